"""What a plan really costs, on days drawn from the full chain and decided from the past alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from markov.chain import Sky
from stochastic.dispatch import Outcome
from stochastic.errors import InputError, NoSolutionError
from stochastic.model import compile_stages
from stochastic.policies.cuts import Cuts
from stochastic.policies.guided import Guided
from stochastic.settings import Job
from stochastic.simulation import Simulation, summarise
from stochastic.site import Site
from stochastic.stage import Stage
from stochastic.verify import of_stage

Decide = Callable[[int, int, Floats], Floats]
"""A policy: from the step, its weather state and the incoming states, to a stage's values."""

_MOST_PROBLEMS = 20_000  # each is a HiGHS of its own


def penalty_per_kwh(site: Site, stages: Sequence[Stage]) -> float:
    """The case's own penalty, or one far above all its prices."""
    if site.operation.penalty_per_kwh is not None:
        return site.operation.penalty_per_kwh
    power = np.array([column.name.endswith("_kw") for column in stages[0].layout.columns])
    dearest = max(abs(stage.cost[power]).max(initial=0) for stage in stages)
    return 10 * max(float(dearest) / site.horizon.step_hours, 1.0)


def refuse_oversize(site: Site) -> None:
    """Say before the solve, not after it, that its plan will be too large to simulate."""
    problems = site.horizon.steps * len(site.chain.levels)
    if problems > _MOST_PROBLEMS and site.sky.count_paths() > 1:
        raise InputError(
            f"paths: a simulation takes at most {_MOST_PROBLEMS:,} steps × weather states, and "
            f"this case has {problems:,}. Skip it with paths = 0, or shorten the horizon."
        )


def simulate(site: Site, outcome: Outcome, job: Job) -> Simulation:
    """Run a plan on `paths` random days."""
    paths, sky = job.settings.paths, site.sky
    price = penalty_per_kwh(site, outcome.model.stages)
    if sky.count_paths() == 1:  # every day is the one that was planned for
        day = [outcome.plan.cost, 0.0, outcome.plan.unserved_kwh, 0.0]
        return summarise(np.outer(day, np.ones(paths)), price)

    job.say(f"Simulating {paths:,} days")
    stages = _with_schedule(compile_stages(site, price), outcome)
    days = np.array_split(sky.sample(paths, job.settings.seed), job.team.size)[job.team.rank]

    def run() -> Floats:
        with job.budget.abandoning():
            cuts = Cuts(stages, sky)
            adaptive = site.operation.commitment == "adaptive"
            policy = Guided(stages, sky, outcome.model, outcome.x) if adaptive else cuts
            return run_days(stages, sky, policy.decide, cuts, days)

    return summarise(np.hstack(job.team.each(run)), price)


def simulate_rule(site: Site, job: Job) -> Simulation:
    """Run the site's rule on the same days."""
    from stochastic.rules import run_paths

    price = penalty_per_kwh(site, compile_stages(site))
    levels = site.sky.levels_along(site.sky.sample(job.settings.paths, job.settings.seed))
    return summarise(np.insert(run_paths(site, levels, price), 1, 0.0, axis=0), price)


def run_days(stages: Sequence[Stage], sky: Sky, decide: Decide, cuts: Cuts, days: Ints) -> Floats:
    """Each day's cost, luck, unserved energy and penalty, as four rows.

    A step's luck is how much dearer the cuts think the rest of the day is for the weather that
    came, than for the weather that could have. Whatever the cuts' quality its mean is exactly
    zero, so taking it off is a control variate with no bias.
    """
    layout = stages[0].layout
    handed_on = layout.after[~layout.scheduled[layout.after]]
    costs, luck, unserved, penalty = books = np.zeros((4, len(days)))
    states = np.tile(cuts.initial, (len(days), 1))
    before = np.zeros(len(days), dtype=np.int64)
    for step, (stage, weather) in enumerate(zip(stages, days.T, strict=True)):
        # Many days reach the same point, and the others are sorted for warm starts.
        points, which = np.unique(np.column_stack([weather, states]), axis=0, return_inverse=True)
        values = np.array([decide(step, int(point[0]), point[1:]) for point in points])
        values = values.reshape(len(points), len(layout.columns))
        if fault := next(of_stage(stage, values), None):
            raise NoSolutionError(
                f"The simulation failed verification in step {step + 1}: {fault}."
            )

        outlook = cuts.estimate(step, points[:, 1:])[which]
        luck += outlook[np.arange(len(days)), weather]
        luck -= (outlook * sky.moves(step)[before]).sum(axis=1)
        costs += (values @ stage.cost)[which]
        penalty += (values @ (stage.cost * layout.slack))[which]
        unserved += (values @ (layout.book("unserved") @ stage.ledger))[which]
        states, before = values[:, handed_on].round(9)[which], weather
    return books


def _with_schedule(stages: Sequence[Stage], outcome: Outcome) -> list[Stage]:
    """Elastic stages, with all that the plan fixes a day ahead held at its values."""
    model, scheduled = outcome.model, stages[0].layout.scheduled
    values = model.values(outcome.x)[:, model.layout.scheduled]
    fixed = []
    for step, stage in enumerate(stages):
        lower, upper = stage.lower.copy(), stage.upper.copy()
        lower[scheduled] = upper[scheduled] = values[model.graph.edges_into(step)[0]].round(9)
        fixed.append(replace(stage, lower=lower, upper=upper))
    return fixed
