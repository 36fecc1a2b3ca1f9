"""A bank of identical engines or turbines, with heat recovery (Yan et al. 2017, eqs. 1 to 5).

The fuel curve is that of Jin et al. 2016 (eq. 10). How a rule runs it is in `generator_rule`.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from markov.arrays import Floats
from stochastic.base.errors import InputError
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Count,
    Efficiency,
    Money,
    Name,
    Positive,
    Share,
    listed,
)
from stochastic.devices.base import ELECTRICITY, HEAT, Device, Expression, PowerCosts, Step
from stochastic.devices.reserve import is_held, offer
from stochastic.model.context import Context, Range

if TYPE_CHECKING:
    from stochastic.model.step import State

RAMPS = ("ramp_up_kw_per_hour", "ramp_down_kw_per_hour", "startup_kw", "shutdown_kw")
_MOST_APART = 100
_ROUNDING_KW = 1e-6


class GeneratorCosts(PowerCosts):
    """What generators cost to own, per kW of all units."""

    lifetime_hours: Positive | None = None
    """Of running, for each unit. The units take turns."""


class Generator(Device):
    """A bank of identical engines or turbines, which may recover their heat.

    The units share one integer, the number that run: exact, and free of symmetry. With ramps it
    matters which unit gave what, so each then has variables of its own.
    """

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
    startup_cost: Money = 0.0
    """Per unit."""
    no_load_cost_per_hour: Money = 0.0
    """Per running unit."""
    om_cost_per_kwh: Amount = 0.0
    quadratic_cost_per_kw2_hour: Amount = 0.0
    """Times the square of each unit's output."""
    ramp_up_kw_per_hour: Amount | None = None
    """Per unit, between two steps in which it runs."""
    ramp_down_kw_per_hour: Amount | None = None
    """Likewise."""
    startup_kw: Amount | None = None
    """The most that a unit gives in the step in which it starts."""
    shutdown_kw: Amount | None = None
    """The most that a unit gives in its last step on."""
    min_up_hours: Amount = 0.0
    """Rounded up to whole steps, and cut off by the horizon's end."""
    min_down_hours: Amount = 0.0
    """Likewise."""
    initial_units_on: Count = 0
    """Before the first step."""
    initial_hours_on: tuple[Amount, ...] = ()
    """How long each running unit has run. Those left out are free to stop at once."""
    initial_hours_off: tuple[Amount, ...] = ()
    """How long each idle unit has stood. Those left out are free to start at once."""
    initial_output_kw: Annotated[tuple[Amount, ...], BeforeValidator(listed)] | None = None
    """Before the first step: of each running unit, or a list for all units. Left out: free."""
    scheduled_units: AmountSeries | None = None
    """For the rule `schedule`: how many run, at most `count`. Left out: they follow the load."""
    start_failure_probability: Share = 0.0
    """That a unit does not start when the grid fails."""
    mttf_hours: Positive | None = None
    """A unit's mean time to failure, in an outage of the grid. Left out: it never fails."""
    fuel_store_kwh: Amount | None = None
    """The fuel that all its units have in an outage of the grid. Left out: unlimited."""
    costs: GeneratorCosts = GeneratorCosts()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.fuel is not None and self.efficiency is None:
            raise ValueError("fuel needs an efficiency, such as 0.33. Add one.")
        if self.fuel is None and self.efficiency is not None:
            raise ValueError("efficiency needs a fuel. Name the carrier that it burns.")
        if self.fuel is None and self.fuel_store_kwh is not None:
            raise ValueError("fuel_store_kwh needs a fuel and an efficiency. Add them.")
        if self.initial_units_on > self.count:
            raise ValueError(
                f"initial_units_on ({self.initial_units_on}) is above count ({self.count}). "
                "Change one of them."
            )
        running, idle = self.initial_units_on, self.count - self.initial_units_on
        for key, units in (("initial_hours_on", running), ("initial_hours_off", idle)):
            if len(getattr(self, key)) > units:
                raise ValueError(f"{key} lists more than the {units} such units. Shorten it.")
        return self

    @model_validator(mode="after")
    def _check_ramps(self) -> Self:
        least_kw = self.min_load * self.capacity_kw - _ROUNDING_KW
        for key, verb in (("startup_kw", "start"), ("shutdown_kw", "stop")):
            if (limit_kw := getattr(self, key)) is not None and limit_kw < least_kw:
                raise ValueError(
                    f"{key} ({limit_kw:g}) is under the minimum load, so no unit could {verb}. "
                    f"Give at least {self.min_load * self.capacity_kw:g}."
                )
        if self._ramps() and self.count > _MOST_APART:
            raise ValueError(f"with ramps each unit is planned apart. Give at most {_MOST_APART}.")
        if self.initial_output_kw is None or not self.count:
            return self
        if len(self.initial_output_kw) not in (1, self.count):
            raise ValueError(
                f"initial_output_kw needs one number, or one for all {self.count} units."
            )
        if any(self.initial_output_kw) and not self.initial_units_on:
            raise ValueError(
                "initial_output_kw is above 0, and no unit runs. Set initial_units_on."
            )
        for on, kw in self._at_first():
            if not on * least_kw <= kw <= on * self.capacity_kw + _ROUNDING_KW:
                raise ValueError(
                    f"initial_output_kw holds {kw:g}. The {self.initial_units_on} that run give "
                    f"{self.min_load * self.capacity_kw:g} to {self.capacity_kw:g} kW, others 0."
                )
        return self

    def _size(self) -> float | None:
        return self.count * self.capacity_kw

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        if self._ramps() or self.costs.lifetime_hours:
            return set()
        if "count" in ranges:  # with fewer units than ran before the horizon, none is held
            is_held = self.min_down_hours or self.initial_hours_on
            is_cut = self.initial_hours_off or self.initial_units_on > ranges["count"].least
            return set() if is_cut and (is_held or self.initial_hours_off) else {"count"}
        # What several units give is their number on times their size, which is not linear.
        each = self.min_load or self.no_load_cost_per_hour or self.startup_cost
        is_product = self.count > 1 and (each or self.min_up_hours or self.min_down_hours)
        return set() if is_product or self.quadratic_cost_per_kw2_hour else {"capacity_kw"}

    def _draws(self) -> dict[str, str]:
        return {} if self.fuel is None else {"fuel": self.fuel}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier, HEAT) if self.heat_to_power else (self.carrier,)

    def _ramps(self) -> str | None:
        """A key that ties a unit's output to that of the step before, if it has one."""
        return next((key for key in RAMPS if getattr(self, key) is not None), None)

    def _starts_free(self) -> bool:
        """Whether a unit runs before the first step, at an output that ramps would need to know."""
        return bool(self._ramps() and self.initial_units_on and self.initial_output_kw is None)

    def _at_first(self) -> list[tuple[bool, float]]:
        """Whether each unit runs before the first step, and its output. The highest are on."""
        given = self.initial_output_kw or (self.min_load * self.capacity_kw,)
        if len(given) == 1:
            given = given * self.initial_units_on + (0.0,) * (self.count - self.initial_units_on)
        running = sorted(range(self.count), key=lambda unit: -given[unit])[: self.initial_units_on]
        return [(unit in running, kw) for unit, kw in enumerate(given)]

    def _apart(self) -> dict[str, Self]:
        """Each unit as a bank of its own, if they must be told apart."""
        if self.count < 2 or not self._ramps():
            return {}
        hours_on, hours_off = iter(self.initial_hours_on), iter(self.initial_hours_off)
        return {
            f"unit_{number}": self.replace(
                count=1,
                initial_units_on=int(on),
                initial_hours_on=tuple(islice(hours_on, int(on))),
                initial_hours_off=tuple(islice(hours_off, int(not on))),
                initial_output_kw=self.initial_output_kw and kw,
            )
            for number, (on, kw) in enumerate(self._at_first(), start=1)
        }

    def _together(self, units: Sequence[Self]) -> Self:
        """The bank that these units of it make."""
        running = [unit for unit in units if unit.initial_units_on]
        idle = [unit for unit in units if not unit.initial_units_on]
        is_free = [unit._starts_free() for unit in running]
        if any(is_free) and not all(is_free):
            raise InputError("output_kw: it is known for only some running units. Give it for all.")
        return self.replace(
            initial_units_on=len(running),
            initial_hours_on=[(*u.initial_hours_on, self.min_up_hours)[0] for u in running],
            initial_hours_off=[(*u.initial_hours_off, self.min_down_hours)[0] for u in idle],
            initial_output_kw=None if any(is_free) else [u._at_first()[0][1] for u in units],
        )

    def _carries(self) -> dict[str, float]:
        if units := self._apart():
            return {f"{name}.output_kw": unit._at_first()[0][1] for name, unit in units.items()}
        return {"output_kw": self._at_first()[0][1]} if self._ramps() and self.count else {}

    def _equations(self, step: Step) -> None:
        if not (units := self._apart()):
            self._bank(step)
            return
        totals = (
            step.variable("units_on", upper=self.count, commitment=True),
            step.variable("output_kw", upper=self.count * self.capacity_kw),
            step.variable("starts", upper=self.count, per_edge=True, commitment=True),
        )
        parts = []
        for name, unit in units.items():
            with step.part(name):
                parts.append(unit._bank(step))
        for total, *own in zip(totals, *parts, strict=True):
            step.require("the sum of the units", total == sum(own))

    def _bank(self, step: Step) -> tuple[Expression, ...]:
        """Of units that need not be told apart. Returns their number on, output and starts."""
        count = step.size("count", self.count)
        on = step.state(
            "units_on", self.initial_units_on, upper=count, integer=True, commitment=True
        )
        unit_kw, ramping = step.size("capacity_kw", self.capacity_kw), None
        if carried := self._carries():
            ramping = step.state("output_kw", carried["output_kw"], upper=self.capacity_kw)
            output_kw = ramping.after
        else:
            output_kw = step.variable("output_kw", upper=self.count * unit_kw)
        reserve_kw = offer(step, self.carrier)
        step.require("capacity_kw", output_kw + reserve_kw <= self.capacity_kw * on.after)
        if is_held(step, self.carrier) and unit_kw is not self.capacity_kw:
            # Exact for one unit, and for several that idle for free: see `_linear_in`.
            step.require("the reserve", output_kw + reserve_kw <= self.count * unit_kw)
        # Where the unit's size is a decision, `capacity_kw` is the largest, and serves as a big M.
        running_kw = self.capacity_kw * on.after + self.count * (unit_kw - self.capacity_kw)
        step.require("min_load", output_kw >= self.min_load * running_kw)
        step.supply(self.carrier, output_kw)
        if self.heat_to_power:
            step.supply(HEAT, self.heat_to_power * output_kw)
        if self.fuel is not None:
            step.draw(self.fuel, output_kw / self.efficiency)
        step.pay("no_load", self.no_load_cost_per_hour * on.after * step.hours)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)
        each_kw = self.min_load * self.capacity_kw, self.capacity_kw
        if curvature := self.quadratic_cost_per_kw2_hour * step.hours:
            step.pay("curve", step.square("curve_cost", curvature, output_kw, on.after, each_kw))

        starts = step.variable("starts", upper=self.count, per_edge=True, commitment=True)
        stops = starts - (on.after - on.before)
        step.require("the count of starts", stops >= 0)
        step.pay("startup", self.startup_cost * starts)
        self._hold(step, "min_up_hours", "started", starts, on.after)
        self._hold(step, "min_down_hours", "stopped", stops, count - on.after)
        if ramping:
            self._ramp(step, on, ramping, starts, reserve_kw)
        return on.after, output_kw, starts

    def _hold(
        self, step: Step, key: str, verb: str, switched: Expression, held: Expression
    ) -> None:
        """Units that switched within the minimum time are among those `held` that way."""
        still = step.value(self._still_held(verb, np.arange(step.steps), step.hours))
        steps, recent = steps_of(getattr(self, key), step.hours, step.steps), [switched]
        for ago in range(1, steps):
            name = f"{verb}_{ago}_ago"
            memory = step.state(name, 0, upper=self.count, commitment=True, remembers=key)
            step.require(key, memory.after == recent[-1])
            recent.append(memory.before)
        if steps > 1 or still:
            step.require(key, sum(recent[:steps]) + still <= held)

    def _ramp(
        self,
        step: Step,
        on: "State",
        output_kw: "State",
        starts: Expression,
        reserve_kw: Expression,
    ) -> None:
        """Jin et al. 2016, eqs. 18 to 24. A fall is a rise in reversed time, and a stop a start."""
        step.require("the count of starts", starts <= on.after)
        step.require("the count of starts", starts <= 1 - on.before)
        beyond_kw = step.slack("beyond_ramp_kw", step.hours * step.steps)  # it helps ever after
        if self._starts_free() and step.value(np.arange(step.steps) == 0):
            return
        least_kw, most_kw = self.min_load * self.capacity_kw, self.capacity_kw
        stops = starts - (on.after - on.before)
        for key, rate, edge_kw, switched, order in (
            ("ramp_up_kw_per_hour", self.ramp_up_kw_per_hour, self.startup_kw, starts, 1),
            ("ramp_down_kw_per_hour", self.ramp_down_kw_per_hour, self.shutdown_kw, stops, -1),
        ):
            (was_on, is_on), (was_kw, is_kw) = on[::order], output_kw[::order]
            is_kw = is_kw + reserve_kw if order > 0 else is_kw  # it must be able to rise so far
            edge_kw = most_kw if edge_kw is None else min(edge_kw, most_kw)
            stayed = is_on - switched
            step.require(key, is_kw - beyond_kw <= most_kw * stayed + edge_kw * switched)
            if rate is not None and rate * step.hours < most_kw - least_kw:
                # Above the minimum load, which makes the relaxation tight.
                rise_kw = (is_kw - least_kw * is_on) - (was_kw - least_kw * was_on)
                room_kw = rate * step.hours * stayed + (edge_kw - least_kw) * switched
                step.require(key, rise_kw - beyond_kw <= room_kw)

    def _still_held(self, verb: str, index: Any, step_hours: float) -> Any:
        """How many units that switched before the horizon cannot yet switch back in these steps."""
        least, spent = (self.min_up_hours, self.initial_hours_on)
        if verb == "stopped":
            least, spent = self.min_down_hours, self.initial_hours_off
        return sum(hours + index * step_hours < least - 1e-9 for hours in spent)


def steps_of(hours: float, step_hours: float, steps: int) -> int:
    """A minimum time in whole steps, cut off by the horizon's end."""
    return min(math.ceil(hours / step_hours - 1e-9), steps)


def units_running(bank: Generator, decisions: Mapping[str, Floats]) -> Floats:
    """The units on, or where idling is free and a solver may leave any on, those needed."""
    binding = bank.min_load, bank.no_load_cost_per_hour, bank.startup_cost, bank.min_up_hours
    coupled = bank._ramps() or bank.quadratic_cost_per_kw2_hour
    if any(binding) or coupled or bank.scheduled_units is not None:
        return decisions["units_on"]
    return np.ceil(decisions["output_kw"] / (bank.capacity_kw or 1) - 1e-6).clip(0)
