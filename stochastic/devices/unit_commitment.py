"""What ties a generator's step to those before it: its ramps, and its minimum times."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stochastic.devices.generator import Generator
    from stochastic.model.step import Expression, State, Step


def ramp(
    unit: "Generator", step: "Step", on: "State", output_kw: "State", starts: "Expression"
) -> None:
    """Jin et al. 2016, eqs. 18 to 24. A fall is a rise with time reversed, and a stop a start."""
    step.require("the count of starts", starts <= on.after)
    step.require("the count of starts", starts <= 1 - on.before)
    beyond_kw = step.slack("beyond_ramp_kw", step.hours * step.steps)  # it helps ever after
    if step.index == 0 and unit._starts_free():
        return
    least_kw, most_kw = unit.min_load * unit.capacity_kw, unit.capacity_kw
    stops = starts - (on.after - on.before)
    for key, rate, edge_kw, switched, order in (
        ("ramp_up_kw_per_hour", unit.ramp_up_kw_per_hour, unit.startup_kw, starts, 1),
        ("ramp_down_kw_per_hour", unit.ramp_down_kw_per_hour, unit.shutdown_kw, stops, -1),
    ):
        (was_on, is_on), (was_kw, is_kw) = on[::order], output_kw[::order]
        edge_kw = most_kw if edge_kw is None else min(edge_kw, most_kw)
        step.require(key, is_kw - beyond_kw <= most_kw * (is_on - switched) + edge_kw * switched)
        if rate is not None and rate * step.hours < most_kw - least_kw:
            # Above the minimum load, which makes the relaxation tight.
            rise_kw = (is_kw - least_kw * is_on) - (was_kw - least_kw * was_on)
            room_kw = rate * step.hours * (is_on - switched) + (edge_kw - least_kw) * switched
            step.require(key, rise_kw - beyond_kw <= room_kw)


def hold(
    bank: "Generator", step: "Step", key: str, verb: str, switched: "Expression", held: "Expression"
) -> None:
    """Units that switched within the time that `key` sets are among those `held` that way."""
    steps = min(math.ceil(getattr(bank, key) / step.hours - 1e-9), step.steps)
    recent = [switched]
    for ago in range(1, steps):
        memory = step.state(
            f"{verb}_{ago}_ago", 0, upper=bank.count, commitment=True, remembers=key
        )
        step.require(key, memory.after == recent[-1])
        recent.append(memory.before)
    carried = bank._still_held(verb, step.index, step.hours)
    if steps > 1 or carried:
        step.require(key, sum(recent[:steps]) + carried <= held)
