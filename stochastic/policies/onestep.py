"""One step of a site, loaded into HiGHS once and then solved thousands of times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.policies.warm import Mode, clipped, failure, load, run
from stochastic.program import Program
from stochastic.solver import NEGLIGIBLE
from stochastic.stage import LEVEL, Stage
from stochastic.verify import TOLERANCE

_NO_MODE: Sequence[Mode | None] = (None,)


class OneStep:
    """An elastic stage at a known level, plus the cost of the future as cuts on its states.

    Only bounds, costs and cuts change between solves, so each starts from the last one's basis.
    States that the day-ahead schedule fixes are constants here. Given `modes`, it tries each in
    turn, and each may have cuts of its own on top of the common ones.
    """

    def __init__(self, stage: Stage, level: float, modes: Sequence[Mode] = ()) -> None:
        layout = stage.layout
        self._stage, self._level, self._modes = stage, level, modes
        self._before = layout.before[layout.unscheduled].astype(np.int32)
        self._after = layout.after[layout.unscheduled].astype(np.int32)
        self._whole = self._after[layout.integer[self._after]]
        self._lowest, self._highest = stage.lower[self._before], stage.upper[self._before]
        self._integers = np.flatnonzero(layout.integer & (stage.lower < stage.upper)).tolist()

        program = _program(stage, self._after).fixing(np.array([LEVEL]), level)
        self._highs = load(program)
        self._futures: dict[Mode | None, int] = {None: len(stage.cost)}
        self._future = self._futures[None]
        """The column whose value is the cost of the future, in the mode at hand."""

    def add_cut(self, plane: Floats, mode: Mode | None = None) -> None:
        """The future costs at least `plane[0] + plane[1:] @ state`, in one mode or in all."""
        highs, common = self._highs, self._futures[None]
        if mode not in self._futures:
            self._futures[mode] = highs.getNumCol()
            highs.addVar(-np.inf, np.inf)
            both = np.array([self._futures[mode], common], dtype=np.int32)
            highs.addRow(0, np.inf, 2, both, np.array([1.0, -1.0]))
        columns = np.append(self._after, self._futures[mode]).astype(np.int32)
        highs.addRow(plane[0], np.inf, len(columns), columns, np.append(-plane[1:], 1.0))
        if mode is None:
            highs.changeColBounds(common, -np.inf, np.inf)

    def steer(self, cost: Floats, target: Floats, slope: Floats, kink: Floats) -> None:
        """Pay `cost` on the stage, and `slope @ state + kink @ |state − target|` after it."""
        cost = np.concatenate([cost, [1.0], kink, kink])
        cost[self._after] += slope
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        for row, value in enumerate(target, start=len(self._stage.row_lower)):
            self._highs.changeRowBounds(row, value, value)

    def decide(self, state: Floats, level: float | None = None) -> tuple[float, Floats]:
        """The least cost from here on, and the stage's values, with every rule kept.

        The values pay the true quadratic costs. The least cost has their tangents, and is a bound.
        """
        self._enter(state)
        if level is not None:
            self._highs.changeColBounds(LEVEL, level, level)
        least, best = self._search()
        if best is None or self._has_drifted(best):
            self._highs.clearSolver()
            least, best = self._search()
        if level is not None:
            self._highs.changeColBounds(LEVEL, self._level, self._level)
        if best is None:
            raise failure()
        return least, self._stage.layout.curves.met(best)

    def relax(self, state: Floats) -> tuple[Floats, Floats]:
        """The relaxation's tangent at an incoming state, and its values."""
        state = self._enter(state)
        self._choose(None)
        if (value := run(self._highs)) == np.inf:
            raise failure()
        point = self._highs.getSolution()
        slope = np.array(point.col_dual)[self._before]
        return np.append(value - slope @ state, slope), np.array(point.col_value)

    def support(self, state: Floats) -> Floats:
        """That tangent, lifted until it touches the true cost at some incoming state."""
        plane, x = self.relax(state)
        if self._sides(x):
            highs, count, cost = self._highs, len(state), self._stage.cost[self._before]
            highs.changeColsBounds(count, self._before, self._lowest, self._highest)
            highs.changeColsCost(count, self._before, cost - plane[1:])
            height, found = self._branch(np.inf, {})
            highs.changeColsCost(count, self._before, cost)
            plane[0] = plane[0] if found is None else height
        return plane

    def _search(self) -> tuple[float, Floats | None]:
        least, best = np.inf, None
        for mode in self._modes or _NO_MODE:
            self._choose(mode)
            least, found = self._branch(least, {})
            best = best if found is None else found
        return least, best

    def _has_drifted(self, x: Floats) -> bool:
        """Rounding builds up in a factorisation that is updated through thousands of solves."""
        stage = self._stage
        sums = stage.matrix @ x
        missed = np.maximum(stage.row_lower - sums, sums - stage.row_upper)
        return bool(missed.max(initial=0) > TOLERANCE / 2)

    def _enter(self, state: Floats) -> Floats:
        state = clipped(state, self._lowest, self._highest)
        self._highs.changeColsBounds(len(state), self._before, state, state)
        return state

    def _choose(self, mode: Mode | None) -> None:
        """Hold the units at a mode, or free them."""
        if not self._modes:
            return
        stage, whole = self._stage, self._whole
        bounds = (stage.lower[whole], stage.upper[whole]) if mode is None else (mode, mode)
        self._highs.changeColsBounds(len(whole), whole, *bounds)
        future = self._futures.get(mode, self._futures[None])
        if future != self._future:
            self._highs.changeColCost(self._future, 0.0)
            self._highs.changeColCost(future, 1.0)
            self._future = future

    def _branch(
        self, cutoff: float, narrowed: dict[int, tuple[float, float]]
    ) -> tuple[float, Floats | None]:
        """Depth-first search. On a few integers, warm LPs beat the start-up of HiGHS's own."""
        value, stage = run(self._highs), self._stage
        if value >= cutoff - 1e-9:
            return cutoff, None
        x = np.array(self._highs.getSolution().col_value[: len(stage.cost)])
        for column in self._integers:  # past a bound is rounding, and must not hide the next one
            lowest, highest = narrowed.get(column, (stage.lower[column], stage.upper[column]))
            x[column] = min(max(x[column], lowest), highest)
        if not (sides := self._sides(x)):
            return value, x
        best = None
        for column, lowest, highest in sides:
            old = narrowed.get(column, (stage.lower[column], stage.upper[column]))
            new = max(lowest, old[0]), min(highest, old[1])
            if new == old:  # x is past this bound only by the solver's tolerance
                return value, x
            self._highs.changeColBounds(column, *new)
            cutoff, found = self._branch(cutoff, narrowed | {column: new})
            self._highs.changeColBounds(column, *old)
            best = best if found is None else found
        return cutoff, best

    def _sides(self, x: Floats) -> list[tuple[int, float, float]]:
        """The two ways to mend the first rule that x breaks, the nearer one first."""
        for column in self._integers:
            # A billionth of a vast unit is real power.
            if abs(x[column] - round(x[column])) > 1e-12:
                down, up = (column, 0.0, x[column] // 1), (column, x[column] // 1 + 1, np.inf)
                return [down, up] if x[column] % 1 < 0.5 else [up, down]
        for one, other in self._stage.layout.either_or:
            if min(x[one], x[other]) > NEGLIGIBLE:
                return [(column, 0.0, 0.0) for column in sorted((one, other), key=x.__getitem__)]
        return []


def _program(stage: Stage, states: Any) -> Program:
    """The stage's LP, with columns for the future and for the states' distance from a target."""
    width, count = len(stage.cost), len(states)
    rules = stage.matrix, stage.row_lower, stage.row_upper
    program = Program(stage.cost, stage.lower, stage.upper, np.zeros(width, dtype=bool), *rules)
    eye = np.eye(count)
    return program.extended(
        cost=np.append(1.0, np.zeros(2 * count)),
        upper=np.append(0.0, np.full(2 * count, np.inf)),  # the future is free until its first cut
        rows=sparse.csr_array(np.hstack([np.eye(width + 1)[states], -eye, eye])),
        row_lower=np.zeros(count),
        row_upper=np.zeros(count),
    )
