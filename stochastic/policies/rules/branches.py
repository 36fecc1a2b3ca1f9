"""Devices that feed several carriers from one. To a route, each branch is a converter."""

from collections.abc import Iterator

from stochastic.base.errors import InputError
from stochastic.devices.base import ELECTRICITY
from stochastic.policies.rules.batch import Keys, Series, Value, When
from stochastic.policies.rules.flows import Decisions, Label, Lever, Levers, Line, Part, State


class Pump(Part):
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

    def levers(self, when: When, level: Value, before: State) -> Levers:
        return {
            self.modes[carrier]: Lever(
                {carrier: 1.0, ELECTRICITY: -1 / cop.at(when)}, self.capacity_kw, self.om_per_kwh
            )
            for carrier, cop in self.cops.items()
        }

    def read(self, levers: Levers, before: State) -> Decisions:
        return {f"{carrier}_kw": levers[label].kw for carrier, label in self.modes.items()}

    def books(self, when: When, done: Decisions) -> Iterator[Line]:
        for carrier, cop in self.cops.items():
            output_kw = done[f"{carrier}_kw"]
            yield Line("fed", carrier, self.hours, output_kw)
            yield Line("drawn", ELECTRICITY, self.hours / cop.at(when), output_kw)
            yield Line("cost", "om", self.hours * self.om_per_kwh, output_kw)


class Network(Part):
    """A `pipes`. Its standing loss is a load that must be served."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.kept = keys.first.carrier, keys.first._outlets()
        self.loss_kw = float(keys.first._standing_loss_kw())

    def levers(self, when: When, level: Value, before: State) -> Levers:
        loss = Lever({self.carrier: 1.0}, self.loss_kw, given_kw=self.loss_kw)
        branches = {
            _branch(self.name, outlet): Lever({outlet: 1.0, self.carrier: -1 / kept})
            for outlet, kept in self.kept.items()
        }
        return {(self.name, "demand"): loss, **branches}

    def read(self, levers: Levers, before: State) -> Decisions:
        return {f"to_{end}_kw": levers[_branch(self.name, end)].kw for end in self.kept}

    def books(self, when: When, done: Decisions) -> Iterator[Line]:
        yield Line("drawn", self.carrier, self.hours, self.loss_kw)
        for outlet, kept in self.kept.items():
            yield Line("fed", outlet, self.hours, done[f"to_{outlet}_kw"])
            yield Line("drawn", self.carrier, self.hours / kept, done[f"to_{outlet}_kw"])


def _branch(device: str, carrier: str) -> Label:
    return f"{device}\0{carrier}", "convert"  # no device has a NUL in its name
