"""Perfect foresight: the least that a day could cost, were its weather known the night before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.backends import SMALL_MIP
from stochastic.budget import Budget
from stochastic.errors import NoSolutionError
from stochastic.model import build
from stochastic.plan import read_plan
from stochastic.settings import Settings
from stochastic.solver import solve
from stochastic.stage import Stage


@dataclass(frozen=True)
class Foresight:
    """It has the elastic stages of a simulation, so it may miss what a policy may, at one price."""

    stages: Sequence[Stage]
    line: Graph
    settings: Settings

    def __call__(self, levels: Floats, budget: Budget | None = None) -> Floats:
        """For each row of levels: the cost, no luck, unserved energy, penalty and discomfort.

        The cost is the solver's proved bound, so no policy is under it on any day.
        """
        books, settings = np.zeros((len(levels), 5)), self.settings
        for day, sun in zip(books, levels, strict=True):
            model = build(self.stages, replace(self.line, level=sun))
            limit = Budget(settings.time_limit, within=budget)
            best = solve(model.program, settings.gap / 10, limit, settings.solver, SMALL_MIP)
            if best.x is None:
                raise NoSolutionError("A day with perfect foresight was not solved in time.")
            plan = read_plan(self.stages, model.graph, model.values(best.x))
            day[:] = best.bound, 0.0, plan.unserved_kwh, plan.penalty, plan.discomfort_degree_hours
        return books
