"""Horizons laid end to end through a year: as one long site, and on a tariff's calendar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from design.case.case import Case
from design.case.schema import LoadNoise
from design.case.seasons import month_of_each_day
from design.year.annual_bill import on_calendar
from design.year.draws import drawn_series
from design.year.sunshine import SUNLIT_KEYS, Measured
from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Table, as_array
from stochastic.devices import Load
from stochastic.devices.demand_response.flexible import ShiftableLoad
from stochastic.devices.grid import billed_grids
from stochastic.site.site import Site
from stochastic.site.weather import Weather
from stochastic.tariffs.calendar import Calendar, by_month

T = TypeVar("T", bound=Table)

HOURS_PER_YEAR = 8760

_MOST_REPEATED_STEPS = 40_000
"""Repeating a horizon further than this teaches nothing new, so the rest is scaled."""


class Place(NamedTuple):
    """How the periods make up a year."""

    calendar: Calendar
    order: Ints
    """Which period each horizon is."""


@dataclass(frozen=True, eq=False)
class Period:
    """A site, and how many times a year its horizon goes by."""

    site: Site
    repeats: float
    season: str | None = None
    place: Place | None = None
    """If the year has monthly charges."""


def timeline(
    case: Case,
    periods: Sequence[Period],
    levels: Callable[[int, int], Floats],
    seed: int,
    stream: int,
    measured: Measured | None = None,
) -> Period:
    """The horizons one after another, as a single certain site.

    Each has its weather and its uncertain series drawn for it. Each `stream` has other draws.
    Weather that was `measured` is not drawn.
    """
    # A year of data is used as it was recorded, unless the case asks for its typical days.
    recorded = case._is_year() and case.design.year == "hourly"
    order = _order(case, periods, days=round(case.horizon.hours / 24) if recorded else 365)
    sites, seasons = [period.site for period in periods], case.seasons.values()
    horizon = sites[0].horizon
    sun = np.zeros((len(order), horizon.steps))
    if measured:
        sun[:] = measured.levels.reshape(sun.shape)
    else:
        for number in np.unique(order).tolist():
            sun[order == number] = levels(number, int((order == number).sum()))

    def laid_out(tables: Sequence[T], own: Table, stated: list[Mapping[str, Any]]) -> T:
        """From each period's table, the case's own, and the keys that each season states."""
        by_period, days = [dict(table._series()) for table in tables], {}
        for key, whole in own._series():
            values = [series[key] for series in by_period]
            if len(set(values)) > 1 or isinstance(values[0], tuple):
                typical = [np.broadcast_to(as_array(value), horizon.steps) for value in values]
                days[key] = np.array(typical)[order]
                if recorded and isinstance(whole, tuple):
                    keep = ~np.array([key in keys for keys in stated] or [False])[order]
                    days[key][keep] = as_array(whole).reshape(len(order), -1)[keep]
        return tables[0].replace(**{key: values.ravel() for key, values in days.items()})

    devices, real = {}, {}
    for name, own in case.devices.items():
        stated: list[Mapping[str, Any]] = [season.devices.get(name, {}) for season in seasons]
        devices[name] = laid_out([site.devices[name] for site in sites], own, stated)
        for key, light in (measured.series.get(name, {}) if measured else {}).items():
            is_stated = np.array([key in keys for keys in stated] or [False])[order]
            real[name, key] = is_real = np.repeat(~is_stated, horizon.steps)
            light = np.where(is_real, light, as_array(getattr(devices[name], key)))
            devices[name] = devices[name].replace(**{key: light})
    for name, keys in drawn_series(case, sites, order, devices, (seed, stream)).items():
        devices[name] = devices[name].replace(**keys)
    for index, (name, device) in enumerate(devices.items()):
        changes = {
            key: np.minimum(
                as_array(series) * np.where(real.get((name, key), False), 1, sun.ravel()), most
            )
            for key, most in SUNLIT_KEYS.items()
            if (series := getattr(device, key, None)) is not None
        }
        if isinstance(device, Load) and (noise := case.design.load_noise):
            rng = np.random.default_rng([seed, index, 1])
            factors = _noise(noise, sun.size, horizon.step_hours, rng)
            changes["demand_kw"] = as_array(device.demand_kw) * factors
        if isinstance(device, ShiftableLoad):  # what is put off stays within its horizon
            is_last = np.arange(1, sun.size + 1) % horizon.steps == 0
            changes["deadlines"] = np.maximum(as_array(device.deadlines), is_last)
        devices[name] = device.replace(**changes)

    programme = case.demand_response and laid_out(
        [site.demand_response or case.demand_response for site in sites],
        case.demand_response,
        [season.demand_response for season in seasons],
    )
    long, chain = _through_the_year(case, sun.size), Weather().chain()
    site = replace(sites[0], horizon=long, devices=devices, chain=chain, demand_response=programme)
    # A custom device has no series to fold the level into, so the site holds it.
    drawn = np.array([own.sky.sunlit | (len(own.chain.levels) == 1) for own in sites])[order]
    drawn |= measured is not None
    site = replace(site, uncertainty=(), folded_levels=np.where(drawn, sun, np.nan).ravel())
    return Period(site, HOURS_PER_YEAR / long.hours)


def dated(case: Case, periods: list[Period], whole: bool = False) -> list[Period]:
    """The periods, with each grid that bills by the month told which days their steps stand for."""
    if not billed_grids(case.devices):
        return periods
    order = np.zeros(1, dtype=np.int64) if whole else _order(case, periods, days=365)
    horizon = periods[0].site.horizon
    year = by_month(_through_the_year(case, len(order) * horizon.steps)).recurring()
    found = []
    for number, period in enumerate(periods):
        slots = order[year.step // horizon.steps] == number
        own = year.folded(slots, horizon.steps, period.repeats)
        found.append(replace(period, site=on_calendar(period.site, own), place=Place(year, order)))
    return found


def in_turn(case: Case, periods: Sequence[Period]) -> tuple[Horizon, Ints]:
    """The year that typical periods make up, and which of them each of its horizons is."""
    order = _order(case, periods, days=365)
    return _through_the_year(case, len(order) * periods[0].site.horizon.steps), order


def _through_the_year(case: Case, steps: int) -> Horizon:
    """A year of data runs through the changes of the clock. Any other day is by the clock."""
    if case.horizon.hours >= HOURS_PER_YEAR:
        return case.horizon.replace(start=case.horizon._from(0).start, steps=steps)
    first = case.horizon.replace(steps=1)._times()[0].item()
    first = first.replace(month=1, day=1) if case.seasons else first
    return case.horizon.replace(start=first, timezone=None, steps=steps)


def _order(case: Case, periods: Sequence[Period], days: int) -> Ints:
    """Which period each horizon of the timeline is, from January on."""
    horizon = periods[0].site.horizon
    season_of = {m: n for n, s in enumerate(case.seasons.values()) for m in s.months or ()}
    if season_of:
        runs = groupby(season_of[month] for month in month_of_each_day(days).tolist())
        spans = [(number, len(list(run)) * 24 / horizon.hours) for number, run in runs]
    else:
        spans = [(number, period.repeats) for number, period in enumerate(periods)]
    steps = horizon.steps * sum(count for _, count in spans)
    if (billed := billed_grids(case.devices)) and horizon.step_minutes < 1:
        raise InputError(
            f"horizon.step_minutes: a design bills {next(iter(billed))!r} through a whole year, "
            "which needs steps of a minute or more. Lengthen them."
        )
    whole = billed or case.design.year == "hourly"
    share = 1.0 if whole else min(_MOST_REPEATED_STEPS / steps, 1.0)
    return np.repeat([n for n, _ in spans], [max(round(share * count), 1) for _, count in spans])


def _noise(noise: LoadNoise, steps: int, step_hours: float, rng: np.random.Generator) -> Floats:
    """A factor for each step: 1, plus a draw for its day, plus a draw of its own."""
    day = (np.arange(steps) * step_hours // 24).astype(int)
    daily = rng.normal(0, noise.day_to_day, day[-1] + 1)
    return np.asarray((1 + daily[day] + rng.normal(0, noise.step_to_step, steps)).clip(0))
