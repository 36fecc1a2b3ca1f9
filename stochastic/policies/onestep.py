"""One step of a site, loaded into HiGHS once and then solved thousands of times."""

from dataclasses import replace

import highspy
import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from stochastic.backends import load_highs
from stochastic.errors import NoSolutionError
from stochastic.program import Program
from stochastic.solver import NEGLIGIBLE
from stochastic.stage import LEVEL, Stage

_OPTIMAL, _INFEASIBLE = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible


class OneStep:
    """An elastic stage at a known level, plus the cost of the future as cuts on its states.

    Only bounds, costs and cuts change between solves, so each starts from the last one's basis.
    States that the day-ahead schedule fixes are constants here.
    """

    def __init__(self, stage: Stage, level: float) -> None:
        layout = stage.layout
        free = ~layout.scheduled[layout.after]
        self._before = layout.before[free].astype(np.int32)
        self._after = layout.after[free].astype(np.int32)
        self._width = self._future = len(layout.columns)
        self._program = _program(stage, self._after).fixing(np.array([LEVEL]), level)
        self._pairs = layout.pairs
        self._integers = np.flatnonzero(layout.integer & (stage.lower < stage.upper))
        self._highs = load_highs(self._program)
        self._highs.setOptionValue("presolve", "off")

    def add_cut(self, intercept: float, slope: Floats) -> None:
        """The future costs at least `intercept + slope @ state`."""
        columns = np.append(self._after, self._future).astype(np.int32)
        self._highs.addRow(intercept, np.inf, len(columns), columns, np.append(-slope, 1.0))
        self._highs.changeColBounds(self._future, -np.inf, np.inf)

    def steer(self, cost: Floats, target: Floats, slope: Floats, kink: Floats) -> None:
        """Pay `cost` on the stage, and `slope @ state + kink @ |state − target|` after it."""
        cost = np.concatenate([cost, [1.0], kink, kink])
        cost[self._after] += slope
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        for row, value in enumerate(target, start=len(self._program.row_lower) - len(target)):
            self._highs.changeRowBounds(row, value, value)

    def relax(self, state: Floats) -> tuple[float, Floats, Floats]:
        """The relaxation's value, its slope in the incoming state, and the state that it leaves."""
        self._enter(state)
        value = self._run()
        if value == np.inf:
            raise _failure()
        point = self._highs.getSolution()
        return value, np.array(point.col_dual)[self._before], np.array(point.col_value)[self._after]

    def decide(self, state: Floats) -> Floats:
        """The best values of the stage's columns, keeping whole numbers and either-or rules."""
        self._enter(state)
        _, x = self._branch(np.inf, {})
        if x is None:
            raise _failure()
        return x

    def _enter(self, state: Floats) -> None:
        # Rounding leaves levels like −1e-9, which are 0.
        state = state.clip(self._program.lower[self._before], self._program.upper[self._before])
        self._highs.changeColsBounds(len(state), self._before, state, state)

    def _run(self) -> float:
        for _ in range(2):
            self._highs.run()
            if (status := self._highs.getModelStatus()) == _OPTIMAL:
                return float(self._highs.getObjectiveValue())
            if status == _INFEASIBLE:
                break
            self._highs.clearSolver()  # the old basis led it astray
        return np.inf

    def _branch(
        self, cutoff: float, narrowed: dict[int, tuple[float, float]]
    ) -> tuple[float, Floats | None]:
        """Depth-first search. On a few integers, warm LPs beat the start-up of HiGHS's own."""
        value = self._run()
        if value >= cutoff - 1e-9:
            return cutoff, None
        x = np.array(self._highs.getSolution().col_value[: self._width])
        sides = self._sides(x)
        if not sides:
            return value, x
        best = None
        for column, lowest, highest in sides:
            old = narrowed.get(column, (self._program.lower[column], self._program.upper[column]))
            new = max(lowest, old[0]), min(highest, old[1])
            self._highs.changeColBounds(column, *new)
            cutoff, found = self._branch(cutoff, narrowed | {column: new})
            self._highs.changeColBounds(column, *old)
            best = best if found is None else found
        return cutoff, best

    def _sides(self, x: Floats) -> list[tuple[int, float, float]]:
        """The two ways to mend the first rule that x breaks, the nearer one first."""
        for column in self._integers.tolist():
            if abs(x[column] - round(x[column])) > NEGLIGIBLE:
                down, up = (column, 0.0, x[column] // 1), (column, x[column] // 1 + 1, np.inf)
                return [down, up] if x[column] % 1 < 0.5 else [up, down]
        for pair in self._pairs.tolist():
            if min(x[pair[0]], x[pair[1]]) > NEGLIGIBLE:
                return [(column, 0.0, 0.0) for column in sorted(pair, key=x.__getitem__)]
        return []


def _program(stage: Stage, states: Ints | np.typing.NDArray[np.int32]) -> Program:
    """The stage's LP, with columns for the future and for the states' distance from a target."""
    width, count = len(stage.cost), len(states)
    program = Program(
        stage.cost,
        stage.lower,
        stage.upper,
        np.zeros(width, dtype=bool),
        stage.matrix,
        stage.row_lower,
        stage.row_upper,
    )
    # Two flows that exclude each other share their limits, even in the relaxation.
    pairs = stage.layout.pairs[(stage.upper[stage.layout.pairs] > NEGLIGIBLE).all(axis=1)]
    rows = np.zeros((len(pairs) + count, width + 1 + 2 * count))
    limits = stage.upper[pairs]
    np.put_along_axis(rows[: len(pairs)], pairs, limits.max(axis=1, keepdims=True) / limits, axis=1)
    rows[len(pairs) :, states] = np.eye(count)
    rows[len(pairs) :, width + 1 :] = np.hstack([-np.eye(count), np.eye(count)])
    program = program.extended(
        cost=np.append(1.0, np.zeros(2 * count)),
        upper=np.append(0.0, np.full(2 * count, np.inf)),  # the future is free until its first cut
        rows=sparse.csr_array(rows),
        row_lower=np.append(np.full(len(pairs), -np.inf), np.zeros(count)),
        row_upper=np.append(limits.max(axis=1), np.zeros(count)),
    )
    return replace(program, pairs=stage.layout.pairs)


def _failure() -> NoSolutionError:
    return NoSolutionError(
        "A step of the simulation could not be solved. Check for numbers in the case that are far "
        "larger or smaller than the rest, or skip the simulation with paths = 0."
    )
