"""The files that a case's devices point to, joined by time on its horizon."""

import copy
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from hedgegrid.io.case.records import Anchored, with_record
from hedgegrid.io.error_location import located
from hedgegrid.io.series import open_column, prepared, start_of
from hedgegrid.io.tables.options import Reading, Scenarios, checked, paths_of
from hedgegrid.io.tables.units import Kind
from hedgegrid.io.timeseries.column import Column
from hedgegrid.io.timeseries.ensemble import read_ensemble
from hedgegrid.io.timeseries.recording import DAY, Recording, moment_of, seconds_of
from stochastic.base.clock import standard_offset
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.horizon import Horizon

Document = dict[str, Any]

_FORECAST_IN = {"W/m²": "forecast_w_per_m2", "kW": "forecast_kw"}
_KINDS: dict[str, Kind] = {"price": "per kWh", "_per_kwh": "per kWh", "_kw": "kW", "_c": "°C"}
_KINDS |= {"_m_per_s": "m/s"}


@dataclass
class _Link:
    """A series that is in a file, and the table in which it stands."""

    path: str
    table: Any
    key: str | int
    reading: Reading
    column: Column | Recording

    @property
    def is_seasonal(self) -> bool:
        return self.path.startswith("seasons.")

    @property
    def is_a_record(self) -> bool:
        """Whether it is what a chain is fitted to, and so need not cover the horizon."""
        return bool(re.match(r"uncertainty\..*\.(record|forecasts)\.", self.path, re.S))


def with_series(document: Document, folder: Path, horizon: Horizon) -> Document:
    """The document with numbers for its file series, and the start and zone that they show."""
    if not any(_places(document)):
        return _with_records(document, {}, horizon)
    document = copy.deepcopy(document)
    links = [link for place in list(_places(document)) for link in _open(*place, folder)]
    horizon = horizon.replace(timezone=horizon.timezone or _shared_zone(links, document))
    recordings = []
    for link in links:
        with located(link.path):
            recordings.append(_recording(link, _own_horizon(link, horizon)))
    pairs = list(zip(links, recordings, strict=True))
    if not horizon.start:
        own = [(link, of) for link, of in pairs if not (link.is_seasonal or link.is_a_record)]
        horizon = _started(horizon, own)
    files = {}
    for link, recording in pairs:
        with located(link.path):
            if not link.is_a_record:
                link.table[link.key] = _values(link, recording, _own_horizon(link, horizon))
            _rekey_forecast(link, recording)
            files[link.path] = _anchored(link, recording, horizon)
    return _with_records(document, files, horizon) | {"horizon": dict(horizon)}


def _rekey_forecast(link: _Link, recording: Recording) -> None:
    """It goes under the key of its file's unit, unless a scale has made something else of it."""
    key = _FORECAST_IN.get(recording.unit.becomes)
    is_forecast = link.path.endswith(("weather.forecast", "weather.forecast_w_per_m2"))
    if is_forecast and key and key not in link.table and link.reading.scale == 1:
        link.table[key] = link.table.pop(link.key)


def _with_records(document: Document, files: dict[str, Anchored], horizon: Horizon) -> Document:
    if not isinstance(tables := document.get("uncertainty"), dict):
        return document
    if document.get("seasons") and horizon.hours in (8760, 8784):  # each learns from its months
        files = {path: own for path, own in files.items() if not path.startswith("devices.")}
    tables = dict(tables)
    for title, table in tables.items():
        if isinstance(table, dict):
            with located(path := f"uncertainty.{title}"):
                tables[title] = with_record(table, files, path, horizon)
    return document | {"uncertainty": tables}


def _places(document: Document) -> Iterator[tuple[str, Document, str]]:
    """The path, table and key of each series that names a file."""

    def within(table: Any, path: str) -> Iterator[tuple[str, Document, str]]:
        for key, value in _items(table):
            keys = value if isinstance(value, dict) else {}
            if any(isinstance(keys.get(sign), str | list) for sign in ("file", "column")):
                yield f"{path}.{key}", table, key
            else:
                yield from within(value, f"{path}.{key}")

    owners = {"": document} | {f"seasons.{k}.": v for k, v in _items(document.get("seasons"))}
    for prefix, owner in owners.items():
        tables = dict(_items(owner))
        for name, device in _items(tables.get("devices")):
            yield from within(device, f"{prefix}devices.{name}")
        for name in ("weather", "demand_response"):
            yield from within(tables.get(name), f"{prefix}{name}")
    for title, table in _items(document.get("uncertainty")):
        for name in ("paths", "record", "forecasts"):
            yield from within(dict(_items(table)).get(name), f"uncertainty.{title}.{name}")


def _items(table: Any) -> list[tuple[Any, Any]]:
    """Of a table, or of a list of tables."""
    if isinstance(table, list) and table and isinstance(table[0], dict):
        return list(enumerate(table))
    return list(table.items()) if isinstance(table, dict) else []


def _open(path: str, table: Document, key: str, folder: Path) -> list[_Link]:
    """The series' link, or one for each scenario, which then has its place in a list."""
    keys, of_paths = dict(table[key]), re.match(r"uncertainty\..*\.paths\.", path, re.S)
    known = {"file", *Reading.model_fields}
    known = known - {"column"} | {"columns"} if of_paths else known
    with located(path, joint="."):
        for unknown in keys.keys() - known:
            raise InputError(f"unknown key {unknown!r}. {suggest(unknown, sorted(known))}")
        if "file" not in keys:
            raise InputError("file: this key is required. Add it.")
        paths = paths_of(keys.pop("file"), folder)
        headings = checked(Scenarios, {"columns": keys.pop("columns", None)}).columns
        reading = checked(Reading, keys)
    with located(path):
        if not of_paths:
            return [_Link(path, table, key, reading, open_column(paths, reading))]
        columns = read_ensemble(paths, reading, headings)
    table[key] = [None] * len(columns)
    return [_Link(path, table[key], n, reading, column) for n, column in enumerate(columns)]


def _shared_zone(links: list[_Link], document: Document) -> str | None:
    """The site's zone, as its files show it. UTC shows nothing of where a site is."""
    zones: dict[tzinfo | None, str] = {}
    for link in links:
        if isinstance(link.column, Column):
            with located(link.path):
                zones.setdefault(link.column.zone, link.path)
    local = [zone for zone in zones if zone not in (None, UTC)]
    if len(local) == 1:
        return str(local[0])
    has_tariff = any("tariff" in dict(_items(keys)) for _, keys in _items(document.get("devices")))
    if local or (UTC in zones and (None in zones or has_tariff)):
        found = ", ".join(f"{path} is in {zone}" for zone, path in zones.items() if zone)
        raise InputError(
            f"horizon.timezone: {found}, so the site's own clock is in doubt. "
            'Name its zone, as in timezone = "Europe/Paris".'
        )
    return "UTC" if UTC in zones else None


def _own_horizon(link: _Link, horizon: Horizon) -> Horizon:
    """A season of a year has one day."""
    if link.is_seasonal and horizon.hours in (8760, 8784):
        return horizon.replace(steps=max(round(24 / horizon.step_hours), 1))
    return horizon


def _recording(link: _Link, horizon: Horizon) -> Recording:
    column, reading = link.column, link.reading
    if isinstance(column, Column) and not column.stamps and not reading.row_minutes:
        # Rows with no stamps are the horizon's steps, unless their count or times tell otherwise.
        alone = column.recording()
        fits = len(alone.values) == horizon.steps
        if not alone.marks and (fits or alone.calendar == "none"):
            reading = reading.replace(row_minutes=max(horizon.step_minutes, 1 / 60))
    zone = horizon._zone() if horizon.timezone else None
    return prepared(column, reading, zone, _kind_of(link.path))


def _started(horizon: Horizon, pairs: list[tuple[_Link, Recording]]) -> Horizon:
    """At a series' own start if all the others have that time, or else once they all have begun."""
    free = {
        link.path: own for link, own in pairs if own.calendar == "dated" and not link.reading.start
    }
    step = round(60 * horizon.step_minutes)

    def at(recording: Recording, seconds: int) -> Horizon:
        utc = moment_of(seconds - _shift(recording, horizon))
        if not horizon.timezone:
            return horizon.replace(start=utc)
        return horizon.replace(start=utc.replace(tzinfo=UTC).astimezone(horizon._zone()))

    def first(recording: Recording) -> int:
        """Weather is stamped at odd minutes, where no horizon would begin."""
        is_odd = not recording.marks and step > 0
        return recording.first + (-recording.first % min(step, 3600) if is_odd else 0)

    candidates = []
    for link, own in pairs:
        if link.reading.start and own.calendar != "none":
            with located(link.path, joint="."):
                candidates.append(at(own, start_of(own, link.reading.start)))
    if free:
        candidates.append(max((at(own, first(own)) for own in free.values()), key=Horizon._first))
    for candidate in candidates:
        if all(own.first <= _begin(own, candidate) < own.end for own in free.values()):
            return candidate
    if candidates:
        spans = (f"{p} {own.when(own.first)} to {own.when(own.end)}" for p, own in free.items())
        raise InputError(
            f"horizon.start: the series have no time in common ({'; '.join(spans)}). "
            'To line one up with another, give it a start of its own, or year = "any".'
        )
    return horizon


def _shift(recording: Recording, horizon: Horizon) -> int:
    """From the horizon's UTC to the recording's standard time. With no zone, both are local."""
    if recording.zone and horizon.timezone:
        return recording.offset
    return int(standard_offset(horizon._zone(), horizon._first().year).total_seconds())


def _begin(recording: Recording, horizon: Horizon) -> int:
    return seconds_of(horizon._first()) + _shift(recording, horizon)


def _anchored(link: _Link, recording: Recording, horizon: Horizon) -> Anchored:
    """A record that cannot be placed by its dates is taken to end where the horizon begins."""
    if link.reading.start:
        begin = start_of(recording, link.reading.start)
    elif recording.calendar == "none":
        begin = recording.end if link.is_a_record else recording.first
    else:
        begin = _begin(recording, horizon)
        if link.is_a_record and recording.calendar == "dated" and not horizon.start:
            begin += (recording.end - begin) // DAY * DAY
    return Anchored(recording, begin, link.reading.fill)


def _values(link: _Link, recording: Recording, horizon: Horizon) -> list[float]:
    start, step, steps = link.reading.start, 60 * horizon.step_minutes, horizon.steps
    if recording.calendar == "none":
        if start:
            raise InputError(f"{recording.source} has no dates. Remove start, or add its year.")
        begin = recording.first
        if recording.step == max(round(step), 1) and not link.reading.row_minutes:
            step, steps = recording.step, len(recording.values)  # the case checks how many
        own = seconds_of(horizon._times()[0].item())
        has_times = isinstance(link.column, Column) and link.column.entries.stamps
        if horizon.start and has_times and (begin - own) % DAY not in (0, recording.step):
            warn(f"{recording.source} has no dates, and begins at another hour than the horizon.")
    elif start:
        begin = start_of(recording, start)
    elif link.is_seasonal:
        begin = recording.first
        if recording.end - begin > step * steps:
            raise InputError(f"{recording.source} is longer than a season's day. Set its start.")
    else:
        begin = _begin(recording, horizon)
    values: list[float] = recording.over(begin, step, steps, link.reading.fill, False).tolist()
    return values


def _kind_of(path: str) -> Kind:
    """What the name of a key says that its values are."""
    return next((kind for ending, kind in _KINDS.items() if path.endswith(ending)), "")
