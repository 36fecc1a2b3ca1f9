"""A relaxation of day-ahead commitment on the full chain, small enough to solve whole.

Take any policy, and average what it does over all days that reach a node of a lattice. Limits and
balances are linear, so they hold for the averages. So does what carries over, once it is averaged
over the edges into the node: the past and the next move are independent, given the parent. The
schedule is the same on every day, so it keeps its whole numbers. The least cost of such averages
is therefore a lower bound, and the more the lattice remembers, the closer it is.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from stochastic.model import SHARED, Model
from stochastic.program import Program


def pooled(model: Model) -> Program:
    """The model's program with each rule along edges asked only on average, node by node."""
    graph, program = model.graph, model.program
    own = model.row_edge != SHARED
    node = np.where(own, graph.child[model.row_edge], -1 - np.arange(len(own)))
    _, pool = np.unique(np.column_stack([node, model.row_number]), axis=0, return_inverse=True)
    weight = np.where(own, graph.edge_probability[model.row_edge], 1.0)
    mean = sparse.csr_array((weight / np.bincount(pool, weight)[pool], (pool, np.arange(len(own)))))
    return replace(
        program,
        matrix=sparse.csr_array(mean @ program.matrix),
        row_lower=np.asarray(mean @ program.row_lower),
        row_upper=np.asarray(mean @ program.row_upper),
        pairs=program.pairs[:0],  # an average may well both charge and discharge
        families=None,
    )
