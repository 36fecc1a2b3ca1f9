"""Aversion to dear days, as a change to the stages that no method needs to know about.

The objective becomes (1 − weight) × the expected cost + weight × the CVaR of the whole day's cost,
as seen from before the day: the mean of its dearest 1 − level share. That is the least, over a
threshold, of the threshold plus the expected excess over it, divided by 1 − level.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.model.implied_bounds import finite_upper
from stochastic.model.stage import Column, Role, Stage, StateColumns
from stochastic.model.stages import Stages
from stochastic.runtime.settings import Settings

_COLUMNS = (
    Column("", "cost_so_far", Role.NODE, accounting=True),
    Column("", "cost_so_far", Role.INCOMING, accounting=True),
    Column("", "threshold", Role.NODE, scheduled=True, accounting=True),
    Column("", "excess", Role.NODE, accounting=True),
)


def averse(stages: Stages, settings: Settings) -> Stages:
    """The stages with the cost so far as one more state. Their own columns stay the first."""
    weight, level = settings.risk_weight, settings.risk_level
    if not weight:
        return stages
    layout, width = stages[0].layout, len(stages[0].cost)
    layout = replace(
        layout,
        columns=layout.columns + _COLUMNS,
        states=(*layout.states, StateColumns(width + 1, width, 0.0, None)),
    )
    # The threshold needs bounds, or hedging's Lagrangian would have none.
    reach = sum(
        max(
            float(abs(stage.cost) @ finite_upper(stage)) for stage in (usual, *stages.of_step(step))
        )
        for step, usual in enumerate(stages)
    )

    def changed(step: int, stage: Stage) -> Stage:
        last = step == len(stages) - 1
        rows = np.zeros((2, width + 4))
        rows[0] = *stage.cost, -1, 1, 0, 0  # so far = before + this step's cost
        rows[1, width:] = np.array([-1, 0, 1, 1]) * last  # excess ≥ so far − threshold
        wider = (stage.matrix.shape[0], width + 4), (stage.ledger.shape[0], width + 4)
        return replace(
            stage,
            layout=layout,
            cost=np.append((1 - weight) * stage.cost, [0, 0, weight, weight / (1 - level)]),
            lower=np.append(stage.lower, [-reach, -reach, -reach * last, 0]),
            upper=np.append(stage.upper, [reach, reach, reach * last, 2 * reach * last]),
            matrix=sparse.vstack(
                [sparse.csr_array(rows), _widened(stage.matrix, wider[0])], format="csr"
            ),
            row_lower=np.append([0, 0], stage.row_lower),
            row_upper=np.append([0, np.inf], stage.row_upper),
            row_names=("the cost so far", "the excess cost", *stage.row_names),
            ledger=_widened(stage.ledger, wider[1]),
        )

    return stages.map(changed)


def tail_of(stages: Stages, graph: Graph, values: Floats, settings: Settings) -> float:
    """The CVaR of a plan on a tree, in the case's currency. With no weight on it, it is 0."""
    if not settings.risk_weight:
        return 0.0
    at_nodes = np.einsum("ij,ij->i", values, stages.by_edge(graph).each("cost"))
    day_costs = stages.layout.money * at_nodes[graph.paths].sum(axis=1)
    return cvar(day_costs, graph.probability[graph.paths[:, -1]], settings.risk_level)


def cvar(costs: Floats, probability: Floats, level: float) -> float:
    """The mean of the dearest 1 − level share of a distribution."""
    order = np.argsort(-costs)
    taken = np.diff(np.minimum(probability[order].cumsum(), 1 - level), prepend=0.0)
    return float(taken @ costs[order] / taken.sum())


def _widened(matrix: sparse.csr_array, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)
