"""A relaxation of day-ahead commitment on the full chain, small enough to solve whole.

Take any policy, and average what it does over all days that reach a node of a lattice. Limits and
balances are linear, so they hold for the averages. So does what carries over, once it is averaged
over the edges into the node: the past and the next move are independent, given the parent. The
schedule is the same on every day, so it keeps its whole numbers. The least cost of such averages
is therefore a lower bound on the full chain, and the more the lattice remembers, the closer it is.

All the days that reach a node have its state, and so one stage: its prices, limits and ratios are
the same for them all. That is why noise within a state must be states of its own here. A price that
varied within a node would be correlated with what is bought, and the average would hide that.

Any other whole number, and any either-or rule, is lost in an average: a store that runs on half of
the days is half on. They are kept only at nodes that one past alone reaches.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools
from markov.graph import Graph
from stochastic.lp.program import Program
from stochastic.model.assemble import SHARED, Model


def pooled(model: Model) -> Program:
    """The model's program with each rule along edges asked only on average, node by node."""
    graph, program = model.graph, model.program
    own = model.row_edge != SHARED
    node = np.where(own, graph.child[model.row_edge], -1 - np.arange(len(own)))
    _, pool = np.unique(np.column_stack([node, model.row_number]), axis=0, return_inverse=True)
    weight = np.where(own, graph.edge_probability[model.row_edge], 1.0)
    mean = sparse.csr_array((weight / np.bincount(pool, weight)[pool], (pool, np.arange(len(own)))))
    alone = _has_one_past(graph)
    whole = np.isin(
        np.arange(model.width), [*model.schedule, *model.columns[alone[graph.child]].flat]
    )
    kept = np.repeat(alone, len(model.layout.pairs))
    return replace(
        program,
        integer=program.integer & whole,
        matrix=sparse.csr_array(mean @ program.matrix),
        row_lower=np.asarray(mean @ program.row_lower),
        row_upper=np.asarray(mean @ program.row_upper),
        pairs=program.pairs[kept],
        families=None if program.families is None else program.families[kept],
    )


def _has_one_past(graph: Graph) -> Bools:
    alone = np.append(np.bincount(graph.child) == 1, True)  # the last entry is the start
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        alone[graph.child[edges]] &= alone[graph.parent[edges]]
    return alone[:-1]
