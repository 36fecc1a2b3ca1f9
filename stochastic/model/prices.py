"""Marginal prices: the duals of some rows of a plan's program, with its integers fixed."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import NEGLIGIBLE, settle
from stochastic.model.assemble import SHARED, Model
from stochastic.model.plan import Plan
from stochastic.model.stage import Layout, Stage


def priced_rows(stage: Stage) -> Ints:
    return np.array([stage.row_names.index(own.row) for own in stage.layout.priced], np.int64)


def loosened(flows: Floats, upper: Floats, stated_upper: Floats) -> Floats:
    """The bounds of either-or flows, with room above each that binds and is only implied.

    Such a bound follows from the demand, so it would take a part of that demand's price.
    """
    binds = (flows > NEGLIGIBLE) & (flows >= upper - NEGLIGIBLE)
    return np.where(binds, np.minimum(2 * upper, stated_upper), upper)


def conditional_duals(model: Model, program: Program, plan: Solution) -> Floats | None:
    """By node and priced row, given that the node is reached. The program is the model's."""
    assert plan.x is not None
    pairs, duals = program.pairs, plan.row_duals
    first_edges = np.searchsorted(model.graph.child, np.arange(len(model.graph.step)))
    stated = model.by_edge.each("stated_upper")[first_edges].reshape(-1, 2)
    upper = loosened(plan.x[pairs], program.upper[pairs], stated)
    if duals is None or (upper > program.upper[pairs]).any():
        duals = settle(program.within(pairs, program.lower[pairs], upper), plan.x).row_duals
    return None if duals is None else _at_nodes(model, duals)


def with_prices(plan: Plan, layout: Layout, duals: Floats | None) -> Plan:
    """The plan with these duals, by node and priced row, in the case's own units."""
    if duals is None:
        return plan
    books: dict[str, dict[str, Floats]] = {}
    for own, dual in zip(layout.priced, duals.T, strict=True):
        price = dual * own.factor * layout.money / layout.row_unit(own)
        books.setdefault(own.book, {})[own.name] = price + 0.0
    return replace(plan, **books)  # type: ignore[arg-type]


def _at_nodes(model: Model, row_duals: Floats) -> Floats:
    (stages, which), graph = model.by_edge, model.graph
    written = np.flatnonzero(model.row_edge != SHARED)
    edges, wanted = model.row_edge[written], np.array([*map(priced_rows, stages)])
    row, price = np.nonzero(wanted[which[edges]] == model.row_number[written, np.newaxis])
    sums = np.zeros((len(graph.step), len(model.layout.priced)))
    np.add.at(sums, (graph.child[edges[row]], price), row_duals[written[row]])
    return sums / graph.probability[:, np.newaxis]
