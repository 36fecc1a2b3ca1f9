"""Marginal prices along a policy's days: each step's duals, under the policy's own future."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import Graph
from stochastic.lp.batch import Batch
from stochastic.lp.program import Solution
from stochastic.lp.shared_bases import optima
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.model.assemble import build
from stochastic.model.block import Block
from stochastic.model.prices import conditional_duals, loosened, priced_rows
from stochastic.model.stage import Role, Stage
from stochastic.simulation.run import ValuedPolicy

_REACH = 0.002
"""The future's slopes are taken over this share of a state's range, to either side."""

_MORE, _STEEPEST = 1e-3, 1e6
"""Of demand, and of a slope, in per-unit."""

_MOST_NODES_WHOLE = 2000


def duals_along(policy: ValuedPolicy, graph: Graph, values: Floats) -> Floats | None:
    """By node and priced row. `values` are the policy's decisions at each node of the tree.

    A small tree of the whole process has the duals of its own program. A tree of sampled days does
    not, since most of its nodes know their future.
    """
    layout = policy.stages.layout
    if len(values) <= _MOST_NODES_WHOLE and graph.count_paths() == policy.process.count_paths():
        model = build(policy.stages, graph)
        x, slack = np.zeros(model.width + 1), model.columns[:, layout.slack]
        x[model.columns] = values
        return conditional_duals(model, model.program.fixing(slack, x[slack]), Solution(x[:-1]))
    duals = np.zeros((len(values), len(layout.priced)))
    for step in range(graph.steps):
        nodes = graph.nodes_at(step)
        for stage, own in policy.stages.at(step, graph.values[nodes]).groups():
            decided, markov_states = values[nodes[own]], graph.state[nodes[own]].clip(0)
            batch = _with_future(_around(stage, decided), policy, step, decided, markov_states)
            duals[nodes[own]] = _of_more_demand(batch, stage)[:, priced_rows(stage)]
    return np.nan_to_num(duals)


def _of_more_demand(batch: Batch, stage: Stage) -> Floats:
    """A policy often ends on a kink. The duals are those beyond it, if more can be served."""
    more, rows = np.zeros(batch.row_lower.shape[1]), len(stage.row_names)
    more[rows - stage.balances : rows] = _MORE
    raised = replace(batch, row_lower=batch.row_lower + more, row_upper=batch.row_upper + more)
    duals = optima(raised).row_duals
    if len(short := np.flatnonzero(np.isnan(duals).any(axis=1))):
        duals[short] = optima(batch.take(short)).row_duals
    return duals


def _around(stage: Stage, decided: Floats) -> Batch:
    """The step's linear program at each of these decisions, with all that is discrete held."""
    layout = stage.layout
    batch = Block.of(stage).batch().take(np.zeros(len(decided), dtype=np.int64))
    held = ~layout.continuous | layout.having(Role.INCOMING) | layout.slack
    batch = batch.fixing(held, decided[:, held])
    assert stage.stated_upper is not None
    flows, upper = decided[:, layout.pairs], batch.upper[:, layout.pairs]
    batch.upper[:, layout.pairs] = loosened(flows, upper, stage.stated_upper)
    for one, other in (*layout.pairs, *layout.pairs[:, ::-1]):
        if stage.cost[[one, other]].sum() < 0:  # it would pay to do both
            is_lesser = decided[:, one] <= decided[:, other] - NEGLIGIBLE * (one > other)
            batch.upper[is_lesser, one] = 0
    return batch


def _with_future(
    batch: Batch, policy: ValuedPolicy, step: int, decided: Floats, markov_states: Ints
) -> Batch:
    """With a cost on each continuous state that has a kink where the policy left it."""
    process, layout = policy.process, policy.stages.layout
    if step == process.steps - 1:
        return batch
    ends, moves = decided[:, layout.after], process.moves(step + 1)[markov_states]

    def future(states: Floats) -> Floats:
        to_go = np.where(moves > 0, policy.cost_to_go(step + 1, states), 0.0)
        return np.asarray((moves * to_go).sum(axis=1))

    here, lowest, highest = future(ends), batch.lower[0], batch.upper[0]
    for state in np.flatnonzero(layout.continuous[layout.after]):
        column, rises = layout.after[state], []
        for side in (-1, 1):
            moved = ends.copy()
            moved[:, state] += side * _REACH * (highest[column] - lowest[column])
            moved[:, state] = moved[:, state].clip(lowest[column], highest[column])
            rise = (future(moved) - here) / abs(moved - ends)[:, state].clip(NEGLIGIBLE)
            rises.append(np.nan_to_num(rise).clip(-_STEEPEST, _STEEPEST))
        # At a bound there is one slope, and a table need not be convex.
        at_bound = np.array([ends[:, state] - lowest[column], highest[column] - ends[:, state]])
        slopes = np.where(at_bound < NEGLIGIBLE, -np.array(rises[::-1]), rises)
        slopes = (slopes - slopes.sum(axis=0).clip(max=0) / 2).T
        batch = batch.with_pieces(column, ends[:, state], np.full_like(slopes, np.inf), slopes)
    return batch
