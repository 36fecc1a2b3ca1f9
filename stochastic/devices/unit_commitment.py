"""What ties a generator's step to those before it: its ramps, and its minimum times."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from stochastic.model.step import Expression, State, Step


class Ramps(NamedTuple):
    """Of one unit. In a pair, that of a rise comes before that of a fall."""

    least_kw: float
    most_kw: float
    kw_per_hour: tuple[float | None, float | None]
    switching_kw: tuple[float | None, float | None]
    """The most in the step of a start, and in that before a stop."""
    starts_free: bool


def ramp(step: "Step", unit: Ramps, on: "State", output_kw: "State", starts: "Expression") -> None:
    """Jin et al. 2016, eqs. 18 to 24. A fall is a rise with time reversed, and a stop a start."""
    step.require("the count of starts", starts <= on.after)
    step.require("the count of starts", starts <= 1 - on.before)
    beyond_kw = step.slack("beyond_ramp_kw", step.hours * step.steps)  # it helps ever after
    if unit.starts_free and step.value(np.arange(step.steps) == 0):
        return
    least_kw, most_kw = unit.least_kw, unit.most_kw
    stops = starts - (on.after - on.before)
    keys = "ramp_up_kw_per_hour", "ramp_down_kw_per_hour"
    for key, rate, edge_kw, switched, order in zip(
        keys, unit.kw_per_hour, unit.switching_kw, (starts, stops), (1, -1), strict=True
    ):
        (was_on, is_on), (was_kw, is_kw) = on[::order], output_kw[::order]
        edge_kw = most_kw if edge_kw is None else min(edge_kw, most_kw)
        step.require(key, is_kw - beyond_kw <= most_kw * (is_on - switched) + edge_kw * switched)
        if rate is not None and rate * step.hours < most_kw - least_kw:
            # Above the minimum load, which makes the relaxation tight.
            rise_kw = (is_kw - least_kw * is_on) - (was_kw - least_kw * was_on)
            room_kw = rate * step.hours * (is_on - switched) + (edge_kw - least_kw) * switched
            step.require(key, rise_kw - beyond_kw <= room_kw)


class MinimumTime(NamedTuple):
    key: str
    verb: str
    hours: float
    units: int
    carried: float
    """How many switched before the horizon, and cannot yet switch back."""


def hold(step: "Step", time: MinimumTime, switched: "Expression", held: "Expression") -> None:
    """Units that switched within the minimum time are among those `held` that way."""
    key, verb, hours, units, carried = time
    steps, recent = min(math.ceil(hours / step.hours - 1e-9), step.steps), [switched]
    for ago in range(1, steps):
        memory = step.state(f"{verb}_{ago}_ago", 0, upper=units, commitment=True, remembers=key)
        step.require(key, memory.after == recent[-1])
        recent.append(memory.before)
    if steps > 1 or carried:
        step.require(key, sum(recent[:steps]) + carried <= held)
