"""A tariff over some steps, and the names of the meter's readings."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.tariffs.calendar import Calendar
from stochastic.tariffs.intervals import Intervals
from stochastic.tariffs.tariff import Tariff, Tiers

PEAK, BOUGHT, SOLD = "peak_kw", "bought_kwh", "sold_kwh"
WINDOW, HOUR = "window_kwh", "hour_net_kwh"


def period_peak(period: int) -> str:
    return f"period_{period}_peak_kw"


def period_net(period: int) -> str:
    return f"period_{period}_net_kwh"


class TimedDemand(NamedTuple):
    """A charge on the highest demand within some hours."""

    name: str
    rate: Tiers
    item: str
    """Of the bill."""
    months: Bools
    """Those in which it has any hours."""
    is_ratcheted: bool


def timed_demands(tariff: Tariff) -> list[TimedDemand]:
    """The time-of-use periods, and then the coincident ones."""
    week = np.hstack([tariff.demand_weekdays, tariff.demand_weekends])
    hours, ratcheted = np.array(tariff.coincident_hours), tariff.ratchet_on_periods
    by_period = [
        TimedDemand(period_peak(n), rate, "time_of_use_demand", (week == n).any(1), ratcheted)
        for n, rate in enumerate(tariff.demand_rates)
    ]
    return by_period + [
        TimedDemand(
            f"coincident_{n}_peak_kw", rate, "coincident_demand", (hours == n).any(1), False
        )
        for n, rate in enumerate(tariff.coincident_rates)
    ]


def registers(tariff: Tariff) -> Iterator[str]:
    """The names of the readings that a tariff's charges depend on."""
    tiered = [rate for rate in tariff.energy_rates if rate.limits]
    is_flat = any(any(rate.prices) for rate in tariff.flat_demand_rates)
    peaks = [PEAK] * (is_flat or any(rate._per_kw for rate in tiered))
    peaks += [demand.name for demand in timed_demands(tariff) if any(demand.rate.prices)]
    yield from peaks
    if peaks and tariff.demand_window_minutes:
        yield WINDOW
    if tariff.metering == "net_metering":
        yield from map(period_net, range(len(tariff.energy_rates)))
        return
    if tiered:
        yield BOUGHT
    if any(rate.later_sell_prices for rate in tiered):
        yield SOLD
    if tariff.metering == "hourly_net_billing":
        yield HOUR


@dataclass(frozen=True, eq=False)
class Account:
    """What the exact bill and the optimiser's view of it both start from."""

    tariff: Tariff
    calendar: Calendar
    so_far: Mapping[str, float] = field(default_factory=dict)
    """The first cycle's readings before the first step. Those left out are 0."""

    @cached_property
    def windows(self) -> Intervals | None:
        """Over which demand is a mean, where they are longer than a step."""
        return Intervals.lay(self.calendar, self.tariff.demand_window_minutes)

    @cached_property
    def netted_hours(self) -> Intervals | None:
        is_hourly = self.tariff.metering == "hourly_net_billing"
        hours = Intervals.lay(self.calendar, 60) if is_hourly else None
        return hours and hours.closed()

    @cached_property
    def energy_periods(self) -> Ints:
        """By slot."""
        return self.calendar.periods(self.tariff.energy_weekdays, self.tariff.energy_weekends)

    @cached_property
    def demand_periods(self) -> Ints:
        """By slot: its time-of-use period and its coincident one, as places in `timed_demands`."""
        tariff, periods = self.tariff, self.calendar.periods
        coincident = periods(tariff.coincident_hours, tariff.coincident_hours)
        timed = periods(tariff.demand_weekdays, tariff.demand_weekends)
        return np.column_stack([timed, len(tariff.demand_rates) + coincident])

    def energy_so_far_kwh(self) -> Floats:
        """By energy period. What is not known by period is spread by the periods' hours."""
        mix = self.tariff._energy_mix(self.calendar.month[0])
        own = [self.so_far.get(period_net(period), 0.0) for period in range(len(mix))]
        return np.asarray(self.so_far.get(BOUGHT, 0.0) * mix + own)

    def open_hour_costs(self) -> Floats:
        """As a purchase and as a sale: what a netted hour has cost before the first step."""
        if not (self.netted_hours and (net_kwh := self.so_far.get(HOUR, 0.0))):
            return np.zeros(2)
        buy, sell = self.calendar.prices(self.tariff)
        return np.array([buy[0] * max(net_kwh, 0), sell[0] * min(net_kwh, 0)])

    def fixed(self) -> Floats:
        """By cycle. A part of a month pays its share."""
        return self.for_the_days(self.tariff.fixed_per_day, self.tariff.fixed_per_month)

    def for_the_days(self, per_day: float, per_month: float) -> Floats:
        calendar = self.calendar
        return (per_day * calendar.days + per_month) * calendar.covered * calendar.stretch
