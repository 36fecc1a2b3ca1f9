"""A tariff as an optimiser sees it: states that follow the meter, and prices on them.

A month's charge on an amount x is piecewise linear. Its first slope is paid step by step as x
grows. Each later change of slope is a `Breakpoint`, settled once, in the month's last step.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats
from stochastic.base.errors import InputError
from stochastic.tariffs.meter import BOUGHT, PEAK, Account, period_peak
from stochastic.tariffs.tariff import Tiers


@dataclass(eq=False)
class Register:
    """A peak, or a sum of energy, over the steps from `first` to `last`."""

    name: str
    first: int
    last: int
    counts: Floats
    """By step from the first: the share of the purchase that counts, or for energy its hours."""
    initial: float
    floor: float = 0.0
    """What a ratchet asks on account of the time before the horizon."""
    price: float = 0.0
    """Per kW that a peak rises."""

    @property
    def adds_up(self) -> bool:
        return self.name.endswith("_kwh")


class Breakpoint(NamedTuple):
    """Where `register` passes `limit`, which is per kW of another register if it has a `peak`."""

    register: Register
    limit: float
    peak: Register | None = None


class Terms:
    """`most_kw` gives the most that could be bought at each step. Only tiers need to know."""

    def __init__(self, account: Account, most_kw: Callable[[], Floats], path: str) -> None:
        self._account, self._most_kw, self._path = account, cache(most_kw), path
        tariff, calendar = account.tariff, account.calendar
        hours = np.bincount(calendar.cycle, calendar.hours, len(calendar.months))
        fixed_per_hour = calendar.weight * account.fixed() / hours.clip(1e-300)
        self.fixed = calendar.by_step(calendar.hours * fixed_per_hour[calendar.cycle])
        self.tier_price = np.zeros(calendar.steps)
        """Per kW bought in each step, for the tiers that were passed before the horizon."""
        self.breakpoints: defaultdict[Breakpoint, float] = defaultdict(float)
        """By how much the price changes at each."""

        self.reach = cache(self._reach)
        self._registers: dict[tuple[object, ...], Register] = {}
        self._periods = calendar.periods(tariff.demand_weekdays, tariff.demand_weekends)
        for cycle in np.flatnonzero(hours).tolist():
            self._add_demand(cycle)
            self._add_energy(cycle)
        self.states = _sharing(self._needed())
        """By name: the registers that take turns in each state."""
        self.settled = _taking_turns(self.breakpoints)
        """By name and step: the breakpoints that take turns in each pair of variables."""

    def live(self, state: str, index: int) -> Register | None:
        """The register that has a state in a step."""
        return next((r for r in self.states[state] if r.first <= index <= r.last), None)

    def as_states(self, readings: Mapping[str, float], index: int) -> dict[str, float]:
        """The states before a step, from the meter's readings for the month at hand."""
        values = dict.fromkeys(self.states, 0.0)
        for state in self.states:
            if register := self.live(state, index):
                share = register.counts[index - register.first] if register.name == PEAK else 1.0
                is_ahead = share < 1 and index == register.first  # its ratchet is still to be paid
                values[state] = 0.0 if is_ahead else share * readings[register.name]
        return values

    def demand(self, buy_kw: Floats) -> Floats:
        """What the peaks cost from nothing, for purchases with a row for each step."""
        peaks_kw = {
            peak: (peak.counts[:, np.newaxis] * buy_kw[peak.first : peak.last + 1]).max(axis=0)
            for peak in self._registers.values()
            if not peak.adds_up
        }
        costs = [register.price * kw for register, kw in peaks_kw.items()]
        for (register, limit, _), change in self.breakpoints.items():
            if register in peaks_kw:
                costs.append(change * (peaks_kw[register] - limit).clip(0))
        return sum(costs, np.zeros(buy_kw.shape[1]))

    def _reach(self, register: Register) -> Floats:
        """The most that a register could read before its first step, and after each."""
        counted = register.counts * self._most_kw()[register.first : register.last + 1]
        readings = np.append(max(register.initial, register.floor), counted)
        return readings.cumsum() if register.adds_up else np.full(len(readings), readings.max())

    def span(self, point: Breakpoint) -> tuple[float, float]:
        """How far under its limit a register could end, and how far over."""
        register, limit, peak = point
        low, high = (peak.initial, self.reach(peak)[-1]) if peak else (1.0, 1.0)
        under, over = limit * high - register.initial, self.reach(register)[-1] - limit * low
        return max(under, 0.0), max(over, 0.0)

    def _add_demand(self, cycle: int) -> None:
        tariff, calendar = self._account.tariff, self._account.calendar
        own = calendar.cycle == cycle
        first, last = _ends(self._by_step(own))
        if any((rate := tariff._flat_rate(calendar.month[cycle])).prices):
            self._charge(self._billed_demand(cycle), rate, cycle)
        for period in np.unique(self._periods[own]).tolist():
            if any((rate := tariff.demand_rates[period]).prices):
                counts = self._by_step(own & (self._periods == period))
                peak = self._register(period_peak(period), cycle, counts, first, last)
                self._charge(peak, rate, cycle)

    def _billed_demand(self, cycle: int) -> Register:
        """It follows its own month in full, and each that the ratchet remembers in part."""
        calendar = self._account.calendar
        shares = calendar.ratchet(self._account.tariff, cycle)
        counts = self._by_step(shares[calendar.cycle])
        register = self._register(PEAK, cycle, counts, *_ends(counts))
        register.floor = shares[0] * self._account.so_far.get(PEAK, 0.0)
        return register

    def _charge(self, register: Register, rate: Tiers, cycle: int) -> None:
        if min(rate.prices) < 0:
            raise self._rewards_peaks()
        weight = self._account.calendar.weight[cycle]
        register.price += weight * rate._price_at(register.initial)
        for limit, change in rate._changes():
            if limit > register.initial:
                self.breakpoints[Breakpoint(register, limit)] += weight * change

    def _add_energy(self, cycle: int) -> None:
        """Periods that share a month's tiers are weighted by their hours, not by their energy."""
        tariff, calendar = self._account.tariff, self._account.calendar
        month, weight = calendar.month[cycle], calendar.weight[cycle]
        mix = zip(tariff.energy_rates, tariff._energy_mix(month), strict=True)
        rates = [(rate, share) for rate, share in mix if share and any(rate._changes())]
        if not rates:
            return
        own = calendar.cycle == cycle
        hours = calendar.by_step(calendar.hours * own) * calendar.stretch[cycle]
        # A typical day counts its own energy, so that months of any length can share a register.
        times = hours.max() / calendar.step_hours if calendar.recurs else 1.0
        peak = self._billed_demand(cycle) if any(rate._per_kw for rate, _ in rates) else None
        during = (peak.first, peak.last) if peak else _ends(hours)
        register, saved_per_kw = self._register(BOUGHT, cycle, hours / times, *during), 0.0
        for rate, share in rates:
            for limit, change in rate._changes():
                limit *= rate._days_counted(calendar.days[cycle])
                if rate._per_kw or limit > register.initial:
                    point = Breakpoint(register, limit / times, peak if rate._per_kw else None)
                    self.breakpoints[point] += weight * times * share * change
                    saved_per_kw += rate._per_kw * share * max(change, 0) * limit
                else:
                    self.tier_price += weight * share * change * hours
        if saved_per_kw > min(tariff._flat_rate(month).prices):
            raise self._rewards_peaks()

    def _register(self, name: str, cycle: int, counts: Floats, first: int, last: int) -> Register:
        """Cycles that count the same steps alike, as on a typical day, get the same one."""
        counts = counts[first : last + 1]
        initial = self._account.so_far.get(name, 0.0) if cycle == 0 else 0.0
        own = None if self._account.calendar.recurs else cycle
        key = name, own, first, counts.round(9).tobytes()
        return self._registers.setdefault(key, Register(name, first, last, counts, initial))

    def _by_step(self, by_slot: Floats | Bools) -> Floats:
        """The highest among each step's slots."""
        calendar = self._account.calendar
        highest = np.zeros(calendar.steps)
        np.maximum.at(highest, calendar.step, by_slot.astype(float))
        return highest

    def _needed(self) -> Iterator[Register]:
        """Drop the tiers that are out of reach, and the registers that then have no use."""
        for point, change in list(self.breakpoints.items()):
            if not (change and self.span(point)[1]):
                del self.breakpoints[point]
        used = {r for point in self.breakpoints for r in (point.register, point.peak)}
        return (r for r in self._registers.values() if r.price or r in used)

    def _rewards_peaks(self) -> InputError:
        return InputError(
            f"{self._path}.tariff: its bill can fall as the peak rises, which no optimising "
            "method handles. Use `rule`, or remove the credit from the tariff."
        )


def _ends(by_step: Floats) -> tuple[int, int]:
    steps = np.flatnonzero(by_step)
    return int(steps[0]), int(steps[-1])


def _sharing(registers: Iterator[Register]) -> dict[str, list[Register]]:
    """Registers of one name share a state if they never run at once. Any others are numbered."""
    states: dict[str, list[Register]] = {}
    for register in registers:
        stem, _, unit = register.name.rpartition("_")
        for number in count(1):
            name = f"{stem}_{number}_{unit}" if number > 1 else register.name
            others = states.setdefault(name, [])
            if all(other.last < register.first or register.last < other.first for other in others):
                others.append(register)
                break
    return states


def _taking_turns(breakpoints: Iterable[Breakpoint]) -> dict[str, dict[int, Breakpoint]]:
    pairs: dict[str, dict[int, Breakpoint]] = {}
    for point in breakpoints:
        step, unit = point.register.last, point.register.name.rpartition("_")[2]
        names = (f"tier_{number}_{unit}" for number in count(1))
        name = next(name for name in names if step not in pairs.get(name, ()))
        pairs.setdefault(name, {})[step] = point
    return pairs
