"""An adaptive plan as a policy: solve each step for its weather, guided by the nearest node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from markov.chain import Sky
from stochastic.errors import NoSolutionError
from stochastic.model import Model, build
from stochastic.plan import Plan
from stochastic.policies.cuts import Cuts
from stochastic.policies.training import Training
from stochastic.program import Program
from stochastic.solver import settle, solve
from stochastic.stage import Stage

_RELUCTANCE = 0.3
"""Leaving the plan's state costs this share of its marginal value, on top of that value."""

_SUN_WEIGHT = 4.0
"""In the distance to a node, the weather's level counts this many times a state's full range."""


class Guided:
    """The future costs what the plan's marginal values say, plus any penalty that cuts foresee.

    A marginal value holds only near its node. Cuts trained on the penalties alone keep an early
    step from spending what a later one must have. On the plan's own graph, the plan is followed.
    """

    def __init__(
        self, stages: Sequence[Stage], sky: Sky, strict: Sequence[Stage], plan: Plan
    ) -> None:
        layout, model = stages[0].layout, build(strict, plan.graph)
        self._stages, self._sky, self._graph = stages, sky, plan.graph
        self._safety = Cuts([replace(s, cost=s.cost * layout.slack) for s in stages], sky)
        Training(self._safety).settle(exact=False)
        x, self._slopes = _with_marginal_values(model, plan)
        self._values = np.zeros((len(model.columns), len(layout.columns)))
        self._values[:, ~layout.slack] = model.values(x)
        self._incoming = self._values[:, layout.before]
        self._span = (stages[0].upper - stages[0].lower)[layout.before].clip(min=1e-9)

    def decide(self, step: int, weather: int, state: Floats, level: float | None = None) -> Floats:
        graph, stage = self._graph, self._stages[step]
        edges, sun = (
            graph.edges_into(step),
            self._sky.levels(step)[weather] if level is None else level,
        )
        distance = (
            _SUN_WEIGHT * abs(graph.level[graph.child[edges]] - sun) * (step < self._sky.dusk)
        )
        distance += (abs(self._incoming[edges] - state) / self._span).sum(axis=1)
        edge = edges[distance.argmin()]
        if distance.min() < 1e-9 and (planned := _refitted(stage, self._values[edge])) is not None:
            return planned
        slope = self._slopes[graph.child[edge]]
        problem = self._safety.problems[step][weather]
        target = self._values[edge, stage.layout.after]
        problem.steer(stage.cost, target, slope, _RELUCTANCE * abs(slope) + 1e-6)
        return problem.decide(state, level)[1]


def _refitted(stage: Stage, values: Floats) -> Floats | None:
    """A plan's values in an elastic stage, whose hidden columns go by bounds of its own."""
    if not stage.layout.hidden.any():
        return values
    rules = stage.matrix, stage.row_lower, stage.row_upper
    program = Program(stage.cost, stage.lower, stage.upper, np.zeros(len(values), bool), *rules)
    shown = np.flatnonzero(~stage.layout.hidden)
    return solve(program.fixing(shown, values[shown])).x


def _with_marginal_values(model: Model, plan: Plan) -> tuple[Floats, Floats]:
    """The plan as a point of its model, and the marginal cost of each state after each node."""
    graph, layout = model.graph, model.layout
    x = np.zeros(len(model.program.cost))
    for index in layout.decisions:
        column = layout.columns[index]
        x[model.columns[:, index]] = plan.decisions[column.device][column.name][graph.child]
    settled = settle(model.program, x)
    if settled.x is None or settled.row_duals is None:
        raise NoSolutionError("The plan does not fit its case, so it cannot guide a policy.")
    slopes = np.zeros((len(graph.step) + 1, len(layout.states)))  # the last row takes the start
    gradients = model.gradients(settled.row_duals)[:, layout.before]
    np.add.at(slopes, graph.parent, graph.edge_probability[:, np.newaxis] * gradients)
    return settled.x, slopes[:-1] / graph.probability[:, np.newaxis]
