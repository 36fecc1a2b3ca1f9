"""Price a policy of cuts on the full chain, and write down what it does as a plan."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from markov.arrays import Floats, Ints
from markov.tree import tree, tree_of_days
from stochastic.bounds import NEGLIGIBLE_COST
from stochastic.errors import NoSolutionError
from stochastic.plan import Plan, read_plan
from stochastic.policies.cuts import Cuts
from stochastic.policies.days import run_days, stranded
from stochastic.policies.training import Trial
from stochastic.settings import Job
from stochastic.simulation import half_width
from stochastic.stage import LEVEL
from stochastic.verify import violations

MOST_EXACT = 2000
"""With no more courses of the weather than this, a policy is priced on every one."""

_FEWEST_DAYS, _MOST_DAYS = 1000, 32_000
_PRECISION = 0.002


class Priced(NamedTuple):
    plan: Plan
    ci95: float
    stranded: list[Trial]
    """The days on which it missed a limit."""

    @property
    def at_most(self) -> float:
        return self.plan.cost + self.ci95


def price(cuts: Cuts, job: Job, seed: int) -> Priced:
    """Exactly, or on fresh days until the interval is under 0.2 % of the cost."""
    sky, least = cuts.sky, NEGLIGIBLE_COST * cuts.stages[0].layout.money
    if sky.count_paths() <= MOST_EXACT:
        exact = tree(sky, MOST_EXACT)
        days, weights = exact.state[exact.paths].clip(0), exact.probability[exact.paths[:, -1]]
        (costs, *_), values = run_days(cuts.decide, cuts, days, job, keep=True, abandon=False)
        return Priced(_plan(cuts, days, weights, values, costs), 0.0, stranded(cuts, values))

    count = _FEWEST_DAYS // (5 if job.team.any(job.budget.interrupted) else 1)
    while True:
        days = sky.sample(count, seed)
        (costs, luck, *_), values = run_days(cuts.decide, cuts, days, job, keep=True, abandon=False)
        weights, ci95 = _without_luck(costs, luck)
        too_wide = ci95 / (_PRECISION * max(abs(weights @ costs), least))
        if too_wide < 1 or count == _MOST_DAYS or job.team.any(job.budget.exhausted):
            return Priced(_plan(cuts, days, weights, values, costs), ci95, stranded(cuts, values))
        count = min(int(1.5 * count * too_wide**2), _MOST_DAYS)


def _without_luck(costs: Floats, luck: Floats) -> tuple[Floats, float]:
    """Weights under which the days' luck averages zero, and the interval of the cost under them.

    This is the control variate as a reweighting, so every flow and cost of the plan gains by it.
    """
    if not min(-luck.min(), luck.max()) > 1e-11 * abs(costs).max():
        return np.full(len(costs), 1 / len(costs)), half_width(costs)
    scaled = luck / luck.std()
    tilt = optimize.minimize_scalar(lambda t: special.logsumexp(t * scaled), tol=1e-12).x
    slope = np.cov(costs, luck)[0, 1] / luck.var(ddof=1)
    return special.softmax(tilt * scaled), half_width(costs - slope * luck)


def _plan(cuts: Cuts, days: Ints, weights: Floats, values: list[Floats], costs: Floats) -> Plan:
    graph, visitor = tree_of_days(cuts.sky, days, weights)
    at_nodes = np.vstack([values[t][visitor[graph.nodes_at(t)]] for t in range(graph.steps)])
    at_nodes[:, LEVEL] = graph.level  # after dusk all states share a problem, and its level
    cost = float(weights @ costs) / cuts.stages[0].layout.money
    if fault := next(violations(cuts.stages, graph, at_nodes, cost), None):
        raise NoSolutionError(f"The policy's plan failed verification: {fault}.")
    return read_plan(cuts.stages, graph, at_nodes)
