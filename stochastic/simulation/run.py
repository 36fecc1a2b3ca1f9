"""The one simulator. All paths move on a step at a time, so that no policy can look ahead."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from stochastic.base.errors import NoSolutionError
from stochastic.model.stage import LEVEL, ONE
from stochastic.model.stages import Stages
from stochastic.model.verify import of_stage
from stochastic.runtime.settings import Job
from stochastic.simulation.control_variate import ValueFunction, martingale_difference
from stochastic.simulation.result import Accounts


class Policy(Protocol):
    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        """The stage's columns in per-unit, with a row for each path, as the arguments have.

        `states` are the stage's incoming states, and `values` its uncertain parameters.
        """


class ValuedPolicy(Policy, ValueFunction, Protocol):
    """One that holds its own elastic stages, and knows about what the future costs."""

    stages: Stages
    hard: bool
    """Whether it was made to miss no limit, or to weigh a miss at its penalty."""


class Paths(NamedTuple):
    """What comes to pass, by path and step."""

    values: Floats
    """The last axis is that of the uncertain parameters. The clear-sky index is the first."""
    markov_states: Ints

    @classmethod
    def under(cls, process: Process, states: Ints, measured: Floats | None = None) -> "Paths":
        """Of Markov states that are alike, as all are after dusk, one stands for the others."""
        states = np.column_stack([process.alike(step)[own] for step, own in enumerate(states.T)])
        return cls(process.values_along(states) if measured is None else measured, states)


class Trajectories(NamedTuple):
    accounts: Accounts
    decisions: list[Floats]
    """By step, with a row for each path, of the columns that were kept."""
    final_states: Floats


def run_policy(
    policy: Policy,
    stages: Stages,
    paths: Paths,
    job: Job | None = None,
    *,
    control: ValueFunction | None = None,
    keep: bool | list[int] = False,
    verify: bool = True,
    interruptible: bool = False,
) -> Trajectories:
    """Decide, verify and book each step.

    A value function as `control` gives a control variate. `keep` is true to keep all decisions, or
    lists the columns to keep.
    """
    layout, count = stages.layout, len(paths.values)
    shared = partial(_on_all_ranks, job or Job(), interruptible)
    totals, variate = np.zeros((4, count)), np.zeros(count)
    books = np.array([layout.book("unserved"), layout.book("discomfort")], dtype=float)
    states, kept = np.tile(layout.initial, (count, 1)), []
    for step in range(len(stages)):
        values, markov_states = paths.values[:, step], paths.markov_states[:, step]
        # Many paths reach the same point, and the others are sorted for warm starts.
        first, which = _distinct(np.column_stack([markov_states, values, states.round(11)]))
        states, values = states[first], values[first]
        decided = shared(partial(policy.decide, step), states, values, markov_states[first])
        # What is given is not the policy's to choose, so its decisions must hold with the truth.
        decided[:, ONE], decided[:, LEVEL], decided[:, layout.before] = 1.0, values[:, 0], states
        booked = np.zeros((len(decided), len(totals)))
        for stage, own in stages.at(step, values).groups():
            for fault in of_stage(stage, decided[own]) if verify else ():
                raise NoSolutionError(
                    f"The policy failed verification in step {step + 1}: {fault}."
                )
            columns = decided[own].T
            costs = stage.cost @ columns, (stage.cost * layout.slack) @ columns
            booked[own] = np.transpose([*costs, *books @ (stage.ledger @ columns)])
        totals += booked[which].T

        if control and control.process.uncertain[step]:
            to_go = shared(partial(control.cost_to_go, step), states)[which]
            variate += martingale_difference(control.process, step, paths.markov_states, to_go)
        states = decided[:, layout.after][which]
        if keep:
            kept.append((decided if keep is True else decided[:, keep])[which])
    cost, penalty, unserved_kwh, discomfort = totals
    cost, penalty, variate = (layout.money * amount for amount in (cost, penalty, variate))
    return Trajectories(Accounts(cost, unserved_kwh, penalty, discomfort, variate), kept, states)


def _distinct(points: Floats) -> tuple[Ints, Ints]:
    """A row for each distinct point, in their order, and each row's place among those."""
    if len(points) == 1:
        return np.zeros(1, np.int64), np.zeros(1, np.int64)
    order = np.lexsort(points.T[::-1])
    is_new = np.append(True, np.diff(points[order], axis=0).any(axis=1))
    return order[is_new], (is_new.cumsum() - 1)[order.argsort()]


def _on_all_ranks(
    job: Job, interruptible: bool, work: Callable[..., Floats], *batches: Floats | Ints
) -> Floats:
    """Each rank works on a run of the rows, and gets the results of all."""

    def own() -> list[Floats]:
        rows = [np.array_split(batch, job.comm.size)[job.comm.rank] for batch in batches]
        with job.deadline.abandoning() if interruptible else nullcontext():
            return [work(*rows)] if len(rows[0]) else []

    return np.vstack([part for parts in job.comm.each(own) for part in parts])
