"""A tariff as an optimiser sees it: states that follow the meter, and prices on them.

A month's charge on an amount x is piecewise linear. Its first slope is paid step by step as x
grows. Each later change of slope is a `Breakpoint`, settled once, in the month's last step.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import count
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats
from stochastic.base.errors import InputError
from stochastic.tariffs import net_metering
from stochastic.tariffs.account import (
    BOUGHT,
    PEAK,
    SOLD,
    Account,
    period_net,
    timed_demands,
)
from stochastic.tariffs.reach import Limits, Reach
from stochastic.tariffs.register import Flow, Register, ends
from stochastic.tariffs.tariff import Tiers

_NET, _BILLED = "net_kwh", "billed_kwh"
"""For tiers under net metering: the sum of the periods' readings, or of those above 0."""


class Breakpoint(NamedTuple):
    """Where `register` passes `limit`, which is per kW of another register if it has a `peak`."""

    register: Register
    limit: float
    peak: Register | None = None


class Terms:
    """`limits` gives those of the grid's flows. It is asked only if some state needs bounds."""

    def __init__(self, account: Account, limits: Callable[[], Limits], path: str) -> None:
        self.account, self._path = account, path
        self.reach = Reach(account, cache(limits))
        calendar = account.calendar
        hours = np.bincount(calendar.cycle, calendar.hours, len(calendar.months))
        fixed_per_hour = calendar.weight * account.fixed() / hours.clip(1e-300)
        self.fixed = calendar.by_step(calendar.hours * fixed_per_hour[calendar.cycle])
        self.prices = calendar.prices(account.tariff)
        self.tier_price = np.zeros(calendar.steps)
        """Per kW that counts towards tiers in each step, for those passed before the horizon."""
        self.breakpoints: defaultdict[Breakpoint, float] = defaultdict(float)
        """By how much the price changes at each."""

        self._registers: dict[tuple[object, ...], Register] = {}
        self._nets = net_metering.registers(account, self.reach)
        self._averaged: set[Breakpoint] = set()
        self._passed_averaged = False
        for cycle in np.flatnonzero(hours).tolist():
            self._add_demand(cycle)
            self._add_energy(cycle)
        self.states = _sharing(self._needed())
        """By name: the registers that take turns in each state."""
        self.settled = _taking_turns(self.breakpoints)
        """By name and step: the breakpoints that take turns in each pair of variables."""
        if not self.breakpoints:
            self.reach = self.reach.with_room()

    @property
    def proves_bounds(self) -> bool:
        """False where an approximation may count more than the bill, and so lift a lower bound."""
        calendar = self.account.calendar
        is_averaged = self._passed_averaged or not self._averaged.isdisjoint(self.breakpoints)
        has_exports = self._nets or any(p.register.name in (SOLD, _NET) for p in self.breakpoints)
        return not (
            is_averaged
            or (calendar.is_typical and has_exports)
            or any(register.loses_credit for register in self._nets.values())
        )

    def live(self, state: str, index: int) -> Register | None:
        """The register that has a state in a step."""
        return next((r for r in self.states[state] if r.first <= index <= r.last), None)

    def as_states(self, readings: Mapping[str, float], index: int) -> dict[str, float]:
        """The states before a step, from the meter's readings for the month at hand."""
        nets_kwh = replace(self.account, so_far=readings).energy_so_far_kwh()
        known = {**readings, _NET: nets_kwh.sum(), _BILLED: 0.0}
        known |= {period_net(period): kwh for period, kwh in enumerate(nets_kwh)}
        # A demand window and a netted hour are states as they are read.
        values = {name: readings[name] for name in self.reach.intervals if name in readings}
        for state in self.states:
            values[state] = 0.0
            if register := self.live(state, index):
                shares, since = register.shares, index - register.first
                share = 1.0 if shares is None else shares[since]
                is_ahead = share < 1 and not since  # its ratchet is still to be paid
                values[state] = 0.0 if is_ahead else share * known[register.name]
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

    def span(self, point: Breakpoint) -> tuple[float, float]:
        """How far under its limit a register could end, and how far over."""
        register, limit, peak = point
        low, high = (peak.initial, self.reach.of(peak)[1, -1]) if peak else (1.0, 1.0)
        least, most = self.reach.of(register)[:, -1]
        return max(limit * high - least, 0.0), max(most - limit * low, 0.0)

    def _add_demand(self, cycle: int) -> None:
        tariff, calendar = self.account.tariff, self.account.calendar
        month, own = calendar.month[cycle], calendar.cycle == cycle
        if any((rate := tariff._flat_rate(month)).prices):
            self._charge(self._peak(PEAK, cycle), rate, cycle)
        for place, demand in enumerate(timed_demands(tariff)):
            if any(demand.rate.prices) and demand.months[month]:
                within = (self.account.demand_periods == place).any(axis=1)
                if demand.is_ratcheted or (within & own).any():
                    peak = self._peak(demand.name, cycle, within, demand.is_ratcheted)
                    self._charge(peak, demand.rate, cycle)

    def _peak(
        self, name: str, cycle: int, within: Bools | bool = True, is_ratcheted: bool = True
    ) -> Register:
        """It follows its own month in full, and each that the ratchet remembers in part."""
        calendar = self.account.calendar
        shares = calendar.ratchet(self.account.tariff, cycle)
        shares = shares * (is_ratcheted | (np.arange(len(shares)) == cycle))
        first, last = ends(by_step := self._by_step(shares[calendar.cycle]))
        counts = self._by_step(shares[calendar.cycle] * within)
        register = self._register(name, cycle, counts, first, last, "demand")
        register.floor = shares[0] * self.account.so_far.get(name, 0.0)
        register.shares = by_step[first : last + 1]
        return register

    def _charge(self, register: Register, rate: Tiers, cycle: int) -> None:
        if min(rate.prices) < 0:
            raise self._rewards_peaks()
        weight = self.account.calendar.weight[cycle]
        register.price += weight * rate._price_at(register.initial)
        for limit, change in rate._changes():
            if limit > register.initial:
                self.breakpoints[Breakpoint(register, limit)] += weight * change

    def _add_energy(self, cycle: int) -> None:
        tariff, month = self.account.tariff, self.account.calendar.month[cycle]
        saved_per_kw = self._add_tiers(cycle, "bought")
        if tariff.metering != "net_metering":
            saved_per_kw += self._add_tiers(cycle, "sold")
        if saved_per_kw > max(min(tariff._flat_rate(month).prices), 0):
            raise self._rewards_peaks()

    def _add_tiers(self, cycle: int, flow: Flow) -> float:
        """Periods that share a month's tiers are weighted by their hours, not by their energy.

        It returns the most that the tiers could save for each kW of billed demand.
        """
        tariff, calendar = self.account.tariff, self.account.calendar
        mix = zip(tariff.energy_rates, tariff._energy_mix(calendar.month[cycle]), strict=True)
        ladders = [
            (rate, share, (*(rate._sales if flow == "sold" else rate)._changes(),))
            for rate, share in mix
            if share
        ]
        if not any(changes for *_, changes in ladders):
            return 0.0
        is_averaged = len({(rate.unit, *np.round(own, 12).flat) for rate, _, own in ladders}) > 1
        hours = (
            calendar.by_step(calendar.hours * (calendar.cycle == cycle)) * calendar.stretch[cycle]
        )
        # A typical day counts its own energy, so that months of any length can share a register.
        times = hours.max() / calendar.step_hours if calendar.is_typical else 1.0
        by_peak = any(rate._per_kw and changes for rate, _, changes in ladders)
        peak = self._peak(PEAK, cycle) if by_peak else None
        during = (peak.first, peak.last) if peak else ends(hours)
        register = self._energy(cycle, flow, hours / times, *during)
        weight, saved_per_kw = calendar.weight[cycle], 0.0
        for rate, share, changes in ladders:
            for limit, change in changes:
                limit *= rate._days_counted(calendar.days[cycle])
                if rate._per_kw or limit > self._passed_kwh(register):
                    point = Breakpoint(register, limit / times, peak if rate._per_kw else None)
                    self.breakpoints[point] += weight * times * share * change
                    self._averaged.update([point] * is_averaged)
                    saved_per_kw += rate._per_kw * share * max(change, 0) * limit
                else:
                    self.tier_price += weight * share * change * hours
                    self._passed_averaged |= is_averaged
        return saved_per_kw

    def _passed_kwh(self, register: Register) -> float:
        """The purchases that a register has read, and that no export can take back."""
        if register.name == _NET:
            return min(register.initial, float(self.reach.of(register)[0, -1]))
        return register.initial if register.name == BOUGHT else 0.0

    def _energy(self, cycle: int, flow: Flow, hours: Floats, first: int, last: int) -> Register:
        """The register of the energy that a month's tiers go by."""
        account = self.account
        if account.tariff.metering != "net_metering":
            return self._register(
                SOLD if flow == "sold" else BOUGHT, cycle, hours, first, last, flow
            )
        so_far_kwh = account.energy_so_far_kwh() * (cycle == 0)
        if not self._nets or account.calendar.is_typical:
            register = self._register(_NET, cycle, hours, first, last, "net")
            register.initial = float(so_far_kwh.sum())
            return register
        register = self._register(_BILLED, cycle, 0 * hours, first, last, "net")
        register.sources = [net for (own, _), net in self._nets.items() if own == cycle]
        register.billed_before = float(so_far_kwh.clip(0).sum())
        return register

    def _register(
        self, name: str, cycle: int, counts: Floats, first: int, last: int, flow: Flow
    ) -> Register:
        """Cycles that count the same steps alike, as on a typical day, get the same one."""
        counts = counts[first : last + 1]
        initial = self.account.so_far.get(name, 0.0) if cycle == 0 else 0.0
        own = None if self.account.calendar.recurs and name != _BILLED else cycle
        key = name, own, first, counts.round(9).tobytes()
        return self._registers.setdefault(key, Register(name, first, last, counts, flow, initial))

    def _by_step(self, by_slot: Floats | Bools) -> Floats:
        """The highest among each step's slots."""
        calendar = self.account.calendar
        highest = np.zeros(calendar.steps)
        np.maximum.at(highest, calendar.step, by_slot.astype(float))
        return highest

    def _needed(self) -> Iterator[Register]:
        """Drop the tiers that are out of reach, and the registers that then have no use."""
        for point, change in list(self.breakpoints.items()):
            register, limit, peak = point
            was_over = register.counted_before > limit * (peak.initial if peak else 1.0)
            if not (change and (self.span(point)[1] or was_over)):
                del self.breakpoints[point]
        used = {r for point in self.breakpoints for r in (point.register, point.peak)}
        yield from self._nets.values()
        yield from (r for r in self._registers.values() if r.price or r in used)

    def _rewards_peaks(self) -> InputError:
        return InputError(
            f"{self._path}.tariff: its bill can fall as the peak rises, which no optimising "
            "method handles. Use `rule`, or remove the credit from the tariff."
        )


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
