"""A policy for the whole weather process, with a bound that holds for the true problem."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from markov.arrays import Floats
from markov.memory import remembering_lattice
from stochastic.cut_table import CutTable
from stochastic.methods.pooled import pooled
from stochastic.methods.pricing import Priced, price
from stochastic.model import build, compile_stages
from stochastic.plan import Iteration, relative_gap
from stochastic.policies.cuts import Cuts
from stochastic.policies.policy import scheduled
from stochastic.policies.training import Training
from stochastic.settings import Job
from stochastic.site import Site
from stochastic.solver import solve
from stochastic.stage import Stage

_PRICING_SEED = 2**61
"""Apart from the user's seed, and from training's."""

_RELAXED_PASSES, _FIRST_PASSES = 8, 60
_CLASSES = (1, 2, 4, 8, 16, 32)
_MOST_EDGES = 60_000


@dataclass
class Sddp:
    """A search that ends with the best policy it priced, and the best bound it proved."""

    site: Site
    strict: Sequence[Stage]
    penalty_per_kwh: float
    job: Job
    bound: float = -np.inf
    """Infinite if the site is proved infeasible."""
    best: Priced | None = None
    table: CutTable | None = None
    history: list[Iteration] = field(default_factory=list)

    def run(self) -> None:
        stages = compile_stages(self.site, self.penalty_per_kwh)
        if stages[0].layout.scheduled.any():
            self._day_ahead(stages)
        elif self._relaxations((1,), integers=False)[0][0] == np.inf:
            self.bound = np.inf
        else:
            self._adaptive(stages)

    def _adaptive(self, stages: Sequence[Stage]) -> None:
        """Cuts for each mode, in rounds that double, until the gap closes or the bound stalls."""
        job, cuts = self.job, Cuts(stages, self.site.sky, by_mode=True)
        training, budget = Training(cuts, job.team), job.budget.part(0.85)  # the rest prices
        for _ in range(_RELAXED_PASSES // job.team.size + 1):  # cuts for all modes, to start from
            training.one_pass(exact=False)
        passes = _FIRST_PASSES // job.team.size + 1
        while True:
            before = self.bound
            for _ in range(passes):
                training.one_pass(exact=True)
                if job.team.any(budget.exhausted):
                    break
            self.bound = max(job.team.each(cuts.bound))
            self._consider(cuts)
            stalled = self.bound - before <= 0.03 * (self._cost - self.bound)
            if self._is_done() or job.team.any(budget.exhausted or (stalled and training.settled)):
                return
            passes = int(1.5 * passes)

    def _day_ahead(self, stages: Sequence[Stage]) -> None:
        """Ever finer relaxations each give a bound and a schedule, which is trained and priced."""
        job, tried = self.job, set[bytes]()
        for classes in self._ladder():
            for bound, schedule in self._relaxations(classes):
                self.bound = max(self.bound, bound)
                if schedule is None or schedule.tobytes() in tried or self._is_done():
                    continue
                tried.add(schedule.tobytes())
                cuts = Cuts(scheduled(stages, schedule), self.site.sky)
                Training(cuts, job.team).settle(exact=True, give_up=self._giving_up(cuts))
                if self.best is None or job.team.once(cuts.bound) < self._cost:
                    self._consider(cuts, record=False)
            if self.best is not None:
                self._record()
            if self.bound == np.inf or self._is_done():
                return

    def _ladder(self) -> Iterator[Sequence[int]]:
        """How many classes of past each relaxation has. Two ranks or more take two at once."""
        sky, at_once = self.site.sky, min(self.job.team.size, 2)
        edges = sky.sunlit.sum() * len(sky.chain.levels) ** 2
        classes = [c for c in _CLASSES if c == 1 or c * edges <= _MOST_EDGES]
        yield from (classes[i : i + at_once] for i in range(0, len(classes), at_once))

    def _relaxations(
        self, classes: Sequence[int], integers: bool = True
    ) -> list[tuple[float, Floats | None]]:
        """For each number of classes, a bound and the schedule that goes with it."""
        settings, layout = self.job.settings, self.strict[0].layout

        def relax(count: int) -> tuple[float, Floats | None]:
            model = build(
                self.strict, remembering_lattice(self.site.sky, self.site.clear_sky, count)
            )
            program = pooled(model) if integers else pooled(model).relaxed()
            answer = solve(program, settings.gap / 5, self.job.budget.part(0.7), settings.solver)
            if answer.x is None:
                return answer.bound, None
            first = [model.graph.edges_into(step)[0] for step in range(model.graph.steps)]
            units = model.values(answer.x)[first][:, layout.scheduled & layout.integer]
            return answer.bound, units.round() + 0.0

        return self.job.team.map(relax, classes)

    def _giving_up(self, cuts: Cuts) -> Callable[[], bool]:
        """A schedule is not worth training once its own bound passes the best cost."""
        return lambda: self.job.budget.exhausted or cuts.bound() > self._cost

    def _consider(self, cuts: Cuts, record: bool = True) -> None:
        seed = _PRICING_SEED + self.job.settings.seed
        priced = price(cuts, self.job, seed)
        if self.best is None or priced.at_most < self.best.at_most:
            self.best = priced
            self.table = self.job.team.once(lambda: cuts.table(self.penalty_per_kwh))
        if record:
            self._record()

    def _record(self) -> None:
        self.history.append(Iteration(self.job.budget.seconds_spent, self._cost, self.bound))
        self.job.say(f"  round {len(self.history)}: {self.history[-1]}")

    @property
    def _cost(self) -> float:
        return np.inf if self.best is None else self.best.plan.cost

    def _is_done(self) -> bool:
        gap = np.inf if self.best is None else relative_gap(self._cost, self.bound - self.best.ci95)
        out_of_time = self.job.budget.exhausted and self.best is not None
        return self.job.team.any(gap <= self.job.settings.gap + 1e-9 or out_of_time)
