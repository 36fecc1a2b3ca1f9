"""`inspect_file`: how is a data file read, and what TOML reads it that way in a case?"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hedgegrid.io.case.write import toml_lines, toml_value
from hedgegrid.io.series import holds_the_sun, on_year, open_column, start_of
from hedgegrid.io.tables.options import (
    SITE_KEYS,
    Dialect,
    Files,
    Reading,
    Station,
    checked,
    paths_of,
)
from hedgegrid.io.tables.sources import read_sources
from hedgegrid.io.timeseries.column import Column
from hedgegrid.io.timeseries.doubts import check_series, year_of_its_weekends
from hedgegrid.io.timeseries.recording import Recording
from hedgegrid.io.weather.irradiance import Irradiance
from hedgegrid.io.weather.site_line import completed
from hedgegrid.results.inspection import Inspection
from stochastic.base.digits import trimmed
from stochastic.base.errors import InputError

_KEYS = {"per kWh": "buy_price", "kW/kWp": "clear_sky", "°C": "outdoor_c", "m/s": "speed_m_per_s"}


def inspect_file(file: Files, **keys: Any) -> Inspection:
    """Say how a file, folder or zip is read. The keys are those of a series or `[weather]`."""
    paths = paths_of(file)
    site = {key: keys.pop(key) for key in SITE_KEYS if key in keys}
    reading = checked(Reading, keys)
    is_weather = bool(site) or (not reading.column and holds_the_sun(paths, [], keys))
    light = None
    if is_weather and not reading.column:
        light = completed(Station(), next(read_sources(paths, reading))).column
    column = open_column(paths, reading, light)
    own = column.recording(None, reading.row_minutes) if isinstance(column, Column) else column
    check_series(own, reading)
    own = on_year(own, reading.year)
    if reading.start and own.calendar == "dated":
        own = own.between(start_of(own, reading.start), own.end)
    if np.isnan(own.values).all():
        raise InputError(f"{own.source} has no value in that period. Check start and year.")
    found = _of_series(own, reading, {"file": _written(paths)} | keys)
    is_weather |= isinstance(column, Recording)
    if not is_weather or (isinstance(column, Recording) and reading.column):
        found = replace(found, notes=(*found.notes, *_advice(own, reading, is_weather)))
    if not is_weather:
        return found
    from hedgegrid.io.weather.fit import doubt_light
    from hedgegrid.io.weather.read import read_weather

    dialect = {key: value for key, value in keys.items() if key in Dialect.model_fields}
    if isinstance(column, Recording) and (reading.column or "").upper() != "P":
        dialect.pop("column", None)
    record = read_weather(paths, checked(Station, dialect | site))
    doubt_light(record, paths[0])
    table = toml_lines({"file": _written(paths)} | dialect | site)
    as_series = f"\n\n{found.toml}" if isinstance(column, Recording) and reading.column else ""
    return _with_sun(replace(found, toml=f"[weather]\n{table}{as_series}"), record)


def _of_series(own: Recording, reading: Reading, keys: dict[str, Any]) -> Inspection:
    gaps, notes = np.isnan(own.values), _notes(own, reading)
    if own.heading and not reading.column:
        keys = {"file": keys["file"], "column": own.heading} | keys
    key = _KEYS.get(own.unit.becomes, "demand_kw")
    toml = f"{key} = {toml_value(keys)}"
    if gaps.any():
        notes.append(own.missing(own.starts[gaps], len(gaps)).removeprefix(f"{own.source}: "))
    start, end = (None if own.calendar == "none" else own.when(t) for t in (own.first, own.end))
    if own.calendar == "typical" and end == "01-01 00:00":
        end = "12-31 24:00"
    return Inspection(
        source=own.source,
        format="table",
        column=own.heading,
        unit=own.unit.name,
        rows=len(own.values),
        step_minutes=own.step / 60,
        missing=int(gaps.sum()),
        minimum=float(np.nanmin(own.values)),
        mean=float(np.nanmean(own.values)),
        maximum=float(np.nanmax(own.values)),
        start=start,
        end=end,
        timezone=str(own.zone) if own.zone else None,
        toml=toml,
        notes=tuple(notes),
    )


def _notes(own: Recording, reading: Reading) -> list[str]:
    zone = f"in {own.zone}" if own.zone else "on the site's own clock"
    notes = [f"Stamps mark the {own.marks} of each interval, {zone}."] if own.marks else []
    if own.calendar == "none":
        notes = ["It has no dates, so a case takes its rows in order."]
    if own.calendar == "typical":
        notes.append("It stands for any year, and joins by month, day and standard time.")
    values, unit = own.converted(reading).values, own.unit.becomes
    if unit == "kW":
        total_kwh = np.nansum(values) * own.step / 3600
        peak_kw = np.nanmax(values)
        notes.append(f"It comes to {trimmed(total_kwh)} kWh, with a peak of {peak_kw:,.6g} kW.")
    elif unit and own.unit.gain(own.step / 3600) * reading.scale != 1:
        notes.append(f"Converted, its mean is {np.nanmean(values):,.6g} {unit}.")
    return notes


def _advice(own: Recording, reading: Reading, is_weather: bool) -> Iterator[str]:
    """For a series. A chain leaves gaps out by itself, and takes no `fill`."""
    if np.isnan(own.values).any() and not reading.fill:
        yield "A series that reaches them needs fill."
    if not is_weather and not reading.year and (year := year_of_its_weekends(own)):
        yield f"Its quiet days are the weekends of {year}. Under a tariff, choose that year."
    if is_weather or own.unit.name != "none" or reading.unit or reading.scale != 1:
        return
    if abs(np.nansum(own.values) - 1) < 1e-3:
        scale = "the kWh of the whole year" + f" times {3600 / own.step:g}" * (own.step != 3600)
        yield f"Its values sum to 1. For a load, set scale to {scale}."
    else:
        yield "It names no unit, so a load is taken as kW and a price as per kWh. If not, set unit."


def _with_sun(found: Inspection, record: Irradiance) -> Inspection:
    from hedgegrid.io.weather.plane import sun_at

    site, ghi = record.location, np.nan_to_num(record.ghi_w_per_m2)
    late_minutes = 60 * (sun_at(record.middles, site)["solar_time"].to_numpy() % 24 - 12)
    offset = float(late_minutes @ ghi / ghi.sum()) if ghi.any() else None
    total = float(ghi.sum()) * record.step_minutes / 60 / 1000
    notes = (
        f"The site is at latitude {site.latitude_deg:g}, longitude {site.longitude_deg:g}, and "
        f"its standard time is UTC{site.utc_offset_hours:+g}.",
        f"The horizontal gets {total:,.1f} kWh/m²"
        + ("." if offset is None else f", centred {offset:+z.1f} minutes from solar noon."),
        *found.notes,
    )
    return replace(
        found, format=record.format, notes=notes, ghi_kwh_per_m2=total, noon_offset_minutes=offset
    )


def _written(paths: list[Path]) -> str | list[str]:
    return paths[0].as_posix() if len(paths) == 1 else [path.as_posix() for path in paths]
