"""Turn what the bundles want into one plan for the whole tree. Their average is not a plan."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import NEGLIGIBLE, settle, solve
from stochastic.methods.ph.sppy import Hedger
from stochastic.runtime.settings import Job

_ROUND_UP_FROM = (0.5, 0.25, 0.02)
"""A unit too few costs more than one too many, so it can pay to side with a dark minority."""

_FINISHING = {"mip_max_nodes": 50}


class BundleSolution(NamedTuple):
    """One bundle's solution, in the columns of the whole tree."""

    probability: float
    columns: Ints
    values: Floats


class Candidates(ABC):
    """The best plans so far. Every candidate is priced on the whole tree, or counts as rejected."""

    _most_kept = 12

    def __init__(self, job: Job) -> None:
        self._job, self._turn = job, 0
        self._tried: set[bytes] = set()
        self._kept: list[Solution] = []
        self.best = Solution()
        self.source = ""
        """Where it came from, as `Iteration.plan_from` has it."""
        self.rejected = 0
        """How many candidates could not be carried out in some scenario."""

    @abstractmethod
    def solutions(self) -> list[BundleSolution]:
        """What the bundles of all ranks want at present."""

    @abstractmethod
    def round_off(self, solutions: Sequence[BundleSolution]) -> None:
        """Try the integers of the rounded average, and those of one bundle, in turn."""

    def finish(self, solutions: Sequence[BundleSolution]) -> None:  # noqa: B027
        """Search between the votes, where that can be afforded."""

    def _roundings(
        self, solutions: Sequence[BundleSolution], width: int, integers: Ints
    ) -> list[tuple[str, Floats]]:
        """Each with its source. Textbook hedging has only the nearest to the mean."""
        mean, weight = np.zeros((2, width))
        for wanted in solutions:
            mean[wanted.columns] += wanted.probability * wanted.values
            weight[wanted.columns] += wanted.probability
        mean /= weight

        candidates = []
        for threshold in _ROUND_UP_FROM:
            candidates.append(("mean", rounded := mean.copy()))
            rounded[integers] = np.floor(mean[integers] + 1 - threshold)
        if self._job.settings.textbook:
            return candidates[:1]
        # Unlike an average, one bundle's schedule is sure to keep the minimum up and down times.
        own = sorted(solutions, key=lambda wanted: -wanted.probability)[self._turn % len(solutions)]
        self._turn += 1
        mean[own.columns] = own.values
        return [*candidates, ("bundle", mean)]

    def _is_new(self, *parts: Floats) -> bool:
        key = hashlib.sha256(np.concatenate(parts).astype(np.int64).tobytes()).digest()
        new = key not in self._tried
        self._tried.add(key)
        return new

    def _consider(self, priced: Sequence[Solution], *sources: str) -> None:
        costs = [self.best.cost, *(solution.cost for solution in priced)]
        self.source = (self.source, *sources)[costs.index(min(costs))]
        if not self._job.comm.any(self._job.deadline.exhausted):
            self.rejected += sum(solution.x is None for solution in priced)
        found = [solution for solution in priced if solution.x is not None]
        self._kept = sorted(self._kept + found, key=lambda solution: solution.cost)[
            : self._most_kept
        ]
        if self._kept:
            self.best = replace(self._kept[0], rivals=tuple(self._kept[1:]))


class Incumbent(Candidates):
    """Prices a candidate by the whole tree's linear program, with its integers fixed."""

    def __init__(self, whole: Program, places: Mapping[str, Ints], ph: Hedger, job: Job) -> None:
        """`places` has the whole program's column for each of each bundle's."""
        super().__init__(job)
        self._program, self._places, self._ph = whole, places, ph
        self._integers = np.flatnonzero(whole.integer)

    def solutions(self) -> list[BundleSolution]:
        def wanted(name: str) -> BundleSolution:
            places, x = self._places[name], self._ph.answers[name].x
            assert x is not None
            return BundleSolution(self._ph.bundles[name].probability, places, x[: len(places)])

        ranks = self._job.comm.each(lambda: [wanted(name) for name in self._places])
        return [wanted for solutions in ranks for wanted in solutions]

    def round_off(self, solutions: Sequence[BundleSolution]) -> None:
        candidates = self._roundings(solutions, len(self._program.cost), self._integers)
        fresh = [
            (source if len(self._integers) else "linear program", x)
            for source, x in candidates
            if self._is_new(x[self._integers].round(), self._sides(x))
        ]
        # The first plan is worth running over the time limit for.
        deadline = self._job.deadline if self.best.x is not None else None
        solver = self._job.settings.solver
        priced = self._job.comm.map(
            lambda own: settle(self._program, own[1], solver, deadline), fresh
        )
        self._consider(priced, *(source for source, _ in fresh))

    def finish(self, solutions: Sequence[BundleSolution]) -> None:
        """Fix the integers on which the bundles agree, and search briefly between their others."""
        lowest, highest = self._program.upper.copy(), self._program.lower.copy()
        for _, columns, values in solutions:
            lowest[columns] = np.minimum(lowest[columns], values)
            highest[columns] = np.maximum(highest[columns], values)
        lowest, highest = lowest[self._integers].round(), highest[self._integers].round()
        if self._is_new(lowest, highest):
            narrowed = self._program.within(self._integers, lowest, highest)
            self._consider([self._job.comm.once(lambda: self._search(narrowed))], "search")

    def _search(self, program: Program) -> Solution:
        settings, deadline = self._job.settings, self._job.deadline.part(0.25)
        return solve(program, settings.gap / 5, deadline, settings.solver, _FINISHING)

    def _sides(self, x: Floats) -> Floats:
        flows = x[self._program.pairs]
        return np.asarray(np.sign(np.round((flows[:, 0] - flows[:, 1]) / NEGLIGIBLE)))
