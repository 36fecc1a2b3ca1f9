"""One step of a site, loaded into HiGHS once and searched many times by branch and bound."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from markov.arrays import Floats
from stochastic.lp.program import Program
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.lp.warm import load, run
from stochastic.model.stage import LEVEL, Stage
from stochastic.policies.cuts.warm_start import FeasibilityCut, clipped

Range = tuple[float, float]

_MOST_BOXES = 24  # each may multiply the search


class Subproblem:
    """A stage at a known level, kept out of the states from which the day cannot be finished.

    Only bounds, costs and cuts change between solves, so each starts from the last one's basis.
    States that the day-ahead schedule fixes are constants here.
    """

    def __init__(self, stage: Stage, level: float, program: Program) -> None:
        """The program is the stage's relaxation, with any more columns and rows."""
        layout = stage.layout
        self._stage, self._level = stage, level
        self._before = layout.before[layout.unscheduled].astype(np.int32)
        self._after = layout.after[layout.unscheduled].astype(np.int32)
        self._lowest, self._highest = stage.lower[self._before], stage.upper[self._before]
        self._integers = np.flatnonzero(layout.integer & (stage.lower < stage.upper)).tolist()
        self._highs = load(program.fixing(np.array([LEVEL]), level))
        self._boxes: dict[int, FeasibilityCut] = {}
        """By the column that lets the state past a cut's plane, until a branch closes it."""
        self._violations: list[int] = []
        """A column for each half-space, by which a step that has no other way may enter it."""

    @property
    def stage(self) -> Stage:
        return self._stage

    def exclude(self, cut: FeasibilityCut) -> None:
        """Keep the outgoing state out of a cut's region: by a row, or for a box by branching."""
        violation = self._highs.getNumCol()
        if not cut.is_box:
            self._violations.append(violation)
        elif len(self._boxes) < _MOST_BOXES:
            self._boxes[violation] = cut
        else:
            return
        self._highs.addVar(0.0, np.inf if cut.is_box else 0.0)
        columns = np.append(self._after, violation).astype(np.int32)
        row = np.append(-cut.plane[1:], 1.0)
        self._highs.addRow(cut.plane[0], np.inf, len(columns), columns, row)

    def _enter(self, state: Floats) -> Floats:
        state = clipped(state, self._lowest, self._highest)
        self._highs.changeColsBounds(len(state), self._before, state, state)
        return state

    def _free(self, lower: Floats | float = -np.inf, upper: Floats | float = np.inf) -> None:
        """Let the search choose the incoming state."""
        bounds = np.maximum(self._lowest, lower), np.minimum(self._highest, upper)
        self._highs.changeColsBounds(len(self._before), self._before, *bounds)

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
            self._accept()
            return value, x
        best = None
        for side in sides:
            old = {c: narrowed.get(c) or self._range(c) for c in side}
            new = {c: (max(side[c][0], old[c][0]), min(side[c][1], old[c][1])) for c in side}
            if new == old:  # x is past this bound only by the solver's tolerance
                return value, x
            if all(lowest <= highest + NEGLIGIBLE for lowest, highest in new.values()):
                self._bound(new)
                cutoff, found = self._branch(cutoff, {**narrowed, **new})
                self._bound(old)
                best = best if found is None else found
        return cutoff, best

    def _accept(self) -> None:
        """Called while HiGHS holds the best point so far."""

    def _range(self, column: int) -> Range:
        stage = self._stage
        return (
            (0.0, np.inf) if column in self._boxes else (stage.lower[column], stage.upper[column])
        )

    def _bound(self, ranges: Mapping[int, Range]) -> None:
        for column, (lowest, highest) in ranges.items():
            self._highs.changeColBounds(column, min(lowest, highest), highest)

    def _sides(self, x: Floats) -> list[dict[int, Range]]:
        """The ways to mend the first rule that x breaks, as bounds on columns."""
        for column in self._integers:
            # A billionth of a vast unit is real power.
            if abs(x[column] - round(x[column])) > 1e-12:
                down, up = (
                    {column: (-np.inf, x[column] // 1)},
                    {column: (x[column] // 1 + 1, np.inf)},
                )
                return [down, up] if x[column] % 1 < 0.5 else [up, down]
        for one, other in self._stage.layout.either_or:
            if min(x[one], x[other]) > NEGLIGIBLE:
                return [{column: (0.0, 0.0)} for column in sorted((one, other), key=x.__getitem__)]
        for violation, box in self._boxes.items():
            if box.holds(x[self._after]):
                # Each side stays between the walls before it, so that none is searched twice.
                sides, within = [], dict[int, Range]()
                for column, lower, upper in zip(self._after.tolist(), *box[1:], strict=True):
                    if np.isfinite(lower):
                        sides += [within | {column: (-np.inf, lower)}]
                        sides += [within | {column: (upper, np.inf)}]
                        within = within | {column: (lower, upper)}
                return [within | {violation: (0.0, 0.0)}, *sides]
        return []
