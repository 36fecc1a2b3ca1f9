"""The least and the most that each reading can be, from the limits of the site's flows."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats
from stochastic.tariffs.account import HOUR, WINDOW, Account
from stochastic.tariffs.register import Flow, Register

_ROOM = 2
"""Times the highest flow of any step."""


class Limits(NamedTuple):
    """The most, by step."""

    buy_kw: Floats
    sell_kw: Floats
    """Under net metering it is negative where the site has to buy."""


class Reach:
    """Each answer has a row of lower bounds, and a row of upper ones."""

    def __init__(self, account: Account, limits: Callable[[], Limits]) -> None:
        self._account, self._limits = account, limits
        laid = {WINDOW: account.windows, HOUR: account.netted_hours}
        self.intervals = {name: own for name, own in laid.items() if own}
        self.of, self.sums = cache(self._of), cache(self._sums)

    def with_room(self) -> "Reach":
        """Wide enough that a forecast or a measurement may stand in for the site's own series."""

        def limits() -> Limits:
            return Limits(*(np.full(len(kw), _ROOM * kw.max(initial=0)) for kw in self._limits()))

        return Reach(self._account, cache(limits))

    def _of(self, register: Register) -> Floats:
        """Before its first step, and after each."""
        counted = (
            register.counts * self._flows[register.flow][:, register.first : register.last + 1]
        )
        if not register.adds_up:
            most = max(register.initial, register.floor, counted.max())
            return np.repeat([[register.initial], [most]], len(register.counts) + 1, axis=1)
        readings = np.insert(counted, 0, register.initial, axis=1)
        for source in register.sources:
            least, most = self.of(source)[:, -1]
            if register.is_netted:
                readings[0, 0] += min(least, 0)
            else:
                readings[1, source.last - register.first + 1] += max(most, 0)
        return np.asarray(readings.cumsum(axis=1))

    def _sums(self, name: str) -> Floats:
        """By step: of its interval's energy so far, and then of the energy that it hands on."""
        buy_kw, sell_kw = self._limits()
        flows_kw = np.column_stack([-sell_kw * (name == HOUR), buy_kw])
        before_kwh = self._account.so_far.get(name, 0.0)
        return self.intervals[name].sums(0, flows_kw, before_kwh).swapaxes(1, 2)

    @cached_property
    def _flows(self) -> dict[Flow, Floats]:
        account, (buy_kw, sell_kw) = self._account, self._limits()
        net_kw, demand_kw = np.array([-sell_kw, buy_kw]), buy_kw
        if account.windows:
            demand_kw = self.sums(WINDOW)[0, 1] / account.windows.hours
        if hours := account.netted_hours:
            net_kw = self.sums(HOUR)[0] * hours.closes / account.calendar.step_hours
        most_kw: dict[Flow, Floats] = {"demand": demand_kw, "bought": net_kw[1], "sold": -net_kw[0]}
        return {flow: np.outer([0, 1], kw.clip(0)) for flow, kw in most_kw.items()} | {
            "net": net_kw
        }
