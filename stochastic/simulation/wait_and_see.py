"""Perfect foresight: the least that a day could cost, were all of it known the night before."""

from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.base.errors import NoSolutionError
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import checked
from stochastic.lp.solver import solve
from stochastic.model.assemble import build
from stochastic.model.plan import read_plan
from stochastic.model.stages import Stages
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import Settings
from stochastic.simulation.result import Accounts


@dataclass(frozen=True)
class WaitAndSee:
    """Like a policy, it misses a limit only on a day that cannot keep them, at the same penalty."""

    stages: Stages
    line: Graph
    settings: Settings

    def __call__(self, days: Floats, deadline: Deadline | None = None) -> Accounts:
        """The days have a value by step and parameter.

        The cost is the solver's proved bound for that day. What any policy does on the day is one
        of its plans, so none is under it, unless by missing a limit that could have been kept.
        """
        plans, costs, settings, layout = [], [], self.settings, self.stages.layout
        for values in days:
            model = build(self.stages, self.line.with_values(values))
            limit = Deadline(settings.time_limit, within=deadline)
            for program in (model.program.fixing(model.columns[:, layout.slack], 0), model.program):
                best = solve(program, settings.gap / 10, limit, settings.solver, SMALL_MIP)
                if not best.infeasible:
                    break
            if best.x is None or best.bound == -np.inf:
                raise NoSolutionError("A day with perfect foresight was not solved in time.")
            plan = read_plan(self.stages, model.graph, model.values(best.x))
            bound = checked(layout.money * best.bound, plan.cost, layout.money + plan._turnover)
            plans.append(plan)
            costs.append(plan.cost if bound is None else bound)
        return Accounts.of(plans)._replace(cost=np.array(costs))
