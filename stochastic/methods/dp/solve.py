"""Ever finer grids, each with a policy and a bound, until the two meet."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InputError, NoSolutionError
from stochastic.methods.dp.bound import lower_bound, marginal_values
from stochastic.methods.search import Search
from stochastic.methods.upper_bound import evaluate
from stochastic.model.stage import ONE, StateColumns
from stochastic.policies.dp.policy import Problem, Tables
from stochastic.policies.dp.resolution import Resolution
from stochastic.runtime.deadline import Deadline

_FINE_CELLS, _COARSE_CELLS = 100, 4
"""Of the first round."""

_FEWEST_ROUNDS, _LEAST_SECONDS = 4, 10
_WORTH_PRICING = 0.2
_LEAVES = 64
_FINER_FOR_A_BOUND = 16
"""A bound's error falls with a cell's size, and a policy's with its square."""

_MOST_VALUES, _MOST_MOVES = 30_000_000, 2_000_000
"""In the tables that are held at once, and between the discrete states of one step's outcomes."""


class _OutOfTime(Exception):
    pass


class Dp(Search):
    def run(self) -> None:
        if (layout := self.strict.layout).scheduled.any():
            device = layout.columns[int(layout.scheduled.argmax())].device
            raise InputError(
                f"operation.commitment: `dp` commits {device!r} step by step, and the case fixes "
                'that a day ahead. Set commitment = "adaptive", or use `sddp`.'
            )
        self._problem = Problem(self._stages, self._process, self.hard)
        states = self._problem.grids.states
        resolution = Resolution(_FINE_CELLS, _COARSE_CELLS * (1 if states.fine else 4), self.hard)
        if not self._fits(resolution):
            raise InputError(
                "method: the tables of `dp` would be too large for so many steps, states and "
                "units. Use fewer of them, or `sddp`."
            )
        if states.coarse:  # its cells are wide, and this may well be closer
            self.bound = self.linear_bound()
        gaps = [np.inf, np.inf]
        with suppress(_OutOfTime):
            while self.bound < np.inf:
                self._round(resolution)
                gaps.append(self._cost - self.bound)
                is_stalled = len(self.history) >= _FEWEST_ROUNDS and not gaps[-1] < 0.8 * gaps[-3]
                if self._is_proved or is_stalled or (finer := self._finer(resolution)) is None:
                    return
                resolution = finer

    def _round(self, resolution: Resolution) -> None:
        problem, money = self._problem, self._stages.layout.money
        policy = Tables(problem, resolution, self._tick)
        # Pricing a policy is the slow part, so it must promise a fair share of the gap.
        promised = self._cost - money * policy.estimate
        if self._cost == np.inf or promised > _WORTH_PRICING * (self._cost - self.bound):
            self._consider(policy)
        finer = _FINER_FOR_A_BOUND // (4 if policy.grid.states.coarse else 1)
        most = _MOST_VALUES // (4 * max(map(len, problem.outcomes)) * policy.grid.shape[0])
        cells = resolution._replace(fine_cells=min(finer * resolution.fine_cells, most))
        if self._cost == np.inf and self._must_miss(cells):
            self.bound = np.inf
            return
        bound = lower_bound(problem, cells, self._tick, self._prices(policy))
        self.bound = max(self.bound, money * bound)
        self._record()

    def _consider(self, policy: Tables) -> None:
        with suppress(NoSolutionError):  # a rule that cannot be missed may leave it with no way on
            found = evaluate(policy, self.job, self._pricing_seed(), self.job.settings.gap / 4)
            if self._is_better(found):
                self.best, self.tables = found, policy

    def _must_miss(self, cells: Resolution) -> bool:
        """Whether it is proved that every policy misses a limit on some day."""
        if (
            not self.history
            and self._solve_a_tree(_LEAVES, 1.0, Deadline(_LEAST_SECONDS))[1].infeasible
        ):
            return True
        slack = self._stages.layout.slack & self.hard
        misses = self._stages.map(lambda step, stage: replace(stage, cost=slack.astype(float)))
        least = lower_bound(Problem(misses, self._process, False), cells, self._tick)
        return least > 1e-6 or self.linear_bound() == np.inf

    def _prices(self, policy: Tables) -> Floats | None:
        """Of the coarse state, where the policy tends to have it."""
        states = policy.grid.states
        if not (states.coarse and self.best) or states.coarse.worst_case:
            return None
        return marginal_values(policy, self._mean_of(states.coarse), self._mean_of(states.fine))

    def _mean_of(self, state: StateColumns | None) -> Floats:
        """A state after each step of the best policy, in per-unit."""
        assert self.best is not None
        plan, graph = self.best.plan, self.best.plan.graph
        column = self._stages.layout.columns[state.after if state else ONE]
        values = plan.decisions.get(column.device, {}).get(column.name, 0 * graph.level)
        return graph.mean(values) / column.unit

    def _finer(self, last: Resolution) -> Resolution | None:
        """The next that fits."""
        (fine, coarse, *_), states = last, self._problem.grids.states
        wanted = [(fine * (2 if states.coarse else 4), coarse)] * bool(states.fine)
        if states.coarse:
            wanted = [(2 * fine, 2 * coarse), (fine, 2 * coarse), *wanted]
        finer = (Resolution(*own, self.hard, self._likely_peaks_kw()) for own in wanted)
        return next(filter(self._fits, finer), None)

    def _likely_peaks_kw(self) -> tuple[float, ...]:
        """The knots round the range of the best policy's highest peaks."""
        state = self._problem.grids.states.coarse
        if not (state and state.worst_case and self.best and self.tables):
            return ()
        column, plan = self._stages.layout.columns[state.after], self.best.plan
        peaks_kw = plan.decisions[column.device][column.name][plan.graph.paths].max(axis=1)
        knots_kw = self.tables.grid.knots * column.unit
        around = knots_kw.searchsorted([peaks_kw.min() - 1e-6, peaks_kw.max() + 1e-6]) - [1, 0]
        return tuple(knots_kw[around.clip(0, len(knots_kw) - 1)].tolist())

    def _fits(self, resolution: Resolution) -> bool:
        problem = self._problem
        grid, outcomes = problem.grids.of(resolution), [*map(len, problem.outcomes)]
        changes = len(grid.modes.changes(problem.blocks[-1]).source)
        moves = changes * len(grid.places.sources) * len(grid.places.targets) * max(outcomes)
        return sum(outcomes) * math.prod(grid.shape) <= _MOST_VALUES and moves <= _MOST_MOVES

    def _tick(self) -> None:
        """A first policy is worth running a little over the time limit for, and its bound more."""
        deadline = self.job.deadline
        may_go_on = not self.history and (self.best or deadline.seconds_spent < _LEAST_SECONDS)
        if self.job.comm.any(deadline.interrupted or (deadline.exhausted and not may_go_on)):
            raise _OutOfTime
