"""What the small, often re-solved programs of a policy have in common."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages

Mode = tuple[int, ...]
"""The values of a stage's integer states: how many units run."""

_MOST_MODES = 48
_STEEP, _DEAR, _DEAREST = 1e3, 1e4, 1e6
"""Costs in per-unit: of a miss at least, and between which a policy compresses the highest."""


class FeasibilityCut(NamedTuple):
    """States with no way on: those strictly within a box at which a plane is above 0."""

    plane: Floats
    lower: Floats
    upper: Floats

    @property
    def is_box(self) -> bool:
        return bool(np.isfinite(self.lower).any())

    def holds(self, state: Floats) -> bool:
        """Whether a state is among them, by more than rounding."""
        depth = np.minimum(state - self.lower, self.upper - state).min(initial=np.inf)
        return bool(min(depth, self.plane[0] + self.plane[1:] @ state) > 2 * NEGLIGIBLE)


def modes_of(stage: Stage) -> list[Mode]:
    """Every way to set the integer states that the day decides, or none if there are too many."""
    layout = stage.layout
    most = stage.upper[layout.after[layout.unscheduled & layout.integer[layout.after]]]
    if not len(most) or np.prod(most + 1) > _MOST_MODES:
        return []
    return list(product(*(range(int(units) + 1) for units in most)))


def as_solved(stages: Stages, hard: bool, steepness: float) -> Stages:
    """Elastic stages as a policy solves them. If `hard`, their slacks are closed, and steep.

    A cut whose slope is a billion times the ordinary prices has lost those to rounding. So the
    highest costs are scaled down, which keeps their order, and keeps every cut a lower bound.
    """
    layout, slack = stages.layout, stages.layout.slack
    if hard and stages[0].cost[slack].any():
        steepness *= max(_STEEP / (steepness * np.median(stages[0].cost[slack])), 1.0)

    def steepened(stage: Stage) -> tuple[Floats, Bools]:
        """Its costs, and which of them are dear."""
        cost = np.where(slack, steepness * stage.cost, stage.cost)
        return cost, layout.continuous & (stage.lower >= 0) & (cost > _DEAR)

    highest = max(cost[dear].max(initial=0) for cost, dear in map(steepened, stages.every))

    def solved(step: int, stage: Stage) -> Stage:
        cost, dear = steepened(stage)
        if highest > _DEAREST:
            cost[dear] = np.maximum(cost[dear] * _DEAREST / highest, _DEAR)
        return _tightened(replace(stage, cost=cost, upper=np.where(slack & hard, 0.0, stage.upper)))

    return stages.map(solved)


def _tightened(stage: Stage) -> Stage:
    """Two flows that exclude each other share their limits, even in a relaxation."""
    pairs = stage.layout.pairs[(stage.upper[stage.layout.pairs] > NEGLIGIBLE).all(axis=1)]
    limits, rows = stage.upper[pairs], np.zeros((len(pairs), len(stage.cost)))
    np.put_along_axis(rows, pairs, limits.max(axis=1, keepdims=True) / limits, axis=1)
    return replace(
        stage,
        matrix=sparse.csr_array(np.vstack([rows, stage.matrix.toarray()])),
        row_lower=np.append(np.full(len(pairs), -np.inf), stage.row_lower),
        row_upper=np.append(limits.max(axis=1), stage.row_upper),
        row_names=("an either-or rule",) * len(pairs) + stage.row_names,
    )


def clipped(state: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Rounding leaves levels like −1e-9, which are 0."""
    return np.minimum(np.maximum(state, lowest), highest)
