"""Feasibility cuts: the incoming states from which a step, and so the day, cannot be finished.

A cut comes from an exact search of the step, under the cuts of the step after it. Those exclude no
state of any feasible plan, and so by induction neither does it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.policies.subproblem import Subproblem, linear
from stochastic.policies.warm import FeasibilityCut, Mode, run
from stochastic.stage import Stage

_ROUNDING = 1e-6


class Feasibility(Subproblem):
    """It minimises the radius of a box round a given incoming state that holds a feasible one."""

    def __init__(self, stage: Stage, level: float, modes: Sequence[Mode] = ()) -> None:
        before = stage.layout.before[stage.layout.unscheduled]
        span = (stage.upper - stage.lower)[before].clip(1.0, 1e6)
        self._shape = span / span.max(initial=1.0)
        self._first_row = len(stage.row_lower)
        # Each state, less and plus its share of the radius.
        picks = np.tile(np.eye(len(stage.cost))[before], (2, 1))
        rows = np.column_stack([picks, np.append(-self._shape, self._shape)])
        free, none = np.full(len(rows), np.inf), np.zeros(len(stage.cost))
        program = replace(linear(stage), cost=none).extended(
            np.ones(1), np.full(1, np.inf), sparse.csr_array(rows), -free, free
        )
        super().__init__(stage, level, program)
        self._all = np.ones(len(before), dtype=bool)

    def farthest(self, state: Floats, direction: Floats) -> Floats:
        """The outgoing state that goes furthest in a direction, or if there is none, this one."""
        self._centre(self._enter(state), ~self._all)
        with self._priced(self._after, -direction / self._shape, 0 * direction):
            x = self._branch()[1]
        return state if x is None else x[self._after]

    def cut_off(self, state: Floats) -> FeasibilityCut | None:
        """A cut that excludes this state, unless it is feasible.

        It is a half-space where one will do. Whole numbers and either-or rules can leave holes
        among the feasible states, and a hole gets a box.
        """
        self._centre(state := self._enter(state), ~self._all)
        if self._branch()[1] is not None:
            return None
        self._free()
        self._centre(state, self._all)
        if _ROUNDING < run(self._highs) < np.inf:
            duals = self._highs.getSolution().row_dual[self._first_row :][: 2 * len(state)]
            if cut := self._half_space(state, np.reshape(duals, (2, -1)).sum(axis=0)):
                return cut
        radius, nearest = self._nearest(state, self._all)
        if nearest is None:
            return FeasibilityCut.half_space(np.append(1.0, 0 * state))  # every state
        if radius <= _ROUNDING:
            return None
        offset = (nearest[self._before] - state) / self._shape
        for normal in np.diag(np.sign(offset))[abs(offset) > radius - _ROUNDING]:
            if cut := self._half_space(state, normal):
                return cut
        return self._box(state, radius)

    def _half_space(self, state: Floats, normal: Floats) -> FeasibilityCut | None:
        """All that lies beyond the feasible states along a normal, if this state does."""
        normal = normal / abs(normal).max()
        self._centre(state, ~self._all)
        with self._priced(self._before, normal, 0 * normal):
            least, _ = self._branch()
        beyond = _ROUNDING < least - normal @ state < np.inf
        return FeasibilityCut.half_space(np.append(least, -normal)) if beyond else None

    def _box(self, state: Floats, radius: float) -> FeasibilityCut:
        """It has no walls in those states that have little to do with the hole."""
        walled = self._all
        for index in range(len(state)):
            fewer = walled & (np.arange(len(state)) != index)
            if (smaller := self._nearest(state, fewer)[0]) > radius / 2:
                walled, radius = fewer, smaller
        reach = np.where(walled, radius * self._shape, np.inf)
        return FeasibilityCut(np.append(1.0, 0 * state), state - reach, state + reach)

    def _nearest(self, state: Floats, walled: Bools) -> tuple[float, Floats | None]:
        self._centre(state, walled)
        return self._branch()

    def _centre(self, state: Floats, walled: Bools) -> None:
        for row, (value, wall) in enumerate(zip(state, walled, strict=True), start=self._first_row):
            self._highs.changeRowBounds(row, -np.inf, value if wall else np.inf)
            self._highs.changeRowBounds(row + len(state), value if wall else -np.inf, np.inf)
