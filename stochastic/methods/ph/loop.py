"""The iterations of progressive hedging, with a plan and a bound after each."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain, starmap
from typing import Any

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import warn
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import NEGLIGIBLE_COST, closes, relative_gap
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Bundle, Bundles
from stochastic.methods.ph.incumbent import Candidates
from stochastic.methods.ph.rho import by_cost, by_spread
from stochastic.methods.ph.snapshot import Hedging
from stochastic.methods.ph.sppy import Abandoned, Hedger
from stochastic.model.plan import Iteration
from stochastic.runtime.settings import Job

_FINISH_EVERY, _SHRINK, _ROUNDING = 3, 0.7, 1e-9
_ASKED_FOR = ("iterations", "callback")
_PATIENCE = 10
"""It has stalled when this many iterations take less than a twentieth off the gap."""

Hedged = tuple[Solution, list[Iteration]]


def on_enough_ranks(bundles: Bundles, job: Job, run: Callable[[Job], Hedged]) -> Hedged:
    """mpi-sppy allows no rank without a scenario, so any others wait for the result."""
    with job.comm.first(len(bundles)) as subset:
        return job.comm.each(lambda: [run(replace(job, comm=subset))] if subset else [])[0][0]


class Loop:
    """Set the weights on `ph`, then `iterate`, and `close` it.

    `worth` gives the money that a unit of each of a bundle's hedged variables stands for.
    """

    def __init__(
        self,
        bundles: Bundles,
        job: Job,
        money: float,
        worth: Callable[[Bundle], Floats],
        whole: Callable[[], Program],
    ) -> None:
        self._count, self._job, self.money, self._whole = len(bundles), job, money, whole
        self._history: list[Iteration] = []
        self._means: dict[str, Floats] = {}
        self._is_watched = job.comm.once(lambda: job.callback is not None)
        self.ph = Hedger(bundles, job.comm, self._solve_bundle, self._review)
        self.close = self.ph.close
        self._worth = {name: worth(bundle) for name, bundle in self.ph.bundles.items()}
        for name, bundle in self.ph.bundles.items():
            rho = by_cost(bundle, self._worth[name])
            if isinstance(job.settings.rho, float):
                rho = job.settings.rho * bundle.model.layout.unit[bundle.kinds] ** 2 / money
            self.ph.write(name, "rho", rho)

    def iterate(self, incumbent: Candidates, bound: float) -> Hedged:
        """The `bound` is that of a relaxation, if one was solved."""
        ph, job, self._incumbent = self.ph, self._job, incumbent
        self._bound, self._bound_from = bound, "relaxation"
        try:
            self._raise_bound(ph.Iter0(), "starting weights")
            if job.settings.rho == "sep":
                for name, rho in by_spread(ph, self._worth).items():
                    ph.write(name, "rho", rho)
            ph.iterk_loop()
        except Abandoned:
            if job.comm.any(any(answer.infeasible for answer in ph.answers.values())):
                return Solution(bound=np.inf), []
        best, history = incumbent.best, self._history
        if history and not history[-1].stop:  # a pass was cut short
            history[-1] = Iteration(**history[-1]._asdict() | {"stop": self._out_of_time()})
        is_asked = job.settings.textbook or (history and history[-1].stop in _ASKED_FOR)
        if best.x is None and not (is_asked or job.comm.any(job.deadline.exhausted)):
            return job.comm.once(self._last_resort), history
        return replace(best, bound=self._bound), history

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
        ph, job, number = self.ph, self._job, len(self._history)
        hedged = self._hedged() if self._is_watched else {}  # before the bound's pass moves x
        self._improve(number)
        row = self._figures()
        self._history.append(row)
        job.say(f"  iteration {number}: {row}")
        stop = self._why_stop(number)
        if self._is_watched:
            figures = row.cost, row.lower_bound, ph.conv, row.dual_residual
            seen = Hedging(number, *figures, **hedged)
            if job.comm.once(lambda: bool(job.callback and job.callback(seen))):
                stop = stop or "callback"
        self._history[-1] = Iteration(**row._asdict() | {"stop": stop})
        return bool(stop)

    def _improve(self, number: int) -> None:
        ph, incumbent, settings = self.ph, self._incumbent, self._job.settings
        solutions = incumbent.solutions()
        if not self._is_proved():
            incumbent.round_off(solutions)
        if number and not self._is_done():
            has_risen = self._raise_bound(ph.lagrangian_bound(), "hedged weights")
            if settings.textbook:
                return
            # If it has not, the weights overshot, or the bundles are held too tightly.
            for name in ph.bundles if settings.rho is None and not has_risen else ():
                ph.write(name, "rho", _SHRINK * ph.read(name, "rho"))
            incumbent.round_off(incumbent.solutions())
        if number % _FINISH_EVERY == _FINISH_EVERY - 1 and not self._is_done():
            incumbent.finish(solutions)

    def _raise_bound(self, bound: float, source: str) -> bool:
        if bound > self._bound + _ROUNDING * abs(bound):
            self._bound_from = source
        has_risen, self._bound = bound > self._bound, max(self._bound, bound)
        return has_risen

    def _figures(self) -> Iteration:
        ph, job, incumbent = self.ph, self._job, self._incumbent
        weight = sum(
            bundle.probability * abs(ph.read(name, "W")) @ bundle.span
            for name, bundle in ph.bundles.items()
        )
        means = {name: ph.read(name, "xbars") for name in ph.bundles}
        moves = {name: mean - self._means.get(name, mean) for name, mean in means.items()}
        self._means = means
        return Iteration(
            seconds=job.deadline.seconds_spent,
            cost=self.money * incumbent.best.cost,
            lower_bound=float(self.money * self._bound),
            residual=ph.conv,
            weight=self.money * float(sum(job.comm.each(lambda: weight))),
            rejected=incumbent.rejected,
            dual_residual=ph.mean_share(moves),
            bound_from=self._bound_from,
            plan_from=incumbent.source,
        )

    def _hedged(self) -> dict[str, Any]:
        """The arrays of a `Hedging`, from all ranks."""
        ph = self.ph

        def arrays(name: str, bundle: Bundle) -> dict[str, Any]:
            layout, count = bundle.model.layout, len(bundle.columns)
            unit = layout.unit[bundle.kinds]
            return {
                "bundle": np.full(count, int(name)),
                "probability": np.full(count, bundle.probability),
                "node": np.array(ph.nodes(name), dtype=str),
                "variable": np.array([layout.columns[own].path for own in bundle.kinds], dtype=str),
                "step": bundle.model.column_step[bundle.columns],
                "x": ph.values(name) * unit,
                "xbar": ph.read(name, "xbars") * unit,
                "w": ph.read(name, "W") * self.money / unit,
                "rho": ph.read(name, "rho") * self.money / unit**2,
            }

        every = [*chain(*self._job.comm.each(lambda: [*starmap(arrays, ph.bundles.items())]))]
        return {key: np.concatenate([own[key] for own in every]) for key in every[0]}

    def _why_stop(self, number: int) -> str:
        settings, last = self._job.settings, self._history[-1]
        if self._is_proved():
            return "gap"
        if self._job.comm.any(self._job.deadline.exhausted):
            return self._out_of_time()
        if number == settings.max_iterations:
            return "iterations"
        if settings.textbook:
            return "agreement" * bool(number and last.residual + last.dual_residual < _ROUNDING)
        return "stall" * (settings.max_iterations is None and self._has_stalled())

    def _out_of_time(self) -> str:
        return "interrupt" if self._job.comm.any(self._job.deadline.interrupted) else "time"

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
