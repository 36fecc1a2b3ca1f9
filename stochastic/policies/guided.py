"""An adaptive plan as a policy: solve each step for its weather, guided by the nearest node."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from markov.chain import Sky
from stochastic.model import Model
from stochastic.policies.cuts import Cuts
from stochastic.solver import settle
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

    def __init__(self, stages: Sequence[Stage], sky: Sky, model: Model, x: Floats) -> None:
        layout = stages[0].layout
        self._stages, self._sky, self._graph = stages, sky, model.graph
        self._safety = Cuts([replace(s, cost=s.cost * layout.slack) for s in stages], sky)
        self._values = np.zeros((len(model.columns), len(layout.columns)))
        self._values[:, ~layout.slack] = model.values(x)
        self._incoming = self._values[:, layout.before]
        self._span = stages[0].upper[layout.before].clip(min=1e-9)
        self._slopes = _marginal_values(model, x)

    def decide(self, step: int, weather: int, state: Floats) -> Floats:
        graph, stage = self._graph, self._stages[step]
        edges = graph.edges_into(step)
        distance = _SUN_WEIGHT * abs(
            graph.level[graph.child[edges]] - self._sky.levels(step)[weather]
        )
        distance += (abs(self._incoming[edges] - state) / self._span).sum(axis=1)
        edge = edges[distance.argmin()]
        if distance.min() < 1e-9:
            return np.asarray(self._values[edge])
        slope = self._slopes[graph.child[edge]]
        problem = self._safety.problems[step][weather]
        target = self._values[edge, stage.layout.after]
        problem.steer(stage.cost, target, slope, _RELUCTANCE * abs(slope) + 1e-6)
        return problem.decide(state)


def _marginal_values(model: Model, x: Floats) -> Floats:
    """For each node and state, what one more unit left behind adds to the cost of the future."""
    graph, layout = model.graph, model.layout
    duals = settle(model.program, x).row_duals
    slopes = np.zeros((len(graph.step) + 1, len(layout.states)))  # the last row takes the start
    if duals is not None:
        weights = graph.edge_probability[:, np.newaxis]
        np.add.at(slopes, graph.parent, weights * model.gradients(duals)[:, layout.before])
    return np.asarray(slopes[:-1] / graph.probability[:, np.newaxis])
