"""Devices that feed several carriers from one. To a supply path, each branch is a converter."""

from collections.abc import Iterator

from stochastic.base.errors import InputError
from stochastic.devices.base import ELECTRICITY
from stochastic.policies.rules.batch import Keys, Series, Value, When
from stochastic.policies.rules.flows import Decisions, DeviceRule, Entry, Flow, Flows, Label, State


class HeatPumpRule(DeviceRule):
    """A `heat_pump`. The rule sees to it that only one of its modes runs."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        if any(device.min_load for device in keys.devices):
            raise InputError(
                f"devices.{keys.name}.min_load: no rule honours it. Use `expected`, `ph` or `sddp`."
            )
        self.cops = {c: Series([d._modes()[c] for d in keys.devices]) for c in keys.first._modes()}
        self.modes = {carrier: _branch(keys.name, carrier) for carrier in self.cops}
        self.capacity_kw = keys.number("capacity_kw")
        self.om_per_kwh = keys.number("om_cost_per_kwh")

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        return {
            self.modes[carrier]: Flow(
                {carrier: 1.0, ELECTRICITY: -1 / cop.at(when)}, self.capacity_kw, self.om_per_kwh
            )
            for carrier, cop in self.cops.items()
        }

    def read(self, flows: Flows, before: State) -> Decisions:
        return {f"{carrier}_kw": flows[label].kw for carrier, label in self.modes.items()}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        for carrier, cop in self.cops.items():
            output_kw = done[f"{carrier}_kw"]
            yield Entry("fed", carrier, self.hours, output_kw)
            yield Entry("drawn", ELECTRICITY, self.hours / cop.at(when), output_kw)
            yield Entry("cost", "om", self.hours * self.om_per_kwh, output_kw)


class PipesRule(DeviceRule):
    """A `pipes`. Its standing loss is a load that must be served."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.kept = keys.first.carrier, keys.first._outlets()
        self.loss_kw = float(keys.first._standing_loss_kw())

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        loss = Flow({self.carrier: 1.0}, self.loss_kw, given_kw=self.loss_kw)
        branches = {
            _branch(self.name, outlet): Flow({outlet: 1.0, self.carrier: -1 / kept})
            for outlet, kept in self.kept.items()
        }
        return {(self.name, "demand"): loss, **branches}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {f"to_{end}_kw": flows[_branch(self.name, end)].kw for end in self.kept}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, self.loss_kw)
        for outlet, kept in self.kept.items():
            yield Entry("fed", outlet, self.hours, done[f"to_{outlet}_kw"])
            yield Entry("drawn", self.carrier, self.hours / kept, done[f"to_{outlet}_kw"])


def _branch(device: str, carrier: str) -> Label:
    return f"{device}\0{carrier}", "convert"  # no device has a NUL in its name
