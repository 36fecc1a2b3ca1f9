"""What a rule sees of a device: flows that it can raise and lower, between limits, at a price."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices.base import Device
from stochastic.devices.batch import Keys, Value, When, minus

Kind = Literal[
    "buy",
    "sell",
    "generate",
    "convert",
    "discharge",
    "charge",
    "discharge_off_schedule",
    "charge_off_schedule",
    "curtail",
    "dump",
    "shed",
    "demand",
    "short",
    "spare",
]
"""A `demand` must be served, so it never moves. The last two belong to a carrier: what it still
lacks, and what nothing has taken yet."""

Label = tuple[str, Kind]
"""A flow's device, or its carrier, and its kind."""

State = Mapping[str, Value]
"""What a device carries over, under the names that its equations use."""

Decisions = dict[str, Value]
"""What a device does in a step, under the names that its equations use."""


@dataclass(slots=True)
class Flow:
    """A controllable flow."""

    ports: Mapping[str, Value]
    """By carrier: the kW that each kW of the flow feeds in (+) or draws (−)."""
    high_kw: Value = np.inf
    price: Value = 0.0
    """Per kWh, without what it draws."""
    low_kw: Value = 0.0
    kw: Value = 0.0
    given_kw: Value = 0.0
    """The flow that it cancels, and that is there until it does: the sun's, or a load's."""


Flows = Mapping[Label, Flow]


class Entry(NamedTuple):
    """What one step adds to one of a device's totals: `rate` times `amount`."""

    quantity: Literal["cost", "fed", "drawn", "unit_hours", "co2", "unserved"]
    item: str
    rate: Value
    amount: Value


RULES: dict[type, type["DeviceRule"]] = {}
"""Each device rule, by the class that it `runs`."""


class DeviceRule(ABC):
    """How a rule runs one device, for a whole batch."""

    unsupported: ClassVar[tuple[str, ...]] = ()
    """The keys that only an optimiser can honour. They must be left at their defaults."""

    def __init_subclass__(cls, runs: type[Device] | None = None) -> None:
        if runs:
            RULES[runs] = cls

    def __init__(self, keys: Keys) -> None:
        defaults = {key: type(keys.first).model_fields[key].default for key in self.unsupported}
        for key in (k for d in keys.devices for k in defaults if getattr(d, k) != defaults[k]):
            raise InputError(
                f"devices.{keys.name}.{key}: no rule honours it. Use `expected`, `ph` or `sddp`."
            )
        self.name, self.hours = keys.name, keys.hours
        self.initial: State = {}

    @staticmethod
    def structure(device: Any) -> Hashable:
        """What the designs of one batch must share, since it decides which flows there are."""
        return None

    @abstractmethod
    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        """Its controllable flows for a step, each as low as it can go."""

    def most_kw(self, flows: Flows, before: State) -> Value:
        """For the reserve: the most that it could feed its carrier in this step."""
        return 0.0

    @abstractmethod
    def read(self, flows: Flows, before: State) -> Decisions:
        """What the flows' final values mean, with the states that it hands on."""

    @abstractmethod
    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        """What those decisions come to."""


class RenewableRule(DeviceRule):
    """All its output is on the bus until some is curtailed."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.om_per_kwh = keys.first.carrier, keys.number("om_cost_per_kwh")

    def curtailment(self, most_kw: Value, least_kw: Value = 0.0) -> Flows:
        flow = Flow({self.carrier: -1.0}, most_kw, -self.om_per_kwh, least_kw, least_kw, most_kw)
        return {(self.name, "curtail"): flow}

    def most_kw(self, flows: Flows, before: State) -> Value:
        curtail = flows[self.name, "curtail"]
        return minus(curtail.given_kw, curtail.low_kw)

    def read(self, flows: Flows, before: State) -> Decisions:
        curtail = flows[self.name, "curtail"]
        return {"output_kw": minus(curtail.given_kw, curtail.kw), "curtailed_kw": curtail.kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("fed", self.carrier, self.hours, done["output_kw"])
        yield Entry("cost", "om", self.hours * self.om_per_kwh, done["output_kw"])


def rule_for(device: Device) -> type[DeviceRule] | None:
    """That of its class, or else of the nearest class that it derives from."""
    return next((RULES[cls] for cls in type(device).__mro__ if cls in RULES), None)


def branch(device: str, carrier: str) -> Label:
    """To a supply path, each branch of a device that feeds several carriers is a converter."""
    return f"{device}\0{carrier}", "convert"  # no device has a NUL in its name
