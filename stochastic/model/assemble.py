"""A site on a graph: its stages, copied to every node and joined along every edge."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from markov.graph import START, Graph
from stochastic.base.errors import InputError
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.model.implied_bounds import bound_either_or, bound_states, refuse_endless_profit
from stochastic.model.per_unit import in_per_unit
from stochastic.model.stage import LEVEL, ONE, Layout, Role, Stage
from stochastic.site.site import Site

GIVEN = -1
"""In place of a program's column, where the value is known beforehand."""

SHARED = -1
"""In place of an edge, for a row that is about the day-ahead schedule alone."""

_MOST_VALUES = 30_000_000  # about 10 GB once a solver has its copies


def compile_stages(site: Site, penalty_per_kwh: float | None = None) -> list[Stage]:
    """A stage for each step, in per-unit. With a penalty they are elastic: feasible at a price."""
    from stochastic.model.step import Step  # Pyomo is slow to import

    stages: list[Stage] = []
    for index in range(site.horizon.steps):
        stage = Step(site, index, penalty_per_kwh).compile()
        refuse_endless_profit(stage, index)
        stages.append(bound_either_or(stage))
    return in_per_unit(bound_states(stages, site.horizon.step_hours))


class _Assembly(NamedTuple):
    program: Program
    row_edge: Ints
    row_number: Ints
    stage_rows: sparse.csr_array
    """Each row of the program as it stands in its stage."""


@dataclass(frozen=True, eq=False)
class Model:
    """The map from a graph into a program whose objective is the expected cost.

    The program is assembled when it is first asked for, which a large tree's never is.
    """

    stages: Sequence[Stage]
    graph: Graph
    columns: Ints
    """The program's column for each edge and stage column, or `GIVEN`."""
    given: Floats
    """The value for each edge and stage column that is `GIVEN`."""

    @cached_property
    def _assembly(self) -> _Assembly:
        return _assemble(self)

    @property
    def program(self) -> Program:
        return self._assembly.program

    @property
    def row_edge(self) -> Ints:
        """The edge for which each row of the program was written, or `SHARED`."""
        return self._assembly.row_edge

    @property
    def row_number(self) -> Ints:
        """Which of its stage's rows each is."""
        return self._assembly.row_number

    @cached_property
    def width(self) -> int:
        return int(self.columns.max()) + 1

    @cached_property
    def schedule(self) -> Ints:
        """The columns that are decided before the day, without those that follow from them."""
        layout = self.layout
        own = ~layout.having(Role.INCOMING) & (layout.integer | ~layout.commitment)
        return np.unique(self.columns[:, layout.scheduled & own])

    @property
    def layout(self) -> Layout:
        return self.stages[0].layout

    def values(self, x: Floats) -> Floats:
        """A point of the program, as a stage's columns for each edge."""
        return np.where(self.columns == GIVEN, self.given, np.append(x, 0.0)[self.columns])

    def cost(self, x: Floats) -> float:
        costs = np.array([stage.cost for stage in self.stages])[self.graph.step[self.graph.child]]
        return float(self.graph.edge_probability @ (self.values(x) * costs).sum(axis=1))

    def gradients(self, row_duals: Floats) -> Floats:
        """What a unit more of each stage column costs along each edge, given that it is taken."""
        rows = np.flatnonzero(self.row_edge != SHARED)
        edges = self.row_edge[rows]
        duals = sparse.csr_array(
            (row_duals[rows] / self.graph.edge_probability[edges], (edges, rows)),
            shape=(len(self.columns), len(row_duals)),
        )
        costs = np.array([stage.cost for stage in self.stages])[self.graph.step[self.graph.child]]
        return np.asarray(costs - (duals @ self._assembly.stage_rows).toarray())


def build(stages: Sequence[Stage], graph: Graph) -> Model:
    """Lay the stages over the graph."""
    layout = stages[0].layout
    refuse_oversize(layout, len(graph.child))
    return Model(stages, graph, *_number_columns(layout, graph))


def _assemble(model: Model) -> _Assembly:
    stages, graph, layout = model.stages, model.graph, model.layout
    columns, given, width = model.columns, model.given, model.width
    # One entry more than there are columns: the last takes what is written to GIVEN.
    cost, lower, upper = np.zeros((3, width + 1))
    integer = np.zeros(width + 1, dtype=bool)
    own = ~layout.having(Role.INCOMING)
    along_edge = layout.having(Role.INCOMING) | layout.having(Role.EDGE)
    varying = ~layout.scheduled & (np.arange(len(own)) != ONE)

    offset, count = 0.0, 0
    terms, row_lower, row_upper, row_edge, row_number, pairs, families = ([] for _ in range(7))
    for step, stage in enumerate(stages):
        edges = graph.edges_into(step)
        here, known, weight = columns[edges], given[edges], graph.edge_probability[edges]
        lower[here[:, own]], upper[here[:, own]] = stage.lower[own], stage.upper[own]
        integer[here[:, layout.integer]] = True
        np.add.at(cost, here, np.outer(weight, stage.cost))
        offset += float(weight @ known @ stage.cost)

        # A row stands once per edge, once per node, or once per step, by what it mentions.
        dense = stage.matrix.toarray()
        first_into_node = np.diff(graph.child[edges], prepend=START) > 0
        needed = first_into_node[:, np.newaxis] | dense[:, along_edge].any(axis=1)
        shared = np.count_nonzero(dense[:, varying], axis=1) == 0
        needed[1:, shared] = False
        edge, row = np.nonzero(needed)
        in_row, in_column = np.nonzero(dense)
        at_edge, term = np.nonzero(needed[:, in_row])
        number = count + needed.cumsum().reshape(needed.shape) - 1
        in_row, in_column, count = in_row[term], in_column[term], count + len(row)
        placed = number[at_edge, in_row], in_column, here[at_edge, in_column]
        terms.append((dense[in_row, in_column], *placed))
        shift = (known @ dense.T)[edge, row]
        row_lower.append(stage.row_lower[row] - shift)
        row_upper.append(stage.row_upper[row] - shift)
        row_number.append(row)
        row_edge.append(np.where(shared[row], SHARED, edges[edge]))

        kinds = np.arange(len(layout.pairs))
        pairs.append(here[first_into_node][:, layout.pairs].reshape(-1, 2))
        families.append(np.tile(step * len(kinds) + kinds, first_into_node.sum()))

    values, rows, in_stage, in_program = map(np.concatenate, zip(*terms, strict=True))
    kept = in_program != GIVEN
    at_nodes = np.searchsorted(graph.child, np.arange(len(graph.step)))[:, np.newaxis]
    z, p, n = (columns[at_nodes, own].ravel() for own in layout.curves[:3])
    program = Program(
        cost=cost[:-1],
        lower=lower[:-1],
        upper=upper[:-1],
        integer=integer[:-1],
        matrix=sparse.csr_array((values[kept], (rows[kept], in_program[kept])), (count, width)),
        row_lower=np.concatenate(row_lower),
        row_upper=np.concatenate(row_upper),
        offset=offset,
        pairs=np.concatenate(pairs),
        families=np.concatenate(families),
        curves=Curves(z, p, n, np.tile(layout.curves.curvature, len(at_nodes))),
    )
    stage_rows = sparse.csr_array((values, (rows, in_stage)), (count, len(layout.columns)))
    return _Assembly(program, np.concatenate(row_edge), np.concatenate(row_number), stage_rows)


def refuse_oversize(layout: Layout, edges: float) -> None:
    if (values := edges * len(layout.columns)) > _MOST_VALUES:
        raise InputError(
            f"The model would have about {values:,.0f} variables, and the most is "
            f"{_MOST_VALUES:,}. Use fewer scenarios, steps or weather states."
        )


def _number_columns(layout: Layout, graph: Graph) -> tuple[Ints, Floats]:
    """Share a column among the edges of a step or of a node, or give each edge its own."""
    edges = np.arange(len(graph.child))
    columns = np.full((len(edges), len(layout.columns)), GIVEN, dtype=np.int64)
    node, edge = layout.having(Role.NODE), layout.having(Role.EDGE)
    used = 0
    for kind, owner in (
        ((node | edge) & layout.scheduled, graph.step[graph.child]),
        (node & ~layout.scheduled, graph.child),
        (edge & ~layout.scheduled, edges),
    ):
        columns[:, kind] = used + owner[:, np.newaxis] * kind.sum() + np.arange(kind.sum())
        used += (owner[-1] + 1) * kind.sum()

    given = np.zeros(columns.shape)
    given[:, ONE], given[:, LEVEL] = 1.0, graph.level[graph.child]
    first, later = edges[graph.parent == START], edges[graph.parent != START]
    given[np.ix_(first, layout.before)] = layout.initial
    into_parent = np.searchsorted(graph.child, graph.parent[later])
    columns[np.ix_(later, layout.before)] = columns[np.ix_(into_parent, layout.after)]
    return columns, given
