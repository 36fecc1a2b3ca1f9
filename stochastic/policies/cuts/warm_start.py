"""What the small, often re-solved programs of a policy have in common."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.base.errors import ODD_NUMBERS, NoSolutionError
from stochastic.lp.backends import load_highs, run_loaded
from stochastic.lp.program import Program
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.model.stage import Stage

Mode = tuple[int, ...]
"""The values of a stage's integer states: how many units run."""

_Status = highspy.HighsModelStatus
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


def as_solved(stages: Sequence[Stage], hard: bool, steepness: float) -> list[Stage]:
    """Elastic stages as a policy solves them. If `hard`, their slacks are closed, and steep.

    A cut whose slope is a billion times the ordinary prices has lost those to rounding. So the
    highest costs are scaled down, which keeps their order, and keeps every cut a lower bound.
    """
    slack, costs = stages[0].layout.slack, np.array([stage.cost for stage in stages])
    costs[:, slack] *= steepness
    if hard and costs[0, slack].any():
        costs[:, slack] *= max(_STEEP / np.median(costs[0, slack]), 1.0)
    dear = stages[0].layout.continuous & np.array([s.lower >= 0 for s in stages]) & (costs > _DEAR)
    if (highest := costs[dear].max(initial=0)) > _DEAREST:
        costs[dear] = np.maximum(costs[dear] * _DEAREST / highest, _DEAR)
    return [
        _tightened(replace(stage, cost=cost, upper=np.where(slack & hard, 0.0, stage.upper)))
        for stage, cost in zip(stages, costs, strict=True)
    ]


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


def load(program: Program) -> Any:
    highs = load_highs(program)
    highs.setOptionValue("presolve", "off")  # it would throw the last basis away
    return highs


def run(highs: Any) -> float:
    """The optimal value, which is infinite if there is no solution."""
    status = run_loaded(highs)
    for presolve in ("off", "on"):
        if status in (_Status.kOptimal, _Status.kInfeasible):
            break
        highs.clearSolver()  # the old basis led it astray, or the program is barely infeasible
        highs.setOptionValue("presolve", presolve)
        status = run_loaded(highs)
        highs.setOptionValue("presolve", "off")
    if status == _Status.kOptimal:
        return float(highs.getObjectiveValue())
    if status == _Status.kInfeasible:
        return np.inf
    raise failure()


def clipped(state: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Rounding leaves levels like −1e-9, which are 0."""
    return np.minimum(np.maximum(state, lowest), highest)


def failure() -> NoSolutionError:
    return NoSolutionError(f"A step of the policy could not be solved. {ODD_NUMBERS}")
