"""Feasibility cuts: the incoming states from which a step, and so the day, cannot be finished.

A cut comes from an exact search of the step, under the cuts of the step after it. Those exclude no
state of any feasible plan, and so by induction neither does it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.model.stage import Stage
from stochastic.policies.cuts.subproblem import Subproblem
from stochastic.policies.cuts.warm_start import FeasibilityCut, Mode

_ROUNDING, _NARROWEST = 1e-6, 0.05
_MOST_SHRINKINGS = 24


class Feasibility(Subproblem):
    """It minimises the radius of a box round a given incoming state that holds a feasible one."""

    def __init__(self, stage: Stage, level: float, modes: Sequence[Mode] = ()) -> None:
        before = stage.layout.before[stage.layout.unscheduled]
        span = (stage.upper - stage.lower)[before].clip(1.0, 1e6)
        self._is_energy = stage.layout.is_power[before]
        self._shape = span / span.max(initial=1.0)
        self._first_row = len(stage.row_lower)
        # Each state, less and plus its share of the radius.
        picks = np.tile(np.eye(len(stage.cost))[before], (2, 1))
        rows = np.column_stack([picks, np.append(-self._shape, self._shape)])
        free, none = np.full(len(rows), np.inf), np.zeros(len(stage.cost))
        program = replace(stage.relaxation(), cost=none).extended(
            np.ones(1), np.full(1, np.inf), sparse.csr_array(rows), -free, free
        )
        super().__init__(stage, level, program)
        self._all, self._normal = np.ones(len(before), dtype=bool), np.zeros(len(before))
        """The latter points from the centre to the best state that the last search found."""

    def farthest(self, state: Floats, direction: Floats) -> Floats:
        """The outgoing state that goes furthest in a direction, or if there is none, this one."""
        self._centre(self._enter(state), ~self._all)
        with self._priced(self._after, -direction / self._shape, 0 * direction):
            x = self._branch()[1]
        return state if x is None else x[self._after]

    def cut_off(self, state: Floats) -> FeasibilityCut | None:
        """A cut that excludes this state, unless it is feasible.

        It is the half-space that touches the nearest feasible state. Whole numbers and either-or
        rules can bend the edge of the feasible states, or leave holes among them. The half-space
        then holds only in a box, which shrinks until it leaves out the states that are in the way.
        """
        self._centre(state := self._enter(state), ~self._all)
        if self._branch()[1] is not None:
            return None
        reach = np.full(len(state), np.inf)
        for _ in range(_MOST_SHRINKINGS):
            self._free(state - reach, state + reach)
            box = state - reach - _ROUNDING, state + reach + _ROUNDING
            self._centre(state, self._is_energy | np.isinf(reach))
            radius, x = self._branch()
            if x is None:
                return FeasibilityCut(np.append(1.0, np.zeros(len(state))), *box)
            if radius > _ROUNDING and self._normal.any():
                normal = self._normal / abs(self._normal).max()
                self._centre(state, ~self._all)
                with self._priced(self._before, normal, 0 * normal):
                    least, x = self._branch()
                if x is not None and least - normal @ state > _ROUNDING:
                    return FeasibilityCut(np.append(least, -normal), *box)
            apart = 0 * state if x is None else abs(x[self._before] - state)
            if apart.max(initial=0) < _ROUNDING:
                break
            # A day hardly moves temperatures or units, so a narrow box in those loses little.
            if (others := ~self._is_energy & (apart >= _ROUNDING)).any():
                reach[others] = np.where(apart > _NARROWEST, apart / 20, 0.0)[others]
            else:
                farthest = (apart / self._shape).argmax()
                reach[farthest] = apart[farthest] / 2
        return None

    def _accept(self) -> None:
        duals = self._highs.getSolution().row_dual[self._first_row :][: 2 * len(self._all)]
        self._normal = -np.reshape(duals, (2, -1)).sum(axis=0)

    def _centre(self, state: Floats, walled: Bools) -> None:
        for row, (value, wall) in enumerate(zip(state, walled, strict=True), start=self._first_row):
            self._highs.changeRowBounds(row, -np.inf, value if wall else np.inf)
            self._highs.changeRowBounds(row + len(state), value if wall else -np.inf, np.inf)
