"""A store on representative periods: what it gains in a period, it gains in each repetition.

Otherwise it could fill up in a period that counts once, and empty in one that counts ten times.
This follows the chronological clustering of Pineda and Morales (2018).
"""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from stochastic.model.step import Expression, State, Step


def level_before(
    step: "Step", level_kwh: "State", least_kwh: "Expression", most_kwh: "Expression"
) -> "Expression":
    """The level that a step starts from. A period starts where the last repetition ended."""
    if (repeats := step.context.repeats) is None:
        return level_kwh.before
    opens, span_kwh = step.at(repeats.opens), level_kwh.after.ub * repeats.times.max()
    later_kwh = step.state("later_gain_kwh", 0.0, lower=-span_kwh, upper=span_kwh)
    before_kwh = level_kwh.before + opens * later_kwh.before
    gain_kwh = (step.times - 1) * (level_kwh.after - before_kwh)
    step.require("the repetitions", later_kwh.after == (1 - opens) * later_kwh.before + gain_kwh)
    if step.value(np.roll(repeats.opens, -1)):
        step.require("the last repetition", level_kwh.after + later_kwh.after >= least_kwh)
        step.require("the last repetition", level_kwh.after + later_kwh.after <= most_kwh)
    return before_kwh
