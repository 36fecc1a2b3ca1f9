"""What a policy really costs, on days that it meets one step at a time."""

import numpy as np

from stochastic.base.errors import InputError
from stochastic.dispatch import Outcome
from stochastic.policies.from_plan import Policy, fits_a_policy, policy_for
from stochastic.runtime.settings import Job
from stochastic.simulation.control_variate import control_variate
from stochastic.simulation.result import Days, Simulation, random_days, summarise
from stochastic.simulation.run import run_days
from stochastic.site.compile import compile_stages
from stochastic.site.penalty import penalty_per_kwh
from stochastic.site.site import Site

_PILOT_SEED = 2 * 10**9
_PILOT_DAYS, _MOST_PILOT_STEPS = 2000, 1_000_000


def refuse_oversize(site: Site) -> None:
    """Say before the solve, not after it, that its policy would be too large."""
    if not fits_a_policy(site) and site.sky.count_paths() > 1:
        raise InputError(
            "paths: this case has too many steps and weather states to be simulated. "
            "Skip the simulation with paths = 0, or shorten the horizon."
        )


def simulate(site: Site, outcome: Outcome, job: Job, days: Days | None = None) -> Simulation:
    """Run a plan's policy on these days, or else on `paths` random ones."""
    site = outcome.settled(site)
    days = days or random_days(site.sky, job.settings.paths, job.settings.seed)
    price = price_of_failing(site)
    if site.sky.count_paths() == 1 and not days.recorded:  # each is the day that was planned for
        plan = outcome.plan
        day = [plan.cost, 0.0, plan.unserved_kwh, plan.penalty, plan.discomfort_degree_hours]
        return summarise(np.outer(day, np.ones(len(days.states))), price, days)

    job.say(f"Running the plan on {days.paths:,} days")
    policy, measured = prepared(site, outcome, job), days.levels if days.recorded else None
    books, _ = run_days(policy.decide, policy.cuts, days.states, job, measured)
    return summarise(books, price, days)


def prepared(site: Site, outcome: Outcome, job: Job) -> Policy:
    """A plan's policy, on every rank. Ctrl-C abandons its training."""

    def prepare() -> Policy:
        with job.deadline.abandoning():
            return policy_for(site, outcome.plan, outcome.cuts)

    return job.comm.apart(prepare)


def simulate_rule(site: Site, job: Job, days: Days | None = None) -> Simulation:
    """Run the site's rule on the same days. It is cheap, so pilot days help to fit its control."""
    from stochastic.policies.rules import run_paths

    sky, price, seed = site.sky, price_of_failing(site), job.settings.seed
    days = days or random_days(sky, job.settings.paths, seed)
    books = np.insert(run_paths(site, days.levels, price), 1, 0.0, axis=0)
    if days.weights is not None and sky.count_paths() > 1:
        count = min(_PILOT_DAYS, 1 + _MOST_PILOT_STEPS // sky.steps)
        pilot = random_days(sky, count, seed + _PILOT_SEED)
        assert pilot.weights is not None
        costs = np.append(books[0], run_paths(site, pilot.levels, price)[0])
        states, weights = np.vstack([days.states, pilot.states]), [days.weights, pilot.weights]
        books[1] = control_variate(sky, states, costs, np.hstack(weights))[: len(days.states)]
    return summarise(books, price, days)


def price_of_failing(site: Site) -> float:
    return site.operation.penalty_per_kwh or penalty_per_kwh(site, compile_stages(site))
