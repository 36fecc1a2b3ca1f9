"""Progressive hedging on a scenario tree: how it is cut into bundles, and where the weights start.

The bound is of the hard problem on the tree, and is the best of its linear relaxation and of the
Lagrangian bounds (`Hedger.lagrangian_bound`). Only that of an exact tree holds for the full chain.
"""

from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import Partition
from stochastic.methods.ph.fix_and_solve import FixAndSolve
from stochastic.methods.ph.incumbent import Incumbent
from stochastic.methods.ph.loop import Hedged, Loop, on_enough_ranks
from stochastic.methods.ph.weights import balance, balance_at, relaxed_bound, rho_of, worth_of
from stochastic.model.assemble import Model
from stochastic.model.plan import Iteration
from stochastic.runtime.settings import Job, silent

_LEAVES_PER_BUNDLE = 8
_LEAVES_PER_LARGE_BUNDLE = 32
"""A few like days of a large tree want a schedule of their own, which weakens the bound."""
_FEWEST_BUNDLES = 4

_MOST_COMMON = 4
_DECISIVE_PULL = 0.03
"""A scenario is decisive if a unit more all day is worth this share of the cost, for it alone."""

MOST_LEAVES_WHOLE = 256
"""Up to here the whole tree's linear program is small, and serves to price plans."""
_MOST_BUNDLES = 1000


def hedge(model: Model, job: Job, pilot: Model | None = None, rho_scale: float = 1.0) -> Hedged:
    """The best plan found for a tree, with the best Lagrangian bound, and how they closed.

    Given a `pilot`, which is the same site on a small tree, the tree's own program is never built.
    Each rank then holds only its bundles, and the pilot's schedule is the first that they try.
    """
    guide = pilot or model
    relaxed = job.comm.once(lambda: solve(guide.program.relaxed(), deadline=job.deadline.part(0.5)))
    if relaxed.infeasible and not pilot:
        return relaxed, []
    duals = np.zeros(len(guide.row_edge)) if relaxed.row_duals is None else relaxed.row_duals
    gradients = guide.gradients(duals)
    worth = rho_scale * worth_of(guide, gradients)
    if pilot:
        each = _LEAVES_PER_LARGE_BUNDLE if len(model.schedule) else _LEAVES_PER_BUNDLE
        partition = partition_of(model, job.comm.size, np.arange(0), each)
    else:
        partition = partition_of(model, job.comm.size, decisive(model, gradients, relaxed.cost))
    schedules, rho = _schedules(pilot, job) if pilot else [], partial(rho_of, worth=worth)

    def run(job: Job) -> Hedged:
        with closing(Loop(partition, job, model.layout.money, rho, lambda: model.program)) as loop:
            if pilot:
                return _from_schedules(
                    loop, FixAndSolve(model, partition, loop.ph, job), schedules, job
                )
            # The relaxation's own weights leave the iterations only the integers to price.
            bundles = loop.ph.bundles.items()
            balance(loop.ph, {name: bundle.total(gradients) for name, bundle in bundles})
            places = {name: bundle.places(model) for name, bundle in bundles}
            return loop.iterate(Incumbent(model.program, places, loop.ph, job), relaxed.bound)

    return on_enough_ranks(partition, job, run)


def partition_of(
    model: Model, fewest: int, common: Ints, leaves_each: int = _LEAVES_PER_BUNDLE
) -> Partition:
    wanted = min(len(model.graph.paths) // leaves_each, _MOST_BUNDLES)
    return Partition(model, max(wanted, _FEWEST_BUNDLES, fewest), common)


def _from_schedules(loop: Loop, fixer: FixAndSolve, schedules: list[Floats], job: Job) -> Hedged:
    """Start from the best of these, with weights that favour it."""
    for schedule in schedules:
        if fixer.best.x is not None or fixer.centre_on(schedule):
            fixer.follow(schedule)
        late = job.comm.any(job.deadline.seconds_spent > job.deadline.seconds_left / 4)
        if late and fixer.best.x is not None:
            break
    if fixer.best.x is not None:
        balance_at(loop.ph, fixer.answers)
    bound, money = relaxed_bound(loop.ph), loop.money
    job.say(
        f"  start: {Iteration(job.deadline.seconds_spent, money * fixer.best.cost, money * bound)}"
    )
    return loop.iterate(fixer, bound)


def _schedules(pilot: Model, job: Job) -> list[Floats]:
    """The best few for a small tree. Without day-ahead decisions there is one, and it is empty."""
    if not len(pilot.schedule):
        return [np.zeros(0)]
    best, _ = hedge(pilot, replace(job, deadline=job.deadline.part(0.1), progress=silent))
    return [plan.x[pilot.schedule] for plan in (best, *best.rivals[:2]) if plan.x is not None]


def decisive(model: Model, gradients: Floats, cost: float) -> Ints:
    """The few scenarios that pull hardest on the day-ahead schedule, against the others."""
    paths, layout = model.graph.paths, model.layout
    probability = model.graph.probability[paths[:, -1]]
    slopes = gradients[:, layout.schedule].sum(axis=1)[paths].sum(axis=1)
    pull = probability * abs(slopes - np.median(slopes))
    hardest = np.argsort(-pull, kind="stable")[: min(_MOST_COMMON, len(paths) // 5)]
    return np.asarray(hardest[pull[hardest] > _DECISIVE_PULL * max(abs(cost), 1)])
