"""Demand, and the dump that takes what nobody wants."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Literal

import numpy as np

from markov.arrays import Ints
from stochastic.base.schema import Amount, AmountSeries, Name, Share, as_array
from stochastic.devices.base import ELECTRICITY, Device, Expression, Step
from stochastic.devices.batch import Keys, Value, When
from stochastic.devices.reserve import is_held, offer
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, State

NO_DEMAND_RESPONSE = "no_demand_response"
"""The strategy under which every load takes just what it asks for."""


class Load(Device):
    """A demand that must be served, unless there is a price for leaving it unserved."""

    type: Literal["load"] = "load"
    carrier: Name = ELECTRICITY
    demand_kw: AmountSeries
    unserved_cost_per_kwh: Amount | None = None
    """Left out: it must be served."""
    critical_share: Share = 1.0
    """The part of the demand that must be served in an outage of the grid."""

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _equations(self, step: Step) -> None:
        demand_kw = step.parameter("demand_kw", self.demand_kw)
        self._serve(step, demand_kw, demand_kw)

    def _fixed(self) -> "Load":
        """The load that it is to a site that joins no event. Its series keep their meanings."""
        return self

    def _asked_kw(self, index: Ints | When, steps: int, seen: Mapping[str, Value] = {}) -> Value:
        """What its users ask for at these steps, with some of its series as they were `seen`."""
        return self._at("demand_kw", index, steps, seen)

    def _at(self, key: str, index: Ints | When, steps: int, seen: Mapping[str, Value]) -> Value:
        own = np.broadcast_to(as_array(getattr(self, key)), steps)
        return seen[key] if key in seen else own[index]

    def _serve(self, step: Step, wanted_kw: Expression, most_kw: Expression) -> None:
        step.draw(self.carrier, wanted_kw)
        if self.unserved_cost_per_kwh is not None:
            unserved_kw = step.variable("unserved_kw", upper=most_kw)
            if wanted_kw is not most_kw:
                step.require("the load that is shed", unserved_kw <= wanted_kw)
            step.supply(self.carrier, unserved_kw)
            step.pay("unserved", self.unserved_cost_per_kwh * unserved_kw * step.hours)
            step.leave_unserved(unserved_kw * step.hours)


def plain_load(load: Load) -> Load:
    """A load that asks for the same `demand_kw`, and does not respond to events or prices."""
    kept = ("carrier", "demand_kw", "unserved_cost_per_kwh", "critical_share", "costs")
    return Load.model_validate({key: getattr(load, key) for key in kept})


class Dump(Device):
    """Throws away any surplus of a carrier, for free."""

    type: Literal["dump"] = "dump"
    carrier: Name = ELECTRICITY

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _equations(self, step: Step) -> None:
        step.draw(self.carrier, dumped_kw := step.variable("dumped_kw"))
        if is_held(step, self.carrier):
            step.require("the reserve", offer(step, self.carrier) <= dumped_kw)


class LoadRule(DeviceRule, runs=Load):
    """A load of any kind, in full and on time. All its demand is on the bus until some is shed."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier
        self.demand_kw = keys.derived(
            lambda load: load._asked_kw(slice(None), keys.steps),
            lambda step, seen: keys.first._asked_kw(step, keys.steps, seen),
        )
        self.sheddable = keys.first.unserved_cost_per_kwh is not None
        self.unserved_per_kwh = keys.number("unserved_cost_per_kwh", 0.0)

    @staticmethod
    def structure(device: Load) -> Hashable:
        return device.unserved_cost_per_kwh is None

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        demand_kw = self.demand_kw.at(when)
        flow = Flow({self.carrier: 1.0}, demand_kw, self.unserved_per_kwh, given_kw=demand_kw)
        return {(self.name, "shed"): flow} if self.sheddable else {(self.name, "demand"): flow}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {"unserved_kw": flows[self.name, "shed"].kw} if self.sheddable else {}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, self.demand_kw.at(when))
        if self.sheddable:
            yield Entry("drawn", self.carrier, -self.hours, done["unserved_kw"])
            yield Entry("unserved", "", self.hours, done["unserved_kw"])
            yield Entry("cost", "unserved", self.hours * self.unserved_per_kwh, done["unserved_kw"])


class DumpRule(DeviceRule, runs=Dump):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        return {(self.name, "dump"): Flow({self.carrier: -1.0})}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {"dumped_kw": flows[self.name, "dump"].kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, done["dumped_kw"])
