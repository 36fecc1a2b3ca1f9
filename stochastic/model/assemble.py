"""A site on a graph: its stages, copied to every node and joined along every edge."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from markov.graph import START, Graph
from stochastic.base.errors import InputError
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.model.stage import LEVEL, ONE, Layout, Role, Stage
from stochastic.model.stages import Chosen, Stages

GIVEN = -1
"""In place of a program's column, where the value is known beforehand."""

SHARED = -1
"""In place of an edge, for a row about the day-ahead schedule alone, or about an expectation."""

_MOST_VALUES = 30_000_000  # about 10 GB once a solver has its copies


class _Assembly(NamedTuple):
    program: Program
    row_edge: Ints
    row_number: Ints
    stage_rows: sparse.csr_array
    written_for: Ints


@dataclass(frozen=True, eq=False)
class Model:
    """The map from a graph into a program whose objective is the expected cost.

    The program is assembled when it is first asked for, which a large tree's never is.
    """

    stages: Stages
    graph: Graph
    columns: Ints
    """The program's column for each edge and stage column, or `GIVEN`. Sizes are the first."""
    factors: Floats
    """What each is multiplied by. For one that is `GIVEN`, it is the value itself."""

    @cached_property
    def by_edge(self) -> Chosen:
        return self.stages.by_edge(self.graph)

    @cached_property
    def _assembly(self) -> _Assembly:
        return _with_expectations(self, _assemble(self))

    @property
    def program(self) -> Program:
        return self._assembly.program

    @property
    def row_edge(self) -> Ints:
        """The edge for which each row of the program was written, or `SHARED`."""
        return self._assembly.row_edge

    @property
    def row_number(self) -> Ints:
        """Which of its stage's rows each is. Those of expectations come last, and have −1."""
        return self._assembly.row_number

    @property
    def stage_rows(self) -> sparse.csr_array:
        """Each row of the program as it stands in its stage."""
        return self._assembly.stage_rows

    @property
    def written_for(self) -> Ints:
        """An edge for each row of a stage. One that is `SHARED` has the first that it serves."""
        return self._assembly.written_for

    @cached_property
    def width(self) -> int:
        return int(self.columns.max()) + 1

    @cached_property
    def schedule(self) -> Ints:
        """The columns that are decided before the day, without those that follow from them."""
        layout = self.layout
        own = ~layout.having(Role.INCOMING) & (layout.integer | ~layout.commitment)
        return np.unique(self.columns[:, layout.scheduled & own])

    @cached_property
    def column_step(self) -> Ints:
        """The step in which each of the program's columns is decided. For a size it is −1."""
        own = self.layout.having(Role.NODE) | self.layout.having(Role.EDGE)
        steps = np.full(self.width, -1)
        steps[self.columns[:, own]] = self.graph.step[self.graph.child, np.newaxis]
        return steps

    @property
    def layout(self) -> Layout:
        return self.stages.layout

    def values(self, x: Floats) -> Floats:
        """A point of the program, as a stage's columns for each edge."""
        return np.asarray(self.factors * np.append(x, 1.0)[self.columns])

    def units(self, x: Floats) -> Floats:
        """A point's day-ahead whole numbers, with a row for each step."""
        first = np.searchsorted(self.graph.step[self.graph.child], np.arange(self.graph.steps))
        return np.asarray(x[self.columns[np.ix_(first, self.layout.schedule)]].round() + 0.0)

    def cost(self, x: Floats) -> float:
        costs = self.by_edge.each("cost")
        return float(self.graph.edge_probability @ (self.values(x) * costs).sum(axis=1))

    def expectation(self, per_edge: Floats) -> Floats:
        """Weights on each edge's stage columns, as weights on the program's, and a constant."""
        sums = np.zeros(self.width + 1)
        weights = self.graph.edge_probability[:, np.newaxis] * self.factors
        np.add.at(sums, self.columns, weights * per_edge)
        return sums

    def gradients(self, row_duals: Floats) -> Floats:
        """What a unit more of each stage column costs along each edge, given that it is taken."""
        rows = np.flatnonzero(self.row_edge != SHARED)
        edges = self.row_edge[rows]
        duals = sparse.csr_array(
            (row_duals[rows] / self.graph.edge_probability[edges], (edges, rows)),
            shape=(len(self.columns), len(row_duals)),
        )
        costs = self.by_edge.each("cost")
        return np.asarray(costs - (duals @ self.stage_rows).toarray())


def build(stages: Stages, graph: Graph) -> Model:
    """Lay the stages over the graph."""
    layout = stages.layout
    refuse_oversize(layout, len(graph.child))
    if layout.spare.any() and not graph.is_tree:
        stages = stages.map(lambda _, s: replace(s, upper=np.where(layout.spare, np.inf, s.upper)))
    return Model(stages, graph, *_number_columns(layout, graph))


def _assemble(model: Model) -> _Assembly:
    (stages, which), graph, layout = model.by_edge, model.graph, model.layout
    columns, factors, width = model.columns, model.factors, model.width
    by_edge, is_first = model.by_edge.each, np.diff(graph.child, prepend=START) > 0

    # One entry more than there are columns: the last takes what is written to GIVEN.
    cost = model.expectation(by_edge("cost"))
    lower, upper = np.outer([-np.inf, np.inf], np.ones(width + 1))
    integer, own = np.zeros(width + 1, dtype=bool), ~layout.having(Role.INCOMING) & ~layout.sunlit
    # A column of the schedule must keep the bounds of all the nodes that share it.
    np.maximum.at(lower, columns[:, own].ravel(), by_edge("lower")[:, own].ravel())
    np.minimum.at(upper, columns[:, own].ravel(), by_edge("upper")[:, own].ravel())
    integer[columns[:, layout.integer]] = True

    # A row stands once per edge, once per node, or once per stage, by what it mentions.
    stacked, starts = _stacked(stages)
    along_edge = abs(stacked) @ (layout.having(Role.INCOMING) | layout.having(Role.EDGE)) > 0
    waits = ~layout.scheduled & ~np.isin(np.arange(len(own)), [ONE, *layout.sizes])
    shared = abs(stacked) @ waits == 0
    counts = np.diff(starts)[which]
    edge = np.repeat(np.arange(len(which)), counts)
    number = np.arange(len(edge)) - np.repeat(counts.cumsum() - counts, counts)
    row = starts[which[edge]] + number
    opens_stage = np.isin(np.arange(len(which)), np.unique(which, return_index=True)[1])
    needed = np.where(shared[row], opens_stage[edge], is_first[edge] | along_edge[row])
    edge, number, row = edge[needed], number[needed], row[needed]

    stage_rows = stacked[row]
    in_row = np.repeat(np.arange(len(row)), np.diff(stage_rows.indptr))
    place = edge[in_row], stage_rows.indices
    values, kept = stage_rows.data * factors[place], columns[place] != GIVEN
    shift = np.bincount(in_row, values * ~kept, len(row))
    entries = values[kept], (in_row[kept], columns[place][kept])
    at_nodes, kinds = columns[is_first], np.arange(len(layout.pairs))
    z, p, n = (at_nodes[:, own].ravel() for own in layout.curves[:3])
    program = Program(
        cost=cost[:-1],
        lower=lower[:-1],
        upper=upper[:-1],
        integer=integer[:-1],
        matrix=sparse.csr_array(entries, (len(row), width)),
        row_lower=np.concatenate([stage.row_lower for stage in stages])[row] - shift,
        row_upper=np.concatenate([stage.row_upper for stage in stages])[row] - shift,
        offset=float(cost[GIVEN]),
        pairs=at_nodes[:, layout.pairs].reshape(-1, 2),
        families=(graph.step[:, np.newaxis] * len(kinds) + kinds).ravel(),
        curves=Curves(z, p, n, np.tile(layout.curves.curvature, len(at_nodes))),
    )
    return _Assembly(program, np.where(shared[row], SHARED, edge), number, stage_rows, edge)


def _with_expectations(model: Model, assembly: _Assembly) -> _Assembly:
    """With a row for each period of each constraint that holds only in expectation."""
    graph, layout, sums = model.graph, model.layout, []
    for entry, last_steps in layout.expectations:
        by_edge = model.by_edge.booked(entry)
        weights = graph.edge_probability[:, np.newaxis] * model.factors * by_edge
        period = np.searchsorted(last_steps, graph.step[graph.child]).repeat(by_edge.shape[1])
        # What is given goes to one more column, at the end.
        places = period, model.columns.ravel() % (model.width + 1)
        shape, base = (len(last_steps), model.width + 1), abs(by_edge[:, ONE + 1 :]).max() or 1.0
        sums.append(sparse.csr_array((weights.ravel() / base, places), shape=shape))
    if not sums:
        return assembly
    rows, none = sparse.vstack(sums, format="csr"), np.zeros(0)
    rows.eliminate_zeros()
    most, count = -rows[:, [model.width]].toarray().ravel(), rows.shape[0]
    return _Assembly(
        assembly.program.extended(none, none, rows[:, : model.width], most - np.inf, most),
        np.append(assembly.row_edge, np.full(count, SHARED)),
        np.append(assembly.row_number, np.full(count, -1)),
        sparse.vstack([assembly.stage_rows, sparse.csr_array((count, len(layout.columns)))], "csr"),
        assembly.written_for,
    )


def _stacked(stages: Sequence[Stage]) -> tuple[sparse.csr_array, Ints]:
    """The stages' matrices, each under the one before, and the row at which each starts."""
    matrices = [stage.matrix for stage in stages]
    starts = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)])
    sizes = np.concatenate([[0], *(m.indptr[1:] - m.indptr[:-1] for m in matrices)])
    entries = (np.concatenate([getattr(m, name) for m in matrices]) for name in ("data", "indices"))
    stacked = sparse.csr_array((*entries, sizes.cumsum()), (starts[-1], matrices[0].shape[1]))
    stacked.eliminate_zeros()
    return stacked, starts


def refuse_oversize(layout: Layout, edges: float) -> None:
    if (values := edges * len(layout.columns)) > _MOST_VALUES:
        raise InputError(
            f"The model would have about {values:,.0f} variables, and the most is "
            f"{_MOST_VALUES:,}. Use fewer scenarios, steps or states."
        )


def _number_columns(layout: Layout, graph: Graph) -> tuple[Ints, Floats]:
    """Share a column among all edges, or those of a step or a node, or give each its own."""
    edges = np.arange(len(graph.child))
    columns = np.full((len(edges), len(layout.columns)), GIVEN, dtype=np.int64)
    node, edge = layout.having(Role.NODE), layout.having(Role.EDGE)
    columns[:, layout.having(Role.SIZE)], used = layout.which_size, len(layout.sizes)
    for kind, owner in (
        ((node | edge) & layout.scheduled, graph.step[graph.child]),
        (node & ~layout.scheduled, graph.child),
        (edge & ~layout.scheduled, edges),
    ):
        columns[:, kind] = used + owner[:, np.newaxis] * kind.sum() + np.arange(kind.sum())
        used += (owner[-1] + 1) * kind.sum()

    factors = np.ones(columns.shape)
    factors[:, [LEVEL, *np.flatnonzero(layout.sunlit)]] = graph.level[graph.child, np.newaxis]
    first, later = edges[graph.parent == START], edges[graph.parent != START]
    factors[np.ix_(first, layout.before)] = layout.initial
    into_parent = np.searchsorted(graph.child, graph.parent[later])
    columns[np.ix_(later, layout.before)] = columns[np.ix_(into_parent, layout.after)]
    return columns, factors
