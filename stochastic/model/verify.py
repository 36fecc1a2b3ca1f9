"""Check a plan without the solver, and without the assembled program that it was given."""

from collections.abc import Iterator

import numpy as np

from markov.arrays import Floats
from markov.graph import START, Graph
from stochastic.model.stage import LEVEL, ONE, Role, Stage
from stochastic.model.stages import Stages

TOLERANCE = 1e-6
"""As a share of the quantities involved, or of 1 in per-unit if they are smaller."""


def violations(stages: Stages, graph: Graph, values: Floats, cost: float) -> Iterator[str]:
    """Every way in which these values, a row for each edge, fail to be a plan of this cost."""
    if not np.isfinite(values).all():
        yield "a value is not finite"
        return
    yield from _of_links(stages[0], graph, values)
    yield from _of_expectations(stages, graph, values)
    total, turnover = 0.0, 1.0
    for stage, edges in stages.by_edge(graph).groups():
        step = graph.step[graph.child[edges[0]]]
        yield from (f"step {step + 1}: {fault}" for fault in of_stage(stage, values[edges]))
        weights = graph.edge_probability[edges]
        total += float(weights @ values[edges] @ stage.cost)
        turnover += float(weights @ abs(values[edges]) @ abs(stage.cost))
    if abs(total - cost) > TOLERANCE * turnover:
        money = stages.layout.money
        yield f"its flows cost {money * total:.8g}, not {money * cost:.8g}"


def of_stage(stage: Stage, values: Floats) -> Iterator[str]:
    """Limits, balances, whole numbers and either-or rules, for each row of values."""
    if not np.isfinite(values).all():
        yield "a value is not finite"
    layout, matrix = stage.layout, stage.matrix.toarray()
    names = [f"{column.name} of {column.device!r}" for column in layout.columns]

    beyond = np.maximum(stage.lower - values, values - stage.upper)
    for column in np.flatnonzero((beyond > TOLERANCE * (1 + abs(values))).any(axis=0)):
        amount = beyond[:, column].max() * layout.unit[column]
        yield f"{names[column]} is {amount:.3g} beyond its limit"

    sums, sizes = values @ matrix.T, abs(values) @ abs(matrix).T
    missed = np.maximum(stage.row_lower - sums, sums - stage.row_upper)
    for row in np.flatnonzero((missed > TOLERANCE * (1 + sizes)).any(axis=0)):
        yield f"{stage.row_names[row]} is missed by {missed[:, row].max():.3g} in per-unit"

    # A billionth of a vast unit is real power, so the room for rounding shrinks with its size.
    room = TOLERANCE / np.maximum(abs(matrix).max(axis=0, initial=0) / 1e4, 1)
    fractional = (abs(values - values.round()) > room).any(axis=0)
    for column in np.flatnonzero(layout.integer & fractional):
        yield f"{names[column]} is not a whole number"

    off_curve = abs(layout.curves.met(values) - values) > TOLERANCE * (1 + abs(values))
    for column in np.flatnonzero(off_curve.any(axis=0)):
        yield f"{names[column]} is not on its curve"

    for one, other in layout.either_or:
        if (np.minimum(values[:, one], values[:, other]) > TOLERANCE).any():
            yield f"{names[one]} and {names[other]} are both above 0"


def _of_expectations(stages: Stages, graph: Graph, values: Floats) -> Iterator[str]:
    for entry, last_steps in stages.layout.expectations:
        line = stages.by_edge(graph).booked(entry)
        period = np.searchsorted(last_steps, graph.step[graph.child])
        excess, size = (
            np.bincount(period, graph.edge_probability * own.sum(axis=1))
            for own in (line * values, abs(line) * (1 + abs(values)))
        )
        if (excess > TOLERANCE * size).any():
            yield f"{entry.item} of {entry.device!r} is missed by {excess.max():.3g} in expectation"


def _of_links(stage: Stage, graph: Graph, values: Floats) -> Iterator[str]:
    """States carry over along every edge, and no decision uses what it cannot know."""
    layout = stage.layout
    at_node = np.zeros((len(graph.step), values.shape[1]))
    at_node[graph.child] = values
    at_step = np.zeros((graph.steps, values.shape[1]))
    at_step[graph.step[graph.child]] = values
    handed_on = np.where(
        (graph.parent == START)[:, np.newaxis],
        layout.initial,
        at_node[graph.parent][:, layout.after],
    )
    node, scheduled, sized = layout.having(Role.NODE), layout.scheduled, layout.having(Role.SIZE)
    sizes = values[0, layout.sizes][layout.which_size]
    for fault, found, due in (
        ("the constant is not 1", values[:, ONE], 1.0),
        ("it assumes other weather than its node's", values[:, LEVEL], graph.level[graph.child]),
        ("a state does not carry over", values[:, layout.before], handed_on),
        ("a size changes", values[:, sized], sizes * values[:, [LEVEL]] ** layout.sunlit[sized]),
        ("a node has two decisions", values[:, node], at_node[graph.child][:, node]),
        (
            "the day-ahead schedule depends on the weather",
            values[:, scheduled],
            at_step[graph.step[graph.child]][:, scheduled],
        ),
    ):
        if not np.allclose(found, due, rtol=TOLERANCE, atol=TOLERANCE):
            yield fault
