"""Consecutive stages joined into one program, from any state."""

from collections.abc import Sequence

import numpy as np

from markov.arrays import Floats
from markov.graph import path
from stochastic.model.assemble import GIVEN, Model
from stochastic.model.stage import LEVEL, ONE, Stage
from stochastic.model.stages import Stages


def joined(
    stages: Sequence[Stage], state: Floats, level: float, side_by_side: bool = False
) -> Model:
    """Each stage follows the one before, or if they are `side_by_side`, starts from `state` too."""
    layout, steps = stages[0].layout, len(stages)
    own = np.ones(len(layout.columns), dtype=bool)
    own[[ONE, LEVEL, *layout.before]] = False
    width = steps * int(own.sum())
    columns = np.full((steps, len(own)), GIVEN)
    columns[:, own] = np.arange(width).reshape(steps, -1)
    factors = np.ones(columns.shape)
    factors[:, LEVEL], factors[:, layout.before] = level, state
    if not side_by_side:
        columns[1:, layout.before], factors[1:, layout.before] = columns[:-1, layout.after], 1.0
    return Model(Stages(stages), path([level] * steps), columns, factors)
