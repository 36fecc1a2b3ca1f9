"""What a policy really costs, on days that it meets one step at a time."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InfeasibleError, InputError, NoSolutionError
from stochastic.devices.constraint import coupling
from stochastic.dispatch import Outcome, optimise
from stochastic.model.plan import Plan
from stochastic.policies.from_plan import Trained, fits_a_policy, policy_for
from stochastic.policies.lookup import Lookup
from stochastic.policies.rules import run_paths
from stochastic.runtime.settings import Job
from stochastic.simulation.control_variate import by_regression
from stochastic.simulation.result import Accounts, Days, Simulation, random_days, summarise
from stochastic.simulation.run import Paths, Policy, ValuedPolicy, run_policy
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.process import process_of
from stochastic.site.site import Site

_PILOT_SEED = 2 * 10**9
_PILOT_DAYS, _MOST_PILOT_STEPS = 2000, 1_000_000


def refuse_oversize(site: Site) -> None:
    """Say before the solve, not after it, that its policy would be too large."""
    if not fits_a_policy(site) and process_of(site).count_paths() > 1:
        raise InputError(
            "paths: this case has too many steps and states to be simulated. "
            "Skip the simulation with paths = 0, or shorten the horizon."
        )


def simulate(site: Site, outcome: Outcome, job: Job, days: Days | None = None) -> Simulation:
    """Run a plan's policy on these days, or else on `paths` random ones."""
    site = outcome.settled(site)
    days = days or random_days(process_of(site), job.settings.paths, job.settings.days_seed)
    price = penalty_per_kwh(site)
    if (
        process_of(site).count_paths() == 1 and not days.recorded
    ):  # each is the day that was planned for
        return summarise(Accounts.of([outcome.plan] * len(days.states)), price, days)

    if key := coupling(site.devices):
        raise NoSolutionError(f"A policy meets one day at a time, and cannot keep {key}.")
    job.say(f"Running the plan on {days.paths:,} days")
    trained = prepared(site, outcome, job)
    return summarise(_run(trained.policy, trained.valued, days, job), price, days)


def guide(site: Site, job: Job, days: Days) -> Floats | None:
    """A control variate for perfect foresight, which has no cuts: that of an adaptive policy."""
    site = replace(site, operation=site.operation.replace(commitment="adaptive"))
    job = replace(job, settings=job.settings.by("expected"))
    try:
        valued = prepared(site, optimise(site, job), job).valued
        return _run(valued, valued, days, job).control_variate
    except (InfeasibleError, NoSolutionError):
        return None


def _run(policy: Policy, valued: ValuedPolicy, days: Days, job: Job) -> Accounts:
    """Recorded days do not come from the chain, so they have no control variate."""
    measured, control = (days.values, None) if days.recorded else (None, valued)
    paths = Paths.under(valued.process, days.states, measured)
    return run_policy(
        policy, valued.stages, paths, job, control=control, interruptible=True
    ).accounts


def look_up(site: Site, plan: Plan, days: Days) -> Accounts:
    """Each day as the sum of the lattice's nodes that it visits. It counts no discomfort."""
    stages, paths = compile_stages(site), Paths(days.values, days.states)
    accounts = run_policy(Lookup(plan, stages.layout), stages, paths, verify=False).accounts
    return accounts._replace(discomfort_degree_hours=np.zeros(len(days.states)))


def prepared(site: Site, outcome: Outcome, job: Job) -> Trained:
    """A plan's policy, on every rank. Ctrl-C abandons its training."""

    def prepare() -> Trained:
        if outcome.tables:
            return Trained(outcome.tables, outcome.tables, outcome.resolution)
        with job.deadline.abandoning():
            return policy_for(site, outcome.plan, outcome.cuts)

    return job.comm.apart(prepare)


def simulate_rule(site: Site, job: Job, days: Days | None = None) -> Simulation:
    """Run the site's rule on the same days. It is cheap, so pilot days help to fit its control."""
    process, price, seed = process_of(site), penalty_per_kwh(site), job.settings.days_seed
    days = days or random_days(process, job.settings.paths, seed)
    if days.weights is None or process.count_paths() == 1:
        return summarise(run_paths(site, days.values, price), price, days)
    count = min(_PILOT_DAYS, 1 + _MOST_PILOT_STEPS // process.steps)
    pilot = random_days(process, count, seed + _PILOT_SEED)
    assert pilot.weights is not None
    accounts = run_paths(site, np.vstack([days.values, pilot.values]), price)
    states, weights = np.vstack([days.states, pilot.states]), np.append(days.weights, pilot.weights)
    accounts = accounts._replace(
        control_variate=by_regression(process, states, accounts.cost, weights)
    )
    return summarise(accounts.take(slice(len(days.states))), price, days)
