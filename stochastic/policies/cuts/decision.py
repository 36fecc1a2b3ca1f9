"""A step's decision: its own cost, plus the cost of the future as cuts on its states."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.lp.program import Program
from stochastic.lp.shared_bases import along
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.lp.warm import failure, run
from stochastic.model.stage import LEVEL, Stage
from stochastic.model.verify import TOLERANCE
from stochastic.policies.cuts.subproblem import Subproblem
from stochastic.policies.cuts.warm_start import Mode, clipped

_NO_MODE: Sequence[Mode | None] = (None,)

_FEWEST_TO_SHARE = 8
_LATER = 0.1
"""Breaking a feasibility cut only risks a miss, so it costs this share of a certain one."""


class Decision(Subproblem):
    """Given `modes`, it tries each in turn, and each may have cuts on top of the common ones.

    From a state with no way on, it is softened: it may then miss limits, at the slacks' cost.
    """

    def __init__(self, stage: Stage, level: float, modes: Sequence[Mode] = ()) -> None:
        super().__init__(stage, level, _program(stage))
        self._modes, self._whole = modes, self._after[stage.layout.integer[self._after]]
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
        if moved := level not in (None, self._level):
            self._highs.changeColBounds(LEVEL, level, level)
        least, best = self._search()
        if best is None:
            with self._softened():
                least, best = self._search()
        if moved:
            self._highs.changeColBounds(LEVEL, self._level, self._level)
        if best is None:
            raise failure()
        best[abs(best) < 1e-9] = 0  # or a vast price would make a cost of rounding
        return least, self._stage.layout.curves.met(best)

    def decide_all(self, states: Floats, levels: Floats) -> Floats:
        """The stage's values for many points, which share the bases of its linear programs.

        Each mode is solved for all of them. One whose best breaks a rule is then searched alone.
        """
        stage, layout = self._stage, self._stage.layout
        best, least = np.full((len(states), len(stage.cost)), np.nan), np.full(len(states), np.inf)
        if len(states) >= _FEWEST_TO_SHARE:
            points = np.column_stack([clipped(states, self._lowest, self._highest), levels])
            # A column that is the same at all points need not be outside the basis.
            columns, differs = np.append(self._before, LEVEL), np.ptp(points, axis=0) > 0
            self._highs.changeColsBounds(
                len(columns), columns.astype(np.int32), points[0], points[0]
            )
            order = np.lexsort([*points.T[::-1], *points[:, :-1][:, layout.integer[self._after]].T])
            for mode in self._modes or _NO_MODE:
                self._choose(mode)
                costs, x = along(self._highs, columns[differs], points[np.ix_(order, differs)])
                wins = costs < least[order] - 1e-9
                least[order[wins]], best[order[wins]] = costs[wins], x[wins, : len(stage.cost)]
            self._highs.changeColBounds(LEVEL, self._level, self._level)
            best[abs(best) < 1e-9] = 0
        for point in np.flatnonzero(~self._keep_the_rules(best)):
            best[point] = self.decide(states[point], levels[point])[1]
        return layout.curves.met(best)

    def _keep_the_rules(self, x: Floats) -> Bools:
        """For each row: whether it is a decision that `_sides` and `_has_drifted` would pass."""
        stage, whole = self._stage, x[:, self._integers]
        sums = (stage.matrix @ x.T).T
        missed = np.maximum(stage.row_lower - sums, sums - stage.row_upper)
        keeps = (missed <= TOLERANCE / 2).all(axis=1) & ~np.isnan(x[:, 0])
        keeps &= (abs(whole - whole.round()) <= 1e-12).all(axis=1)
        keeps &= (x[:, stage.layout.pairs].min(axis=2) <= NEGLIGIBLE).all(axis=1)
        for box in self._boxes.values():
            keeps[keeps] = [not box.holds(state) for state in x[keeps][:, self._after]]
        return np.asarray(keeps)

    def relax(self, state: Floats | None) -> tuple[Floats, Floats] | None:
        """A Benders cut at an incoming state, and the linear relaxation's values, if it has any.

        The relaxation's cost is convex in the state, so its tangent lies under it everywhere. That
        cost is under the true one, as whole numbers are dropped and the future is itself a bound.
        Softening drops more, so it keeps the cut valid. With no state, it is made at the best one.
        """
        if state is None:
            self._free()
        else:
            self._enter(state)
        self._choose(None)
        if tangent := self._tangent():
            return tangent
        with self._softened():
            return self._tangent()

    def support(self, state: Floats) -> Floats | None:
        """A strengthened Benders cut: that tangent, lifted until it touches the true cost.

        Its height is the least of cost − slope @ state over all incoming states, with every rule
        kept. So it lies under the true cost, whatever its slope.
        """
        if not (tangent := self.relax(state)):
            return None
        plane, x = tangent
        if self._sides(x):
            self._free()
            with self._priced(self._before, -plane[1:], self._stage.cost[self._before]):
                height, found = self._branch()
            plane[0] = plane[0] if found is None else height
        return plane

    def _tangent(self) -> tuple[Floats, Floats] | None:
        if (value := run(self._highs)) == np.inf:
            return None
        point = self._highs.getSolution()
        x, slope = np.array(point.col_value), np.array(point.col_dual)[self._before]
        return np.append(value - slope @ x[self._before], slope), x

    def _search(self) -> tuple[float, Floats | None]:
        for _ in range(2):
            least, best = np.inf, None
            for mode in self._modes or _NO_MODE:
                least, found = self._branch(least, self._choose(mode))
                best = best if found is None else found
            if best is not None and not self._has_drifted(best):
                break
            self._highs.clearSolver()
        return least, best

    @contextmanager
    def _softened(self) -> Iterator[None]:
        stage, highs = self._stage, self._highs
        slack = np.flatnonzero(stage.layout.slack)
        for column in self._violations:
            highs.changeColCost(column, _LATER * np.median(stage.cost[slack]))
        columns = np.append(slack, self._violations).astype(np.int32)
        none, boxes, self._boxes = np.zeros(len(columns)), self._boxes, {}
        highs.changeColsBounds(len(columns), columns, none, none + np.inf)
        yield
        upper = np.append(stage.upper[slack], np.zeros(len(self._violations)))
        highs.changeColsBounds(len(columns), columns, none, upper)
        self._boxes = boxes

    def _has_drifted(self, x: Floats) -> bool:
        """Rounding builds up in a factorisation that is updated through thousands of solves."""
        stage = self._stage
        sums = stage.matrix @ x
        missed = np.maximum(stage.row_lower - sums, sums - stage.row_upper)
        return bool(missed.max(initial=0) > TOLERANCE / 2)

    def _choose(self, mode: Mode | None) -> dict[int, tuple[float, float]]:
        """Hold the units at a mode, or free them. Returns the bounds that this narrows."""
        if not self._modes:
            return {}
        stage, whole = self._stage, self._whole
        bounds = (stage.lower[whole], stage.upper[whole]) if mode is None else (mode, mode)
        self._highs.changeColsBounds(len(whole), whole, *bounds)
        future = self._futures.get(mode, self._futures[None])
        if future != self._future:
            self._highs.changeColCost(self._future, 0.0)
            self._highs.changeColCost(future, 1.0)
            self._future = future
        return dict(zip(whole.tolist(), zip(*bounds, strict=True), strict=True))


def _program(stage: Stage) -> Program:
    """The stage's LP, with columns for the future and for the states' distance from a target."""
    states = stage.layout.after[stage.layout.unscheduled]
    width, count = len(stage.cost), len(states)
    eye = np.eye(count)
    return stage.relaxation().extended(
        cost=np.append(1.0, np.zeros(2 * count)),
        upper=np.append(0.0, np.full(2 * count, np.inf)),  # the future is free until its first cut
        rows=sparse.csr_array(np.hstack([np.eye(width + 1)[states], -eye, eye])),
        row_lower=np.zeros(count),
        row_upper=np.zeros(count),
    )
