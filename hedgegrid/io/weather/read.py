"""A record of the weather: from files in a known format, or a table of irradiance or PV power."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import timedelta, timezone, tzinfo
from itertools import chain

import numpy as np

from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Dialect, Files, Reading, Station, paths_of
from hedgegrid.io.tables.sources import Source, name_of, read_sources
from hedgegrid.io.tables.units import stated_unit
from hedgegrid.io.timeseries.column import read_column
from hedgegrid.io.timeseries.doubts import check_series
from hedgegrid.io.timeseries.recording import DAY, Recording
from hedgegrid.io.weather.air import in_sunshine
from hedgegrid.io.weather.formats import is_weather
from hedgegrid.io.weather.irradiance import Irradiance
from hedgegrid.io.weather.plane import horizontal_w_per_m2
from hedgegrid.io.weather.site_line import completed
from hedgegrid.io.weather.stations import LIGHT_W_PER_M2, WeatherFile, quantity, read_file
from markov.arrays import Floats, Ints
from stochastic.base.clock import USUAL_YEAR, Times, standard_offset, zone_of
from stochastic.base.errors import InputError, warn
from stochastic.site.weather import Location

_UNITS = {"ghi": "W/m2", "dni": "W/m2", "dhi": "W/m2", "temp_air": "degC", "p": "W"}
_UNITS |= {"wind_speed": "m/s"}

_RATED_W_PER_M2 = 1000
_NOT_GHI = re.compile(r"(?<![a-z])(poa|gti|gii|tilted|plane|inclined)(?![a-z])", re.I)
_PART_OF_GHI = re.compile(r"(?<![a-z])(dni|dhi|gni|diffuse|direct|beam)(?![a-z])", re.I)


def read_weather(
    files: Files, station: Station | None = None, zone: tzinfo | None = None
) -> Irradiance:
    """Read and join files of one site. `zone` is that of a plain table which names none."""
    paths, station = paths_of(files), station or Station()
    sources = read_sources(paths, station)
    first, name = next(sources), name_of(paths)
    if is_weather(first):
        joined = _Joined(name, chain([first], sources), station)
        ghi, file = _ghi_w_per_m2(joined, station), joined.files[0]
        place = file.parsed.station, joined.location
        record = Irradiance(
            *place, joined.middles, ghi, joined.step / 60, file.format, joined.is_typical
        )
        air_c, wind = (in_sunshine(joined, name, record) for name in ("temp_air", "wind_speed"))
        record = replace(record, air_c=air_c, wind_m_per_s=wind)
    else:
        station = completed(station, first)
        record = _from_table(name, chain([first], sources), station, zone)
    record.middles.flags.writeable = record.ghi_w_per_m2.flags.writeable = False
    title = paths[0].name.removeprefix("pvlib:") + name.removeprefix(str(paths[0]))
    return replace(record, source=f"{title}, {record.source}")


def weather_column(name: str, sources: Iterable[Source], dialect: Dialect) -> Recording:
    """One column of weather files, as a series."""
    joined, heading = _Joined(name, sources, dialect), dialect.column or "ghi"
    is_light = quantity(heading) == "ghi"
    values = _ghi_w_per_m2(joined, Station()) if is_light else joined.numbers(heading)
    unit = stated_unit(dialect.unit or _UNITS.get(quantity(heading), "none"))
    zone = timezone(timedelta(hours=joined.location.utc_offset_hours))
    recording = _regular(name, values, joined.middles, joined.step, joined.is_typical)
    return replace(recording, zone=zone, heading=heading, unit=unit)


def ghi_series(record: Irradiance, name: str) -> Recording:
    """The record at equal steps, in its local standard time."""
    step = round(60 * record.step_minutes)
    return _regular(name, record.ghi_w_per_m2, record.middles, step, record.is_typical)


def _regular(name: str, values: Floats, middles: Times, step: int, is_typical: bool) -> Recording:
    starts = middles.astype(np.int64) - step // 2
    recording = Recording(name, values, int(starts[0]), step, "dated")
    if is_typical:
        return recording.typical(_without_stray_leap_day(starts, step))
    STEPS.check(name, (starts[-1] - starts[0]) / step)
    regular = np.full((starts[-1] - starts[0]) // step + 1, np.nan)
    regular[(starts - starts[0]) // step] = values
    return replace(recording, values=regular)


def _without_stray_leap_day(starts: Ints, step: int) -> Ints:
    """The shift from UTC moves a few hours onto a 29 February that the file does not have."""
    days = starts.astype("datetime64[s]").astype("datetime64[D]")
    is_leap = np.char.endswith(np.datetime_as_string(days), "02-29")
    if is_leap.sum() * step >= DAY:
        return starts
    return np.where(is_leap, starts + np.where(starts % DAY < DAY / 2, DAY, -DAY), starts)


class _Joined:
    """Files of one site, as one, in order of time."""

    def __init__(self, name: str, sources: Iterable[Source], dialect: Dialect) -> None:
        self.files = [read_file(source) for source in sources]
        first = self.files[0]
        for key in sorted(Station.model_fields.keys() - {"column", "sheet", "unit", "timezone"}):
            if getattr(dialect, key, None) not in (None, getattr(Station(), key)):
                raise InputError(
                    f"{name}: {key} is known from its format, {first.format}. Remove it."
                )
        self.location = first.parsed.location
        if dialect.timezone:
            hours = standard_offset(zone_of(dialect.timezone), USUAL_YEAR) / timedelta(hours=1)
            self.location = self.location.replace(utc_offset_hours=hours)
        middles = np.concatenate([self._middles(file) for file in self.files])
        self._order = np.argsort(middles, kind="stable")
        self.middles: Times = middles[self._order]
        self.step = self._step_seconds(name)
        is_one_year = len(middles) * self.step <= 366 * DAY
        self.is_typical = is_one_year and all(file.parsed.is_typical for file in self.files)

    def has(self, heading: str) -> bool:
        return all(file.has(heading) for file in self.files)

    def numbers(self, heading: str) -> Floats:
        return np.concatenate([file.numbers(heading) for file in self.files])[self._order]

    def _middles(self, file: WeatherFile) -> Times:
        here, own, first = self.location, file.parsed.location, self.files[0]
        apart_deg = own.latitude_deg - here.latitude_deg, own.longitude_deg - here.longitude_deg
        if max(map(abs, apart_deg)) > 0.5 or file.parsed.array != first.parsed.array:
            raise InputError(
                f"{file.path} is of another site than {first.path}. Join years of one."
            )
        shift = np.timedelta64(round(3600 * (here.utc_offset_hours - own.utc_offset_hours)), "s")
        return file.parsed.middles + shift

    def _step_seconds(self, name: str) -> int:
        """The usual distance between stamps. Gaps may be longer, by whole steps."""
        gaps = np.diff(self.middles).astype(np.int64)
        lengths, counts = np.unique(gaps, return_counts=True)
        step = int(lengths[counts.argmax()])
        for i in np.flatnonzero((gaps == 0) | (gaps % max(step, 1) > 0)):
            rows = [(file.path, line) for file in self.files for line in file.lines]
            (path, one), (other_path, other) = sorted(rows[n] for n in self._order[i : i + 2])
            where = f"{path}: lines {one} and {other}"
            if path is not other_path:
                where = f"{path}, line {one} and {other_path}, line {other}"
            fault = "are not whole steps apart" if gaps[i] else "have the same time"
            raise InputError(f"{where} {fault}. Correct or remove one.")
        _check_rate(name, step)
        return step


def _ghi_w_per_m2(joined: _Joined, station: Station) -> Floats:
    """PVGIS's hourly files hold the light on a plane, and perhaps an array's power."""
    first, wanted = joined.files[0], quantity(station.column or "ghi")
    tilt_deg, azimuth_deg, capacity_kw = first.parsed.array
    if wanted not in ("ghi", "p"):
        raise InputError(f"{first.path}: a chain is fitted to its GHI. Remove column.")
    if first.format != "PVGIS" or joined.has("ghi"):
        return joined.numbers("GHI" if wanted == "ghi" else "P")
    if tilt_deg is None or azimuth_deg is None:
        raise InputError(f"{first.path} states no slope and azimuth. Download a fixed plane's.")
    if wanted == "p" and capacity_kw:
        on_plane = joined.numbers("P") / capacity_kw
    else:
        parts = ["G(i)"] if joined.has("G(i)") else ["Gb(i)", "Gd(i)", "Gr(i)"]
        on_plane = np.sum([joined.numbers(part) for part in parts], axis=0)
    return horizontal_w_per_m2(on_plane, joined.middles, joined.location, tilt_deg, azimuth_deg)


def _from_table(
    name: str, sources: Iterable[Source], station: Station, zone: tzinfo | None
) -> Irradiance:
    if station.latitude_deg is None or station.longitude_deg is None:
        raise InputError(
            f"{name} is not an EPW, TMY2, TMY3, NSRDB or PVGIS file, with its header. If it is a "
            "table of irradiance or PV power, set latitude_deg, longitude_deg and timezone."
        )
    recording = read_column(name, sources, station).recording(zone)
    is_one_year = 365 * DAY <= (~np.isnan(recording.values)).sum() * recording.step <= 366 * DAY
    if is_one_year and recording.end - recording.first > 2 * 366 * DAY:
        recording = recording.typical()  # its months are taken from different years
    if recording.calendar == "none":
        raise InputError(f"{name} has no dates. Add stamps, or give a whole year from 1 January.")
    if not (zone := recording.zone or (zone_of(station.timezone) if station.timezone else zone)):
        raise InputError(f'{name}: its stamps name no zone. Set timezone, as in "UTC-7".')
    _check_rate(name, recording.step)
    # A day must not be cut in daylight, as a day in UTC is in much of the world.
    own_hours = replace(recording, zone=zone).offset / 3600
    is_local = abs((own_hours - station.longitude_deg / 15 + 12) % 24 - 12) <= 3.5
    hours = own_hours if is_local else round(station.longitude_deg / 15)
    location = Location(
        latitude_deg=station.latitude_deg,
        longitude_deg=station.longitude_deg,
        utc_offset_hours=hours,
        altitude_m=station.altitude_m or 0,
    )
    seconds = recording.starts + recording.step // 2 + round(3600 * (hours - own_hours))
    middles = seconds.astype("datetime64[s]")
    on_plane = _on_plane_w_per_m2(recording, station)
    facing = station.tilt_deg or 0, station.azimuth_deg
    ghi = horizontal_w_per_m2(on_plane, middles, location, *facing)
    place = f"{location.latitude_deg:g} {location.longitude_deg:g}"
    record = Irradiance(f"measured at {place}", location, middles, ghi, recording.step / 60)
    is_assumed = recording.marks == "start" and not station.stamps
    return replace(record, is_typical=recording.calendar == "typical", assumes_starts=is_assumed)


def _on_plane_w_per_m2(recording: Recording, station: Station) -> Floats:
    """An array's power stands for the light that would give it with no losses."""
    name, heading, unit = recording.source, recording.heading, recording.unit.becomes
    reading = Reading(unit=station.unit, cumulative=station.cumulative)
    check_series(recording, reading)
    light = recording.converted(reading).values
    is_power = unit in ("kW", "kW/kWp") or station.capacity_kw is not None
    is_power |= not unit and bool(re.search("power|produc|yield", heading, re.I))
    if is_power and unit != "kW/kWp" and station.capacity_kw is None:
        raise InputError(f'{name}: {heading!r} is power. Set capacity_kw, or else unit = "W/m2".')
    if (is_power or _NOT_GHI.search(heading)) and station.tilt_deg is None:
        raise InputError(f"{name}: {heading!r} depends on a tilt. Set tilt_deg and azimuth_deg.")
    if unit in ("per kWh", "°C", "m/s"):
        raise InputError(
            f"{name}: {heading!r} is in {recording.unit.name}. Choose the GHI's column."
        )
    if _PART_OF_GHI.search(heading):
        raise InputError(f"{name}: {heading!r} is only part of the light. Choose the GHI's column.")
    if is_power:
        light = light * _RATED_W_PER_M2 / (1 if unit == "kW/kWp" else station.capacity_kw or 1)
    lowest, highest = LIGHT_W_PER_M2
    peak = np.nanpercentile(light, 99)
    if peak > highest or 0 < peak < 10:
        raise InputError(
            f"{name}: {heading!r} peaks at what would be {peak:,.3g} W/m². "
            f"Check its unit{' and capacity_kw' * is_power}."
        )
    light[(light < lowest) | (light > highest)] = np.nan
    if (gaps := np.flatnonzero(np.isnan(light))).size:
        warn(f"{recording.missing(recording.starts[gaps], len(light))} They are left out.")
    return np.maximum(light, 0)


def _check_rate(name: str, seconds: int) -> None:
    if seconds > 3 * 3600 or DAY % seconds:
        raise InputError(
            f"{name} has steps of {seconds / 60:g} minutes. "
            "Give a file whose steps divide the day and last at most 3 hours."
        )
