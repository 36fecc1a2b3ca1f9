"""The sun under a clear sky: Ineichen's model with pvlib's monthly turbidity, for one usual year.

The fit of a chain and the output of an array draw on the same table, so that a level means the
same in both.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hedgegrid.io.weather.module import Module
from markov.arrays import Bools, Floats
from markov.chain import BRIGHTEST, Sky
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import PV
from stochastic.site.weather import Location, Weather

if TYPE_CHECKING:
    import pandas as pd

Mix = tuple[tuple[float, float], ...]
"""Levels of the sky, each with the share of the daylight in which it holds."""

DAY_MINUTES = 1440
DARK_W_PER_M2 = 50.0
"""Below this clear-sky GHI the model's error rivals its value, and an index would be noise."""

_RATED_W_PER_M2 = 1000.0
_SAMPLE_MINUTES = 5
_TILT_EVERY_DAYS = 3  # what a tilt gains changes slowly through the year
# Midway between leap years, so that the sun of any other year is within a day of this one's.
_DAYS = np.arange("2022-01-01", "2023-01-01", dtype="datetime64[D]")


@lru_cache(maxsize=32)
def clear_sky(
    location: Location,
    months: tuple[int, ...],
    tilt_deg: float | None,
    azimuth_deg: float | None,
    steps: int,
    step_minutes: float,
    mix: Mix = ((1.0, 1.0),),
    first_minute: float = 0.0,
    module: Module | None = None,
) -> tuple[float, ...]:
    """An array's output at level 1 as a share of its capacity, on the season's mean day.

    It is the clear-sky GHI over 1,000 W/m², times what the tilt gains under this mix of skies, so
    that level × clear sky has the right mean. Only a `module` has losses. Steps run from
    `first_minute` after local standard midnight, and dark ones are exactly 0. With no tilt the
    array leans by the latitude, and with no azimuth it faces the equator.
    """
    tilt_deg, azimuth_deg = _facing(location, tilt_deg, azimuth_deg)
    starts = first_minute + np.arange(steps, dtype=np.float64) * step_minutes
    ghi = mean_day_ghi_w_per_m2(location, months, starts, step_minutes)
    shares = np.where(is_sunlit(ghi, step_minutes), ghi / _RATED_W_PER_M2, 0.0)
    if tilt_deg or module:
        mean_days = _expected_w_per_m2(location, months, (tilt_deg, azimuth_deg), mix, module)
        tilted, flat = (_step_means(day, starts, step_minutes) for day in mean_days)
        shares *= np.divide(tilted, flat, out=np.ones(steps), where=flat > 0)
    return tuple(shares.tolist())


@lru_cache(maxsize=32)
def mix_of(weather: Weather, step_minutes: float) -> Mix:
    """How a day's clear-sky energy divides among the levels of a chain that has a location."""
    assert weather.location is not None
    starts = np.arange(math.ceil(DAY_MINUTES / step_minutes), dtype=np.float64) * step_minutes
    ghi = mean_day_ghi_w_per_m2(weather.location, weather.months, starts, step_minutes)
    sky = Sky(weather.replace(forecast=None).chain(), is_sunlit(ghi, step_minutes))
    if not sky.sunlit.any():
        return ()
    lit = np.flatnonzero(sky.sunlit)
    shares = np.average([sky.probabilities[step] for step in lit], axis=0, weights=ghi[lit])
    return tuple(zip(weather.levels, shares.tolist(), strict=True))


def mean_day_ghi_w_per_m2(
    location: Location,
    months: tuple[int, ...],
    starts_minutes: Floats,
    step_minutes: float | Floats,
) -> Floats:
    """The clear-sky GHI of the season's mean day, in the steps that start at these times."""
    by_day = _clear_year(location)["ghi"].to_numpy().reshape(len(_DAYS), -1)
    mean_day = by_day[np.isin(month_of(_DAYS), months)].mean(axis=0)
    return _step_means(mean_day, starts_minutes, step_minutes)


def clear_ghi_w_per_m2(
    location: Location,
    days: NDArray[np.datetime64],
    starts_minutes: Floats,
    step_minutes: float | Floats,
) -> Floats:
    """The mean clear-sky GHI on each day (row) in the steps that start at these times (column)."""
    first_of_month = np.searchsorted(month_of(_DAYS), month_of(days))
    day_of_year = first_of_month + (days - days.astype("datetime64[M]")).astype(np.int64)
    starts = day_of_year[:, np.newaxis] * DAY_MINUTES + starts_minutes
    return _step_means(_clear_year(location)["ghi"].to_numpy(), starts, step_minutes)


def edges_of(horizon: Horizon, location: Location) -> Floats:
    """Where its steps begin and end, in seconds from 1970 in the location's standard time."""
    first = np.datetime64(horizon._first(), "s").astype(np.int64)
    first += round(3600 * location.utc_offset_hours) if horizon.timezone else 0
    return np.asarray(first + np.round(60 * horizon.step_minutes * np.arange(horizon.steps + 1), 3))


def clear_between(location: Location, edges: Floats) -> Floats:
    """The mean clear-sky GHI between each of these edges and the next, as `edges_of` has them."""
    days, minutes = np.divmod(edges[:-1] / 60, DAY_MINUTES)
    dates, lengths = days.astype(np.int64).astype("datetime64[D]"), np.diff(edges) / 60
    return clear_ghi_w_per_m2(location, dates, minutes[:, None], lengths[:, None])[:, 0]


def shared_out(ghi: Floats, own_edges: Floats, edges: Floats, location: Location) -> Floats:
    """The means between other edges. Within an interval, its energy follows the clear sky."""
    pieces = np.union1d(own_edges, edges)
    own, step = (np.searchsorted(of, pieces[:-1], "right") - 1 for of in (own_edges, edges))
    own = own.clip(0, len(ghi) - 1)
    weights = (clear_between(location, pieces) + 1e-3) * np.diff(pieces)  # even, in the dark
    energy = (ghi * np.diff(own_edges))[own] * weights / np.bincount(own, weights)[own]
    within = (step >= 0) & (step < len(edges) - 1)
    return np.asarray(np.bincount(step[within], energy[within]) / np.diff(edges))


def is_sunlit(clear_w_per_m2: Floats, step_minutes: float) -> Bools:
    """Which steps have sun enough to count. One of over an hour needs only an hour's worth."""
    return clear_w_per_m2 * max(1, step_minutes / 60) >= DARK_W_PER_M2


def month_of(days: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """The month of each day, from 1 to 12."""
    return days.astype("datetime64[M]").astype(np.int64) % 12 + 1


def _facing(
    location: Location, tilt_deg: float | None, azimuth_deg: float | None
) -> tuple[float, float]:
    equator_deg = 180.0 if location.latitude_deg >= 0 else 0.0
    return (
        abs(location.latitude_deg) if tilt_deg is None else tilt_deg,
        equator_deg if azimuth_deg is None else azimuth_deg,
    )


def _expected_w_per_m2(
    location: Location,
    months: tuple[int, ...],
    facing: tuple[float, float],
    mix: Mix,
    module: Module | None,
) -> tuple[Floats, Floats]:
    """The mean day's light on the array and on the horizontal, in each of its samples.

    Clouds take the beam first, and the beam is what a tilt gains. So each level's light is split
    on its own (Maxwell's DISC) before it is turned onto the array (Hay and Davies).
    """
    from hedgegrid.io.weather.plane import tilted_w_per_m2

    year = _clear_year(location)
    per_day = DAY_MINUTES // _SAMPLE_MINUTES
    days = np.flatnonzero(np.isin(month_of(_DAYS), months))[1::_TILT_EVERY_DAYS]
    day, sample = np.divmod(np.arange(len(year)), per_day)
    used = np.isin(day, days) & (year["ghi"].to_numpy() > 0)
    day, sample = day[used], sample[used]
    clear_ghi, zenith, azimuth, dni_extra = year.to_numpy()[used].T
    sun = day + 1, zenith, azimuth, dni_extra

    tilted, flat = np.zeros((2, len(day)))
    for level, share in mix:
        ghi = level * clear_ghi
        tilted += share * tilted_w_per_m2(ghi, sun, location.altitude_m, *facing, module)
        flat += share * ghi
    on_array, on_ground = (np.bincount(sample, w, per_day) / len(days) for w in (tilted, flat))
    return on_array, on_ground


@lru_cache(maxsize=4)
def _clear_year(location: Location) -> "pd.DataFrame":
    """In each sample of the year: the GHI, the sun's zenith and azimuth, and its light in space."""
    import pandas as pd
    import pvlib

    minutes = np.arange(_SAMPLE_MINUTES / 2, len(_DAYS) * DAY_MINUTES, _SAMPLE_MINUTES)
    utc_seconds = np.round(60 * minutes - 3600 * location.utc_offset_hours)
    times = pd.DatetimeIndex(_DAYS[0] + utc_seconds.astype("timedelta64[s]"), tz="UTC")
    site = pvlib.location.Location(
        location.latitude_deg, location.longitude_deg, altitude=location.altitude_m
    )
    sun = site.get_solarposition(times, method="ephemeris")  # within 0.01° of SPA, and far faster
    dni_extra = pvlib.irradiance.get_extra_radiation(times)
    light: pd.DataFrame = site.get_clearsky(times, solar_position=sun, dni_extra=dni_extra)
    return light[["ghi"]].assign(
        solar_zenith=sun["apparent_zenith"], solar_azimuth=sun["azimuth"], dni_extra=dni_extra
    )


def _step_means(samples: Floats, starts_minutes: Floats, step_minutes: float | Floats) -> Floats:
    """Means of samples that repeat without end, over steps that need not line up with them."""
    edges_minutes = np.arange(len(samples) + 1) * _SAMPLE_MINUTES
    integral = np.append(0, samples.cumsum()) * _SAMPLE_MINUTES
    starts = starts_minutes % edges_minutes[-1]
    laps, ends = np.divmod(starts + step_minutes, edges_minutes[-1])
    to_start, to_end = (np.interp(at, edges_minutes, integral) for at in (starts, ends))
    means: Floats = np.maximum(laps * integral[-1] + to_end - to_start, 0) / step_minutes
    return means


def sun(array: PV, weather: Weather, horizon: Horizon) -> tuple[float, ...]:
    """The clear sky of an array, from where and when its weather is.

    If the weather has measured light, it is the array's real output, as a share of its capacity.
    """
    assert weather.location is not None  # a case allows no such array without one
    if weather.ghi_w_per_m2 is not None:
        ghi = np.broadcast_to(as_array(weather.ghi_w_per_m2), horizon.steps)
        return tuple(_output(array, ghi, weather, horizon).clip(0, BRIGHTEST).tolist())
    facing = array.tilt_deg, array.azimuth_deg
    steps, mix = (horizon.steps, horizon.step_minutes), mix_of(weather, horizon.step_minutes)
    first_minute = horizon._first_minute(weather.location.utc_offset_hours)
    module = Module.of(array, weather)
    return clear_sky(weather.location, weather.months, *facing, *steps, mix, first_minute, module)


def _output(array: PV, ghi: Floats, weather: Weather, horizon: Horizon) -> Floats:
    """Its own clear sky times the measured index, or else the measured light on its plane."""
    from hedgegrid.io.weather.plane import sun_in, tilted_w_per_m2

    location = weather.location
    assert location is not None
    edges = edges_of(horizon, location)
    if array.clear_sky is not None:
        clear = clear_between(location, edges)
        index = np.divide(ghi, clear, out=np.zeros(len(ghi)), where=clear > 0)
        return np.asarray(as_array(array.clear_sky) * index.clip(max=BRIGHTEST))
    # One position of the sun stands for an hour at most.
    parts = math.ceil(horizon.step_hours)
    fine = np.interp(np.arange(parts * len(ghi) + 1) / parts, np.arange(len(edges)), edges)
    ghi = shared_out(ghi, edges, fine, location) if parts > 1 else ghi
    lit, light = ghi > 0, np.array(ghi)
    facing, module = _facing(location, array.tilt_deg, array.azimuth_deg), Module.of(array, weather)
    if (facing[0] or module) and lit.any():
        middles = ((fine[:-1] + fine[1:]) / 2)[lit].astype(np.int64).astype("datetime64[s]")
        position = sun_in(middles, location)
        light[lit] = tilted_w_per_m2(ghi[lit], position, location.altitude_m, *facing, module)
    return np.asarray(light.reshape(-1, parts).mean(axis=1) / _RATED_W_PER_M2)
