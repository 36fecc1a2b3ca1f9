"""Progressive hedging, with a plan and a bound at every iteration.

The bound is of the hard problem on the tree, and is the best of its linear relaxation and of the
Lagrangian bounds (`Hedger.lagrangian_bound`). Only that of an exact tree holds for the full chain.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import warn
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import NEGLIGIBLE_COST, closes, relative_gap
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Partition
from stochastic.methods.ph.fix_and_solve import FixAndSolve
from stochastic.methods.ph.incumbent import Candidates, Incumbent
from stochastic.methods.ph.sppy import Abandoned, Hedger
from stochastic.methods.ph.weights import balance, balance_at, relaxed_bound, rho_of, worth_of
from stochastic.model.assemble import Model
from stochastic.model.plan import Iteration
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.settings import Job, silent

_LEAVES_PER_BUNDLE = 8
_LEAVES_PER_LARGE_BUNDLE = 32
"""A few like days of a large tree want a schedule of their own, which weakens the bound."""
_FEWEST_BUNDLES = 4

_MOST_COMMON = 4
_DECISIVE_PULL = 0.03
"""A scenario is decisive if a unit more all day is worth this share of the cost, for it alone."""

MOST_LEAVES_WHOLE = 256
"""Up to here the whole tree's linear program is small, and serves to price plans."""
_MOST_BUNDLES = 1000

_FINISH_EVERY = 3
_PATIENCE = 10
"""It has stalled when this many iterations take less than a twentieth off the gap."""


def hedge(
    model: Model, job: Job, pilot: Model | None = None, rho_scale: float = 1.0
) -> tuple[Solution, list[Iteration]]:
    """The best plan found for a tree, with the best Lagrangian bound, and how they closed.

    Given a `pilot`, which is the same site on a small tree, the tree's own program is never built.
    Each rank then holds only its bundles, and the pilot's schedule is the first that they try.
    """
    guide = pilot or model
    relaxed = job.comm.once(lambda: solve(guide.program.relaxed(), deadline=job.deadline.part(0.5)))
    if relaxed.infeasible and not pilot:
        return relaxed, []
    duals = np.zeros(len(guide.row_edge)) if relaxed.row_duals is None else relaxed.row_duals
    gradients = guide.gradients(duals)
    worth = rho_scale * worth_of(guide, gradients)
    each = _LEAVES_PER_LARGE_BUNDLE if pilot and len(model.schedule) else _LEAVES_PER_BUNDLE
    wanted = min(len(model.graph.paths) // each, _MOST_BUNDLES)
    common = np.arange(0) if pilot else _decisive(model, gradients, relaxed.cost)
    partition = Partition(model, max(wanted, _FEWEST_BUNDLES, job.comm.size), common)
    schedules = _schedules(pilot, job) if pilot else []

    def run(subset: Communicator) -> tuple[Solution, list[Iteration]]:
        with closing(_Run(model, partition, replace(job, comm=subset), worth)) as hedging:
            if pilot:
                return hedging.from_schedules(schedules)
            return hedging.from_relaxation(gradients, relaxed.bound)

    with job.comm.first(len(partition)) as subset:  # mpi-sppy allows no rank without a scenario
        return job.comm.each(lambda: [run(subset)] if subset else [])[0][0]


def _schedules(pilot: Model, job: Job) -> list[Floats]:
    """The best few for a small tree. Without day-ahead decisions there is one, and it is empty."""
    if not len(pilot.schedule):
        return [np.zeros(0)]
    best, _ = hedge(pilot, replace(job, deadline=job.deadline.part(0.1), progress=silent))
    return [plan.x[pilot.schedule] for plan in (best, *best.rivals[:2]) if plan.x is not None]


def _decisive(model: Model, gradients: Floats, cost: float) -> Ints:
    """The few scenarios that pull hardest on the day-ahead schedule, against the others."""
    paths, layout = model.graph.paths, model.layout
    probability = model.graph.probability[paths[:, -1]]
    slopes = gradients[:, layout.schedule].sum(axis=1)[paths].sum(axis=1)
    pull = probability * abs(slopes - np.median(slopes))
    hardest = np.argsort(-pull, kind="stable")[: min(_MOST_COMMON, len(paths) // 5)]
    return np.asarray(hardest[pull[hardest] > _DECISIVE_PULL * max(abs(cost), 1)])


class _Run:
    def __init__(self, model: Model, partition: Partition, job: Job, worth: Floats) -> None:
        self._model, self._partition, self._job, self._bound = model, partition, job, -np.inf
        self._history: list[Iteration] = []
        self._money = model.layout.money
        self._ph = Hedger(partition, job.comm, self._solve_bundle, self._review)
        self.close = self._ph.close
        for name, bundle in self._ph.bundles.items():
            self._ph.write(name, "rho", rho_of(bundle, worth))

    def from_relaxation(self, gradients: Floats, bound: float) -> tuple[Solution, list[Iteration]]:
        """The relaxation's own weights leave the iterations only the integers to price."""
        ph, self._bound = self._ph, bound
        balance(ph, {name: bundle.total(gradients) for name, bundle in ph.bundles.items()})
        return self._iterate(Incumbent(self._model, ph, self._job))

    def from_schedules(self, schedules: list[Floats]) -> tuple[Solution, list[Iteration]]:
        """Start from the best of these, with weights that favour it."""
        ph, job = self._ph, self._job
        fixer = FixAndSolve(self._model, self._partition, ph, job)
        for schedule in schedules:
            if fixer.best.x is not None or fixer.centre_on(schedule):
                fixer.follow(schedule)
            late = job.comm.any(job.deadline.seconds_spent > job.deadline.seconds_left / 4)
            if late and fixer.best.x is not None:
                break
        if fixer.best.x is not None:
            balance_at(ph, fixer.answers)
        self._bound = relaxed_bound(ph)
        cost, bound = self._money * fixer.best.cost, self._money * self._bound
        job.say(f"  start: {Iteration(job.deadline.seconds_spent, cost, bound)}")
        return self._iterate(fixer)

    def _iterate(self, incumbent: Candidates) -> tuple[Solution, list[Iteration]]:
        ph, job, self._incumbent = self._ph, self._job, incumbent
        try:
            self._bound = max(self._bound, ph.Iter0())
            ph.iterk_loop()
        except Abandoned:
            if job.comm.any(any(answer.infeasible for answer in ph.answers.values())):
                return Solution(bound=np.inf), []
        best = incumbent.best
        if best.x is None and not job.comm.any(job.deadline.exhausted):
            return job.comm.once(self._last_resort), self._history
        return replace(best, bound=self._bound), self._history

    def _solve_bundle(self, program: Program, waiting: int) -> Solution:
        """A pass proves nothing unless it ends, so time is kept for the bundles that wait."""
        settings, deadline = self._job.settings, self._job.deadline
        if len(self._partition) == 1:
            return solve(program, settings.gap, deadline, settings.solver)
        # Whatever a bundle leaves unproved comes off the bound, so it gets a small part of the gap.
        for share in (1 / (waiting + 2), 1):
            answer = solve(
                program, settings.gap / 5, deadline.part(share), settings.solver, SMALL_MIP
            )
            if answer.x is not None or answer.infeasible:
                break
        return answer

    def _review(self) -> bool:
        """Between two iterations: look for a better plan and bound, and say whether to stop."""
        ph, number = self._ph, len(self._history)
        solutions = self._incumbent.solutions()
        if not self._is_proved():
            self._incumbent.round_off(solutions)
        if number and not self._is_done():
            bound = ph.lagrangian_bound()
            if bound <= self._bound:  # the weights overshot, or the bundles are held too tightly
                for name in ph.bundles:
                    ph.write(name, "rho", 0.7 * ph.read(name, "rho"))
            self._bound = max(self._bound, bound)
            self._incumbent.round_off(self._incumbent.solutions())
        if number % _FINISH_EVERY == _FINISH_EVERY - 1 and not self._is_done():
            self._incumbent.finish(solutions)
        self._record(number)
        return self._is_done() or self._has_stalled()

    def _record(self, number: int) -> None:
        ph, job, cost = self._ph, self._job, self._incumbent.best.cost
        weight = sum(
            bundle.probability * abs(ph.read(name, "W")) @ bundle.span
            for name, bundle in ph.bundles.items()
        )
        self._history.append(
            Iteration(
                seconds=job.deadline.seconds_spent,
                cost=self._money * cost,
                lower_bound=self._money * self._bound,
                residual=ph.conv,
                weight=self._money * float(sum(job.comm.each(lambda: weight))),
                rejected=self._incumbent.rejected,
            )
        )
        job.say(f"  iteration {number}: {self._history[-1]}")

    def _is_proved(self) -> bool:
        return closes(self._incumbent.best.cost, self._bound, self._job.settings.gap)

    def _is_done(self) -> bool:
        return self._job.comm.any(self._is_proved() or self._job.deadline.exhausted)

    def _has_stalled(self) -> bool:
        least = NEGLIGIBLE_COST * self._money
        gaps = [relative_gap(past.cost, past.lower_bound, least) for past in self._history]
        return len(gaps) > _PATIENCE and gaps[-1] >= 0.95 * gaps[-1 - _PATIENCE]

    def _last_resort(self) -> Solution:
        """Each bundle can be run, but no plan for all was found: is there any?"""
        settings = self._job.settings
        whole = solve(self._model.program, settings.gap, self._job.deadline, settings.solver)
        if whole.x is not None:
            warn("Hedging found no plan that suits every scenario, so the tree was solved whole.")
        return replace(whole, bound=max(whole.bound, self._bound))
