"""A plan on the rule's commitment, for a search that was stopped before it found one as good."""

import numpy as np

from stochastic.base.errors import InfeasibleError
from stochastic.lp.program import Solution
from stochastic.lp.solver import settle, solve
from stochastic.model.assemble import Model
from stochastic.model.windows import is_long
from stochastic.policies.rules import can_run, plan_by_rule, run_designs
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Settings
from stochastic.site.site import Site

_LAST_STEPS = (4, 24, 96)
_SECONDS = 10.0


def from_rule(site: Site, model: Model, settings: Settings, to_beat: float = np.inf) -> Solution:
    """The best plan that runs the rule's units. A day-ahead schedule takes the most of any day.

    Where the rule's own plan is feasible, this costs no more. But a rule may pay to refill a store,
    which a plan must really fill, so the units of the last steps are then chosen afresh.
    """
    graph, layout, program = model.graph, model.layout, model.program
    if not graph.is_tree or site.repeats or not can_run(site):
        return Solution()
    if is_long(model) and site.folded_levels is not None:  # its plan is slow, and its cost is quick
        [totals] = run_designs([site])
        cost = np.inf if isinstance(totals, str) else totals.weighted_cost(site.cost_weights)
        if cost >= layout.money * to_beat:
            return Solution()
    try:
        plan = plan_by_rule(site, graph)
    except InfeasibleError:
        return Solution()
    x = np.zeros(model.width)
    for index in layout.decisions:
        column = layout.columns[index]
        if (decided := plan.decisions.get(column.device, {}).get(column.name)) is not None:
            np.maximum.at(x, model.columns[:, index], decided / column.unit)

    best = settle(program, x, settings.solver)
    for last in _LAST_STEPS:
        if layout.money * best.cost <= plan.cost + 1e-9 * abs(plan.cost) or last >= graph.steps:
            break
        early = model.columns[graph.step < graph.steps - last][:, layout.integer].ravel()
        narrowed = program.fixing(early, x[early].round())
        again = solve(narrowed, 1e-6, Deadline(_SECONDS), settings.solver)
        best = min(best, again, key=lambda solution: solution.cost)
    return Solution(best.x, best.cost)
