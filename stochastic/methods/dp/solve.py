"""Ever finer grids, each with a policy and a bound, until the two meet."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InputError
from stochastic.methods.dp.bound import lower_bound, marginal_values
from stochastic.methods.search import Search
from stochastic.methods.upper_bound import evaluate
from stochastic.policies.dp.policy import Problem, Tables
from stochastic.policies.dp.resolution import Resolution
from stochastic.simulation.run import Paths, run_policy

_FINE_CELLS, _COARSE_CELLS = 100, 4
"""Of the first round."""

_FEWEST_ROUNDS = 4
_FINER_FOR_A_BOUND = 16
"""A bound's error falls with a cell's size, and a policy's with its square."""

_MOST_VALUES, _MOST_MOVES = 30_000_000, 2_000_000
"""In the tables that are held at once, and between the discrete states of one step's outcomes."""

_DAYS_FOR_PRICES = 16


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
        is_alike = self.tables and abs(policy.estimate - self.tables.estimate) * money < 0.05 * (
            self._cost - self.bound
        )
        if not is_alike or self._cost == np.inf:
            self._consider(policy)
        grid = policy.grid
        largest = max(map(len, problem.outcomes)) * grid.shape[0]
        cells = min(resolution.fine_cells * self._finer_for_a_bound, _MOST_VALUES // (4 * largest))
        if self._cost == np.inf and self._must_miss(cells, resolution.coarse_cells):
            self.bound = np.inf
            return
        bound = lower_bound(
            problem, cells, resolution.coarse_cells, self._tick, self._prices(policy)
        )
        self.bound = max(self.bound, money * bound)
        self._record()

    def _consider(self, policy: Tables) -> None:
        found = evaluate(policy, self.job, self._pricing_seed(), self.job.settings.gap / 4)
        if self._is_better(found):
            self.best, self.tables = found, policy

    def _must_miss(self, fine_cells: int, coarse_cells: int) -> bool:
        """Whether it is proved that every policy misses a limit on some day."""
        slack = self._stages.layout.slack
        misses = self._stages.map(lambda step, stage: replace(stage, cost=slack.astype(float)))
        least = lower_bound(
            Problem(misses, self._process, False), fine_cells, coarse_cells, self._tick
        )
        return least > 1e-6 or self.linear_bound() == np.inf

    def _prices(self, policy: Tables) -> Floats | None:
        """Of the coarse state, where the policy tends to have it."""
        states = policy.grid.states
        if not states.coarse or states.coarse.worst_case:
            return None
        paths = Paths.under(self._process, self._process.sample(_DAYS_FOR_PRICES, 0))
        decided = run_policy(policy, self._stages, paths, keep=True).decisions
        means = np.mean(decided, axis=1)[:, states.layout.after]
        return marginal_values(
            policy, *(states.values(s, means) for s in (states.coarse, states.fine))
        )

    @property
    def _finer_for_a_bound(self) -> int:
        return _FINER_FOR_A_BOUND // (4 if self._problem.grids.states.coarse else 1)

    def _finer(self, resolution: Resolution) -> Resolution | None:
        """The next that fits."""
        (fine, coarse, hard), states = resolution, self._problem.grids.states
        wanted = [(fine * (2 if states.coarse else 4), coarse)] * bool(states.fine)
        if states.coarse:
            wanted = [(2 * fine, 2 * coarse), (fine, 2 * coarse), *wanted]
        return next(filter(self._fits, (Resolution(*own, hard) for own in wanted)), None)

    def _fits(self, resolution: Resolution) -> bool:
        problem = self._problem
        grid, outcomes = problem.grids.of(*resolution[:2]), [*map(len, problem.outcomes)]
        changes = len(grid.modes.changes(problem.blocks[-1]).source)
        moves = changes * len(grid.places.sources) * len(grid.places.targets) * max(outcomes)
        return sum(outcomes) * math.prod(grid.shape) <= _MOST_VALUES and moves <= _MOST_MOVES

    def _tick(self) -> None:
        """The first policy and its bound are worth running over the time limit for."""
        if self.history and self.job.comm.any(self.job.deadline.exhausted):
            raise _OutOfTime
