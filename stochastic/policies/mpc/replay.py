"""Run any policy along a record, and verify and book what it did."""

from typing import NamedTuple

import numpy as np

from markov import graph
from markov.arrays import Floats
from stochastic.base.errors import NoSolutionError
from stochastic.model.plan import Plan, read_plan
from stochastic.model.verify import violations
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.simulation.run import Paths, Policy, run_policy


class Replayed(NamedTuple):
    plan: Plan
    """What was carried out. It is verified."""
    step_costs: Floats


def replay(policy: Policy, record: RecordStages) -> Replayed:
    books, layout = record.books, record.layout
    path = graph.path([record.level] * len(books))
    paths = Paths(path.level.reshape(1, -1, 1), np.zeros((1, len(books)), dtype=np.int64))
    values = np.vstack(run_policy(policy, books, paths, keep=True, verify=False).decisions)
    plan = read_plan(books, path, values)
    costs = np.array([stage.cost @ row for stage, row in zip(books, values, strict=True)])
    for fault in violations(books, path, values, plan.cost / layout.money):
        raise NoSolutionError(f"What was carried out fails verification: {fault}.")
    return Replayed(plan, layout.money * costs)
