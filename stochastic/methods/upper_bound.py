"""Price a policy on the full process, and write down what it does as a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from markov.tree import tree, tree_of_days
from stochastic.base.errors import NoSolutionError
from stochastic.lp.gap import NEGLIGIBLE_COST
from stochastic.methods.policy_prices import duals_along
from stochastic.model.plan import Plan, read_plan
from stochastic.model.prices import with_prices
from stochastic.model.stage import LEVEL
from stochastic.model.verify import violations
from stochastic.runtime.settings import Job
from stochastic.simulation.control_variate import as_weights
from stochastic.simulation.result import random_days
from stochastic.simulation.run import Paths, ValuedPolicy, run_policy

MOST_EXACT = 2000
"""With no more paths than this, a policy is priced on every one."""

_FEWEST_DAYS, _MOST_DAYS = 1000, 32_000
_PRECISION = 0.002


class Evaluation(NamedTuple):
    plan: Plan
    ci95: float
    missed: list[Floats]
    """By step: its decisions on the days on which it missed a limit."""
    misses: bool
    """Whether it does so on any day, among those or not."""
    with_prices: Callable[[], Plan]
    """The plan with its marginal prices, which are worth working out only for the best policy."""

    @property
    def at_most(self) -> float:
        return self.plan.cost + self.ci95


def evaluate(
    policy: ValuedPolicy, job: Job, seed: int, precision: float = _PRECISION
) -> Evaluation:
    """Exactly, or on fresh days until the interval is under this share of the cost, or 0.2 %."""
    process, least = policy.process, NEGLIGIBLE_COST * policy.stages.layout.money
    precision = min(max(precision, _PRECISION / 10), _PRECISION)
    if process.count_paths() <= MOST_EXACT:
        exact = tree(process, MOST_EXACT)
        days, weights = exact.state[exact.paths].clip(0), exact.probability[exact.paths[:, -1]]
        run = run_policy(policy, policy.stages, Paths.under(process, days), job, keep=True)
        return _evaluation(policy, days, weights, run.decisions, run.accounts.cost, 0.0)

    count = _FEWEST_DAYS // (5 if job.comm.any(job.deadline.interrupted) else 1)
    while True:
        drawn = random_days(process, count, seed)
        paths = Paths.under(process, drawn.states)
        run = run_policy(policy, policy.stages, paths, job, control=policy, keep=True)
        weights, ci95 = as_weights(run.accounts.control_variate, run.accounts.cost, drawn)
        days, costs = drawn.states[:count], run.accounts.cost[:count]
        too_wide = ci95 / (precision * max(abs(float(weights @ costs)), least))
        if too_wide < 1 or count == _MOST_DAYS or job.comm.any(job.deadline.exhausted):
            return _evaluation(policy, days, weights, run.decisions, costs, ci95)
        count = min(int(1.5 * count * too_wide**2), _MOST_DAYS)


def _evaluation(
    policy: ValuedPolicy,
    days: Ints,
    weights: Floats,
    values: list[Floats],
    costs: Floats,
    ci95: float,
) -> Evaluation:
    """The values may go on past the days, with those of stress days."""
    graph, visitor = tree_of_days(policy.process, days, weights)
    at_nodes = np.vstack([values[t][visitor[graph.nodes_at(t)]] for t in range(graph.steps)])
    at_nodes[:, LEVEL] = graph.level  # after dusk all states share a problem, and its level
    cost = float(weights @ costs) / policy.stages.layout.money
    if fault := next(violations(policy.stages, graph, at_nodes, cost), None):
        raise NoSolutionError(f"The policy's plan failed verification: {fault}.")
    fails = np.any([policy.stages.layout.misses(step) for step in values], axis=0)
    missed = [step[fails] for step in values]
    plan = read_plan(policy.stages, graph, at_nodes)

    def priced() -> Plan:
        return with_prices(plan, policy.stages.layout, duals_along(policy, graph, at_nodes))

    return Evaluation(plan, ci95, missed, bool(fails.any()) or not policy.hard, priced)
