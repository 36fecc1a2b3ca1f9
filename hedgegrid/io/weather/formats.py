"""The formats of weather files, told apart by their content and brought onto one clock.

pvlib reads the site and the stamps. It expects a file as its publisher wrote it, so it gets a copy
without what spreadsheets and editors have added since.
"""

import io
import json
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hedgegrid.io.atomic import explained
from hedgegrid.io.tables.cells import number, plain
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.timeseries.stamps import read_stamps
from stochastic.base.clock import Times
from stochastic.base.errors import InputError
from stochastic.site.weather import Location

if TYPE_CHECKING:
    import pandas as pd

Cells = list[list[str]]

_PLAIN = str.maketrans("\0", ",", ',"')
_HALF_HOUR = np.timedelta64(30, "m")
_EPW_NAMES = {6: "temp_air", 13: "ghi", 14: "dni", 15: "dhi", 21: "wind_speed"}
_TMY2_SITE = r"(\d{5}) (.{1,30}?) +\w\w +(-?\d+ [NS] +\d+ +\d+ [EW] *\d+ +\d+ +-?\d+) *$"


class Array(NamedTuple):
    """The plane on which light was recorded, and the array whose power was."""

    tilt_deg: float | None = None
    azimuth_deg: float | None = None
    capacity_kw: float | None = None


class Parsed(NamedTuple):
    station: str
    location: Location
    middles: Times
    """Of each row's interval, in local standard time."""
    names: list[str]
    cells: Cells
    is_typical: bool = True
    array: Array = Array()


class Format(NamedTuple):
    name: str
    signature: str  # a pattern for the start of one line of the header, with any separator
    signature_row: int
    header_rows: int | None  # None: up to the column names, which start with "time"
    parse: Callable[[Cells, Cells], Parsed]
    layout: str  # what a message says that the file should hold


def _tmy3(header: Cells, body: Cells) -> Parsed:
    from pvlib.iotools import read_tmy3

    site, names = header
    stamps = [["Date (MM/DD/YYYY)", "Time (HH:MM)"], *(row[:2] for row in body)]
    data, meta = read_tmy3(_as_csv([site, *stamps]))
    ends = data.index.tz_localize(None)
    # pvlib moves the end of a leap year's 28 February to 1 March.
    moved = ends.is_leap_year & (ends.month == 3) & (ends.day == 1) & (ends.hour == 0)
    middles = _times(ends) - _HALF_HOUR - moved * np.timedelta64(1, "D")
    return Parsed(meta["Name"], _location(meta), middles, names, body)


def _tmy2(header: Cells, body: Cells) -> Parsed:
    import pandas as pd
    from pvlib.iotools import read_tmy2

    site: Any = re.match(_TMY2_SITE, header[0][0])
    # pvlib takes a path, and one word as the city.
    with explained("A temporary copy in TMPDIR"), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.tm2")
        lines = [f"{site[1]} - - {site[3]}", *(row[0] for row in body)]
        copy.write_text("".join(f" {line}\n" for line in lines), encoding="ascii")
        data, meta = read_tmy2(copy)
    # pvlib gives every row the year of the first.
    starts = pd.to_datetime(
        data[["month", "day"]].assign(year=data.year + 1900, hour=data.hour - 1)
    )
    tenths = data[["DryBulb", "Wspd"]] / 10
    values = np.column_stack([data[["GHI", "DNI", "DHI"]], tenths])
    cells = [[f"{value:g}" for value in row] for row in values.tolist()]
    names = ["ghi", "dni", "dhi", "temp_air", "wind_speed"]
    return Parsed(site[2], _location(meta), _times(starts) + _HALF_HOUR, names, cells)


def _epw(header: Cells, body: Cells) -> Parsed:
    from pvlib.iotools import read_epw

    # pvlib takes the header's last row for the names of 35 columns, and ignores minutes.
    rows = [[c.removesuffix(".0") for c in row[:4]] + [""] * 31 for row in [header[-1], *body]]
    data, meta = read_epw(_as_csv([header[0], *[["-"]] * 6, *rows]))
    rows_per_hour = int(float(header[-1][2]))
    within_hour = data.groupby(level=0).cumcount().to_numpy() % rows_per_hour
    seconds = np.round(3600 * (within_hour + 0.5) / rows_per_hour).astype("timedelta64[s]")
    middles = _times(data.index.tz_localize(None)) + seconds
    names, location = [_EPW_NAMES.get(i, "") for i in range(35)], _location(meta)
    if stated := re.search(r"irradiance time offset.*?:\s*(-?[\d.]+)", str(header), re.I):
        middles = middles + _minutes(0.5 + float(stated[1]))
        middles = middles + _minutes(_hours_behind(middles, body, location))
    return Parsed(meta["city"], location, middles, names, body)


def _hours_behind(middles: Times, body: Cells, location: Location) -> float:
    """PVGIS writes an EPW's hours in UTC, unless its light shows that they are the site's own."""
    ghi = np.array([number("".join(row[13:14]), ".") or 0 for row in body])
    solar_hours = middles.astype(np.int64) / 3600 + location.longitude_deg / 15
    dial = np.where(ghi < 2000, ghi, 0) @ np.exp(2j * np.pi * (solar_hours - 12) / 24)
    late_hours, zone_hours = 12 * np.angle(dial) / np.pi, location.utc_offset_hours
    is_local = abs(late_hours) > 1.5 and abs((late_hours - zone_hours + 12) % 24 - 12) < 1.5
    return 0 if is_local else zone_hours


def _nsrdb(header: Cells, body: Cells) -> Parsed:
    import pandas as pd

    # pvlib's reader takes only whole hours as a time zone, and there is little to parse.
    site = {key.lower(): value for key, value in zip(header[0], header[1], strict=False)}
    names = [name.lower() for name in header[2]]
    # SAM's files of this format may have no minutes. An hour then stands for its middle.
    wanted = ["year", "month", "day", "hour", *["minute"] * ("minute" in names)]
    parts = {"minute": [30.0] * len(body)}
    parts |= {part: [float(row[names.index(part)]) for row in body] for part in wanted}
    local_hours = float(site.get("local time zone") or site["time zone"])
    location = _location({**site, "altitude": site["elevation"], "TZ": local_hours})
    # Values are snapshots, so a stamp is the middle of the interval that it stands for.
    stamps = _times(pd.to_datetime(pd.DataFrame(parts)))
    middles = stamps + _minutes(local_hours - float(site["time zone"]))
    is_typical = max(parts["year"]) - min(parts["year"]) > 1
    return Parsed(f"NSRDB {site['location id']}", location, middles, header[2], body, is_typical)


def _pvgis(header: Cells, body: Cells) -> Parsed:
    import pandas as pd

    def stated(key: str) -> float | None:
        lines = (" ".join(row) for row in header)
        found = (re.match(rf"{key}[^:]*:\s*(-?[\d.]+)", line, re.I) for line in lines)
        return next((float(match[1]) for match in found if match), None)

    # pvlib's reader of typical years insists on 8,760 rows, and there is little to parse.
    stamps = [row[0] for row in body]
    if re.fullmatch(r"\d{8}:\d{4}", stamps[0]):
        utc = _times(pd.to_datetime([s.translate(_PLAIN) for s in stamps], format="%Y%m%d:%H%M"))
    else:  # a spreadsheet has spelt the stamps anew
        utc = read_stamps(stamps, None, lambda _: "a stamp").clock
    place: dict[str, Any] = {key: stated(key) for key in ("latitude", "longitude")}
    hours = round(place["longitude"] / 15)  # it names no zone, so take the sun's
    location = _location({**place, "altitude": stated("elevation"), "TZ": hours})
    middles = utc + _minutes(hours + (stated("irradiance time offset") or 0))
    from_south = stated("azimuth")
    azimuth_deg = None if from_south is None else (180 + from_south) % 360
    array = Array(stated("slope"), azimuth_deg, stated("nominal power"))
    station = f"PVGIS {place['latitude']:g} {place['longitude']:g}"
    is_typical = "g(h)" in map(plain, header[-1])
    return Parsed(station, location, middles, header[-1], body, is_typical, array)


FORMATS = (
    Format(
        "TMY3",
        r"date \(mm/dd/yyyy\)\W+time\W.*\bghi",
        1,
        2,
        _tmy3,
        "station, name, state, time zone, latitude, longitude and altitude, then column names "
        "with GHI, then rows that start like 01/31/1999,13:00",
    ),
    Format(
        "TMY2",
        _TMY2_SITE,
        0,
        1,
        _tmy2,
        "a line with the station and its place, then rows of 142 characters",
    ),
    Format(
        "EPW",
        r"location\W(?=(?s:.*)\n\W*data periods\W)",
        0,
        8,
        _epw,
        "eight lines from LOCATION to DATA PERIODS, then rows that start with year, month, day "
        "and an hour from 1 to 24",
    ),
    Format(
        "NSRDB",
        r"source\W+location id",
        0,
        3,
        _nsrdb,
        "two lines with Latitude, Longitude, Time Zone and Elevation, then column names with GHI, "
        "then rows that start with year, month, day, hour and minute",
    ),
    Format(
        "PVGIS",
        r"latitude \(decimal degrees\):",
        0,
        None,
        _pvgis,
        "latitude, longitude and elevation, then column names that start with time, then rows "
        "that start like 20230131:1310",
    ),
)


def format_of(source: Source) -> tuple[Format, int] | None:
    """The format, and the line that shows it."""
    start = "\n".join(line[:600] for line in source.text[:50_000].split("\n")[:80])
    for form in FORMATS:
        if found := re.search(rf'(?im)^[ \t,;"]{{0,9}}(?:{form.signature})', start):
            return form, start.count("\n", 0, found.end() - 1) + 1
    return None


def is_weather(source: Source) -> bool:
    return _is_pvgis_json(source) or format_of(source) is not None


def _is_pvgis_json(source: Source) -> bool:
    return bool(re.match(r'\s*\{\s*"inputs"', source.text[:100]))


def as_table(source: Source) -> Source:
    """PVGIS's JSON as its CSV. Any other file stays as it is."""
    if not _is_pvgis_json(source):
        return source
    try:
        document = json.loads(source.text)
        given, outputs = document["inputs"], document["outputs"]
        site, rows = given["location"], outputs.get("hourly") or outputs["tmy_hourly"]
        fixed = given.get("mounting_system", {}).get("fixed", {})
        lines = [
            f"Latitude (decimal degrees): {site['latitude']}",
            *(f"{key.replace('_', ' ')}: {value}" for key, value in site.items()),
            *(f"{key}: {fixed[key]['value']}" for key in ("slope", "azimuth") if key in fixed),
            f"Nominal power: {given.get('pv_module', {}).get('peak_power')}",
            ",".join(rows[0]),
            *(",".join(map(str, row.values())) for row in rows),
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{source.path} is not PVGIS's JSON, whole. Download it again.") from None
    return Source(source.path, "\n".join(lines), is_sheet=True)


def _as_csv(rows: Cells) -> io.StringIO:
    # pvlib splits the site's line at every comma, quoted or not.
    return io.StringIO("\n".join(map("\0".join, rows)).translate(_PLAIN))


def _times(stamps: "pd.Index[Any] | pd.Series[Any]") -> Times:
    return stamps.to_numpy().astype("datetime64[s]")


def _minutes(hours: float) -> np.timedelta64:
    return np.timedelta64(round(60 * hours), "m")


def _location(meta: dict[str, Any]) -> Location:
    return Location(
        latitude_deg=float(meta["latitude"]),
        longitude_deg=float(meta["longitude"]),
        utc_offset_hours=float(meta["TZ"]),
        altitude_m=float(meta["altitude"]),
    )
