"""What a rule sees of a device: flows that it can raise and lower, between limits, at a price."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stochastic.devices.batch import Keys, Value, When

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


class DeviceRule(ABC):
    """How a rule runs one device, for a whole batch."""

    def __init__(self, keys: Keys) -> None:
        self.name, self.hours = keys.name, keys.hours
        self.initial: State = {}

    @abstractmethod
    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        """Its controllable flows for a step, each as low as it can go."""

    @abstractmethod
    def read(self, flows: Flows, before: State) -> Decisions:
        """What the flows' final values mean, with the states that it hands on."""

    @abstractmethod
    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        """What those decisions come to."""


def branch(device: str, carrier: str) -> Label:
    return f"{device}\0{carrier}", "convert"  # no device has a NUL in its name
