"""The convex envelope of a step's cost over its modes, as one linear program.

The cost from a step on is the least over the units that could run, so it is not convex in a
store's level, and a tangent to it is no valid cut. The best convex function under it is the value
of a mixture: each mode gets a weight, and a copy of the stage that is scaled by it. Only the
continuous states are mixed. The units that ran before are the same in every copy.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.lp.program import Program
from stochastic.lp.warm import load, run
from stochastic.model.stage import LEVEL, ONE, Stage
from stochastic.policies.cuts.warm_start import FeasibilityCut, Mode, clipped


class ConvexHull:
    """Each copy has the stage's columns and one for its future. Its column `ONE` is its weight."""

    def __init__(self, stage: Stage, level: float, modes: Sequence[Mode]) -> None:
        layout, width = stage.layout, len(stage.cost)
        self._modes, self._width = modes, width + 1
        self._after, before = layout.after[layout.unscheduled], layout.before[layout.unscheduled]
        self._whole = layout.integer[self._after]
        self._lowest, self._highest = stage.lower[before], stage.upper[before]
        self._mode: Floats | None = None

        # The first rows are the weights' sum and the mixed states. Next, each copy pins its units.
        eye, copies = np.eye(width + 1), len(modes)
        shared = sparse.csr_array(np.tile(eye[[ONE, *before[~self._whole]]], copies))
        pins = sparse.kron(sparse.eye_array(copies), eye[before[self._whole]])
        blocks = [_scaled(stage, level, mode) for mode in modes]
        self._first_pin, fixed = shared.shape[0], np.zeros(shared.shape[0] + pins.shape[0])
        fixed[0] = 1
        self._highs = load(
            Program(
                cost=np.tile(np.append(stage.cost, 1.0), copies),
                lower=np.tile(np.where(np.append(stage.lower, 0) < 0, -np.inf, 0.0), copies),
                upper=np.tile(np.append(np.full(width, np.inf), 0.0), copies),
                integer=np.zeros(copies * self._width, dtype=bool),
                matrix=sparse.vstack(
                    [shared, pins, sparse.block_diag([sparse.csr_array(b[0]) for b in blocks])],
                    format="csr",
                ),
                row_lower=np.concatenate([fixed, *(block[1] for block in blocks)]),
                row_upper=np.concatenate([fixed, *(np.zeros(len(block[1])) for block in blocks)]),
            )
        )

    def add_cut(self, plane: Floats, mode: Mode | None = None) -> None:
        columns = np.array([ONE, *self._after, self._width - 1], dtype=np.int32)
        for copy in range(len(self._modes)) if mode is None else [self._modes.index(mode)]:
            own = columns + np.int32(copy * self._width)
            self._highs.addRow(0, np.inf, len(own), own, np.append(-plane, 1.0))
            if mode is None:
                self._highs.changeColBounds(own[-1], -np.inf, np.inf)

    def exclude(self, cut: FeasibilityCut) -> None:
        """Each copy keeps out of a half-space. A mixture cannot keep out of a box."""
        columns = np.array([ONE, *self._after], dtype=np.int32)
        for copy in () if cut.is_box else range(len(self._modes)):
            own = columns + np.int32(copy * self._width)
            self._highs.addRow(-np.inf, 0, len(own), own, cut.plane)

    def support(self, state: Floats) -> Floats | None:
        """The envelope's tangent, which holds for all states of this one's mode, if it is feasible.

        Each true decision is a mixture with all the weight on one copy, so it costs no less.
        """
        state = clipped(state, self._lowest, self._highest)
        value, slope = self._solve(state), np.zeros(len(state))
        if value == np.inf:
            return None
        slope[~self._whole] = self._highs.getSolution().row_dual[1 : self._first_pin]
        return np.append(value - slope @ state, slope)

    def follow(self, state: Floats, draw: float) -> Floats | None:
        """The state that one copy leaves, drawn by weight. The envelope rests on these states."""
        if self._solve(clipped(state, self._lowest, self._highest)) == np.inf:
            return None
        copies = np.array(self._highs.getSolution().col_value).reshape(-1, self._width)
        weights = np.where(copies[:, ONE] > 1e-6, copies[:, ONE], 0.0).cumsum()
        copy = copies[np.searchsorted(weights, draw * weights[-1], side="right")]
        left = copy[self._after] / copy[ONE]
        return np.asarray(np.where(self._whole, left.round(), left))

    def _solve(self, state: Floats) -> float:
        mode = state[self._whole].round()
        if self._mode is None or (mode != self._mode).any():
            self._mode = mode
            for row, units in enumerate(np.tile(mode, len(self._modes)).tolist()):
                weight = row // len(mode) * self._width + ONE
                self._highs.changeCoeff(self._first_pin + row, weight, -units)
        for row, value in enumerate(state[~self._whole].tolist(), start=1):
            self._highs.changeRowBounds(row, value, value)
        return run(self._highs)


def _scaled(stage: Stage, level: float, mode: Mode) -> tuple[Floats, Floats]:
    """One mode's rules, with every constant times the weight, as `lower ≤ rows @ x ≤ 0`."""
    layout, width = stage.layout, len(stage.cost)
    lower, upper = stage.lower.copy(), stage.upper.copy()
    whole = layout.after[layout.unscheduled & layout.integer[layout.after]]
    lower[whole] = upper[whole] = mode
    lower[LEVEL] = upper[LEVEL] = level
    lower[(lower == 0) & (upper > 0)] = -np.inf  # the column's own bound says that

    rules = np.vstack([stage.matrix.toarray(), np.eye(width)[1:]])
    lowest, highest = np.append(stage.row_lower, lower[1:]), np.append(stage.row_upper, upper[1:])
    above, below = np.isfinite(highest), np.isfinite(lowest) & (lowest < highest)
    rows = np.vstack([rules[above], -rules[below]])
    rows[:, ONE] -= np.append(highest[above], -lowest[below])
    equal = np.append((lowest == highest)[above], np.zeros(below.sum(), dtype=bool))
    return np.column_stack([rows, np.zeros(len(rows))]), np.where(equal, 0.0, -np.inf)
