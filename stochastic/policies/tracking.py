"""An adaptive plan as a policy: solve each step for its weather, guided by the nearest node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import NoSolutionError
from stochastic.lp.solver import settle, solve
from stochastic.model.assemble import Model, build
from stochastic.model.plan import Plan
from stochastic.model.stage import Stage
from stochastic.policies.cuts.training import Training
from stochastic.policies.cuts.value_function import Cuts

_RELUCTANCE = 0.3
"""Leaving the plan's state costs this share of its marginal value, on top of that value."""

_SUN_WEIGHT = 4.0
"""In the distance to a node, the weather's level counts this many times a state's full range."""


class Tracking:
    """The future costs what the plan's marginal values say, plus any penalty that cuts foresee.

    A marginal value holds only near its node. Feasibility cuts keep an early step from spending
    what a later one must have, and where some miss is unavoidable, cuts on the penalties alone do.
    On the plan's own graph the plan is followed, as far as the feasibility cuts allow.
    """

    def __init__(self, cuts: Cuts, strict: Sequence[Stage], plan: Plan) -> None:
        stages, layout, model = cuts.stages, cuts.stages[0].layout, build(strict, plan.graph)
        self._stages, self._sky, self._graph = cuts.solved, cuts.sky, plan.graph
        x, slopes = _with_marginal_values(model, plan)
        ratio = model.layout.unit / layout.unit[~layout.slack]  # the two have their own bases
        self._slopes = slopes * model.layout.money / layout.money / ratio[model.layout.after]
        self._values = np.zeros((len(model.columns), len(layout.columns)))
        self._values[:, ~layout.slack] = model.values(x) * ratio
        self._incoming = self._values[:, layout.before]
        self._span = (stages[0].upper - stages[0].lower)[layout.before].clip(min=1e-9)

        penalties = [
            replace(stage, cost=solved.cost * layout.slack)
            for stage, solved in zip(stages, cuts.solved, strict=True)
        ]
        self._safety = Cuts(penalties, cuts.sky, hard=cuts.hard)
        self._safety.add(cuts.exclusions)
        if cuts.hard:
            Training(self._safety, costs=False).rehearse(policy=self)
        else:
            Training(self._safety).settle(exact=False)

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        rows = zip(self._safety.free(states), values[:, 0], markov_states.tolist(), strict=True)
        return np.array([self._decide(step, *row) for row in rows])

    def _decide(self, step: int, state: Floats, sun: float, weather: int) -> Floats:
        graph, stage, edges = self._graph, self._stages[step], self._graph.edges_into(step)
        distance = (
            _SUN_WEIGHT * abs(graph.level[graph.child[edges]] - sun) * (step < self._sky.dusk)
        )
        distance += (abs(self._incoming[edges] - state) / self._span).sum(axis=1)
        edge = edges[distance.argmin()]
        target = self._values[edge, stage.layout.after]
        follows = distance.min() < 1e-9 and self._safety.allows(step, weather, target)
        if follows and (planned := _refitted(stage, self._values[edge])) is not None:
            return planned
        slope = self._slopes[graph.child[edge]]
        problem = self._safety.problems[step][weather]
        problem.steer(stage.cost, target, slope, _RELUCTANCE * abs(slope) + 1e-6)
        return problem.decide(state, sun)[1]


def _refitted(stage: Stage, values: Floats) -> Floats | None:
    """A plan's values in an elastic stage, whose hidden columns go by bounds of its own."""
    if not stage.layout.hidden.any():
        return values
    shown = np.flatnonzero(~stage.layout.hidden)
    return solve(stage.relaxation().fixing(shown, values[shown])).x


def _with_marginal_values(model: Model, plan: Plan) -> tuple[Floats, Floats]:
    """The plan as a point of its model, and the marginal cost of each state after each node."""
    graph, layout = model.graph, model.layout
    x = np.zeros(len(model.program.cost))
    for index in layout.decisions:
        column = layout.columns[index]
        decided = plan.decisions[column.device][column.name] / column.unit
        x[model.columns[:, index]] = decided[graph.child]
    if layout.hidden.any():  # a plan leaves them out, and they may be sides of either-or rules
        shown = np.unique(model.columns[:, layout.decisions])
        whole = solve(model.program.within(shown, x[shown] - 1e-7, x[shown] + 1e-7), gap=1.0).x
        x = x if whole is None else whole
    settled = settle(model.program, x)
    if settled.x is None or settled.row_duals is None:
        raise NoSolutionError("The plan does not fit its case, so it cannot guide a policy.")
    slopes = np.zeros((len(graph.step) + 1, len(layout.states)))  # the last row takes the start
    gradients = model.gradients(settled.row_duals)[:, layout.before]
    np.add.at(slopes, graph.parent, graph.edge_probability[:, np.newaxis] * gradients)
    return settled.x, slopes[:-1] / graph.probability[:, np.newaxis]
