"""The exact bill for purchases that are known, for a whole batch at once."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from markov.arrays import Floats
from stochastic.tariffs.calendar import Calendar
from stochastic.tariffs.tariff import Tariff

PEAK, BOUGHT = "peak_kw", "bought_kwh"


def period_peak(period: int) -> str:
    return f"period_{period}_peak_kw"


def registers(tariff: Tariff) -> Iterator[str]:
    """The names of the readings that a tariff's charges depend on."""
    tiered = [rate for rate in tariff.energy_rates if rate.limits]
    if any(any(r.prices) for r in tariff.flat_demand_rates) or any(r._per_kw for r in tiered):
        yield PEAK
    yield from (period_peak(n) for n, rate in enumerate(tariff.demand_rates) if any(rate.prices))
    if tiered:
        yield BOUGHT


@dataclass(frozen=True, eq=False)
class Account:
    """A tariff over some steps."""

    tariff: Tariff
    calendar: Calendar
    so_far: Mapping[str, float] = field(default_factory=dict)
    """The first cycle's readings before the first step. Those left out are 0."""

    def fixed(self) -> Floats:
        """By cycle. A part of a month pays its share."""
        return self.for_the_days(self.tariff.fixed_per_day, self.tariff.fixed_per_month)

    def for_the_days(self, per_day: float, per_month: float) -> Floats:
        calendar = self.calendar
        return (per_day * calendar.days + per_month) * calendar.covered * calendar.stretch


class Meter:
    """Its registers, and its bill, have a row for each cycle and a column for each batch index."""

    def __init__(self, account: Account, batch_size: int) -> None:
        self._account, tariff, calendar = account, account.tariff, account.calendar
        shape = len(calendar.months), batch_size
        self.bought_kwh, self.sold_kwh = np.zeros((2, len(tariff.energy_rates), *shape))
        """By energy rate."""
        self.period_peaks_kw = np.zeros((len(tariff.demand_rates), *shape))
        """By demand rate."""
        self._peak_before_kw = np.zeros(shape)

        self._peak_before_kw[0] = account.so_far.get(PEAK, 0.0)
        for period, peaks_kw in enumerate(self.period_peaks_kw):
            peaks_kw[0] = account.so_far.get(period_peak(period), 0.0)
        mix = tariff._energy_mix(calendar.month[0])
        self.bought_kwh[:, 0] = account.so_far.get(BOUGHT, 0.0) * mix[:, np.newaxis]

        self._cells = np.column_stack(
            [
                calendar.cycle,
                calendar.periods(tariff.energy_weekdays, tariff.energy_weekends),
                calendar.periods(tariff.demand_weekdays, tariff.demand_weekends),
            ]
        )
        self._changes = np.flatnonzero(np.diff(self._cells, axis=0).any(axis=1)) + 1
        self._hours = calendar.hours * calendar.stretch[calendar.cycle]

    def record(self, first: int, buy_kw: Floats, sell_kw: Floats | None = None) -> None:
        """Take in a row for each step from `first` on."""
        step = self._account.calendar.step
        begin, end = step.searchsorted((first, first + len(buy_kw)))
        changes = self._changes[slice(*self._changes.searchsorted((begin + 1, end)))]
        for low, high in pairwise((begin, *changes, end)):
            cycle, energy, demand = self._cells[low]
            rows, hours = step[low:high] - first, self._hours[low:high]
            flow_kw, peak_kw = buy_kw[rows], self.period_peaks_kw[demand, cycle]
            self.bought_kwh[energy, cycle] += hours @ flow_kw
            np.maximum(peak_kw, flow_kw.max(axis=0), out=peak_kw)
            if sell_kw is not None:
                self.sold_kwh[energy, cycle] += hours @ sell_kw[rows]

    def peak_kw(self) -> Floats:
        return np.asarray(np.maximum(self.period_peaks_kw.max(axis=0), self._peak_before_kw))

    def billed_kw(self) -> Floats:
        """The peak, or as much more as the ratchet asks."""
        tariff, calendar, peak_kw = self._account.tariff, self._account.calendar, self.peak_kw()
        if not any(tariff.ratchet_shares):
            return peak_kw
        shares = (calendar.ratchet(tariff, cycle) for cycle in range(len(peak_kw)))
        return np.array([(share[:, np.newaxis] * peak_kw).max(axis=0) for share in shares])

    def readings(self, before_step: int) -> dict[str, float]:
        """Those at batch index 0, in the cycle in which a step begins."""
        calendar = self._account.calendar
        cycle = calendar.cycle[calendar.step.searchsorted(before_step)]
        peaks_kw = enumerate(self.period_peaks_kw[:, cycle, 0].tolist())
        return {
            PEAK: self.billed_kw().item(cycle, 0),
            BOUGHT: float(self.bought_kwh[:, cycle, 0].sum()),
            **{period_peak(period): kw for period, kw in peaks_kw},
        }

    def bill(self) -> dict[str, Floats]:
        """By item. `purchases` are at the first tier's prices, and `tiers` is the difference."""
        tariff, calendar = self._account.tariff, self._account.calendar
        billed_kw = self.billed_kw()
        buy, sell = np.array([(r.prices[0], r.sell_price) for r in tariff.energy_rates]).T
        flat = zip(calendar.month, billed_kw, strict=True)
        timed = zip(tariff.demand_rates, self.period_peaks_kw, strict=True)
        items = {
            "purchases": np.tensordot(buy, self.bought_kwh, 1),
            "tiers": self._tiers(billed_kw),
            "flat_demand": np.array([tariff._flat_rate(month)._cost(kw) for month, kw in flat]),
            "time_of_use_demand": np.sum([rate._cost(kw) for rate, kw in timed], axis=0),
            "fixed": self._account.fixed()[:, np.newaxis] + np.zeros_like(billed_kw),
            "sales": -np.tensordot(sell, self.sold_kwh, 1),
        }
        return items | {"minimum": self._top_up(np.sum(list(items.values()), axis=0))}

    def added(self) -> dict[str, Floats]:
        """By monthly kind and batch index: what one pass through the steps adds to the bills."""
        calendar, bill = self._account.calendar, self.bill()
        for item, owed in Meter(self._account, 1).bill().items():
            bill[item][0] -= owed[0] * (item not in ("fixed", "minimum"))
        bill["demand"] = bill["flat_demand"] + bill["time_of_use_demand"]
        bill["minimum"] *= calendar.recurs  # a dispatch does not know the rest of the bill
        return {
            kind: calendar.weight @ bill[kind] for kind in ("demand", "tiers", "fixed", "minimum")
        }

    def _tiers(self, billed_kw: Floats) -> Floats:
        """As in NREL's SAM, each period has the same share of every tier as of the whole month."""
        total_kwh, days = self.bought_kwh.sum(axis=0), self._account.calendar.days
        cost = np.zeros_like(total_kwh)
        for rate, own_kwh in zip(self._account.tariff.energy_rates, self.bought_kwh, strict=True):
            if rate.limits:
                scale = np.array([[rate._days_counted(length)] for length in days])
                scale = scale * billed_kw if rate._per_kw else scale
                cost += own_kwh / total_kwh.clip(1e-300) * rate._beyond_first(total_kwh, scale)
        return np.asarray(cost)

    def _top_up(self, total: Floats) -> Floats:
        """What brings each month up to its minimum, and then each twelve up to theirs."""
        account, tariff, top_up = self._account, self._account.tariff, np.zeros_like(total)
        if tariff.minimum_per_day or tariff.minimum_per_month:
            least = account.for_the_days(tariff.minimum_per_day, tariff.minimum_per_month)
            top_up = (least[:, np.newaxis] - total).clip(0)
        if tariff.minimum_per_year:
            least = account.for_the_days(0.0, tariff.minimum_per_year / 12)
            for year in np.split(np.arange(len(total)), range(12, len(total), 12)):
                paid = (total + top_up)[year].sum(axis=0)
                top_up[year[-1]] += (least[year].sum() - paid).clip(0)
        return top_up
