"""The slow part of a search: running designs for a year. Any process can be handed a task."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from design.case.case import Case
from design.case.sizes import Sizes
from design.case.sunlight import Sun
from design.economics.requirements import limits_of, stated
from design.search.by_rule import by_rule
from design.search.decisions import largest, linear_ranges
from design.search.ownership import Ownership
from design.search.tasks import Finding, Kind, Task
from design.year import annual_bill, baselines
from design.year.by_policy import run_record
from design.year.outages import Outages
from design.year.periods import Year
from design.year.representative import representative, years_of
from design.year.timeline import Period
from markov.graph import lattice
from stochastic.base.errors import InfeasibleError, Interrupted, NoSolutionError
from stochastic.devices import Storage
from stochastic.dispatch import Outcome, optimise
from stochastic.lp.solver import solve
from stochastic.methods.aggregated_bound import pooled
from stochastic.methods.sizing_program import SizingProgram
from stochastic.model.assemble import build
from stochastic.model.context import Range
from stochastic.model.plan import Plan
from stochastic.plan_cost import simulate
from stochastic.policies import rules
from stochastic.price_equilibrium import unpriced
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import ON_THE_PROCESS, Job, Settings
from stochastic.simulation.result import half_width
from stochastic.site.compile import compile_stages, proves_bounds
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.totals import Totals, totals_of, weighted_sum
from stochastic.sizing import choose_sizes, relaxed_sizes, sizing_program

_FEWEST_SAMPLE_YEARS, _MOST_SAMPLE_YEARS = 10, 100
RISK, RISK_PREMIUM = "(risk)", "risk_premium"


class Operated(NamedTuple):
    """A finding, and the plan of each period if there is one."""

    finding: Finding
    periods: Sequence[Period] = ()
    plans: Sequence[Plan] = ()


@dataclass(frozen=True, eq=False)
class Evaluator:
    case: Case
    sun: Sun
    settings: Settings
    ranges: Mapping[str, Range]

    @cached_property
    def year(self) -> Year:
        return Year(self.case, self.sun, self.settings)

    @cached_property
    def ownership(self) -> Ownership:
        return Ownership(self.case, self.year)

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.case, self.settings.seed, self.settings.method == "rule")

    @property
    def has_a_program(self) -> bool:
        """Whether the method can take sizes as decisions, and requirements as constraints."""
        return self.settings.method not in ("rule", *ON_THE_PROCESS)

    @property
    def is_policy_on_record(self) -> bool:
        return self.settings.method in ON_THE_PROCESS and self.year.is_record

    def __call__(self, task: Task, deadline: Deadline | None = None) -> list[Finding]:
        return self.findings(task, Job(self.settings, deadline or Deadline(), Communicator()))

    def findings(self, task: Task, job: Job) -> list[Finding]:
        kind, designs, connection = task
        if kind == "record":
            whole = self._on_the_record
            return whole(task._replace(kind="operate"), job.deadline)
        if kind == "conventional":
            return [self._conventional(sizes, job) for sizes in designs]
        if kind == "simulate" and self.settings.method == "rule":
            return job.interruptible(lambda: self._sample_years(designs))
        if kind == "rule" or self.settings.method == "rule":
            outages = self.outages if self.outages.count and kind != "isolated" else None
            years = [self.periods(kind, sizes) for sizes in designs]
            return job.interruptible(lambda: by_rule(years, outages))
        if kind == "bound":
            return [Finding(bound=self._bound(self.periods(kind, sizes))) for sizes in designs]
        if kind == "start":
            return [self._start(sizes, connection, job) for sizes in designs]
        runs = [self.ridden(kind, s, self.operate(kind, s, connection, job)) for s in designs]
        is_shown = kind in ("operate", "existing")
        findings = [replace(run.finding, plans=run.plans if is_shown else ()) for run in runs]
        if job.comm.any(job.deadline.interrupted):  # a plan cut short must not pass for the best
            raise Interrupted("Interrupted.")
        return findings

    def periods(self, kind: Kind, sizes: Sizes, in_order: bool = False) -> list[Period]:
        cut = representative if kind == "screen" else None
        periods = self.year.periods(sizes, in_order=in_order, cut=cut)
        if kind == "isolated":
            return [replace(period, site=baselines.isolated(period.site)) for period in periods]
        if kind == "conventional":
            usual = self.case.design.conventional
            return [replace(p, site=baselines.conventional(p.site, usual)) for p in periods]
        return periods

    def operate(self, kind: Kind, sizes: Sizes, connection: str | None, job: Job) -> Operated:
        """By an optimiser or a policy. Ranges that `sizes` leaves open are decided."""
        if kind != "existing" and any(path not in sizes for path in self.ranges):
            return self._sized(kind, sizes, connection, job)
        periods = self.periods(kind, sizes)
        if self.is_policy_on_record:
            return self._by_policy(periods, job)
        free = self._optimised(kind, periods, job)
        usage, site = free.finding.usage, periods[0].site
        if usage and kind in ("operate", "screen") and self.has_a_program and not unpriced(site):
            limits = limits_of(self.case.design.require, site.devices)
            if any(measure.of(usage) > most for measure, most in limits):
                held = self._sized(kind, sizes, connection, job)
                return free if held.finding.infeasible else held  # its figures say what it misses
        return free

    def ridden(self, kind: Kind, sizes: Sizes, run: Operated) -> Operated:
        """With what the plant does in an outage, where that counts."""
        outages = self.outages
        if not (outages.count and run.plans and kind in ("operate", "screen", "existing")):
            return run
        year = self.year.periods({**sizes, **run.finding.chosen})
        if kind == "screen":
            soc = outages.sampled_soc(year[0], run.periods[0], run.plans[0])
        else:
            soc = outages.planned_soc(year, run.plans)
        [riding] = outages.riding([year], [soc])
        return run._replace(finding=replace(run.finding, riding=riding))

    @cached_property
    def _on_the_record(self) -> "Evaluator":
        """With no requirements, so that it can say what they would really come to."""
        case = self.case.replace(design=self.case.design.replace(year=None, require={}))
        method = "rule" if self.settings.method == "rule" else "expected"
        return Evaluator(case, self.sun, self.settings.by(method), {})

    def _conventional(self, sizes: Sizes, job: Job) -> Finding:
        """It has nothing to decide, unless it holds something that no rule runs."""
        periods = self.periods("conventional", sizes)
        is_exact = periods[0].site.uncertainty and periods[0].place is None
        if is_exact or not rules.can_run(periods[0].site):
            return self.conventional_plans(periods, job).finding
        # A rule bills what it runs, so monthly charges need the days in order.
        in_order = self.periods("conventional", sizes, periods[0].place is not None)
        return job.interruptible(lambda: by_rule([in_order]))[0]

    def conventional_plans(self, periods: Sequence[Period], job: Job) -> Operated:
        """Where a rule could run it, nothing carries over, and so the lattice is exact."""
        method = "markov" if rules.can_run(periods[0].site) else "expected"
        method = "extensive" if job.settings.risk_weight else method  # a CVaR needs a tree
        settings = job.settings.replace(method=method)
        return self._optimised("conventional", periods, replace(job, settings=settings))

    def _optimised(self, kind: Kind, periods: Sequence[Period], job: Job) -> Operated:
        done: list[tuple[Period, Outcome]] = []
        try:
            for number, period in enumerate(periods):
                graph = None if kind == "conventional" else self.year.graph(number, period.site)
                done.append((period, optimise(period.site, job, graph)))
        except (InfeasibleError, NoSolutionError) as error:
            return _failed(error, periods[len(done)].season)
        plans = [outcome.plan for _, outcome in done]
        usage, unforeseen = self._billed(periods, plans)
        if kind == "simulate":
            return Operated(self._simulated(done, unforeseen, job))
        premiums = (p.repeats * (o.risk.objective - o.plan.cost) for p, o in done if o.risk)
        usage = _with_premium(usage, sum(premiums))
        # It bounds the year's cost as the optimiser counts it, with the rest of the bills held as
        # this plan has them. Lives that end by wear are held likewise.
        bounds = [p.repeats * o.lower_bound for p, o in done if o.lower_bound is not None]
        bound = unforeseen + sum(bounds) if len(bounds) == len(done) else None
        solved = all(outcome.status == "solved" for _, outcome in done)
        return Operated(Finding(usage, bound, solved), periods, plans)

    def _billed(self, periods: Sequence[Period], plans: Sequence[Plan]) -> tuple[Totals, float]:
        """A year of these plans, and how much of its real bills the optimiser did not count."""
        pairs = zip(periods, plans, strict=True)
        usage = planned = weighted_sum((p.repeats, totals_of(p.site, plan)) for p, plan in pairs)
        if place := periods[0].place:
            usage = annual_bill.rebilled(
                planned, periods[0].site, plans, *place, self.settings.seed
            )
        return usage, self._cost(usage) - self._cost(planned)

    def _cost(self, usage: Totals) -> float:
        return usage.weighted_cost(self.year.cost_weights)

    def _simulated(
        self, done: Sequence[tuple[Period, Outcome]], unforeseen: float, job: Job
    ) -> Finding:
        try:
            runs = [(p.repeats, simulate(p.site, outcome, job)) for p, outcome in done]
        except NoSolutionError as error:
            return Finding(reason=str(error))
        # Seasons share their random numbers, so their errors are added as if they moved as one.
        mean, ci95 = np.sum([(n * run.mean, n * run.ci95) for n, run in runs], axis=0).tolist()
        if weight := self.settings.risk_weight:
            level = self.settings.risk_level
            mean += weight * sum(n * (run.cvar(level) - run.day_costs.mean()) for n, run in runs)
        if self.settings.method == "markov":
            mean += sum(
                p.repeats * annual_bill.beyond_own_peaks(p.site, outcome.plan, job.settings.seed)
                for p, outcome in done
            )
        return Finding(simulated=(mean + unforeseen, ci95))

    def _sized(self, kind: Kind, sizes: Sizes, connection: str | None, job: Job) -> Operated:
        """All periods in one program, which has the open sizes and the requirements."""
        ranges = linear_ranges(self.year, sizes, self.ranges)
        is_hedged = self.settings.method == "ph" and self.year.is_record and bool(ranges)
        cut = representative if kind == "screen" else years_of if is_hedged else None
        periods = self.year.periods({**sizes, **largest(ranges)}, cut=cut)
        try:
            found = choose_sizes(
                self._program(periods, sizes, ranges, connection, job), ranges, job
            )
        except InfeasibleError:
            return (
                self._why_none(kind, periods, job) if ranges else Operated(Finding(infeasible=True))
            )
        except NoSolutionError as error:
            return _failed(error)
        chosen = {**sizes, **found.sizes}
        periods, plans = self.year.periods(chosen, cut=cut), found.plans
        usage, unforeseen = self._billed(periods, plans)
        usage = _with_premium(usage, found.risk_premium)
        if not found.solved and ranges and self._rule_beats(usage, chosen):
            again = self.operate(kind, chosen, connection, job)  # which falls back on its units
            if again.finding.usage and self._cost(again.finding.usage) < self._cost(usage):
                usage, periods, plans = again.finding.usage, [*again.periods], again.plans
        bound = found.lower_bound if all(proves_bounds(p.site) for p in periods) else None
        if bound is not None:  # other sizes may have less of what the optimiser did not count
            bound += min(unforeseen, 0) if ranges else unforeseen
            bound -= self.ownership.yearly(chosen, connection)
        is_blurred = bool(ranges) and unforeseen > (job.settings.gap + 1e-9) * abs(found.cost)
        solved, nearby = found.solved and not is_blurred, tuple(found.nearby)
        finding = Finding(usage, bound, solved, chosen=found.sizes, nearby=nearby)
        return Operated(finding, periods, plans)

    def _program(
        self,
        periods: Sequence[Period],
        sizes: Sizes,
        ranges: Mapping[str, Range],
        connection: str | None,
        job: Job,
    ) -> SizingProgram:
        require = self.case.design.require
        owning, capital = self.ownership.prices(sizes, ranges, connection)
        budget = (
            None if require.max_capital is None or not ranges else (capital, require.max_capital)
        )
        graph = self.year.graph
        parts = [(p.site, graph(number, p.site), p.repeats) for number, p in enumerate(periods)]
        limits = limits_of(require, periods[0].site.devices)
        return sizing_program(parts, ranges, owning, job.settings, limits, budget)

    def _why_none(self, kind: Kind, periods: Sequence[Period], job: Job) -> Operated:
        """The largest sizes show whether it is the loads or the requirements."""
        largest_run = self._optimised(kind, periods, job).finding
        keys = ", ".join(stated(self.case.design.require))
        reason = f"Even at the largest sizes: {largest_run.reason}"
        if largest_run.usage:
            reason = f"No sizes in the ranges meet {keys or 'every limit'}."
        return Operated(Finding(reason=reason, infeasible=True))

    def _rule_beats(self, usage: Totals, sizes: Sizes) -> bool:
        periods = self.year.periods(sizes)
        can_run = self.year.is_timeline and rules.can_run(periods[0].site)
        ruled = by_rule([periods])[0].usage if can_run else None
        return ruled is not None and self._cost(ruled) < self._cost(usage)

    def _start(self, sizes: Sizes, connection: str | None, job: Job) -> Finding:
        """The best sizes with foresight, of those that a program can decide."""
        ranges = linear_ranges(self.year, sizes, self.ranges)
        periods = self.year.periods({**sizes, **largest(ranges)})
        try:
            program = self._program(periods, sizes, ranges, connection, job)
            return Finding(chosen=relaxed_sizes(program, ranges, job))
        except (InfeasibleError, NoSolutionError):
            return Finding(chosen=largest(ranges))

    def _by_policy(self, periods: Sequence[Period], job: Job) -> Operated:
        assert job.settings.method in ("dp", "sddp")
        try:
            plans = [run_record(periods[0].site, job.settings.method, job.deadline)]
        except NoSolutionError as error:
            return _failed(error)
        return Operated(Finding(self._billed(periods, plans)[0]), periods, plans)

    def _bound(self, periods: Sequence[Period]) -> float | None:
        if unpriced(periods[0].site) or not annual_bill.understates(periods[0].site):
            return None
        bound = sum(p.repeats * self._relaxed(number, p) for number, p in enumerate(periods))
        return bound if math.isfinite(bound) else None

    def _relaxed(self, number: int, period: Period) -> float:
        """A bound on the cost by which the method ranks a design, at the price of one LP.

        It is the linear relaxation on the method's own graph. For `sddp` and `dp` that is the mean
        weather: the mean of any policy's days is a point of it, as the sun only shifts limits. Any
        other series may be a price or a ratio, so days are then averaged only within each state.
        The cost of those two may hold penalties, so here limits may be missed at the same price.
        On a record, the mean is the record itself, and the bound is that of perfect foresight.
        """
        site, is_policy = period.site, self.settings.method in ON_THE_PROCESS
        if self.is_policy_on_record:  # it may pay to refill a store, and not the penalty
            stores = {n: d for n, d in site.devices.items() if isinstance(d, Storage)}
            opened = {name: store.replace(final_soc=0.0) for name, store in stores.items()}
            site = replace(site, devices={**site.devices, **opened})
        stages = compile_stages(site, penalty_per_kwh(site) if is_policy else None)
        if is_policy and site.uncertainty:
            program = pooled(model := build(stages, lattice(process_of(site))))
        else:
            program = (model := build(stages, self.year.graph(number, site))).program
        relaxed = solve(program.relaxed(), deadline=Deadline(self.settings.time_limit))
        return model.layout.money * relaxed.bound

    def _sample_years(self, designs: Sequence[Sizes]) -> list[Finding]:
        """A rule's levels carry over, so it is simulated on whole years of fresh weather."""
        count = math.ceil(self.settings.paths / self.year.horizons)
        count = min(max(count, _FEWEST_SAMPLE_YEARS), _MOST_SAMPLE_YEARS)
        years = by_rule([self.year.periods(sizes, n) for sizes in designs for n in range(count)])
        return [self._mean_of(years[n : n + count]) for n in range(0, len(years), count)]

    def _mean_of(self, years: Sequence[Finding]) -> Finding:
        if failed := next((year for year in years if year.usage is None), None):
            return failed
        costs = np.array([self._cost(year.usage) for year in years if year.usage is not None])
        return Finding(simulated=(float(costs.mean()), half_width(costs)))


def _with_premium(usage: Totals, premium: float) -> Totals:
    """What a risk-averse planner would pay in a year to be spared the dear days."""
    return (
        replace(usage, costs={**usage.costs, RISK: {RISK_PREMIUM: premium}}) if premium else usage
    )


def _failed(error: Exception, season: str | None = None) -> Operated:
    lines = str(error).splitlines()
    reason = (f"{season}: " if season else "") + lines[min(1, len(lines) - 1)]
    return Operated(Finding(reason=reason, infeasible=isinstance(error, InfeasibleError)))
