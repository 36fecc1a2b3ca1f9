"""Progressive hedging on a scenario tree: how it is cut into bundles, and where the weights start.

The bound is of the hard problem on the tree, and is the best of its linear relaxation and of the
Lagrangian bounds (`Hedger.lagrangian_bound`). Only that of an exact tree holds for the full chain.
"""

from contextlib import closing

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.solver import solve
from stochastic.methods.ph.bundles import BREAKS, FINE_BREAKS, Partition
from stochastic.methods.ph.fix_and_solve import FixAndSolve
from stochastic.methods.ph.incumbent import Incumbent
from stochastic.methods.ph.loop import Hedged, Loop, on_enough_ranks
from stochastic.methods.ph.rho import worth_of
from stochastic.methods.ph.weights import balance, balance_at, relaxed_bound
from stochastic.model.assemble import Model
from stochastic.model.plan import Iteration
from stochastic.runtime.settings import Job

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


def hedge(model: Model, job: Job, pilot: Model | None = None) -> Hedged:
    """The best plan found for a tree, with the best Lagrangian bound, and how they closed.

    Given a `pilot`, which is the same site on a small tree, the tree's own program is never built.
    Each rank then holds only its bundles, and the pilot's schedule is the first that they try.
    Textbook hedging takes from the relaxation only the scale of ρ.
    """
    guide, textbook = pilot or model, job.settings.textbook
    relaxed = job.comm.once(lambda: solve(guide.program.relaxed(), deadline=job.deadline.part(0.5)))
    if relaxed.infeasible and not pilot:
        return relaxed, []
    duals = np.zeros(len(guide.row_edge)) if relaxed.row_duals is None else relaxed.row_duals
    gradients = guide.gradients(duals)
    worth = worth_of(guide, gradients)
    if pilot or textbook:
        each = _LEAVES_PER_LARGE_BUNDLE if len(model.schedule) else _LEAVES_PER_BUNDLE
        partition = partition_of(model, job, job.comm.size, np.arange(0), each)
    else:
        common = decisive(model, gradients, relaxed.cost)
        partition = partition_of(model, job, job.comm.size, common)
    schedules = _schedules(pilot, job) if pilot and not textbook else []

    def run(job: Job) -> Hedged:
        money = model.layout.money
        loop = Loop(partition, job, money, lambda own: worth[own.kinds], lambda: model.program)
        with closing(loop):
            if pilot or textbook:
                fixer = FixAndSolve(model, partition, loop.ph, job)
                bound = -np.inf if textbook else _from_schedules(loop, fixer, schedules, job)
                return loop.iterate(fixer, bound)
            # The relaxation's own weights leave the iterations only the integers to price.
            bundles = loop.ph.bundles.items()
            balance(loop.ph, {name: bundle.total(gradients) for name, bundle in bundles})
            places = {name: bundle.places(model) for name, bundle in bundles}
            return loop.iterate(Incumbent(model.program, places, loop.ph, job), relaxed.bound)

    return on_enough_ranks(partition, job, run)


def partition_of(
    model: Model, job: Job, fewest: int, common: Ints, leaves_each: int = _LEAVES_PER_BUNDLE
) -> Partition:
    """Into bundles of the size that the user asked for, or else of about `leaves_each`."""
    leaves, settings = len(model.graph.paths), job.settings
    wanted = max(min(leaves // leaves_each, _MOST_BUNDLES), _FEWEST_BUNDLES, fewest)
    if size := settings.bundle_size or settings.textbook:
        wanted = -(-leaves // size)
    return Partition(model, wanted, common, FINE_BREAKS if settings.textbook else BREAKS)


def _from_schedules(loop: Loop, fixer: FixAndSolve, schedules: list[Floats], job: Job) -> float:
    """Start from the best of these, with weights that favour it. Returns their bound."""
    for schedule in schedules:
        if fixer.best.x is not None or fixer.centre_on(schedule):
            fixer.follow(schedule, "pilot" if len(schedule) else "mean")
        late = job.comm.any(job.deadline.seconds_spent > job.deadline.seconds_left / 4)
        if late and fixer.best.x is not None:
            break
    if fixer.best.x is not None:
        balance_at(loop.ph, fixer.answers)
    bound, money = relaxed_bound(loop.ph), loop.money
    job.say(
        f"  start: {Iteration(job.deadline.seconds_spent, money * fixer.best.cost, money * bound)}"
    )
    return bound


def _schedules(pilot: Model, job: Job) -> list[Floats]:
    """The best few for a small tree. Without day-ahead decisions there is one, and it is empty."""
    if not len(pilot.schedule):
        return [np.zeros(0)]
    usual = job.settings.replace(rho=None, bundle_size=None, max_iterations=None)
    best, _ = hedge(pilot, Job(usual, job.deadline.part(0.1), job.comm))
    return [plan.x[pilot.schedule] for plan in (best, *best.rivals[:2]) if plan.x is not None]


def decisive(model: Model, gradients: Floats, cost: float) -> Ints:
    """The few scenarios that pull hardest on the day-ahead schedule, against the others."""
    paths, layout = model.graph.paths, model.layout
    probability = model.graph.probability[paths[:, -1]]
    slopes = gradients[:, layout.schedule].sum(axis=1)[paths].sum(axis=1)
    pull = probability * abs(slopes - np.median(slopes))
    hardest = np.argsort(-pull, kind="stable")[: min(_MOST_COMMON, len(paths) // 5)]
    return np.asarray(hardest[pull[hardest] > _DECISIVE_PULL * max(abs(cost), 1)])
