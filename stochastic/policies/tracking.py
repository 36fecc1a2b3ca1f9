"""An adaptive plan as a policy: solve each step for what came, guided by the nearest node."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import NO_STATE
from stochastic.base.errors import NoSolutionError
from stochastic.lp.solver import settle, solve
from stochastic.model.assemble import Model, build
from stochastic.model.plan import Plan
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages
from stochastic.policies.cuts.training import Training
from stochastic.policies.cuts.value_function import Cuts

_RELUCTANCE = 0.3
"""Leaving the plan's state costs this share of its marginal value, on top of that value."""

_VALUES_WEIGHT, _OTHER_STATE = 4.0, 1.0
"""In the distance to a node, where a state's full range is 1: a series' range, and its future."""


class Tracking:
    """The future costs what the plan's marginal values say, plus any penalty that cuts foresee.

    A marginal value holds only near its node. Feasibility cuts keep an early step from spending
    what a later one must have, and where some miss is unavoidable, cuts on the penalties alone do.
    On the plan's own graph the plan is followed, as far as the feasibility cuts allow.
    """

    def __init__(self, cuts: Cuts, strict: Stages, plan: Plan, dusk: int) -> None:
        stages, layout, model = cuts.stages, cuts.stages.layout, build(strict, plan.graph)
        self._stages, self._graph = cuts.solved, plan.graph
        self._process, self._dusk = cuts.process, dusk
        x, slopes = _with_marginal_values(model, plan)
        ratio = model.layout.unit / layout.unit[~layout.slack]  # the two have their own bases
        self._slopes = slopes * model.layout.money / layout.money / ratio[model.layout.after]
        self._values = np.zeros((len(model.columns), len(layout.columns)))
        self._values[:, ~layout.slack] = model.values(x) * ratio
        self._incoming = self._values[:, layout.before]
        self._span = (stages[0].upper - stages[0].lower)[layout.before].clip(min=1e-9)

        penalties = stages.map(lambda t, own: replace(own, cost=cuts.solved[t].cost * layout.slack))
        self._safety = Cuts(penalties, cuts.process, hard=cuts.hard)
        self._safety.add(cuts.exclusions)
        if cuts.hard:
            Training(self._safety, costs=False).rehearse(policy=self)
        else:
            Training(self._safety).settle(exact=False)

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        edges, (stages, which) = self._graph.edges_into(step), self._stages.at(step, values)
        nodes, decided = self._graph.child[edges], []
        problems = self._safety.at(step, values, markov_states)
        for n, (state, problem) in enumerate(zip(self._safety.free(states), problems, strict=True)):
            distance = self._apart(step, nodes, values[n], markov_states[n])
            distance += (abs(self._incoming[edges] - state) / self._span).sum(axis=1)
            stage, edge, node = stages[which[n]], edges[distance.argmin()], nodes[distance.argmin()]
            target, slope = self._values[edge, stage.layout.after], self._slopes[node]
            follows = distance.min() < 1e-9 and self._safety.allows(step, markov_states[n], target)
            if not follows or (own := _refitted(stage, self._values[edge])) is None:
                problem.steer(stage.cost, target, slope, _RELUCTANCE * abs(slope) + 1e-6)
                own = problem.decide(state, values[n, 0])[1]
            decided.append(own)
        return np.array(decided)

    def _apart(self, step: int, nodes: Ints, values: Floats, markov_state: int) -> Floats:
        """How far what has come to pass is from each of these nodes."""
        process, graph = self._process, self._graph
        possible, alike = process.values(step), process.alike(step)
        planned, states = graph.values[nodes], graph.state[nodes]
        spread = np.append(1.0, np.ptp(possible[:, 1:], axis=0).clip(1e-9))
        distance = _VALUES_WEIGHT * abs(planned - values) / spread
        if step >= self._dusk:
            distance[:, 0] = 0
        # States may have the same values, and yet other futures.
        is_other = (
            (states != NO_STATE) & (alike[states] != alike[markov_state]) & bool(graph.series)
        )
        return np.asarray(distance.sum(axis=1) + _OTHER_STATE * is_other)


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
