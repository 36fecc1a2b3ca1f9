"""One step of a site, loaded into HiGHS once and searched many times by branch and bound."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from markov.arrays import Floats
from stochastic.policies.warm import FeasibilityCut, clipped, load, run
from stochastic.program import Program
from stochastic.solver import NEGLIGIBLE
from stochastic.stage import LEVEL, Stage

Range = tuple[float, float]


class Subproblem:
    """A stage at a known level, kept out of the states from which the day cannot be finished.

    Only bounds, costs and cuts change between solves, so each starts from the last one's basis.
    States that the day-ahead schedule fixes are constants here.
    """

    def __init__(self, stage: Stage, level: float, program: Program) -> None:
        """The program is the stage's `linear` one, with any more columns and rows."""
        layout = stage.layout
        self._stage, self._level = stage, level
        self._before = layout.before[layout.unscheduled].astype(np.int32)
        self._after = layout.after[layout.unscheduled].astype(np.int32)
        self._lowest, self._highest = stage.lower[self._before], stage.upper[self._before]
        self._integers = np.flatnonzero(layout.integer & (stage.lower < stage.upper)).tolist()
        self._highs = load(program.fixing(np.array([LEVEL]), level))
        self._boxes: list[FeasibilityCut] = []
        self._violations: list[int] = []
        """A column for each half-space, by which a step that has no other way may enter it."""

    def exclude(self, cut: FeasibilityCut) -> None:
        """Keep the outgoing state out of a cut's region: by a row, or for a box by branching."""
        if cut.is_box:
            self._boxes.append(cut)
            return
        self._violations.append(self._highs.getNumCol())
        self._highs.addVar(0.0, 0.0)
        columns = np.append(self._after, self._violations[-1]).astype(np.int32)
        row = np.append(-cut.plane[1:], 1.0)
        self._highs.addRow(cut.plane[0], np.inf, len(columns), columns, row)

    def _enter(self, state: Floats) -> Floats:
        state = clipped(state, self._lowest, self._highest)
        self._highs.changeColsBounds(len(state), self._before, state, state)
        return state

    def _free(self) -> None:
        """Let the search choose the incoming state."""
        self._highs.changeColsBounds(len(self._before), self._before, self._lowest, self._highest)

    @contextmanager
    def _priced(self, columns: np.ndarray, extra: Floats, usual: Floats) -> Iterator[None]:
        self._highs.changeColsCost(len(columns), columns, usual + extra)
        yield
        self._highs.changeColsCost(len(columns), columns, usual)

    def _branch(
        self, cutoff: float = np.inf, narrowed: Mapping[int, Range] = {}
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
            if new[0] <= new[1] + NEGLIGIBLE:
                new = min(new), new[1]
                self._highs.changeColBounds(column, *new)
                cutoff, found = self._branch(cutoff, {**narrowed, column: new})
                self._highs.changeColBounds(column, *old)
                best = best if found is None else found
        return cutoff, best

    def _sides(self, x: Floats) -> list[tuple[int, float, float]]:
        """The ways to mend the first rule that x breaks, the nearest one first."""
        for column in self._integers:
            # A billionth of a vast unit is real power.
            if abs(x[column] - round(x[column])) > 1e-12:
                down, up = (column, -np.inf, x[column] // 1), (column, x[column] // 1 + 1, np.inf)
                return [down, up] if x[column] % 1 < 0.5 else [up, down]
        for one, other in self._stage.layout.either_or:
            if min(x[one], x[other]) > NEGLIGIBLE:
                return [(column, 0.0, 0.0) for column in sorted((one, other), key=x.__getitem__)]
        for box in self._boxes:
            if box.holds(x[self._after]):
                ends = zip(self._after.tolist(), box.lower, box.upper, strict=True)
                return [
                    side
                    for column, lower, upper in ends
                    if np.isfinite(lower)
                    for side in ((column, -np.inf, lower), (column, upper, np.inf))
                ]
        return []


def linear(stage: Stage) -> Program:
    """A stage's linear relaxation."""
    rules, whole = (stage.matrix, stage.row_lower, stage.row_upper), np.zeros(len(stage.cost), bool)
    return Program(stage.cost, stage.lower, stage.upper, whole, *rules)
