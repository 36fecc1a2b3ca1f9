"""Benders' cutting planes on a program's first few columns, which stand in most of its rows.

Such columns make every step of the simplex method slow. So they are held fixed, the rest stays in
HiGHS as a linear program, and each solve gives a plane under its cost. A small master program
chooses the next values from those planes, and its optimum is a lower bound.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from stochastic.lp.backends import load_highs
from stochastic.lp.gap import closes
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import NEGLIGIBLE, solve
from stochastic.lp.warm import run
from stochastic.runtime.deadline import Deadline

_FIRST_SHARE = 0.25
"""Of each range. Ranges are generous, and the optimum seldom lies in the upper half."""
_STRIDE = 0.5
"""How far to go from the best point to the master's. Short moves keep the basis useful."""
_DEVIATION = 20.0
"""How many times its own price it costs to leave a fixed value that is infeasible."""
_MOST_CUTS = 500
_MOST_FREE = 1000
"""More free columns are chains of sums. A warm start skips presolve, and is then the slower."""


class Benders:
    """The first `count` columns keep their whole numbers, and all others are relaxed."""

    def __init__(self, program: Program, count: int) -> None:
        self._program, self._own = program, np.arange(count, dtype=np.int32)
        self._starts_cold = (np.isinf(program.lower) & np.isinf(program.upper)).sum() > _MOST_FREE
        lower, upper, cost = program.lower[:count], program.upper[:count], program.cost[:count]
        is_own = np.diff(program.matrix[:, count:].indptr) == 0
        rows = (
            program.matrix[is_own][:, :count],
            program.row_lower[is_own],
            program.row_upper[is_own],
        )
        self._master = Program(cost, lower, upper, program.integer[:count], *rows)

        # Two more columns for each let it rise and fall at a price, so that a plane always exists.
        columns = program.matrix[:, :count]
        span = (upper - lower).clip(NEGLIGIBLE)
        self._price = _DEVIATION * (abs(cost) + max(abs(cost) @ span, 1.0) / 100 / span)
        self._deviations = len(program.cost) + np.arange(2 * count, dtype=np.int32)
        self._highs = load_highs(
            Program(
                cost=np.concatenate([program.cost, self._price, self._price]),
                lower=np.append(program.lower, np.zeros(2 * count)),
                upper=np.append(program.upper, np.zeros(2 * count)),
                integer=np.zeros(len(program.cost) + 2 * count, dtype=bool),
                matrix=sparse.hstack([program.matrix, columns, -columns], format="csr"),
                row_lower=np.where(is_own, -np.inf, program.row_lower),
                row_upper=np.where(is_own, np.inf, program.row_upper),
                offset=program.offset,
            )
        )

    def cost_at(self, values: Floats) -> float:
        """The least cost with the first columns at these values, or infinity if there is none."""
        return self._run(values, 0.0) if self._is_allowed(values) else np.inf

    def minimise(
        self, gap: float, deadline: Deadline, tell: Callable[[float, float], object] | None = None
    ) -> Solution:
        """The best point found, and a bound over the whole range of the first columns.

        `tell` hears the cost and the bound after each plane.
        """
        master, count = self._master, len(self._own)
        trial = master.lower + _FIRST_SHARE * (master.upper - master.lower)
        trial = np.where(master.integer, np.ceil(trial), trial)
        best, bound, centre, lowest, planes = Solution(), -np.inf, trial, np.inf, []
        for _ in range(_MOST_CUTS):
            if (value := self._elastic(trial)) == np.inf:
                return Solution(bound=np.inf)
            found, slopes = self._read()
            best = min(best, found, key=lambda solution: solution.cost)
            planes.append(np.append(slopes, value - slopes @ trial))
            is_better = value < lowest and self._is_allowed(trial)
            if is_better:
                centre, lowest = trial, value

            proposal = _lowest_point(master, np.array(planes))
            if proposal.x is None:
                return Solution(bound=proposal.bound)
            was_idle = not is_better and proposal.bound <= bound + 1e-9 * abs(bound)
            bound = max(bound, proposal.bound)
            if tell:
                tell(best.cost, bound)
            if closes(best.cost, bound, gap) or deadline.exhausted:
                break
            if closes(lowest, bound, gap / 2):  # only by deviating, which must cost more
                self._price, lowest = 10 * self._price, np.inf
                self._highs.changeColsCost(2 * count, self._deviations, np.tile(self._price, 2))
            target = proposal.x[:count]
            is_whole_move = was_idle or lowest == np.inf
            trial = np.where(
                master.integer | is_whole_move, target, centre + _STRIDE * (target - centre)
            )
        return replace(best, bound=bound)

    def _elastic(self, values: Floats) -> float:
        """The cost at these values, and if they are infeasible, with the cheapest deviation."""
        if (cost := self._run(values, 0.0)) < np.inf:
            return cost
        return self._run(
            values, np.append(self._master.upper - values, values - self._master.lower)
        )

    def _run(self, values: Floats, room: Floats | float) -> float:
        count, none = len(values), np.zeros(2 * len(values))
        self._highs.changeColsBounds(count, self._own, values, values)
        self._highs.changeColsBounds(2 * count, self._deviations, none, (none + room).clip(0))
        if self._starts_cold:
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
        return run(self._highs)

    def _read(self) -> tuple[Solution, Floats]:
        """The last solve as a point of the program, if it is one, and the slopes of its cost."""
        program, count, point = self._program, len(self._own), self._highs.getSolution()
        x, rise, fall = np.split(
            np.array(point.col_value), len(program.cost) + np.array([0, count])
        )
        x[:count] += rise - fall
        slopes, cost = np.array(point.col_dual[:count]), float(program.cost @ x + program.offset)
        if not self._is_allowed(x[:count]):
            return Solution(), slopes
        return Solution(x, cost, row_duals=np.array(point.row_dual)), slopes

    def _is_allowed(self, values: Floats) -> bool:
        master, sums = self._master, self._master.matrix @ values
        beyond = (
            *(master.row_lower - sums),
            *(sums - master.row_upper),
            *abs(values - values.round())[master.integer],
        )
        return bool(max(beyond, default=0.0) <= NEGLIGIBLE)


def _lowest_point(master: Program, planes: Floats) -> Solution:
    """Of the highest of these planes, each its slopes and then its height at the origin."""
    slopes, heights = planes[:, :-1], planes[:, -1]
    floor = float((heights + np.minimum(slopes * master.lower, slopes * master.upper).sum(1)).max())
    # One more column is the height above that floor.
    rows = sparse.csr_array(np.column_stack([-slopes, np.ones(len(planes))]))
    return solve(
        replace(master, cost=0 * master.cost, offset=floor).extended(
            np.ones(1), np.full(1, np.inf), rows, heights - floor, np.full(len(planes), np.inf)
        )
    )
