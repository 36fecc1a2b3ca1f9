"""The totals of each lane, its first imbalance, and what it owes for the stores at the end."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from markov.arrays import Floats
from stochastic.policies.rules.balance import any_kw
from stochastic.policies.rules.batch import Value, When, is_number, positive
from stochastic.policies.rules.load_following import TOLERANCE_KW, Decided
from stochastic.policies.rules.merit_order import going_price
from stochastic.policies.rules.parts import Market
from stochastic.policies.rules.stores import Store
from stochastic.policies.rules.system import Plant, States
from stochastic.tariffs.meter import Meter

_PRICES_AT_ONCE = 250_000


class Books:
    """A running account of each lane."""

    def __init__(self, plant: Plant, lanes: int) -> None:
        self._plant, self.lanes = plant, lanes
        self.totals: defaultdict[tuple[str, str, str], Floats] = defaultdict(
            lambda: np.zeros(lanes)
        )
        """By book, device and item. The book `missed` holds the kWh by which a rule failed."""
        self.faults: dict[int, str] = {}
        """The first failure of each lane that has one."""
        self._first_fault = np.full(lanes, plant.steps + 1)
        self._meters = {
            part: Meter(part.account, lanes)
            for part in plant.parts.values()
            if isinstance(part, Market) and part.account
        }

    def total(self, book: str) -> Floats:
        lines = (total for key, total in self.totals.items() if key[0] == book)
        return sum(lines, np.zeros(self.lanes))

    def add(self, when: When, decided: Decided) -> None:
        rows = when.stop - when.start if isinstance(when, slice) else 1
        sums: dict[int, tuple[Value, Value]] = {}  # an amount is kept, so that its id stays its own
        for name, part in self._plant.parts.items():
            for book, item, rate, amount in part.books(when, decided.done[name]):
                total = self.totals[book, name, item]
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
        for market, meter in self._meters.items():
            flows_kw = decided.done[market.name].values()  # the purchase, and any sale
            meter.record(first, *(np.broadcast_to(kw, (rows, self.lanes)) for kw in flows_kw))
        for what, text, amount, kwh_per_unit in _misses(self._plant, decided):
            if any_kw(amount):
                self._miss(
                    what, text, first, np.broadcast_to(amount, (rows, self.lanes)), kwh_per_unit
                )

    def close(self, last: States) -> None:
        """Pay to bring each store up to its final floor, and pay the monthly charges."""
        for market, meter in self._meters.items():
            for kind, added in meter.added().items():
                self.totals["cost", market.name, kind] += market.is_built * added
        for store in self._plant.stores:
            if not is_number(store.final_price, 0):
                drawn_kwh = store.initial["level_kwh"] - last[store.name]["level_kwh"]
                self.totals["cost", store.name, "final_level"] += store.final_price * drawn_kwh
            # What lies under the lowest level has been counted already.
            level_kwh = np.maximum(last[store.name]["level_kwh"], store.empty_kwh)
            lack_kwh = np.broadcast_to(positive(store.final_kwh - level_kwh), self.lanes)
            cost = self.totals["cost", store.name, "refill"]
            if any_kw(lack_kwh):
                price = refill_price(self._plant, store, self.lanes)
                priced = np.isfinite(price)
                cost += lack_kwh * np.where(priced, price, 0.0)
                text = f"{store.name!r} ends {{}} kWh under its final level, with no source"
                unpaid_kwh = np.where(priced, 0.0, lack_kwh)[np.newaxis]
                self._miss("floor", text, self._plant.steps - 1, unpaid_kwh, 1.0)

    def _miss(self, what: str, text: str, step: int, amounts: Floats, kwh_per_unit: float) -> None:
        missed = amounts > TOLERANCE_KW
        self.totals["missed", "", what] += kwh_per_unit * (amounts * missed).sum(axis=0)
        row = missed.argmax(axis=0)
        for lane in np.flatnonzero(missed.any(axis=0) & (step + row < self._first_fault)):
            self._first_fault[lane] = at = step + row[lane]
            fault = f"{amounts[row[lane], lane]:,.6g}".join(text.rsplit("{}", 1))
            self.faults[int(lane)] = f"In step {at + 1} of {self._plant.steps}, {fault}."


def _over_steps(amount: Value, rows: int) -> Value:
    return amount.sum(axis=0) if np.ndim(amount) == 2 else rows * amount


def _misses(plant: Plant, decided: Decided) -> Iterator[tuple[str, str, Value, float]]:
    """Each way to fail a step: its kind, its wording, its size, and the kWh in a unit of that."""
    for carrier, kw in decided.short_kw.items():
        yield "short", f"{carrier!r} falls {{}} kW short", kw, plant.hours
    for carrier, kw in decided.surplus_kw.items():
        yield "surplus", f"{carrier!r} has {{}} kW too much, with nowhere to go", kw, plant.hours
    for store in plant.stores:
        if store.leaks_under_floor:
            under_kwh = store.empty_kwh - decided.done[store.name]["level_kwh"]
            yield "floor", f"{store.name!r} ends {{}} kWh short of its lowest level", under_kwh, 1.0


def refill_price(plant: Plant, store: Store, lanes: int) -> Value:
    """Per kWh of level: the horizon's mean price of the cheapest source, with the charging loss.

    Without a source it is that of the cheapest last resort, and without that it is infinite.
    """
    merit = plant.merits[store.carrier]
    total, priced = np.zeros(lanes), np.zeros(lanes)
    rows = max(_PRICES_AT_ONCE // lanes, 1)
    for start in range(0, plant.steps, rows):
        stop = min(start + rows, plant.steps)
        board = plant.board(slice(start, stop), 0.0, plant.initial)
        price = going_price(board, store.carrier, merit.sources)
        if np.isinf(price).any():
            price = np.where(
                np.isinf(price), going_price(board, store.carrier, merit.last_resorts), price
            )
        finite = np.isfinite(price)
        total += _over_steps(np.where(finite, price, 0.0), stop - start)
        priced += _over_steps(finite, stop - start)
    mean = np.where(priced > 0, positive(total) / np.maximum(priced, 1), np.inf)
    return mean * plant.hours / store.gain_h
