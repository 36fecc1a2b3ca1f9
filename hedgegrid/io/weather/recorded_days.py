"""Real days from a weather file, as levels that a policy can be replayed on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hedgegrid.io.tables.options import Files, Station, check_months, checked, paths_of
from hedgegrid.io.weather import provenance
from hedgegrid.io.weather.clear_sky import DAY_MINUTES, is_sunlit, mean_day_ghi_w_per_m2, month_of
from hedgegrid.io.weather.irradiance import Irradiance
from markov.arrays import Floats
from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError, warn
from stochastic.base.horizon import Horizon
from stochastic.site.weather import Location, Weather

_SAME_SKY_KM = 50  # about the size of a cloud system that lasts for hours
_EARTH_RADIUS_KM = 6371


@dataclass(frozen=True, eq=False)
class RecordedDays:
    """Horizons of real weather."""

    source: str
    """The file's name and its station."""
    dates: tuple[str, ...]
    """The day on which each horizon starts, as in 2013-06-21."""
    levels: Floats
    """For each horizon (row) and step: the GHI over that of the season's mean clear day."""
    location: Location | None = None
    """Of the station."""
    days_each: int = 1
    """How many days each horizon reaches into."""


def recorded_days(
    source: Files,
    weather: Weather,
    horizon: Horizon,
    months: Sequence[int] | None = None,
    **station: Any,
) -> RecordedDays:
    """The days of a weather file that have no gap in daylight, in a case's own terms.

    A level is relative to the mean day of `weather.months`, as the clear sky of an array is, so
    their product is the real output. It is 0 in dark steps, and at most 2. `months` picks the days;
    left out, it is `weather.months`. Horizons start at the hour of the case's own, and never share
    a day. A plain table takes the other keys of `[weather]`.
    """
    paths = paths_of(source)
    check_months(months)
    from hedgegrid.io.weather.read import read_weather

    zone = horizon._zone() if horizon.timezone else None
    record, source = read_weather(paths, checked(Station, station), zone), paths[0]
    site = weather.location or record.location
    levels_from = _resampler(record, site, weather.months, horizon)
    wanted = weather.months if months is None else tuple(map(int, months))
    days = np.unique(record.middles.astype("datetime64[D]"))
    days = days[np.isin(month_of(days), wanted)]
    days_each = math.ceil(round(horizon.hours / 24, 9)) or 1

    found: dict[str, Floats] = {}
    first = 0
    while (last := first + days_each - 1) < len(days):
        in_a_row = days[last] - days[first] == np.timedelta64(days_each - 1, "D")
        if in_a_row and not np.isnan(levels := levels_from(days[first])).any():
            found[str(days[first])] = levels
            first = last
        first += 1
    if not found:
        needed = "day" if days_each == 1 else f"{days_each} days in a row"
        raise InputError(
            f"{source} has no {needed} without a gap in daylight in month "
            f"{', '.join(map(str, wanted))}. Choose other months, or another file."
        )
    if (distance_km := _distance_km(site, record.location)) > _SAME_SKY_KM:
        warn(
            f"{source} was recorded {distance_km:,.0f} km from the site of the case's weather. "
            "Its days are replayed by their own clock. Use a file from nearer by."
        )
    levels = np.array(list(found.values()))
    levels.flags.writeable = False
    return RecordedDays(record.source, tuple(found), levels, record.location, days_each)


def was_fitted_on(weather: Weather, days: RecordedDays) -> bool:
    """Whether the chain has seen any of these days, at the same station or under the same sky."""
    same_sky = provenance.station(weather.source) == provenance.station(days.source)
    if weather.location and days.location:
        same_sky |= _distance_km(weather.location, days.location) <= _SAME_SKY_KM
    dates = np.add.outer(np.array(days.dates, dtype="datetime64[D]"), np.arange(days.days_each))
    return same_sky and bool(provenance.covers(weather.source, dates.ravel()).any())


def _resampler(
    record: Irradiance, site: Location, season: tuple[int, ...], horizon: Horizon
) -> Callable[[np.datetime64], Floats]:
    """From a midnight to the level of each step after it, which is NaN where a gap is in the way.

    The file's intervals and the horizon's steps cut each other into pieces. An interval shares its
    energy among its pieces as the clear sky does, so no energy is lost and dawn keeps its slope.
    """
    middles_s = record.middles.astype(np.int64)
    if _distance_km(site, record.location) <= _SAME_SKY_KM:  # one place, perhaps on two clocks
        middles_s += round(3600 * (site.utc_offset_hours - record.location.utc_offset_hours))
    file_minutes, step_minutes = record.step_minutes, horizon.step_minutes
    phase_minutes = (middles_s[0] / 60 + file_minutes / 2) % file_minutes
    first_minute = horizon._first_minute(site.utc_offset_hours)
    steps = first_minute + step_minutes * np.arange(horizon.steps + 1, dtype=np.float64)
    intervals = np.arange(phase_minutes - file_minutes, steps[-1] + file_minutes, file_minutes)
    pieces = np.union1d(steps, intervals.clip(steps[0], steps[-1]))
    step, interval = (np.searchsorted(of, pieces[:-1], "right") - 1 for of in (steps, intervals))

    def clear_w_per_m2(edges_minutes: Floats) -> Floats:
        starts, lengths = edges_minutes[:-1] % DAY_MINUTES, np.diff(edges_minutes)
        return mean_day_ghi_w_per_m2(site, season, starts, lengths)

    of_piece, of_step = clear_w_per_m2(pieces), clear_w_per_m2(steps)
    of_interval = clear_w_per_m2(intervals)
    lit = is_sunlit(of_step, step_minutes)[step] & (of_piece > 0) & (of_interval[interval] > 0)
    step, interval = step[lit], interval[lit]
    share_of_step = (of_piece * np.diff(pieces))[lit] / (of_step[step] * step_minutes)
    offsets_s = np.round(60 * (intervals[interval] + file_minutes / 2)).astype(np.int64)

    def levels_from(midnight: np.datetime64) -> Floats:
        wanted_s = midnight.astype("datetime64[s]").astype(np.int64) + offsets_s
        row = np.searchsorted(middles_s, wanted_s).clip(max=len(middles_s) - 1)
        ghi_w_per_m2 = np.where(middles_s[row] == wanted_s, record.ghi_w_per_m2[row], np.nan)
        index = ghi_w_per_m2 / of_interval[interval]
        levels = np.bincount(step, share_of_step * index, minlength=horizon.steps)
        return np.minimum(levels, BRIGHTEST, dtype=np.float64)

    return levels_from


def _distance_km(here: Location, there: Location) -> float:
    """Along the great circle, by the haversine."""
    a, b = math.radians(here.latitude_deg), math.radians(there.latitude_deg)
    across = math.radians(here.longitude_deg - there.longitude_deg)
    haversine = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(across / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))
