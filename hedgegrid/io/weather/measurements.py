"""Weather from a plain table of measured irradiance or PV power."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from hedgegrid.io.tables.options import Reading, Station
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.timeseries.column import read_column
from hedgegrid.io.timeseries.recording import Recording
from hedgegrid.io.weather.irradiance import Irradiance, check_rate
from hedgegrid.io.weather.plane import horizontal_w_per_m2
from hedgegrid.io.weather.stations import LIGHT_W_PER_M2
from markov.arrays import Floats
from stochastic.base.clock import zone_of
from stochastic.base.errors import InputError, warn
from stochastic.site.weather import Location

_RATED_W_PER_M2 = 1000
_GHI = re.compile(r"(?!.*clear).*((?<![a-z])ghi(?![a-z])|global.?horiz)", re.I)
_NOT_GHI = re.compile(r"(?<![a-z])(poa|gti|gii|tilted|plane|inclined)(?![a-z])", re.I)
_PART_OF_GHI = re.compile(r"(?<![a-z])(dni|dhi|gni|diffuse|direct|beam)(?![a-z])", re.I)


def ghi_heading(source: Source) -> str | None:
    cells = re.split(r'[,;\t|\n"]', "\n".join(source.text[:20_000].split("\n")[:30]))
    found = {cell.strip() for cell in cells if _GHI.match(cell[:100])}
    return found.pop() if len(found) == 1 else None


def from_table(
    name: str, sources: Iterable[Source], station: Station, zone: tzinfo | None
) -> Irradiance:
    if station.latitude_deg is None or station.longitude_deg is None:
        raise InputError(
            f"{name} is not an EPW, TMY2, TMY3, NSRDB or PVGIS file, with its header. If it is a "
            "table of irradiance or PV power, set latitude_deg, longitude_deg and timezone."
        )
    recording = read_column(name, sources, station).recording(zone)
    if recording.calendar == "none":
        raise InputError(f"{name} has no dates. Add stamps, or give a whole year from 1 January.")
    if not (zone := recording.zone or (zone_of(station.timezone) if station.timezone else zone)):
        raise InputError(f'{name}: its stamps name no zone. Set timezone, as in "UTC-7".')
    check_rate(name, recording.step)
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
    return Irradiance(f"measured at {place}", location, middles, ghi, recording.step / 60)


def _on_plane_w_per_m2(recording: Recording, station: Station) -> Floats:
    """An array's power stands for the light that would give it with no losses."""
    name, heading, unit = recording.source, recording.heading, recording.unit.becomes
    light = recording.converted(Reading()).values
    is_power = unit in ("kW", "kW/kWp") or station.capacity_kw is not None
    is_power |= not unit and bool(re.search("power|produc|yield", heading, re.I))
    if is_power and unit != "kW/kWp" and station.capacity_kw is None:
        raise InputError(f'{name}: {heading!r} is power. Set capacity_kw, or else unit = "W/m2".')
    if (is_power or _NOT_GHI.search(heading)) and station.tilt_deg is None:
        raise InputError(f"{name}: {heading!r} depends on a tilt. Set tilt_deg and azimuth_deg.")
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
