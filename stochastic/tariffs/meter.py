"""The exact bill for flows that are known, for a whole batch at once."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from markov.arrays import Floats
from stochastic.tariffs.account import (
    BOUGHT,
    HOUR,
    PEAK,
    SOLD,
    WINDOW,
    Account,
    period_net,
    timed_demands,
)
from stochastic.tariffs.tariff import Tiers

DEMAND_ITEMS = ("flat_demand", "time_of_use_demand", "coincident_demand")


class Meter:
    """Its registers, and its bill, have a row for each cycle and a column for each batch index."""

    def __init__(self, account: Account, batch_size: int) -> None:
        self._account, tariff, calendar = account, account.tariff, account.calendar
        self._demands, so_far = timed_demands(tariff), account.so_far
        self._prices = tariff._first_prices()[..., calendar.month]
        shape = len(calendar.months), batch_size
        self.bought_kwh, self.sold_kwh = np.zeros((2, len(tariff.energy_rates), *shape))
        """By energy rate."""
        self._peaks_kw = np.zeros((len(self._demands), *shape))
        self._peak_before_kw = np.zeros(shape)
        self._by_the_step = np.zeros((2, *shape))
        """What purchases and sales would cost if nothing were netted."""
        self._open_kwh = {
            name: np.full(batch_size, so_far.get(name, 0.0)) for name in (WINDOW, HOUR)
        }

        self._peak_before_kw[0] = so_far.get(PEAK, 0.0)
        for demand, peaks_kw in zip(self._demands, self._peaks_kw, strict=True):
            peaks_kw[0] = so_far.get(demand.name, 0.0)
        self._by_the_step[:, 0] = account.open_hour_costs()[:, np.newaxis]
        mix = tariff._energy_mix(calendar.month[0])
        self.bought_kwh[:, 0] = account.energy_so_far_kwh()[:, np.newaxis]
        self.sold_kwh[:, 0] = so_far.get(SOLD, 0.0) * mix[:, np.newaxis]

        self._cells = np.column_stack(
            [calendar.cycle, account.energy_periods, account.demand_periods]
        )
        self._changes = np.flatnonzero(np.diff(self._cells, axis=0).any(axis=1)) + 1
        self._hours = calendar.hours * calendar.stretch[calendar.cycle]

    def record(
        self,
        first: int,
        buy_kw: Floats,
        sell_kw: Floats | None = None,
        own_use_kw: Floats | None = None,
    ) -> None:
        """Take in a row for each step from `first` on. Steps must come in their order.

        Where all generation is sold, `own_use_kw` is the part of it that the site buys back.
        """
        sell_kw = np.broadcast_to(0.0, buy_kw.shape) if sell_kw is None else sell_kw
        bought_kw, sold_kw, demand_kw = self._metered(first, buy_kw, sell_kw, own_use_kw)
        step, is_netted = (
            self._account.calendar.step,
            self._account.tariff.metering != "net_billing",
        )
        begin, end = step.searchsorted((first, first + len(buy_kw)))
        changes = self._changes[slice(*self._changes.searchsorted((begin + 1, end)))]
        for low, high in pairwise((begin, *changes, end)):
            cycle, energy, *demands = self._cells[low]
            rows, hours = step[low:high] - first, self._hours[low:high]
            self.bought_kwh[energy, cycle] += hours @ bought_kw[rows]
            self.sold_kwh[energy, cycle] += hours @ sold_kw[rows]
            highest_kw = demand_kw[rows].max(axis=0)
            for peak_kw in (self._peaks_kw[demand, cycle] for demand in demands):
                np.maximum(peak_kw, highest_kw, out=peak_kw)
            if is_netted:
                buy_price, sell_price = self._prices[:, energy, cycle]
                self._by_the_step[0, cycle] += buy_price * hours @ buy_kw[rows]
                self._by_the_step[1, cycle] -= sell_price * hours @ sell_kw[rows]

    def _metered(
        self, first: int, buy_kw: Floats, sell_kw: Floats, own_use_kw: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """What counts as bought, as sold and as demand. An hour's net counts in its last step."""
        account, open_kwh = self._account, self._open_kwh
        if own_use_kw is not None:
            buy_kw, sell_kw = buy_kw + own_use_kw, sell_kw + own_use_kw
        demand_kw = buy_kw
        if windows := account.windows:
            window_kwh, handed_on_kwh = windows.sums(first, buy_kw, open_kwh[WINDOW])
            demand_kw, open_kwh[WINDOW] = window_kwh / windows.hours, handed_on_kwh[-1]
        if hours := account.netted_hours:
            net_kwh, handed_on_kwh = hours.sums(first, buy_kw - sell_kw, open_kwh[HOUR])
            closes = hours.closes[first : first + len(buy_kw), np.newaxis]
            net_kw, open_kwh[HOUR] = (
                closes * net_kwh / account.calendar.step_hours,
                handed_on_kwh[-1],
            )
            buy_kw, sell_kw = net_kw.clip(0), (-net_kw).clip(0)
        return buy_kw, sell_kw, demand_kw

    def peak_kw(self) -> Floats:
        timed_kw = self._peaks_kw[: len(self._account.tariff.demand_rates)]
        return np.asarray(np.maximum(timed_kw.max(axis=0), self._peak_before_kw))

    def billed_kw(self) -> Floats:
        """The peak, or as much more as the ratchet asks."""
        return self._ratcheted(self.peak_kw())

    def _ratcheted(self, peak_kw: Floats) -> Floats:
        tariff, calendar = self._account.tariff, self._account.calendar
        if not any(tariff.ratchet_shares):
            return peak_kw
        shares = (calendar.ratchet(tariff, cycle) for cycle in range(len(peak_kw)))
        return np.array([(share[:, np.newaxis] * peak_kw).max(axis=0) for share in shares])

    def _timed_kw(self) -> list[Floats]:
        pairs = zip(self._demands, self._peaks_kw, strict=True)
        return [self._ratcheted(kw) if demand.is_ratcheted else kw for demand, kw in pairs]

    def net_kwh(self) -> Floats:
        """By energy rate, under net metering: purchases less exports and the credit brought in."""
        tariff, calendar = self._account.tariff, self._account.calendar
        net_kwh, cycles = self.bought_kwh - self.sold_kwh, np.arange(len(calendar.months))
        if calendar.recurs:  # the last cycle comes before the first, so begin where no credit is
            cycles = np.roll(cycles, -calendar.month.argmin())
        for cycle, following in pairwise(cycles):
            for period, into in tariff._rollover(calendar.month[cycle]).items():
                net_kwh[into, following] += net_kwh[period, cycle].clip(max=0)
        return net_kwh

    def credit_kwh(self) -> Floats:
        """The surplus that each cycle carries into the next."""
        tariff, months = self._account.tariff, self._account.calendar.month
        surplus_kwh = (-self.net_kwh()).clip(0) * (tariff.metering == "net_metering")
        kept = (surplus_kwh[[*tariff._rollover(m)], cycle] for cycle, m in enumerate(months))
        return np.array([own.sum(axis=0) for own in kept])

    def readings(self, before_step: int) -> dict[str, float]:
        """Those at batch index 0, in the cycle in which a step begins."""
        calendar = self._account.calendar
        cycle = calendar.cycle[calendar.step.searchsorted(before_step)]
        is_net = self._account.tariff.metering == "net_metering"
        by_cycle = {
            PEAK: self.billed_kw(),
            BOUGHT: self.bought_kwh.sum(axis=0) * (not is_net),  # it is in the periods' readings
            SOLD: self.sold_kwh.sum(axis=0),
            **{demand.name: kw for demand, kw in zip(self._demands, self._timed_kw(), strict=True)},
            **{period_net(period): kwh for period, kwh in enumerate(self.net_kwh())},
        }
        readings = {name: values.item(cycle, 0) for name, values in by_cycle.items()}
        return readings | {name: kwh.item(0) for name, kwh in self._open_kwh.items()}

    def bill(self) -> dict[str, Floats]:
        """By item. `purchases` and `sales` are at the first tier's prices, and `tiers` and
        `sale_tiers` are the differences that later ones make.
        """
        tariff, calendar = self._account.tariff, self._account.calendar
        bought_kwh, sold_kwh, billed_kw = self.bought_kwh, self.sold_kwh, self.billed_kw()
        if tariff.metering == "net_metering":
            bought_kwh, sold_kwh = self.net_kwh().clip(0), np.zeros_like(sold_kwh)
        buy, sell = self._prices[..., np.newaxis]
        flat = zip(calendar.month, billed_kw, strict=True)
        items = {
            "purchases": (buy * bought_kwh).sum(axis=0),
            "tiers": self._tiers(tariff.energy_rates, bought_kwh, billed_kw),
            "flat_demand": np.array([tariff._flat_rate(month)._cost(kw) for month, kw in flat]),
            "fixed": self._account.fixed()[:, np.newaxis] + np.zeros_like(billed_kw),
            "sales": -(sell * sold_kwh).sum(axis=0),
            "sale_tiers": self._tiers([r._sales for r in tariff.energy_rates], sold_kwh, billed_kw),
        }
        for demand, kw in zip(self._demands, self._timed_kw(), strict=True):
            is_due = demand.months[calendar.month, np.newaxis]
            items[demand.item] = items.get(demand.item, 0.0) + is_due * demand.rate._cost(kw)
        return items | {"minimum": self._top_up(np.sum(list(items.values()), axis=0))}

    def netting(self, bill: dict[str, Floats]) -> Floats:
        """What a bill's purchases, and its sales, cost more than they would step by step."""
        is_netted = self._account.tariff.metering != "net_billing"
        return np.asarray(is_netted * ([bill["purchases"], bill["sales"]] - self._by_the_step))

    def added(self) -> dict[str, Floats]:
        """By monthly kind and batch index: what one pass through the steps adds to the bills."""
        calendar, bill = self._account.calendar, self.bill()
        for item, owed in Meter(self._account, 1).bill().items():
            bill[item][0] -= owed[0] * (item not in ("fixed", "minimum"))
        kinds = {
            "demand": np.sum([bill[item] for item in DEMAND_ITEMS], axis=0),
            "tiers": bill["tiers"] + bill["sale_tiers"],
            "fixed": bill["fixed"],
            "minimum": bill["minimum"] * calendar.recurs,  # a dispatch lacks the rest of the bill
        }
        if self._account.tariff.metering != "net_billing":
            kinds["netting"] = self.netting(bill).sum(axis=0)
        return {kind: calendar.weight @ cost for kind, cost in kinds.items()}

    def _tiers(self, ladders: Sequence[Tiers], energy_kwh: Floats, billed_kw: Floats) -> Floats:
        """As in NREL's SAM, each period has the same share of every tier as of the whole month."""
        total_kwh, days = energy_kwh.sum(axis=0), self._account.calendar.days
        cost, rates = np.zeros_like(total_kwh), self._account.tariff.energy_rates
        for rate, tiers, own_kwh in zip(rates, ladders, energy_kwh, strict=True):
            if tiers.limits:
                scale = np.array([[rate._days_counted(length)] for length in days])
                scale = scale * billed_kw if rate._per_kw else scale
                cost += own_kwh / total_kwh.clip(1e-300) * tiers._beyond_first(total_kwh, scale)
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
