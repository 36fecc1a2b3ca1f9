"""`read_series`: a series from any ordinary file, such as a meter's export or a price download."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Dialect, Files, Reading, check_step, checked, paths_of
from hedgegrid.io.tables.sources import name_of, read_sources
from hedgegrid.io.tables.units import Kind
from hedgegrid.io.timeseries.column import Column, read_column
from hedgegrid.io.timeseries.doubts import check_series
from hedgegrid.io.timeseries.recording import DAY, Recording, seconds_of
from hedgegrid.io.weather.formats import is_weather
from hedgegrid.io.weather.site_line import is_of_a_site
from stochastic.base.clock import placed
from stochastic.base.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd


def read_series(
    file: Files, *, step_minutes: float | None = None, keep_gaps: bool = False, **keys: Any
) -> "pd.Series[float]":
    """A column of a file, folder or zip, by the start of each interval, in kW or per kWh.

    The keys are those of a series in a case, such as `column`, `where`, `timezone`, `unit`, `year`
    and `fill`. With `step_minutes` it is resampled, keeping its energy. A gap is an error unless it
    is filled, or kept as NaN. The index has a zone if the file's is known. `attrs` holds the `unit`
    and the `step_minutes`.
    """
    if step_minutes is not None:
        check_step(step_minutes)
    reading = checked(Reading, keys)
    recording = prepared(open_column(paths_of(file), reading), reading)
    return as_series(recording, reading, step_minutes, keep_gaps)


def as_series(
    recording: Recording, reading: Reading, step_minutes: float | None, keep_gaps: bool
) -> "pd.Series[float]":
    import pandas as pd

    if recording.calendar == "none" and not reading.row_minutes and not recording.marks:
        warn(f"{recording.source} has no stamps, so a row is taken as an hour. Set row_minutes.")
    if reading.start and recording.calendar == "typical" and not recording.is_a_year:
        recording = on_year(recording, int(reading.start[:4]))
    begin, end = recording.first, recording.end
    if recording.calendar == "typical" and recording.is_a_year:  # it may lag the hour
        begin, end = begin - begin % DAY, end - begin % DAY
    if reading.start:
        begin = start_of(recording, reading.start)
        end = begin + end - recording.first if recording.calendar == "typical" else end
    step = 60 * step_minutes if step_minutes else recording.step
    if step > recording.step and DAY % step == 0 and not reading.start:
        begin += -begin % round(step)  # so that hours begin on the hour
    count = int((end - begin) / step + 1e-9)
    STEPS.check(recording.source, count)
    if count < 1:
        raise InputError(f"{recording.source} holds no whole step. Check start and step_minutes.")
    if (left := recording.end - recording.first - count * step) >= 1 and not reading.start:
        warn(
            f"{recording.source}: {left / 60:g} minutes at its ends fill no step, and are left out."
        )
    values = recording.over(begin, step, count, reading.fill, keep_gaps)
    seconds = begin - recording.offset + np.round(step * np.arange(count)).astype(np.int64)
    index = pd.DatetimeIndex(seconds.astype("datetime64[s]"))
    if recording.zone:
        index = index.tz_localize(UTC).tz_convert(recording.zone)
    series = pd.Series(values, index, name=recording.heading)
    series.attrs = {"unit": recording.unit.becomes, "step_minutes": step / 60}
    return series


def open_column(
    paths: list[Path], dialect: Dialect, of_table: str | None = None
) -> Column | Recording:
    """A table's column, or that of a weather file, whose clock is never in doubt.

    `of_table` is the heading to read in a plain table, where the dialect names none.
    """
    sources = read_sources(paths, dialect)
    first = next(sources)
    if is_weather(first):
        from hedgegrid.io.weather.read import weather_column

        return weather_column(name_of(paths), chain([first], sources), dialect)
    dialect = dialect.replace(column=dialect.column or of_table)
    return read_column(name_of(paths), chain([first], sources), dialect)


def holds_the_sun(files: Files, columns: Sequence[str], keys: Mapping[str, Any]) -> bool:
    """Whether these are files of a site's weather, and no column but their light is asked for."""
    from hedgegrid.io.weather.stations import quantity

    is_light = len(columns) < 2 and all(quantity(column) in ("ghi", "p") for column in columns)
    if not is_light:
        return False
    first = next(read_sources(paths_of(files), checked(Dialect, {"sheet": keys.get("sheet")})))
    return is_weather(first) or (not columns and is_of_a_site(first, keys.get("timezone")))


def prepared(
    column: Column | Recording, reading: Reading, zone: tzinfo | None = None, wanted: Kind = ""
) -> Recording:
    """Checked, in hedgegrid's units, and on the year that is asked for."""
    if isinstance(column, Column):
        column = column.recording(zone, reading.row_minutes)
    check_series(column, reading, wanted)
    return on_year(column.converted(reading), reading.year)


def on_year(recording: Recording, year: int | str | None) -> Recording:
    if year == "any" and recording.calendar == "dated":
        return recording.typical()
    if not isinstance(year, int):
        return recording
    begin, end = (seconds_of(datetime(y, 1, 1)) for y in (year, year + 1))
    if recording.calendar == "none":
        return replace(recording, first=begin, calendar="dated")
    if recording.calendar == "typical":
        laid = recording.between(begin, end)
        known = np.flatnonzero(~np.isnan(laid.values))
        if recording.is_a_year or not known.size:
            return laid
        return laid.between(int(laid.starts[known[0]]), int(laid.starts[known[-1]]) + laid.step)
    part = recording.between(*(start_of(recording, f"{y}-01-01") for y in (year, year + 1)))
    if not part.values.size:
        raise InputError(
            f"{recording.source} runs from {recording.when(recording.first)} to "
            f"{recording.when(recording.end)}, and has nothing of {year}. Leave year out."
        )
    return part


def start_of(recording: Recording, moment: str) -> int:
    try:
        return seconds_of(placed(moment, recording.zone or UTC)) + recording.offset
    except ValueError as error:
        raise InputError(f"start: {error}") from None
