"""The slow part of a search: running designs for a year. Any process can be handed a task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from design.case.schema import Conventional
from design.case.sizes import Sizes
from design.year import annual_bill, baselines
from design.year.periods import Year
from design.year.timeline import Period
from markov.graph import lattice
from stochastic.base.errors import InfeasibleError, Interrupted, NoSolutionError
from stochastic.dispatch import Outcome, graph_for, optimise
from stochastic.lp.solver import solve
from stochastic.methods.aggregated_bound import pooled
from stochastic.model.assemble import build
from stochastic.plan_cost import simulate
from stochastic.policies import rules
from stochastic.price_equilibrium import unpriced
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import ON_THE_PROCESS, Job, Settings
from stochastic.simulation.result import half_width
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.totals import Totals, totals_of, weighted_sum

Kind = Literal["operate", "bound", "simulate", "isolated", "conventional"]

_FEWEST_SAMPLE_YEARS, _MOST_SAMPLE_YEARS = 10, 100


class Task(NamedTuple):
    """One kind of work on some designs. Rules take many at once, and other methods one."""

    kind: Kind
    designs: Sequence[Sizes]


@dataclass(frozen=True)
class Finding:
    """What a task found out about one design. Costs are those of a year's operation."""

    usage: Totals | None = None
    bound: float | None = None
    solved: bool = True
    simulated: tuple[float, float] | None = None
    """The mean, and the half-width of its 95 % interval."""
    reason: str = ""
    """Why there is nothing else to tell."""
    infeasible: bool = False


@dataclass(frozen=True)
class Evaluator:
    year: Year
    settings: Settings
    conventional: Conventional

    def __call__(self, task: Task, deadline: Deadline | None = None) -> list[Finding]:
        job = Job(self.settings, deadline or Deadline())
        if self.settings.method == "rule":
            return job.interruptible(lambda: self._findings(task, job))
        return self._findings(task, job)

    def _findings(self, task: Task, job: Job) -> list[Finding]:
        if task.kind == "simulate" and self.settings.method == "rule":
            return self._sample_years(task.designs)
        years = [self.periods(task.kind, sizes) for sizes in task.designs]
        if task.kind == "conventional":
            return [self._conventional(sizes, job) for sizes in task.designs]
        if self.settings.method == "rule":
            return _by_rule(years)
        findings = [self._optimised(task.kind, periods, job) for periods in years]
        if job.deadline.interrupted:  # a plan cut short must not pass for the design's best
            raise Interrupted("Interrupted.")
        return findings

    def periods(self, kind: Kind, sizes: Sizes, in_order: bool = False) -> list[Period]:
        periods = self.year.periods(sizes, in_order=in_order)
        if kind == "isolated":
            return [replace(period, site=baselines.isolated(period.site)) for period in periods]
        if kind == "conventional":
            usual = self.conventional
            return [replace(p, site=baselines.conventional(p.site, usual)) for p in periods]
        return periods

    def _conventional(self, sizes: Sizes, job: Job) -> Finding:
        """It has nothing to decide, unless it holds something that no rule runs."""
        periods = self.periods("conventional", sizes)
        if not rules.can_run(periods[0].site):
            certain = replace(job, settings=job.settings.replace(method="expected"))
            return self._optimised("conventional", periods, certain)
        if periods[0].site.uncertainty and periods[0].place is None:
            # Nothing carries over from step to step, so the lattice is exact.
            exact = replace(job, settings=job.settings.replace(method="markov"))
            return self._optimised("conventional", periods, exact)
        # A rule bills what it runs, so monthly charges need the days in order.
        return _by_rule([self.periods("conventional", sizes, periods[0].place is not None)])[0]

    def _optimised(self, kind: Kind, periods: Sequence[Period], job: Job) -> Finding:
        if kind == "bound":
            if unpriced(periods[0].site) or not annual_bill.understates(periods[0].site):
                return Finding()
            bound = sum(p.repeats * self._relaxed(n, p) for n, p in enumerate(periods))
            return Finding(bound=bound if math.isfinite(bound) else None)
        done: list[tuple[Period, Outcome]] = []
        try:
            for number, period in enumerate(periods):
                graph = None if kind == "conventional" else self.year.graph(number, period.site)
                done.append((period, optimise(period.site, job, graph)))
        except (InfeasibleError, NoSolutionError) as error:
            season = periods[len(done)].season
            lines = str(error).splitlines()
            reason = (f"{season}: " if season else "") + lines[min(1, len(lines) - 1)]
            return Finding(reason=reason, infeasible=isinstance(error, InfeasibleError))
        plans = [outcome.plan for _, outcome in done]
        usage = planned = weighted_sum((p.repeats, totals_of(p.site, o.plan)) for p, o in done)
        if place := periods[0].place:
            usage = annual_bill.rebilled(planned, periods[0].site, plans, *place, job.settings.seed)
        unforeseen = usage.cost - planned.cost  # neither a bound nor a simulated day has this
        if kind == "simulate":
            try:
                runs = [(p.repeats, simulate(p.site, outcome, job)) for p, outcome in done]
            except NoSolutionError as error:
                return Finding(reason=str(error))
            # Seasons share their random numbers, so their errors are added as if they moved as one.
            mean, ci95 = np.sum([(n * run.mean, n * run.ci95) for n, run in runs], axis=0).tolist()
            if self.settings.method == "markov":
                mean += sum(
                    p.repeats * annual_bill.beyond_own_peaks(p.site, plan, job.settings.seed)
                    for p, plan in zip(periods, plans, strict=True)
                )
            return Finding(simulated=(mean + unforeseen, ci95))
        # It bounds the year's cost as the optimiser counts it, with the rest of the bills held as
        # this plan has them. Lives that end by wear are held likewise.
        bounds = [p.repeats * o.lower_bound for p, o in done if o.lower_bound is not None]
        return Finding(
            usage=usage,
            bound=unforeseen + sum(bounds) if len(bounds) == len(done) else None,
            solved=all(outcome.status == "solved" for _, outcome in done),
        )

    def _relaxed(self, number: int, period: Period) -> float:
        """A bound on the cost by which the method ranks a design, at the price of one LP.

        It is the linear relaxation on the method's own graph. For `sddp` and `dp` that is the mean
        weather: the mean of any policy's days is a point of it, as the sun only shifts limits. Any
        other series may be a price or a ratio, so days are then averaged only within each state.
        The cost of those two may hold penalties, so here limits may be missed at the same price.
        """
        site, is_policy = period.site, self.settings.method in ON_THE_PROCESS
        stages = compile_stages(site, penalty_per_kwh(site) if is_policy else None)
        if is_policy and site.uncertainty:
            program = pooled(model := build(stages, lattice(process_of(site))))
        else:
            model = build(stages, self.year.graph(number, site) or graph_for(site, self.settings))
            program = model.program
        relaxed = solve(program.relaxed(), deadline=Deadline(self.settings.time_limit))
        return model.layout.money * relaxed.bound

    def _sample_years(self, designs: Sequence[Sizes]) -> list[Finding]:
        """A rule's levels carry over, so it is simulated on whole years of fresh weather."""
        count = math.ceil(self.settings.paths / self.year.horizons)
        count = min(max(count, _FEWEST_SAMPLE_YEARS), _MOST_SAMPLE_YEARS)
        years = _by_rule([self.year.periods(sizes, n) for sizes in designs for n in range(count)])
        return [_mean_of(years[start : start + count]) for start in range(0, len(years), count)]


def _mean_of(years: Sequence[Finding]) -> Finding:
    if failed := next((year for year in years if year.usage is None), None):
        return failed
    costs = np.array([year.usage.cost for year in years if year.usage is not None])
    return Finding(simulated=(float(costs.mean()), half_width(costs)))


def _by_rule(years: Sequence[Sequence[Period]]) -> list[Finding]:
    """All designs at once, a period at a time."""
    by_period = [rules.run_designs([p.site for p in same]) for same in zip(*years, strict=True)]
    findings = []
    for periods, results in zip(years, zip(*by_period, strict=True), strict=True):
        if reason := next((result for result in results if isinstance(result, str)), None):
            findings.append(Finding(reason=reason, infeasible=True))
        elif len(periods) == 1 and periods[0].repeats == 1:
            findings.append(Finding(results[0]))
        else:
            repeats = (period.repeats for period in periods)
            findings.append(Finding(weighted_sum(zip(repeats, results, strict=True))))
    return findings
