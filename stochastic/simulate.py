"""What a policy really costs, on days that it meets one step at a time."""

from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.dispatch import Outcome
from stochastic.errors import InputError
from stochastic.model import compile_stages
from stochastic.policies.days import run_days
from stochastic.policies.policy import Policy, fits_a_policy, penalty_per_kwh, policy_for
from stochastic.settings import Job
from stochastic.simulation import Simulation, summarise
from stochastic.site import Site


class Days(NamedTuple):
    """A row for each day, and a column for each step."""

    states: Ints
    levels: Floats
    recorded: bool = False
    """Whether the levels were measured, so that the states are only the nearest ones."""


def random_days(site: Site, job: Job) -> Days:
    """They depend on the sky and the seed alone, so every plan meets the same."""
    states = site.sky.sample(job.settings.paths, job.settings.seed)
    return Days(states, site.sky.levels_along(states))


def refuse_oversize(site: Site) -> None:
    """Say before the solve, not after it, that its policy would be too large."""
    if not fits_a_policy(site) and site.sky.count_paths() > 1:
        raise InputError(
            "paths: this case has too many steps and weather states to be simulated. "
            "Skip the simulation with paths = 0, or shorten the horizon."
        )


def simulate(site: Site, outcome: Outcome, job: Job, days: Days | None = None) -> Simulation:
    """Run a plan's policy on these days, or else on `paths` random ones."""
    site, days = outcome.settled(site), days or random_days(site, job)
    price = price_of_failing(site)
    if site.sky.count_paths() == 1 and not days.recorded:  # each is the day that was planned for
        plan = outcome.plan
        day = [plan.cost, 0.0, plan.unserved_kwh, plan.penalty, plan.discomfort_degree_hours]
        return summarise(np.outer(day, np.ones(len(days.states))), price)

    job.say(f"Running the plan on {len(days.states):,} days")

    def prepare() -> Policy:
        with job.budget.abandoning():
            return policy_for(site, outcome.plan, outcome.cuts)

    policy, measured = job.team.apart(prepare), days.levels if days.recorded else None
    books, _ = run_days(policy.decide, policy.cuts, days.states, job, measured)
    return summarise(books, price)


def simulate_rule(site: Site, job: Job, days: Days | None = None) -> Simulation:
    """Run the site's rule on the same days."""
    from stochastic.rules import run_paths

    price, levels = price_of_failing(site), (days or random_days(site, job)).levels
    return summarise(np.insert(run_paths(site, levels, price), 1, 0.0, axis=0), price)


def price_of_failing(site: Site) -> float:
    return site.operation.penalty_per_kwh or penalty_per_kwh(site, compile_stages(site))
