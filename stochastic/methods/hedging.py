"""Progressive hedging, with a plan and a bound at every iteration."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.backends import SMALL_MIP
from stochastic.errors import warn
from stochastic.methods.bundles import Bundle, Cut
from stochastic.methods.incumbent import Incumbent, Vote
from stochastic.methods.sppy import Abandoned, Hedger
from stochastic.model import GIVEN, Model
from stochastic.plan import Iteration, relative_gap
from stochastic.program import Program, Solution
from stochastic.settings import Job
from stochastic.solver import solve
from stochastic.team import Team

_LEAVES_PER_BUNDLE = 8
_FEWEST_BUNDLES = 4

_MOST_COMMON = 4
_DECISIVE_PULL = 0.03
"""A scenario is decisive if a unit more all day is worth this share of the cost, for it alone."""

_RHO_PER_UNIT, _RHO_PER_RANGE = 0.1, 0.3
"""ρ as a share of what a variable is worth. More brings agreement sooner, and a worse bound."""

_FINISH_EVERY = 3
_PATIENCE = 10
"""It has stalled when this many iterations take less than a twentieth off the gap."""


def hedge(model: Model, job: Job, rho_scale: float = 1.0) -> tuple[Solution, list[Iteration]]:
    """The best plan found for a tree, with the best Lagrangian bound, and how they closed."""
    relaxed = job.team.once(lambda: solve(model.program.relaxed(), budget=job.budget.part(0.5)))
    if relaxed.infeasible:
        return relaxed, []
    duals = np.zeros(len(model.row_edge)) if relaxed.row_duals is None else relaxed.row_duals
    gradients = model.gradients(duals)
    wanted = max(len(model.graph.paths) // _LEAVES_PER_BUNDLE, _FEWEST_BUNDLES, job.team.size)
    cut = Cut(model, wanted, _decisive(model, gradients, relaxed.cost))

    def run(crew: Team) -> tuple[Solution, list[Iteration]]:
        return _Run(model, cut, replace(job, team=crew), relaxed.bound).run(gradients, rho_scale)

    with job.team.first(len(cut)) as crew:  # mpi-sppy allows no rank without a scenario
        return job.team.each(lambda: [run(crew)] if crew else [])[0][0]


def _decisive(model: Model, gradients: Floats, cost: float) -> Ints:
    """The few scenarios that pull hardest on the day-ahead schedule, against the others."""
    paths, layout = model.graph.paths, model.layout
    probability = model.graph.probability[paths[:, -1]]
    slopes = gradients[:, layout.scheduled & layout.integer].sum(axis=1)[paths].sum(axis=1)
    pull = probability * abs(slopes - np.median(slopes))
    hardest = np.argsort(-pull, kind="stable")[: min(_MOST_COMMON, len(paths) // 5)]
    return np.asarray(hardest[pull[hardest] > _DECISIVE_PULL * max(abs(cost), 1)])


class _Run:
    def __init__(self, model: Model, cut: Cut, job: Job, bound: float) -> None:
        self._model, self._cut, self._job, self._bound = model, cut, job, bound
        self._incumbent = Incumbent(model, job)
        self._history: list[Iteration] = []

    def run(self, gradients: Floats, rho_scale: float) -> tuple[Solution, list[Iteration]]:
        job = self._job
        self._ph = Hedger(self._cut, job.team, self._solve_bundle, self._review)
        with closing(self._ph) as ph:
            self._start_from(gradients, rho_scale)
            try:
                self._bound = max(self._bound, ph.Iter0())
                ph.iterk_loop()
            except Abandoned:
                if job.team.any(any(answer.infeasible for answer in ph.answers.values())):
                    return Solution(bound=np.inf), []
        best = self._incumbent.best
        if best.x is None and not job.team.any(job.budget.exhausted):
            return job.team.once(self._last_resort), self._history
        return replace(best, bound=min(self._bound, best.cost)), self._history

    def _solve_bundle(self, program: Program) -> Solution:
        settings = self._job.settings
        if len(self._cut) == 1:
            return solve(program, settings.gap, self._job.budget, settings.solver)
        # Whatever a bundle leaves unproved comes off the bound, so it gets a small part of the gap.
        return solve(program, settings.gap / 5, self._job.budget, settings.solver, SMALL_MIP)

    def _start_from(self, gradients: Floats, rho_scale: float) -> None:
        """Take the first weights, and the worth of each variable, from the relaxation's duals.

        These weights are optimal for the relaxation, so the iterations have only the integers
        left to price. Without them, the weights start at zero.
        """
        ph, model = self._ph, self._model
        slopes = {name: bundle.total(gradients) for name, bundle in ph.bundles.items()}
        worth = _worth(model, gradients)
        for name, mean in ph.average(slopes).items():
            ph.write(name, "W", mean - slopes[name])
            ph.write(name, "rho", rho_scale * _rho(ph.bundles[name], worth))

    def _review(self) -> bool:
        """Between two iterations: look for a better plan and bound, and say whether to stop."""
        ph, number = self._ph, len(self._history)
        votes = self._votes()
        self._incumbent.round_off(votes)
        if number and not self._is_done():
            bound = ph.lagrangian_bound()
            if bound <= self._bound:  # the weights overshot, or the bundles are held too tightly
                for name in ph.bundles:
                    ph.write(name, "rho", 0.7 * ph.read(name, "rho"))
            self._bound = max(self._bound, bound)
            self._incumbent.round_off(self._votes())
        if number % _FINISH_EVERY == _FINISH_EVERY - 1 and not self._is_done():
            self._incumbent.finish(votes)
        self._record(number)
        return self._is_done() or self._has_stalled()

    def _votes(self) -> list[Vote]:
        def vote(name: str) -> Vote:
            bundle, x = self._ph.bundles[name], self._ph.answers[name].x
            assert x is not None
            known = bundle.model.columns != GIVEN
            columns, first = np.unique(self._model.columns[bundle.nodes][known], return_index=True)
            return Vote(bundle.probability, columns, x[bundle.model.columns[known][first]])

        ranks = self._job.team.each(lambda: [vote(name) for name in self._ph.bundles])
        return [vote for votes in ranks for vote in votes]

    def _record(self, number: int) -> None:
        ph, job, cost = self._ph, self._job, self._incumbent.best.cost
        weight = sum(
            bundle.probability * abs(ph.read(name, "W")) @ bundle.span
            for name, bundle in ph.bundles.items()
        )
        self._history.append(
            Iteration(
                seconds=job.budget.seconds_spent,
                cost=cost,
                lower_bound=min(self._bound, cost),
                residual=ph.conv,
                weight=float(sum(job.team.each(lambda: weight))),
                rejected=self._incumbent.rejected,
            )
        )
        job.say(f"  iteration {number}: {self._history[-1]}")

    def _is_done(self) -> bool:
        gap = relative_gap(self._incumbent.best.cost, self._bound)
        return self._job.team.any(
            gap <= self._job.settings.gap + 1e-9 or self._job.budget.exhausted
        )

    def _has_stalled(self) -> bool:
        gaps = [relative_gap(past.cost, past.lower_bound) for past in self._history]
        return len(gaps) > _PATIENCE and gaps[-1] >= 0.95 * gaps[-1 - _PATIENCE]

    def _last_resort(self) -> Solution:
        """Each bundle can be run, but no plan for all was found: is there any?"""
        settings = self._job.settings
        whole = solve(self._model.program, settings.gap, self._job.budget, settings.solver)
        if whole.x is not None:
            warn("Hedging found no plan that suits every scenario, so the tree was solved whole.")
        return replace(whole, bound=max(whole.bound, min(self._bound, whole.cost)))


def _worth(model: Model, gradients: Floats) -> Floats:
    """For each stage column, the money that one unit of it typically stands for."""
    layout, graph = model.layout, model.graph
    worth = np.zeros(len(layout.columns))
    worth[layout.after] = graph.edge_probability @ abs(gradients[:, layout.before]) / graph.steps
    # A commitment is worth what its device pays for one: a start and a step of running.
    costs = np.mean([abs(stage.cost) for stage in model.stages], axis=0)
    devices = np.array([column.device for column in layout.columns])
    for column in np.flatnonzero(layout.commitment):
        worth[column] = costs[layout.commitment & (devices == devices[column])].sum()
    # Where that is nothing, a hundredth of a step's turnover stands in.
    span = np.max([stage.upper - stage.lower.clip(max=0) for stage in model.stages], axis=0)
    finite = np.isfinite(span)
    turnover = max(costs[finite] @ span[finite], 1e-3)
    worth = np.where(worth > 1e-9, worth, turnover / 100 / span.clip(1, 1e12))
    # A risk measure's counts have vast ranges, on which any change of weight would sink the bound.
    return np.where([column.accounting for column in layout.columns], 1e-9, worth)


def _rho(bundle: Bundle, worth: Floats) -> Floats:
    """Scaled by cost, and the same for all bundles under a fork."""
    model = bundle.model
    kind = np.zeros(len(model.program.cost) + 1, dtype=np.int64)
    own = np.setdiff1d(np.arange(len(worth)), model.layout.before)
    kind[model.columns[:, own]] = own
    kind = kind[bundle.columns]
    share = np.where(model.layout.commitment[kind], _RHO_PER_UNIT, _RHO_PER_RANGE / bundle.span)
    return np.asarray(share * worth[kind])
