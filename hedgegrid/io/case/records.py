"""What a fitted `[uncertainty]` table learns from: the days that files hold around the horizon."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hedgegrid.io.archive import load_archive
from hedgegrid.io.error_location import located
from hedgegrid.io.tables.options import paths_of
from hedgegrid.io.timeseries.recording import DAY, Recording
from hedgegrid.results.fit import SeriesFit
from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.site.fitted_form import ChainTable, steps_in_a_day
from stochastic.site.fitting import FEW_DAYS
from stochastic.site.uncertainty import Uncertainty

_TRAINING_DAYS = 60
_OF_A_FIT = ("states", "outcomes", "smoothing", "training_days", "chain")
_Key = tuple[str, str]  # "record" or "forecasts", and the series


class Anchored(NamedTuple):
    """A file's series, and the time in it at which the horizon begins."""

    recording: Recording
    begin: int
    fill: str | None

    def span(self, own_days: int) -> range:
        """The whole days that it may hold, from 0 at the horizon's start.

        A typical year comes round again, so all its other days lie before the horizon.
        """
        if self.recording.calendar == "typical":
            return range(min(own_days - 365, 0), 0)
        first, end = self.recording.first - self.begin, self.recording.end - self.begin
        return range(-(-first // DAY), end // DAY)

    def days(self, span: range, period: int) -> Floats:
        """A row for each of these days. A gap is filled from them alone, never from the horizon."""
        begin = self.begin + DAY * span.start
        part = self.recording.between(begin, self.begin + DAY * span.stop)

        def by_day(recording: Recording) -> Floats:
            values = recording.over(begin, DAY / period, period * len(span), None, keep_gaps=True)
            return values.reshape(-1, period)

        days = by_day(part)
        if self.fill and not np.isnan(days).all():
            blank = np.isnan(days).all(axis=1, keepdims=True)  # a whole day is not made up
            return np.where(blank, np.nan, by_day(replace(part, values=part.filled(self.fill))))
        return days


def with_record(
    table: dict[str, Any], files: Mapping[str, Anchored], path: str, horizon: Horizon
) -> dict[str, Any]:
    """The table with the days that it is to learn from. `files` go by their path in the case."""
    _check_keys(table)
    table, names = dict(table), table.get("series")
    most = table.pop("training_days", None)
    if most is not None and (type(most) is not int or most < 2):
        raise InputError(f"training_days is {most!r}. Give a whole number from 2 up.")
    sources = _sources(table, files, path) if isinstance(names, list | tuple) else {}
    if not sources:
        if most is not None:
            raise InputError("training_days needs series, or a record, from files. Remove it.")
        return table
    own_days = math.ceil(horizon.hours / 24 - 1e-9)
    others, days = _other_days(sources, own_days, steps_in_a_day(horizon))
    if not table.get("record") and len(others) < max(own_days / 2, 2):
        return table  # the horizon is the record, if there is one
    chosen = _nearest(others, most or max(_TRAINING_DAYS, own_days))
    if len(chosen) < 2:
        raise InputError(
            f"its record has {len(chosen)} whole days outside the horizon, in all its files alike. "
            "Give at least 2, or set fill."
        )
    for (key, name), own in days.items():
        table[key] = table.get(key, {}) | {name: own[np.isin(others, chosen)].ravel().tolist()}
    return table | {"record_days": chosen.tolist()}


def _check_keys(table: Mapping[str, Any]) -> None:
    known = [*Uncertainty.model_fields, "file", "training_days"]
    for key, by_series in table.items():
        if key not in known:
            raise InputError(f"unknown key {key!r}. {suggest(key, known)}")
        for device, own in by_series.items() if isinstance(by_series, dict) else ():
            if isinstance(own, dict) and own and "." not in device:  # TOML has split it at the dot
                name = f'{key}."{device}.{next(iter(own))}"'
                raise InputError(f"put the name of a series in quotes, as in {name}.")


def _other_days(
    sources: Mapping[_Key, Anchored], own_days: int, period: int
) -> tuple[Ints, dict[_Key, Floats]]:
    """The days outside the horizon that all sources hold whole, and the values of each on them."""
    held = [source.span(own_days) for source in sources.values()]
    first, end = max(own.start for own in held), min(own.stop for own in held)
    spans = [own for own in (range(first, min(end, 0)), range(max(first, own_days), end)) if own]
    if not spans:
        return np.zeros(0, dtype=np.int64), {}
    days = {key: np.vstack([own.days(s, period) for s in spans]) for key, own in sources.items()}
    whole = np.isfinite(np.hstack([*days.values()])).all(axis=1)
    return np.concatenate(spans)[whole], {key: own[whole] for key, own in days.items()}


def _sources(
    table: Mapping[str, Any], files: Mapping[str, Anchored], path: str
) -> dict[_Key, Anchored]:
    """There are none unless the whole record is in files."""
    keys = [key for key in ("record", "forecasts") if key in table]
    if not all(isinstance(table[key], dict) for key in keys):
        return {}  # the table says what is wrong
    given = {(key, name): files.get(f"{path}.{key}.{name}") for key in keys for name in table[key]}
    if any(given.values()) and not all(given.values()):
        raise InputError("record and forecasts mix files and lists. Give all in one way.")
    if given and not any(given.values()):
        return {}
    for name in table["series"]:
        if ("forecasts", str(name)) not in given:  # else the case's own series is a forecast
            given.setdefault(("record", str(name)), files.get(f"devices.{name}"))
    found = {key: source for key, source in given.items() if source}
    return found if keys or len(found) == len(given) else {}


def _nearest(days: Ints, most: int) -> Ints:
    """The last days before the horizon. If they are few, the first days after it join them."""
    before = days[days < 0][-most:]
    if len(before) >= FEW_DAYS:
        return before
    return np.append(before, days[days >= 0][: most - len(before)])


def with_saved_chain(table: Any, folder: Path, path: str) -> Any:
    """The table with the chain that `hedgegrid fit` saved, in place of its file's name."""
    if not isinstance(table, dict) or "file" not in table:
        return table
    table = dict(table)
    with located(path, joint="."):
        file = paths_of(table.pop("file"), folder)[0]
    with located(path):
        if fitting := [key for key in _OF_A_FIT if key in table]:
            raise InputError(f"{file.name} is fitted already. Remove {' and '.join(fitting)}.")
        if not isinstance(fit := load_archive(file), SeriesFit):
            raise InputError(
                f"{file} holds no chain of series. Save one with `hedgegrid fit FILE -o FILE.h5`."
            )
        names = table.get("series")
        if not isinstance(names, list) or len(names) != len(fit.chain.names):
            raise InputError(
                f"{file.name} is a chain of {', '.join(fit.chain.names)}. List in series a "
                '"device.key" for each, in that order.'
            )
        errors_of = tuple(map(str, names)) if fit.of_errors else ()
        return table | {"chain": ChainTable._of(fit.chain, errors_of)}
