"""TMY3, EPW and NSRDB files, told apart by their content and brought onto one clock.

pvlib reads the site and the stamps of TMY3 and EPW. It expects a file as its publisher wrote it, so
it gets a copy without what spreadsheets and editors have added since.
"""

import bisect
import io
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray

from hedgegrid.readers.text import Row, read_text, split_rows
from markov.arrays import Floats
from stochastic.errors import InputError, suggest, warn
from stochastic.weather import Location

_SHIPPED = ("723170TYA.CSV", "703165TY.csv")
# Sensors read a little under 0 at night, and the edge of a cloud can outshine the sun in space.
_POSSIBLE_W_PER_M2 = (-50, 2000)
_THOUSANDS = r"(?<=\d.)(?=\d{3}\b)"  # what surrounds a mark that groups digits
_HOUR = pd.Timedelta(hours=1)
_PARSING_FAULTS = (ValueError, LookupError, TypeError, AttributeError, OverflowError)


@dataclass(frozen=True, eq=False)
class Irradiance:
    """The global horizontal irradiance (GHI) that a weather file records."""

    source: str
    """The file's name and its station."""
    location: Location
    middles: NDArray[np.datetime64]
    """Of each interval, rising, in local standard time. A typical year has months years apart."""
    ghi_w_per_m2: Floats
    """NaN where the file marks it as missing."""
    step_minutes: float


class _Parsed(NamedTuple):
    station: str
    location: Location
    middles: pd.DatetimeIndex
    ghi_position: int


class _Format(NamedTuple):
    name: str
    signature: str  # a pattern for the start of one row of the header
    signature_row: int
    header_rows: int
    parse: Callable[[list[list[str]], list[list[str]]], _Parsed]
    layout: str  # what a message says that the file should hold


def read_weather(source: str | os.PathLike[str]) -> Irradiance:
    """Read a TMY3, EPW or NSRDB file. `pvlib:NAME` is one of those that pvlib ships."""
    path = _locate(source)
    form, header, body = _recognise(path, read_text(path))
    station, location, middles, ghi_position = _parse(path, form, header, body)
    order = np.argsort(middles)
    times = middles.to_numpy().astype("datetime64[s]")[order]
    step_minutes = _step_minutes(path, times, [body[i] for i in order])
    ghi = _ghi_w_per_m2(path, body, ghi_position)[order]
    times.flags.writeable = ghi.flags.writeable = False
    return Irradiance(f"{path.name}, {station}", location, times, ghi, step_minutes)


def _tmy3(header: list[list[str]], body: list[list[str]]) -> _Parsed:
    site, names = header
    stamps = [["Date (MM/DD/YYYY)", "Time (HH:MM)"], *(row[:2] for row in body)]
    data, meta = pvlib.iotools.read_tmy3(_as_csv([site, *stamps]))
    middles = data.index.tz_localize(None) - _HOUR / 2  # stamps end the hour
    # pvlib moves the end of a leap year's 28 February to 1 March.
    middles -= pd.to_timedelta(((middles.month == 2) & (middles.day == 29)).astype(int), unit="D")
    return _Parsed(meta["Name"], _location(meta), middles, _position(names, "ghi"))


def _epw(header: list[list[str]], body: list[list[str]]) -> _Parsed:
    # pvlib takes the header's last row for the names of 35 columns, and ignores minutes.
    rows = [[c.removesuffix(".0") for c in row[:4]] + [""] * 31 for row in [header[-1], *body]]
    data, meta = pvlib.iotools.read_epw(_as_csv([header[0], *[["-"]] * 6, *rows]))
    starts = data.index.tz_localize(None)
    rows_per_hour = int(float(header[-1][2]))
    within_hour = data.groupby(level=0).cumcount().to_numpy() % rows_per_hour
    middles = starts + pd.to_timedelta((within_hour + 0.5) / rows_per_hour, unit="h").round("s")
    return _Parsed(meta["city"], _location(meta), middles, ghi_position=13)


def _nsrdb(header: list[list[str]], body: list[list[str]]) -> _Parsed:
    # pvlib's reader takes only whole hours as a time zone, and there is little to parse.
    site = {key.lower(): value for key, value in zip(header[0], header[1], strict=False)}
    positions = {p: _position(header[2], p) for p in ("year", "month", "day", "hour", "minute")}
    parts = {part: [float(row[at]) for row in body] for part, at in positions.items()}
    local_hours = float(site.get("local time zone") or site["time zone"])
    location = _location({**site, "altitude": site["elevation"], "TZ": local_hours})
    # Values are snapshots, so a stamp is the middle of the interval that it stands for.
    stamps = pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(parts)))
    middles = stamps + (local_hours - float(site["time zone"])) * _HOUR
    return _Parsed(f"NSRDB {site['location id']}", location, middles, _position(header[2], "ghi"))


_FORMATS = (
    _Format(
        "TMY3",
        r"date \(mm/dd/yyyy\),time",
        1,
        2,
        _tmy3,
        "station, name, state, time zone, latitude, longitude and altitude, then column names "
        "with GHI, then rows that start like 01/31/1999,13:00",
    ),
    _Format(
        "EPW",
        r"location,(.*,){8}",
        0,
        8,
        _epw,
        "eight lines from LOCATION to DATA PERIODS, then rows that start with year, month, day "
        "and an hour from 1 to 24",
    ),
    _Format(
        "NSRDB",
        r"source,location id",
        0,
        3,
        _nsrdb,
        "two lines with Latitude, Longitude, Time Zone and Elevation, then column names with GHI, "
        "then rows that start with year, month, day, hour and minute",
    ),
)


def _locate(source: str | os.PathLike[str]) -> Path:
    name = os.fspath(source)
    if not name.startswith("pvlib:"):
        return Path(name)
    for shipped in _SHIPPED:
        if name.lower() == f"pvlib:{shipped.lower()}":
            return Path(pvlib.__file__).parent / "data" / shipped
    choices = [f"pvlib:{shipped}" for shipped in _SHIPPED]
    raise InputError(f"{name} is not one of pvlib's TMY3 files. {suggest(name, choices)}")


def _recognise(path: Path, text: str) -> tuple[_Format, list[Row], list[Row]]:
    """The format, header and data of a file, without the titles and footers around them."""
    # Commas count half, because a file with another separator may have one in every number.
    separator = max(",;\t|", key=lambda mark: text.count(mark) * (1 if mark == "," else 2))
    if separator != ",":
        text = _with_decimal_points(text)
    rows = [row for row in split_rows(path, text, separator) if row.cells[0][:1] != "#"]
    for form in _FORMATS:
        for i, row in enumerate(rows[form.signature_row : 50]):
            if re.match(form.signature, ",".join(row.cells), re.IGNORECASE):
                header, body = rows[i : i + form.header_rows], rows[i + form.header_rows :]
                while body and not (body[-1].cell(0)[:1].isdigit() and body[-1].cell(1)):
                    body.pop()
                if len(body) < 2:
                    raise InputError(f"{path} has the header of {form.name}, but no series.")
                return form, header, body
    raise InputError(
        f"{path} is not in a weather format that hedgegrid reads. "
        "Give a TMY3 (.csv), EPW or NSRDB (PSM .csv) file, with its header."
    )


def _with_decimal_points(text: str) -> str:
    commas, points = (len(re.findall(rf"\d{mark}\d\d?\b", text)) for mark in (",", r"\."))
    if commas <= points:
        return text
    return re.sub(r"(?<=\d),(?=\d)", ".", re.sub(rf"\.{_THOUSANDS}", "", text))


def _parse(path: Path, form: _Format, header: list[Row], body: list[Row]) -> _Parsed:
    def attempt(rows: list[Row]) -> _Parsed | None:
        try:
            parsed = form.parse([row.cells for row in header], [row.cells for row in rows])
        except InputError as error:
            raise InputError(f"{path}: the site in its header is impossible. {error}") from None
        except _PARSING_FAULTS:
            return None
        return None if parsed.middles.hasnans else parsed

    if parsed := attempt(body):
        return parsed
    # The parsers name no line, so look for the shortest start of the file that fails.
    bad = bisect.bisect(range(len(body)), False, key=lambda i: not attempt(body[: i + 1]))
    where = f"line {body[bad].line} ({','.join(body[bad].cells[:5])})"
    raise InputError(
        f"{path}: {'' if bad else 'the header or '}{where} cannot be read. "
        f"{form.name} files hold {form.layout}."
    )


def _as_csv(rows: list[list[str]]) -> io.StringIO:
    # pvlib splits the site's line at every comma, quoted or not.
    return io.StringIO("\n".join(",".join(re.sub('[,"]', "", c) for c in row) for row in rows))


def _position(names: list[str], name: str) -> int:
    return [cell.partition("(")[0].strip().lower() for cell in names].index(name)


def _location(meta: dict[str, Any]) -> Location:
    return Location(
        latitude_deg=float(meta["latitude"]),
        longitude_deg=float(meta["longitude"]),
        utc_offset_hours=float(meta["TZ"]),
        altitude_m=float(meta["altitude"]),
    )


def _step_minutes(path: Path, times: NDArray[np.datetime64], rows: list[Row]) -> float:
    """The usual distance between stamps. Gaps may be longer, by whole steps."""
    gaps_seconds = np.diff(times).astype(np.int64)
    lengths, counts = np.unique(gaps_seconds, return_counts=True)
    step_seconds = int(lengths[counts.argmax()])
    for i in np.flatnonzero((gaps_seconds == 0) | (gaps_seconds % max(step_seconds, 1) > 0)):
        first, second = sorted((rows[i].line, rows[i + 1].line))
        fault = "are not whole steps apart" if gaps_seconds[i] else "have the same time"
        raise InputError(f"{path}: lines {first} and {second} {fault}. Correct or remove one.")
    if step_seconds > 3 * 3600 or 86400 % step_seconds:
        raise InputError(
            f"{path} has steps of {step_seconds / 60:g} minutes. "
            "Give a file whose steps divide the day and last at most 3 hours."
        )
    return step_seconds / 60


def _ghi_w_per_m2(path: Path, body: list[Row], position: int) -> Floats:
    cells = [row.cell(position) for row in body]
    ungrouped = pd.Series([re.sub(rf"[,'\s]{_THOUSANDS}", "", cell) for cell in cells])
    ghi = pd.to_numeric(ungrouped, errors="coerce").to_numpy(dtype=np.float64)
    lowest, highest = _POSSIBLE_W_PER_M2
    # 999 is a true irradiance. Every format's marks (9999, −9900, −999) lie outside this range.
    missing = np.flatnonzero(~((lowest <= ghi) & (ghi <= highest)))
    ghi = np.maximum(ghi, 0)
    ghi[missing] = np.nan
    if missing.size:
        marks = list(dict.fromkeys(cells[i] or "blank" for i in missing))
        found = (
            f"{path}: {missing.size} of {len(body)} GHI values are missing or impossible "
            f"({', '.join(marks[:5])}), the first on line {body[missing[0]].line}."
        )
        if missing.size == len(body):
            raise InputError(f"{found} Give a file that records GHI in W/m².")
        warn(f"{found} They are left out.")
    return ghi
