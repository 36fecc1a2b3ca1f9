"""A bank of identical engines or turbines, with heat recovery (Yan et al. 2017, eqs. 1 to 5)."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from markov.arrays import Floats
from stochastic.devices.base import ELECTRICITY, HEAT, Device, PowerCosts
from stochastic.schema import Amount, AmountSeries, Count, Efficiency, Name, Positive, Share

if TYPE_CHECKING:
    from stochastic.step import Expression, Step


class GeneratorCosts(PowerCosts):
    """What generators cost to own, per kW of all units."""

    lifetime_hours: Positive | None = None
    """Of running, for each unit. The units take turns."""


class Generator(Device):
    """Identical units share one integer, the number that run: exact, and free of symmetry."""

    type: Literal["generator"] = "generator"
    carrier: Name = ELECTRICITY
    count: Count = 1
    capacity_kw: Amount
    """Of each unit."""
    min_load: Share = 0.0
    """The share of its capacity that a running unit must give."""
    fuel: Name | None = None
    """A carrier. Left out: `om_cost_per_kwh` covers the fuel."""
    efficiency: Efficiency | None = None
    """Output over fuel."""
    heat_to_power: Amount = 0.0
    """The kW that go onto the carrier `heat` with each kW of output."""
    startup_cost: Amount = 0.0
    """Per unit."""
    no_load_cost_per_hour: Amount = 0.0
    """Per running unit."""
    om_cost_per_kwh: Amount = 0.0
    min_up_hours: Amount = 0.0
    """Rounded up to whole steps, and cut off by the horizon's end."""
    min_down_hours: Amount = 0.0
    """Likewise."""
    initial_units_on: Count = 0
    initial_hours_on: tuple[Amount, ...] = ()
    """How long each running unit has run. Those left out are free to stop at once."""
    initial_hours_off: tuple[Amount, ...] = ()
    """How long each idle unit has stood. Those left out are free to start at once."""
    scheduled_units: AmountSeries | None = None
    """For the rule `schedule`: how many run, at most `count`. Left out: they follow the load."""
    costs: GeneratorCosts = GeneratorCosts()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.fuel is not None and self.efficiency is None:
            raise ValueError("fuel needs an efficiency, such as 0.33. Add one.")
        if self.fuel is None and self.efficiency is not None:
            raise ValueError("efficiency needs a fuel. Name the carrier that it burns.")
        if self.initial_units_on > self.count:
            raise ValueError(
                f"initial_units_on ({self.initial_units_on}) is above count ({self.count}). "
                "Change one of them."
            )
        idle = self.count - self.initial_units_on
        for key, units in (
            ("initial_hours_on", self.initial_units_on),
            ("initial_hours_off", idle),
        ):
            if len(getattr(self, key)) > units:
                raise ValueError(f"{key} lists more than the {units} such units. Shorten it.")
        return self

    def _size(self) -> float | None:
        return self.count * self.capacity_kw

    def _draws(self) -> dict[str, str]:
        return {} if self.fuel is None else {"fuel": self.fuel}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier, HEAT) if self.heat_to_power else (self.carrier,)

    def _equations(self, step: "Step") -> None:
        on = step.state(
            "units_on", self.initial_units_on, upper=self.count, integer=True, commitment=True
        )
        output_kw = step.variable("output_kw", upper=self.count * self.capacity_kw)
        step.require("capacity_kw", output_kw <= self.capacity_kw * on.after)
        step.require("min_load", output_kw >= self.min_load * self.capacity_kw * on.after)
        step.supply(self.carrier, output_kw)
        if self.heat_to_power:
            step.supply(HEAT, self.heat_to_power * output_kw)
        if self.fuel is not None:
            step.draw(self.fuel, output_kw / self.efficiency)
        step.pay("no_load", self.no_load_cost_per_hour * on.after * step.hours)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)

        starts = step.variable("starts", upper=self.count, per_edge=True, commitment=True)
        stops = starts - (on.after - on.before)
        step.require("the count of starts", stops >= 0)
        step.pay("startup", self.startup_cost * starts)
        self._hold(step, "min_up_hours", "started", starts, on.after)
        self._hold(step, "min_down_hours", "stopped", stops, self.count - on.after)

    def _hold(
        self, step: "Step", key: str, verb: str, switched: "Expression", held: "Expression"
    ) -> None:
        """Units that switched within the time that `key` sets are among those `held` that way."""
        steps = min(math.ceil(getattr(self, key) / step.hours - 1e-9), step.steps)
        recent = [switched]
        for ago in range(1, steps):
            memory = step.state(
                f"{verb}_{ago}_ago", 0, upper=self.count, commitment=True, remembers=key
            )
            step.require(key, memory.after == recent[-1])
            recent.append(memory.before)
        carried = self._still_held(verb, step.index, step.hours)
        if steps > 1 or carried:
            step.require(key, sum(recent[:steps]) + carried <= held)

    def _still_held(self, verb: str, index: int, step_hours: float) -> int:
        """How many units that switched before the horizon cannot yet switch back in this step."""
        least, spent = (self.min_up_hours, self.initial_hours_on)
        if verb == "stopped":
            least, spent = self.min_down_hours, self.initial_hours_off
        return sum(hours + index * step_hours < least - 1e-9 for hours in spent)

    def _units_running(self, decisions: Mapping[str, Floats]) -> Floats:
        """The units on, or where idling is free and a solver may leave any on, those needed."""
        binding = self.min_load, self.no_load_cost_per_hour, self.startup_cost, self.min_up_hours
        if any(binding) or self.scheduled_units is not None:
            return decisions["units_on"]
        return np.ceil(decisions["output_kw"] / (self.capacity_kw or 1) - 1e-6).clip(0)
