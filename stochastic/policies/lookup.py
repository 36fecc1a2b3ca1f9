"""A plan on a lattice, read as a table of decisions (Yan et al. 2017, Table VI)."""

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.model.plan import Plan
from stochastic.model.stage import Layout


class Lookup:
    """Does what the plan does at the node of each Markov state, whatever state the site is in.

    A node holds only the mean over the edges into it, so these decisions cannot be verified.
    """

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._graph = plan.graph
        self._table = np.zeros((len(plan.graph.step), len(layout.columns)))
        for index in layout.decisions:
            column = layout.columns[index]
            self._table[:, index] = plan.decisions[column.device][column.name] / column.unit

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        nodes = self._graph.nodes_at(step)
        return self._table[nodes[self._graph.state[nodes].clip(0).searchsorted(markov_states)]]
