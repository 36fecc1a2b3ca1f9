"""Plans for a tree that no rank holds whole: the bundles settle it from the root down."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Partition
from stochastic.methods.ph.incumbent import BundleSolution, Candidates
from stochastic.methods.ph.sppy import Hedger
from stochastic.model.assemble import GIVEN, Model
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Job


class FixAndSolve(Candidates):
    """Under a schedule, the likeliest bundle below each fork decides the states there.

    It is held near what all bundles below that fork want, and bound by what was decided above it.
    With every fork decided the bundles are independent, and their plans join into one.
    """

    _most_kept = 4  # each is as large as the tree

    def __init__(self, model: Model, partition: Partition, ph: Hedger, job: Job) -> None:
        super().__init__(job)
        self._model, self._ph = model, ph
        self._places = {name: bundle.places(model) for name, bundle in ph.bundles.items()}
        self._deciders = [{str(index) for index in level} for level in partition.likeliest()]
        self._schedule = model.schedule
        self._whole = np.isin(self._schedule, model.columns[:, model.layout.integer])
        self.answers: Mapping[str, Solution] = {}
        """This rank's part of the best plan."""

    def solutions(self) -> list[BundleSolution]:
        ph, count = self._ph, len(self._schedule)

        def wanted(name: str) -> BundleSolution:
            bundle, x = ph.bundles[name], ph.answers[name].x
            assert x is not None
            return BundleSolution(bundle.probability, np.arange(count), x[bundle.model.schedule])

        return [
            v
            for solutions in self._job.comm.each(lambda: [*map(wanted, ph.bundles)])
            for v in solutions
        ]

    def round_off(self, solutions: Sequence[BundleSolution]) -> None:
        for source, schedule in self._roundings(
            solutions, len(self._schedule), np.flatnonzero(self._whole)
        ):
            if self._is_new(schedule[self._whole].round()) or not self._whole.any():
                self.follow(schedule, source)
            if not self._whole.any():  # the roundings are all alike
                return

    def follow(self, schedule: Floats, source: str) -> None:
        """Make a plan of this schedule, if it can be carried out."""
        answers = self._descend(np.where(self._whole, schedule.round(), schedule))
        plan = Solution() if answers is None else self._joined(answers)
        if answers is not None and plan.cost < self.best.cost:
            self.answers = answers
        self._consider([plan], source)

    def centre_on(self, schedule: Floats) -> bool:
        """Average what the bundles want under a schedule, and say whether all can keep it."""
        ph, decided = self._ph, np.full(self._model.width, np.nan)
        decided[self._schedule] = schedule

        def wish(name: str) -> Floats | None:
            x = self._solve(name, ph.bundles[name].model.program.relaxed(), decided, Deadline()).x
            return None if x is None else x[ph.bundles[name].columns]

        wishes = self._job.comm.apart(lambda: {name: wish(name) for name in ph.bundles})
        found = {name: x for name, x in wishes.items() if x is not None}
        if self._job.comm.any(len(found) < len(wishes)):
            return False
        ph.average(found)
        return True

    def _descend(self, schedule: Floats) -> dict[str, Solution] | None:
        # The first plan is worth running over the time limit for.
        deadline = self._job.deadline if self.best.x is not None else Deadline()
        decided = np.full(self._model.width, np.nan)
        decided[self._schedule] = schedule
        for level, deciders in enumerate(self._deciders):
            if not self._decide(level, deciders, decided, deadline):
                return None

        def finish(name: str) -> Solution:
            return self._solve(name, self._ph.bundles[name].model.program, decided, deadline)

        answers = self._job.comm.apart(lambda: {name: finish(name) for name in self._places})
        return None if self._job.comm.any(any(a.x is None for a in answers.values())) else answers

    def _decide(self, level: int, deciders: set[str], decided: Floats, deadline: Deadline) -> bool:
        """Fill in the states at the forks of one step. The root also settles the starts."""
        ph = self._ph

        def decide(name: str) -> tuple[Ints, Floats] | None:
            bundle = ph.bundles[name]
            pull = (ph.read(name, what) for what in ("W", "rho", "xbars"))
            x = self._solve(name, bundle.proximal(*pull), decided, deadline).x
            own = np.intersect1d(bundle.hedged[level], bundle.columns)
            if not level:
                scheduled = bundle.model.columns[:, bundle.model.layout.scheduled]
                own = np.union1d(own, scheduled[scheduled != GIVEN])
            return None if x is None else (self._places[name][own], x[own])

        ranks = self._job.comm.each(lambda: [decide(n) for n in ph.bundles if n in deciders])
        for found in (found for own in ranks for found in own):
            if found is None:
                return False
            decided[found[0]] = found[1]
        return True

    def _solve(self, name: str, program: Program, decided: Floats, deadline: Deadline) -> Solution:
        values, settings = decided[self._places[name]], self._job.settings
        known = np.flatnonzero(~np.isnan(values))
        fixed = program.fixing(known, values[known])
        fixed = replace(fixed, integer=fixed.integer & (fixed.lower < fixed.upper))
        return solve(fixed, settings.gap / 5, deadline, settings.solver, SMALL_MIP)

    def _joined(self, answers: Mapping[str, Solution]) -> Solution:
        """Bundles that share a stretch of the tree agree on its ends, so any one's will do."""
        x = np.zeros(self._model.width)
        parts = [(self._places[name], answer.x) for name, answer in answers.items()]
        for own in self._job.comm.each(lambda: parts):
            for places, values in own:
                x[places] = values
        return Solution(x, self._model.cost(x))
