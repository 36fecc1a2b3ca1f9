"""The totals of each design or path, its first imbalance, and what its stores cost at the end."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from markov.arrays import Floats
from stochastic.devices.batch import Value, When, is_number, positive
from stochastic.devices.grid import metered
from stochastic.devices.storage import StorageRule
from stochastic.policies.rules.balance import any_kw
from stochastic.policies.rules.load_following import TOLERANCE_KW, Decided
from stochastic.policies.rules.merit_order import going_price
from stochastic.policies.rules.system import States, System
from stochastic.tariffs.meter import Meter

_PRICES_AT_ONCE = 250_000


class BatchTotals:
    """The running totals at each batch index."""

    def __init__(self, system: System, batch_size: int) -> None:
        self._system, self.batch_size = system, batch_size
        self.sums = defaultdict[tuple[str, str, str], Floats](lambda: np.zeros(batch_size))
        """By quantity, device and item. Under `missed` are the kWh by which a rule failed."""
        self.faults: dict[int, str] = {}
        """The first failure at each batch index that has one."""
        self._first_fault = np.full(batch_size, system.steps + 1)
        self._meters = {g: Meter(g.account, batch_size) for g in system.grids if g.account}

    def total(self, quantity: str) -> Floats:
        totals = (total for key, total in self.sums.items() if key[0] == quantity)
        return sum(totals, np.zeros(self.batch_size))

    def add(self, when: When, decided: Decided) -> None:
        rows = when.stop - when.start if isinstance(when, slice) else 1
        sums: dict[int, tuple[Value, Value]] = {}  # an amount is kept, so that its id stays its own
        for name, rule in self._system.device_rules.items():
            for quantity, item, rate, amount in rule.entries(when, decided.done[name]):
                total = self.sums[quantity, name, item]
                if is_number(rate, 0) or is_number(amount, 0):
                    continue
                if not isinstance(when, slice):
                    total += rate * amount
                elif np.ndim(rate) == 2:
                    total += (rate * amount).sum(axis=0)
                else:
                    if id(amount) not in sums:
                        sums[id(amount)] = amount, _over_steps(amount, rows)
                    total += rate * sums[id(amount)][1]

        first = when.start if isinstance(when, slice) else when
        for grid, meter in self._meters.items():
            flows_kw = metered(decided.done[grid.name]).values()
            meter.record(first, *(np.broadcast_to(kw, (rows, self.batch_size)) for kw in flows_kw))
        for what, text, amount, kwh_per_unit in _misses(self._system, when, decided):
            if any_kw(amount):
                amounts = np.broadcast_to(amount, (rows, self.batch_size))
                self._miss(what, text, first, amounts, kwh_per_unit)

    def close(self, last: States) -> None:
        """Pay to bring each store up to its final floor, and pay the monthly charges."""
        for grid, meter in self._meters.items():
            for kind, added in meter.added().items():
                self.sums["cost", grid.name, kind] += grid.is_built * added
        for store in self._system.stores:
            if not is_number(store.final_price, 0):
                drawn_kwh = store.initial["level_kwh"] - last[store.name]["level_kwh"]
                self.sums["cost", store.name, "final_level"] += store.final_price * drawn_kwh
            # What lies under the lowest level has been counted already.
            level_kwh = np.maximum(last[store.name]["level_kwh"], store.empty_kwh)
            lack_kwh = np.broadcast_to(positive(store.final_kwh - level_kwh), self.batch_size)
            cost = self.sums["cost", store.name, "refill"]
            if any_kw(lack_kwh):
                price = refill_price(self._system, store, self.batch_size)
                priced = np.isfinite(price)
                cost += lack_kwh * np.where(priced, price, 0.0)
                text = f"{store.name!r} ends {{}} kWh under its final level, with no source"
                unpaid_kwh = np.where(priced, 0.0, lack_kwh)[np.newaxis]
                self._miss("floor", text, self._system.steps - 1, unpaid_kwh, 1.0)

    def _miss(self, what: str, text: str, step: int, amounts: Floats, kwh_per_unit: float) -> None:
        missed = amounts > TOLERANCE_KW
        self.sums["missed", "", what] += kwh_per_unit * (amounts * missed).sum(axis=0)
        row = missed.argmax(axis=0)
        for index in np.flatnonzero(missed.any(axis=0) & (step + row < self._first_fault)):
            self._first_fault[index] = at = step + row[index]
            fault = f"{amounts[row[index], index]:,.6g}".join(text.rsplit("{}", 1))
            self.faults[int(index)] = f"In step {at + 1} of {self._system.steps}, {fault}."


def _over_steps(amount: Value, rows: int) -> Value:
    return amount.sum(axis=0) if np.ndim(amount) == 2 else rows * amount


def _misses(
    system: System, when: When, decided: Decided
) -> Iterator[tuple[str, str, Value, float]]:
    """Each way to fail a step: its kind, its wording, its size, and the kWh in a unit of that."""
    for carrier, kw in decided.short_kw.items():
        yield "short", f"{carrier!r} falls {{}} kW short", kw, system.hours
    for carrier, kw in decided.surplus_kw.items():
        yield "surplus", f"{carrier!r} has {{}} kW too much, with nowhere to go", kw, system.hours
    yield "reserve", "the operating reserve falls {} kW short", decided.unheld_kw, system.hours
    for store in system.stores:
        if store.leaks_under_floor:
            under_kwh = store.floor_kwh(when) - decided.done[store.name]["level_kwh"]
            yield "floor", f"{store.name!r} ends {{}} kWh short of its lowest level", under_kwh, 1.0


def refill_price(system: System, store: StorageRule, batch_size: int) -> Value:
    """Per kWh of level: the horizon's mean price of the cheapest source, with the charging loss.

    Without a source it is that of the cheapest last resort, and without that it is infinite.
    """
    merit = system.merits[store.carrier]
    total, priced = np.zeros(batch_size), np.zeros(batch_size)
    rows = max(_PRICES_AT_ONCE // batch_size, 1)
    for start in range(0, system.steps, rows):
        stop = min(start + rows, system.steps)
        balance = system.balance(slice(start, stop), 0.0, system.initial)
        price = going_price(balance, store.carrier, merit.sources)
        if np.isinf(price).any():
            last_resort = going_price(balance, store.carrier, merit.last_resorts)
            price = np.where(np.isinf(price), last_resort, price)
        finite = np.isfinite(price)
        total += _over_steps(np.where(finite, price, 0.0), stop - start)
        priced += _over_steps(finite, stop - start)
    mean = np.where(priced > 0, positive(total) / np.maximum(priced, 1), np.inf)
    return mean * system.hours / store.gain_h
