"""Run a policy through days, all of them a step at a time, so that none can look ahead."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import NoSolutionError
from stochastic.model.verify import of_stage
from stochastic.policies.cuts.value_function import Cuts
from stochastic.runtime.settings import Job

Decide = Callable[[int, int, Floats, float | None], Floats]
"""From a step, its weather state, the incoming states and any measured level, to its values."""


def run_days(
    decide: Decide,
    cuts: Cuts,
    days: Ints,
    job: Job,
    measured: Floats | None = None,
    keep: bool = False,
    abandon: bool = True,
) -> tuple[Floats, list[Floats]]:
    """Each day's cost, luck, unserved energy, penalty and discomfort; and, to `keep`, its values.

    A step's luck is how much dearer the cuts think the rest of the day is for the weather that
    came, than for the weather that could have. Whatever the cuts' quality its mean is exactly
    zero, so taking it off is a control variate with no bias. Measured days have no such luck.

    Costs are in the case's currency, and values in per-unit. With `abandon`, Ctrl-C ends the run.
    """
    sky, layout = cuts.sky, cuts.stages[0].layout
    costs, luck, unserved, penalty, discomfort = books = np.zeros((5, len(days)))
    states, kept = np.tile(cuts.initial, (len(days), 1)), []
    before = np.zeros(len(days), dtype=np.int64)
    for step, (stage, weather) in enumerate(zip(cuts.stages, days.T, strict=True)):
        # Many days reach the same point, and the others are sorted for warm starts.
        alike = weather if step < sky.dusk else np.full(len(days), sky.reachable(step)[0])
        level = np.zeros(len(days)) if measured is None else measured[:, step]
        points, which = np.unique(
            np.column_stack([alike, level, states]), axis=0, return_inverse=True
        )
        values, outlook = _decide_all(
            decide, cuts, step, points, measured is not None, job, abandon
        )
        if fault := next(of_stage(stage, values), None):
            raise NoSolutionError(f"The policy failed verification in step {step + 1}: {fault}.")

        if measured is None and cuts.cuts:
            luck += outlook[which, weather] - (outlook[which] * sky.moves(step)[before]).sum(axis=1)
        costs += (values @ stage.cost)[which]
        penalty += (values @ (stage.cost * layout.slack))[which]
        unserved += (values @ (layout.book("unserved") @ stage.ledger))[which]
        discomfort += (values @ (layout.book("discomfort") @ stage.ledger))[which]
        states, before = values[:, cuts.handed_on].round(11)[which], weather
        if keep:
            kept.append(values[which])
    books[[0, 1, 3]] *= layout.money
    return books, kept


def stranded(cuts: Cuts, values: Sequence[Floats]) -> list[Sequence[Floats]]:
    """For each distinct day that missed a limit, the state before each of its steps."""
    missed = np.any([cuts.stages[0].layout.misses(step) for step in values], axis=0)
    after = np.stack([step[missed][:, cuts.handed_on] for step in values], axis=1)
    distinct = {day.tobytes(): day for day in after}
    return [[cuts.initial, *day[:-1]] for day in distinct.values()]


def _decide_all(
    decide: Decide, cuts: Cuts, step: int, points: Floats, measured: bool, job: Job, abandon: bool
) -> tuple[Floats, Floats]:
    """The values, and the cuts' estimates, at points that the ranks share among them."""

    def work() -> list[tuple[Floats, Floats]]:
        with job.deadline.abandoning() if abandon else nullcontext():
            return [
                (
                    decide(step, int(point[0]), point[2:], point[1] if measured else None),
                    cuts.estimate(step, point[2:]),
                )
                for point in np.array_split(points, job.comm.size)[job.comm.rank]
            ]

    values, outlook = zip(*(pair for share in job.comm.each(work) for pair in share), strict=True)
    return np.array(values), np.array(outlook)
