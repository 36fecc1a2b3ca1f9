"""What the small, often re-solved programs of a policy have in common."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages
from stochastic.policies.steep_costs import with_costs_tamed

Mode = tuple[int, ...]
"""The values of a stage's integer states: how many units run."""

_MOST_MODES = 48
_STEEP = 1e3
"""The least cost of a miss in per-unit, where limits are hard."""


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
    """Elastic stages as a policy of cuts solves them. If `hard`, their slacks are closed."""

    def solved(step: int, stage: Stage) -> Stage:
        return _tightened(replace(stage, upper=np.where(stage.layout.slack & hard, 0, stage.upper)))

    return with_costs_tamed(stages, _STEEP * hard, steepness).map(solved)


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
