"""A policy for the whole process, with a bound that holds for the true problem.

The bound is the best of two: the cuts' own (`Cuts.bound`) under adaptive commitment, and the
relaxation in `aggregated_bound`. Under a day-ahead schedule the cuts bound that schedule alone.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from markov.arrays import Floats
from stochastic.lp.solver import solve
from stochastic.methods.aggregated_bound import pooled
from stochastic.methods.search import Search
from stochastic.methods.upper_bound import evaluate
from stochastic.policies.cuts.training import Training, stranded
from stochastic.policies.cuts.value_function import Cuts
from stochastic.policies.from_plan import scheduled
from stochastic.site.penalty import penalty_per_kwh

_RELAXED_PASSES, _FIRST_PASSES = 8, 60
_CLASSES = (1, 2, 4, 8, 16, 32)
_MOST_EDGES = 60_000
_LEAVES = (16, 64)
_MOST_PRICINGS = 4


class Sddp(Search):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._tried: dict[bytes, Floats] = {}

    def run(self) -> None:
        if self._stages.layout.scheduled.any():
            self._day_ahead()
        elif (bound := self.linear_bound()) == np.inf:
            self.bound = bound
        else:
            self._adaptive(bound)

    def _adaptive(self, bound: float) -> None:
        """Cuts for each mode, in rounds that grow, until the gap closes or the bound stalls."""
        job, cuts = self.job, Cuts(self._stages, self._process, hard=self.hard, by_mode=True)
        training, deadline = Training(cuts, job.comm), job.deadline.part(0.85)  # the rest prices
        training.probe(lambda: deadline.exhausted)
        for _ in range(_RELAXED_PASSES // job.comm.size + 1):  # cuts for all modes, to start from
            training.one_pass(exact=False)
        passes, before = _FIRST_PASSES // job.comm.size + 1, -np.inf
        while True:
            for _ in range(passes):
                training.one_pass(exact=True)
                if job.comm.any(deadline.exhausted or cuts.infeasible):
                    break
            training.rehearse(lambda: deadline.exhausted)
            if not cuts.infeasible:
                self._consider(training)
            own = max(job.comm.each(cuts.bound))
            self.bound = max(self.bound, bound, own)
            if self.bound == np.inf:
                return
            self._record()
            stalled = own - before <= 0.03 * (self._cost - self.bound)
            if self._is_done() or job.comm.any(
                deadline.exhausted or (stalled and training.settled)
            ):
                return
            passes, before = int(1.5 * passes), own

    def _day_ahead(self) -> None:
        """Ever finer relaxations each give a bound and a schedule, which is trained and priced."""
        trees = list(_LEAVES)
        for classes in self._ladder():
            for bound, schedule in self.job.comm.map(self._relaxation, classes):
                self.bound = max(self.bound, bound)
                self._try(schedule)
            while trees and self._cost == np.inf and not self._is_done():
                self._try_tree(trees.pop(0))
            self._record()
            if self._is_done():
                break
        while trees and not self._is_done():
            self._try_tree(trees.pop(0))
            self._record()
        if self.best is None and self._tried and self.bound < np.inf:
            self._train([*self._tried.values()][-1], hard=False)

    def _ladder(self) -> Iterator[Sequence[int]]:
        """How many classes of past each relaxation has. Two ranks or more take two at once."""
        process, at_once = self._process, min(self.job.comm.size, 2)
        states = np.array([*map(len, process.probabilities)])
        edges, paths = process.uncertain @ states**2, process.count_paths()
        classes = [c for c in _CLASSES if c == 1 or (c * edges <= _MOST_EDGES and c < 2 * paths)]
        yield from (classes[i : i + at_once] for i in range(0, len(classes), at_once))

    def _relaxation(self, classes: int) -> tuple[float, Floats | None]:
        """A bound, and the schedule that goes with it."""
        model, settings = self._on_a_lattice(classes), self.job.settings
        answer = solve(
            pooled(model), settings.gap / 5, self.job.deadline.part(0.7), settings.solver
        )
        schedule = None if answer.x is None else model.units(answer.x)
        return model.layout.money * answer.bound, schedule

    def _try_tree(self, leaves: int) -> None:
        """An average hides what a schedule does to single days, so try that of a sampled tree."""
        model, answer = self._solve_a_tree(
            leaves, self.job.settings.gap, self.job.deadline.part(0.3)
        )
        if answer.infeasible:
            self.bound = np.inf
        elif answer.x is not None:
            self._try(model.units(answer.x))

    def _try(self, schedule: Floats | None) -> None:
        if schedule is not None and schedule.tobytes() not in self._tried and not self._is_done():
            self._tried[schedule.tobytes()] = schedule
            self._train(schedule, self.hard)

    def _train(self, schedule: Floats, hard: bool) -> None:
        """A schedule is not worth training once its own bound passes the best cost."""
        job, cuts = self.job, Cuts(scheduled(self._stages, schedule), self._process, hard=hard)
        training = Training(cuts, job.comm)
        deadline = job.deadline.part(0.5)  # another schedule may do better
        training.settle(True, lambda: deadline.exhausted or cuts.bound() > self._cost)
        if job.comm.once(cuts.bound) < self._cost:
            self._consider(training)

    def _consider(self, training: Training) -> None:
        """Price a policy. If it misses a limit, it learns from that and is priced on new days."""
        job, cuts = self.job, training.cuts
        for turn in range(_MOST_PRICINGS):
            found = evaluate(cuts, job, self._pricing_seed(turn))
            if self._is_better(found):
                self.best = found
                self.cuts = job.comm.once(lambda: cuts.table(penalty_per_kwh(self.site)))
            if not (cuts.hard and training.learn(stranded(cuts, found.missed))):
                return
            if job.comm.any(cuts.infeasible or job.deadline.exhausted):
                return

    def _is_done(self) -> bool:
        out_of_time = self.job.deadline.exhausted and bool(self._tried or self.best)
        return self.job.comm.any(self._is_proved or out_of_time)
