"""Turn what the bundles want into one plan for the whole tree. Their average is not a plan."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.model import Model
from stochastic.program import Program, Solution
from stochastic.settings import Job
from stochastic.solver import NEGLIGIBLE, settle, solve

_ROUND_UP_FROM = (0.5, 0.25, 0.02)
"""A unit too few costs more than one too many, so it can pay to side with a dark minority."""

_MOST_KEPT = 12
_FINISHING = {"mip_max_nodes": 50}


class Vote(NamedTuple):
    """One bundle's solution, in the columns of the whole tree."""

    probability: float
    columns: Ints
    values: Floats


class Incumbent:
    """The best plan so far. Every candidate is priced on the whole tree, or counted as rejected."""

    def __init__(self, model: Model, job: Job) -> None:
        self._program, self._job = model.program, job
        self._integers = np.flatnonzero(model.program.integer)
        self._tried: set[bytes] = set()
        self._turn = 0
        self._kept: list[Solution] = []
        self.best = Solution()
        self.rejected = 0
        """How many candidates could not be carried out in some scenario."""

    def round_off(self, votes: Sequence[Vote]) -> None:
        """Try the integers of the rounded average, and those of one bundle, in turn."""
        mean = np.zeros(len(self._program.cost))
        weight = np.zeros_like(mean)
        for vote in votes:
            mean[vote.columns] += vote.probability * vote.values
            weight[vote.columns] += vote.probability
        mean /= weight

        candidates = []
        for threshold in _ROUND_UP_FROM:
            candidates.append(mean.copy())
            candidates[-1][self._integers] = np.floor(mean[self._integers] + 1 - threshold)
        # Unlike an average, one bundle's schedule is sure to keep the minimum up and down times.
        own = sorted(votes, key=lambda vote: -vote.probability)[self._turn % len(votes)]
        self._turn += 1
        candidates.append(mean.copy())
        candidates[-1][own.columns] = own.values

        fresh = [x for x in candidates if self._is_new(x[self._integers].round(), self._sides(x))]
        # The first plan is worth running over the time limit for.
        budget = self._job.budget if self.best.x is not None else None
        solver = self._job.settings.solver
        self._consider(
            self._job.team.map(lambda x: settle(self._program, x, solver, budget), fresh)
        )

    def finish(self, votes: Sequence[Vote]) -> None:
        """Fix the integers on which the bundles agree, and search briefly between their others."""
        lowest, highest = self._program.upper.copy(), self._program.lower.copy()
        for _, columns, values in votes:
            lowest[columns] = np.minimum(lowest[columns], values)
            highest[columns] = np.maximum(highest[columns], values)
        lowest, highest = lowest[self._integers].round(), highest[self._integers].round()
        if self._is_new(lowest, highest):
            narrowed = self._program.within(self._integers, lowest, highest)
            self._consider([self._job.team.once(lambda: self._search(narrowed))])

    def _search(self, program: Program) -> Solution:
        settings, budget = self._job.settings, self._job.budget.part(0.25)
        return solve(program, settings.gap / 5, budget, settings.solver, _FINISHING)

    def _sides(self, x: Floats) -> Floats:
        flows = x[self._program.pairs]
        return np.asarray(np.sign(np.round((flows[:, 0] - flows[:, 1]) / NEGLIGIBLE)))

    def _is_new(self, *parts: Floats) -> bool:
        key = hashlib.sha256(np.concatenate(parts).astype(np.int64).tobytes()).digest()
        new = key not in self._tried
        self._tried.add(key)
        return new

    def _consider(self, priced: Sequence[Solution]) -> None:
        if not self._job.team.any(self._job.budget.exhausted):
            self.rejected += sum(solution.x is None for solution in priced)
        found = [solution for solution in priced if solution.x is not None]
        self._kept = sorted(self._kept + found, key=lambda solution: solution.cost)[:_MOST_KEPT]
        if self._kept:
            self.best = replace(self._kept[0], rivals=tuple(self._kept[1:]))
