"""Where the steps of a horizon fall: in which month, on which kind of day, and at which hour."""

from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import Self

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.clock import Times, on_the_clock
from stochastic.base.horizon import Horizon
from stochastic.tariffs.tariff import Schedule, Tariff

_HOUR_MS = 3_600_000
_CLOCK_CHANGE_DAYS = 1.01 / 24


@dataclass(frozen=True, eq=False)
class Calendar:
    """Time in slots, each within one step, one hour on the clock and one billing cycle.

    The slots of many days may share the steps of one typical day.
    """

    steps: int
    step_hours: float
    minute: Floats
    """By step: how long after the hour it begins."""
    step: Ints
    """By slot, as are the next four."""
    hours: Floats
    cycle: Ints
    weekend: Bools
    hour: Ints
    months: Times
    """By cycle, as is the next."""
    weight: Floats
    """How much of the cycle's bill one pass through the steps bears."""
    recurs: bool = False
    """It is a design's year: every month is whole, and the last comes before the first."""
    is_typical: bool = False
    """Its steps go by many times in that year, so they stand for several cycles at once."""

    @classmethod
    def lay(cls, first_utc: datetime, zone: tzinfo, steps: int, step_minutes: float) -> Self:
        """Equal steps, billed by calendar month."""
        first = np.datetime64(first_utc, "ms")
        starts_ms = np.round(60_000 * step_minutes * np.arange(steps + 1)).astype(np.int64)
        (shown,) = on_the_clock(np.array([first]), zone).astype("datetime64[ms]").astype(np.int64)
        edges_ms = np.union1d(starts_ms, np.arange(-shown % _HOUR_MS, starts_ms[-1], _HOUR_MS))
        clock = on_the_clock(first + edges_ms[:-1].astype("timedelta64[ms]"), zone)
        month, day = clock.astype("datetime64[M]"), clock.astype("datetime64[D]")
        months = np.arange(month.min(), month.max() + 1)
        return cls(
            steps,
            step_minutes / 60,
            minute=(shown + starts_ms[:-1]) % _HOUR_MS / 60_000,
            step=np.searchsorted(starts_ms, edges_ms[:-1], side="right") - 1,
            hours=np.diff(edges_ms) / _HOUR_MS,
            cycle=(month - months[0]).astype(np.int64),
            weekend=~np.is_busday(day),
            hour=(clock - day).astype("timedelta64[h]").astype(np.int64),
            months=months,
            weight=np.ones(len(months)),
        )

    @property
    def month(self) -> Ints:
        """By cycle, from 0 for January."""
        return self.months.astype(np.int64) % 12

    @property
    def days(self) -> Floats:
        """By cycle: the length of its month."""
        return np.asarray((self.months + 1).astype("datetime64[D]") - self.months, dtype=float)

    @property
    def covered(self) -> Floats:
        """By cycle: the share of its month that the slots fill."""
        days = np.bincount(self.cycle, self.hours, len(self.months)) / 24
        return np.where(abs(days - self.days) < _CLOCK_CHANGE_DAYS, 1.0, days / self.days)

    @property
    def stretch(self) -> Floats:
        """By cycle: how many times over its slots are billed."""
        covered = self.covered
        return 1 / np.where(self.recurs & (covered > 0), covered, 1.0)

    def periods(self, weekdays: Schedule, weekends: Schedule) -> Ints:
        """By slot: the number of its rate."""
        table = np.array([weekdays, weekends])
        return np.asarray(table[self.weekend.astype(int), self.month[self.cycle], self.hour])

    def prices(self, tariff: Tariff) -> tuple[Floats, Floats]:
        """By step: the mean price of a kWh that is bought in the first tier, and of one sold."""
        period = self.periods(tariff.energy_weekdays, tariff.energy_weekends)
        prices = tariff._first_prices()[:, period, self.month[self.cycle]]
        buy, sell = (self.by_step(self.hours * price) for price in prices)
        return buy / self.by_step(self.hours), sell / self.by_step(self.hours)

    def by_step(self, by_slot: Floats) -> Floats:
        return np.asarray(np.bincount(self.step, by_slot, self.steps), dtype=float)

    def ratchet(self, tariff: Tariff, cycle: int) -> Floats:
        """By cycle: the share of its peak for which this one is billed, at least."""
        ago = cycle - np.arange(len(self.months))
        ago = ago % len(ago) if self.recurs else ago
        remembered = (ago > 0) & (ago <= tariff.ratchet_months)
        return np.where(ago == 0, 1.0, remembered * np.array(tariff.ratchet_shares)[self.month])

    def recurring(self) -> Self:
        """As the nearest whole number of years, of which each pass bears one."""
        cycles = min(12 * max(round(self.hours.sum() / 8760), 1), len(self.months))
        weight, months = np.full(cycles, 12 / cycles), self.months[:cycles]
        return replace(self, cycle=self.cycle % cycles, months=months, weight=weight, recurs=True)

    def sampled(self, steps: Ints, times: Floats) -> Self:
        """Some of its steps in rising order, end to end, each standing for so many."""
        kept = np.isin(self.step, steps)
        step = np.searchsorted(steps, self.step[kept])
        slots = {name: getattr(self, name)[kept] for name in ("cycle", "weekend", "hour")}
        hours = self.hours[kept] * times[step]
        return replace(
            self, steps=len(steps), minute=self.minute[steps], step=step, hours=hours, **slots
        )

    def folded(self, kept: Bools, steps: int, repeats: float) -> Self:
        """Some slots of a year, laid over the steps that go by so many times to make them."""
        cycle, hours, cycles = self.cycle[kept], self.hours[kept], len(self.months)
        share = np.bincount(cycle, hours, cycles) / np.bincount(self.cycle, self.hours, cycles)
        return replace(
            self,
            steps=steps,
            minute=self.minute[:steps],
            step=self.step[kept] % steps,
            hours=hours,
            cycle=cycle,
            weekend=self.weekend[kept],
            hour=self.hour[kept],
            weight=self.weight * share / repeats,
            is_typical=steps < self.steps,
        )


@lru_cache(maxsize=4)
def by_month(horizon: Horizon) -> Calendar:
    return Calendar.lay(horizon._first(), horizon._zone(), horizon.steps, horizon.step_minutes)


def as_one_month(horizon: Horizon) -> Calendar:
    """For a charge that falls once, however long the horizon is."""
    whole = by_month(horizon)
    return replace(whole, cycle=0 * whole.cycle, months=whole.months[:1], weight=np.ones(1))
