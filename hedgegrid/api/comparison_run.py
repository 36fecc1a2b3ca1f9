"""Run strategies on the same days, at the same price for failing."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from design.case.case import Case
from design.case.schema import Conventional
from design.case.seasons import site_of
from design.year import baselines
from hedgegrid.results.comparison import (
    ADAPTIVE,
    POLICIES,
    Commitment,
    Comparison,
    Strategy,
    estimate,
)
from markov.arrays import Floats
from markov.graph import line
from stochastic import plan_cost
from stochastic.base.errors import HedgegridError, InfeasibleError, Interrupted, warn
from stochastic.devices.building.device import Building
from stochastic.devices.constraint import refuse_coupling
from stochastic.devices.grid import is_utility
from stochastic.devices.load import NO_DEMAND_RESPONSE
from stochastic.devices.pv import PV
from stochastic.dispatch import announced, graph_for, optimise
from stochastic.policies.rules import can_run, plan_by_rule
from stochastic.runtime.communicator import own_cores
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import ON_THE_PROCESS, Job, Tick
from stochastic.runtime.task_pool import TaskPool
from stochastic.simulation.control_variate import by_regression
from stochastic.simulation.result import Accounts, Days, Simulation, summarise
from stochastic.simulation.wait_and_see import WaitAndSee
from stochastic.site.compile import compile_stages
from stochastic.site.load_response import as_fixed
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.site import Site

_DAYS_PER_TASK = 20


class ComparisonRun:
    def __init__(self, case: Case, conventional: Conventional, days: Days, job: Job) -> None:
        self._case, self._conventional, self._days, self._job = case, conventional, days, job
        refuse_coupling(case.devices, "a policy in a comparison")
        plan_cost.refuse_oversize(site := site_of(case))
        self._site = announced(site, job)
        self._price = penalty_per_kwh(self._site)
        self._as_written: Strategy | None = None

    def with_adaptive(self, names: Sequence[str]) -> list[str]:
        """A rule is adaptive, so in a day-ahead case it needs an optimiser on the same terms."""
        site, names = self._site, list(names)
        day_ahead = site.operation.commitment == "day_ahead"
        if day_ahead and can_run(site) and self._commitment(site, by_rule=True):
            names.insert(names.index("rule") + 1, ADAPTIVE)
        return names

    def run(self, names: Sequence[str]) -> Comparison:
        """A strategy that cannot run the site, or that Ctrl-C ends, is left out with a reason."""
        job, strategies, failures = self._job, {}, dict[str, HedgegridError]()
        with job.deadline.catching_interrupt():
            for name in names:
                try:
                    if job.comm.any(job.deadline.interrupted):
                        raise Interrupted("Interrupted.")
                    job.say(f"[{name}]")
                    strategies[name] = self._strategy(name)
                except HedgegridError as error:
                    failures[name] = error
        # A fault of the site itself stops every optimiser alike, and is an error, not a footnote.
        planners = {*POLICIES} - {"rule"}
        if not strategies or (planners & set(failures) and not planners & set(strategies)):
            telling = [name for name in failures if name in planners] or list(failures)
            raise failures[telling[0]]
        left_out = {name: " ".join(str(error).split()) for name, error in failures.items()}
        return Comparison(self._case, job.settings, strategies, left_out, self._as_written)

    def _strategy(self, name: str) -> Strategy:
        site = self._site
        if name == "perfect_foresight":
            return self._entry(self._foresight())
        if name in POLICIES:
            if name == "rule":
                return self._job.interruptible(lambda: self._by_rule(site))
            return self._optimised(site, name)
        site = replace(site, operation=site.operation.replace(penalty_per_kwh=self._price))
        if name == ADAPTIVE:
            operation = site.operation.replace(commitment="adaptive")
            return self._optimised(replace(site, operation=operation), "ph")
        if name not in ("isolated", "conventional"):
            devices = {n: baselines.stand_ins(d).get(name, d) for n, d in site.devices.items()}
            programme = None if name == NO_DEMAND_RESPONSE else site.demand_response
            return self._optimised(replace(site, devices=devices, demand_response=programme), "ph")
        if not any(map(is_utility, site.devices.values())):
            raise InfeasibleError("It does not apply: the site has no electric grid.")
        if name == "isolated":
            return self._optimised(baselines.isolated(site), "ph")
        plain = baselines.conventional(site, self._conventional)
        has_building = any(isinstance(device, Building) for device in plain.devices.values())
        if has_building or site.uncertainty:
            # An empty array keeps the sunlit steps, and so the states that the days were drawn in.
            empty = PV(capacity_kw=0, clear_sky=tuple(site.clear_sky.tolist()))
            chain = site.chain if site.uncertainty else plain.chain
            plain = replace(plain, devices={**plain.devices, "(sun)": empty}, chain=chain)
        if has_building:  # no rule runs one
            return self._optimised(plain, "expected")
        return self._job.interruptible(lambda: self._by_rule(plain))

    def _optimised(self, site: Site, method: str) -> Strategy:
        job = replace(self._job, settings=self._job.settings.by(method))
        outcome, days = optimise(site, job), self._days
        if method == "markov" and not days.recorded:
            written = summarise(
                plan_cost.look_up(self._site, outcome.plan, days), self._price, days
            )
            self._as_written = self._entry(written, outcome.plan.cost)
        run = plan_cost.simulate(site, outcome, job, days)
        seconds = job.comm.once(lambda: outcome.seconds)
        entry = self._entry(
            run, outcome.plan.cost, None if outcome.risk else outcome.lower_bound, seconds
        )
        whole = outcome.plan.graph.count_paths() == process_of(site).count_paths()
        exact = method in ON_THE_PROCESS or (whole and method != "markov")
        return replace(entry, commitment=self._commitment(site), exact=exact)

    def _by_rule(self, site: Site) -> Strategy:
        """A rule that fails on its tree promises nothing, and pays the penalty on the days."""
        try:
            promised = plan_by_rule(site, graph_for(site, self._job.settings)).cost
        except InfeasibleError as error:
            promised = None
            warn(" ".join(str(error).splitlines()[:2]))
        entry = self._entry(plan_cost.simulate_rule(site, self._job, self._days), promised)
        return replace(entry, commitment=self._commitment(site, by_rule=True))

    def _commitment(self, site: Site, by_rule: bool = False) -> Commitment | None:
        """None where it makes no difference: with nothing to commit, or nothing uncertain."""
        if process_of(site).count_paths() == 1 and not self._days.recorded:
            return None
        layout = compile_stages(as_fixed(site) if by_rule else site)[0].layout
        if not layout.commitment.any():
            return None
        return "adaptive" if by_rule else site.operation.commitment

    def _foresight(self) -> Simulation:
        job, process, days = self._job, process_of(self._site), self._days
        values = days.values.copy()
        values[..., 0] *= self._site.sky.sunlit
        values, which = np.unique(values, axis=0, return_inverse=True)
        foresee = WaitAndSee(compile_stages(self._site, self._price), line(process), job.settings)
        work = partial(_chunk, foresee, values)
        starts, books = range(0, len(values), _DAYS_PER_TASK), dict[int, Accounts]()

        def done(start: int, found: Accounts) -> None:
            books[start] = found
            job.say(Tick("days", sum(len(own.cost) for own in books.values()), len(values)))

        with TaskPool(work, job.comm, min(own_cores(), len(starts) // 4), job.deadline) as pool:
            pool.run(iter(starts), done)
        if len(books := job.comm.once(lambda: books)) < len(starts):
            raise Interrupted("Interrupted.")
        accounts = Accounts(*np.hstack([books[start] for start in starts])).take(which)
        if days.weights is not None:
            own = plan_cost.guide(self._site, job, days)
            control = by_regression(process, days.states, accounts.cost, days.weights, own)
            accounts = accounts._replace(control_variate=control)
        return summarise(accounts, self._price, days)

    def _entry(
        self,
        run: Simulation,
        promised: float | None = None,
        bound: float | None = None,
        seconds: float = 0.0,
    ) -> Strategy:
        mean, ci95 = estimate(run.day_costs - run.day_luck, self._days.recorded, run.stress)
        rest = run.unserved_kwh, run.penalty, seconds, run.day_costs, run.day_luck
        return Strategy(promised, bound, mean, ci95, *rest, run.discomfort_degree_hours, run.stress)


def _chunk(foresee: WaitAndSee, values: Floats, start: int, deadline: Deadline | None) -> Accounts:
    """A task is where its days start, so that little has to be sent."""
    return foresee(values[start : start + _DAYS_PER_TASK], deadline)
