"""The iterations of progressive hedging, with a plan and a bound after each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import warn
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import NEGLIGIBLE_COST, closes, relative_gap
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Bundle, Bundles
from stochastic.methods.ph.incumbent import Candidates
from stochastic.methods.ph.sppy import Abandoned, Hedger
from stochastic.model.plan import Iteration
from stochastic.runtime.settings import Job

_FINISH_EVERY = 3
_PATIENCE = 10
"""It has stalled when this many iterations take less than a twentieth off the gap."""

Hedged = tuple[Solution, list[Iteration]]


def on_enough_ranks(bundles: Bundles, job: Job, run: Callable[[Job], Hedged]) -> Hedged:
    """mpi-sppy allows no rank without a scenario, so any others wait for the result."""
    with job.comm.first(len(bundles)) as subset:
        return job.comm.each(lambda: [run(replace(job, comm=subset))] if subset else [])[0][0]


class Loop:
    """Set the weights on `ph`, then `iterate`, and `close` it."""

    def __init__(
        self,
        bundles: Bundles,
        job: Job,
        money: float,
        rho: Callable[[Bundle], Floats],
        whole: Callable[[], Program],
    ) -> None:
        self._count, self._job, self.money, self._whole = len(bundles), job, money, whole
        self._history: list[Iteration] = []
        self.ph = Hedger(bundles, job.comm, self._solve_bundle, self._review)
        self.close = self.ph.close
        for name, bundle in self.ph.bundles.items():
            self.ph.write(name, "rho", rho(bundle))

    def iterate(self, incumbent: Candidates, bound: float) -> Hedged:
        ph, job, self._incumbent = self.ph, self._job, incumbent
        self._bound = bound
        try:
            self._bound = max(bound, ph.Iter0())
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
        if self._count == 1:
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
        ph, number = self.ph, len(self._history)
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
        ph, job, cost = self.ph, self._job, self._incumbent.best.cost
        weight = sum(
            bundle.probability * abs(ph.read(name, "W")) @ bundle.span
            for name, bundle in ph.bundles.items()
        )
        self._history.append(
            Iteration(
                seconds=job.deadline.seconds_spent,
                cost=self.money * cost,
                lower_bound=self.money * self._bound,
                residual=ph.conv,
                weight=self.money * float(sum(job.comm.each(lambda: weight))),
                rejected=self._incumbent.rejected,
            )
        )
        job.say(f"  iteration {number}: {self._history[-1]}")

    def _is_proved(self) -> bool:
        return closes(self._incumbent.best.cost, self._bound, self._job.settings.gap)

    def _is_done(self) -> bool:
        return self._job.comm.any(self._is_proved() or self._job.deadline.exhausted)

    def _has_stalled(self) -> bool:
        least = NEGLIGIBLE_COST * self.money
        gaps = [relative_gap(past.cost, past.lower_bound, least) for past in self._history]
        return len(gaps) > _PATIENCE and gaps[-1] >= 0.95 * gaps[-1 - _PATIENCE]

    def _last_resort(self) -> Solution:
        """Each bundle can be run, but no plan for all was found: is there any?"""
        settings = self._job.settings
        whole = solve(self._whole(), settings.gap, self._job.deadline, settings.solver)
        if whole.x is not None:
            warn("Hedging found no plan that suits every scenario, so the tree was solved whole.")
        return replace(whole, bound=max(whole.bound, self._bound))
