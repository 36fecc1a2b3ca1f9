"""A tree cut into bundles: each is a subtree, with its own copy of the path down to it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from markov.graph import START
from stochastic.lp.program import Program
from stochastic.model.assemble import GIVEN, Model, build

BREAKS = np.array([-1, -0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3, 1])
"""Where the proximal parabola is met exactly, as shares of a variable's range from its centre."""

FINE_BREAKS = np.union1d(BREAKS, np.outer([-1, 1], [3e-3, 1e-3, 3e-4, 1e-4, 1e-5]))
"""With no heuristic to finish the job, the bundles must be able to agree to more digits."""

_MOST_FORKS = 1500  # mpi-sppy makes a communicator for each, and MPICH has 2,048


@dataclass(frozen=True, eq=False)
class Bundle:
    model: Model
    program: Program
    """Over the model's columns: its own, or with the cost of its sizes."""
    nodes: Ints
    """The tree's number of each of its nodes."""
    probability: float
    hedged: list[Ints]
    """For each fork above it, the columns on which all bundles under that fork must agree.

    Every bundle has as many, so one that is hedged at the root already is there as `GIVEN`.
    """
    breaks: Floats = field(default_factory=lambda: BREAKS)

    @cached_property
    def live(self) -> Bools:
        return np.asarray(np.concatenate(self.hedged) != GIVEN)

    @cached_property
    def columns(self) -> Ints:
        return np.concatenate(self.hedged)[self.live]

    @cached_property
    def span(self) -> Floats:
        """The range of each hedged variable, or 1 where it has none."""
        program = self.program
        span = program.upper[self.columns] - program.lower[self.columns]
        return np.where(span > 0, span, 1.0)

    @cached_property
    def kinds(self) -> Ints:
        """The stage's column that each hedged variable is."""
        layout, kind = self.model.layout, np.zeros(self.model.width + 1, dtype=np.int64)
        own = np.setdiff1d(np.flatnonzero(~layout.sunlit), layout.before)
        kind[self.model.columns[:, own]] = own
        return kind[self.columns]

    def places(self, whole: Model) -> Ints:
        """The whole tree's column for each of its own."""
        places = np.zeros(self.model.width + 1, dtype=np.int64)  # the last takes what is GIVEN
        places[self.model.columns] = whole.columns[self.nodes]
        return places[:-1]

    def total(self, per_edge: Floats) -> Floats:
        """For each hedged column, the expected sum of what the tree's edges hold for it."""
        return self.model.expectation(per_edge[self.nodes])[self.columns]

    def weighted(self, weights: Floats) -> Program:
        """The Lagrangian: its own cost, plus `weights` on the hedged variables."""
        cost = self.program.cost.copy()
        cost[self.columns] += weights
        return replace(self.program, cost=cost)

    def proximal(self, weights: Floats, rho: Floats, centre: Floats) -> Program:
        """The Lagrangian plus ρ/2 (x − centre)², in straight pieces, as HiGHS solves no MIQP.

        Each variable is the sum of its pieces, which fill in order because the parabola is convex.
        A small integer gets a piece for each unit, so for it the parabola is exact.
        """
        program = self.weighted(weights)
        lowest, highest = program.lower[self.columns], program.upper[self.columns]
        whole = program.integer[self.columns, np.newaxis]
        units = np.arange(len(self.breaks) - 2) - (len(self.breaks) - 3) // 2
        near = centre.round()[:, np.newaxis] + np.array([-1e9, *units, 1e9])
        knots = np.where(whole, near, centre[:, np.newaxis] + np.outer(self.span, self.breaks))
        knots = knots.clip(lowest[:, np.newaxis], highest[:, np.newaxis])
        owner, piece = np.nonzero(np.diff(knots) > 1e-9)
        left, right = knots[owner, piece], knots[owner, piece + 1]

        pick = sparse.eye_array(len(program.cost), format="csr")[self.columns]
        pieces = sparse.eye_array(len(self.columns), format="csc")[:, owner]
        offset = program.offset + float(rho @ (lowest - centre) ** 2 / 2)
        return replace(program, offset=offset).extended(
            cost=rho[owner] * ((left + right) / 2 - centre[owner]),
            upper=right - left,
            rows=sparse.hstack([pick, -pieces]),
            row_lower=lowest,
            row_upper=lowest,
        )


class Bundles(Protocol):
    """A problem in bundles, which are the leaves of a tree of forks."""

    def __len__(self) -> int: ...

    def lineage(self, index: int) -> tuple[int, ...]:
        """A bundle's node at each fork, and then the one at the top of its subtree."""

    def probability(self, node: int) -> float:
        """That of all the bundles under a node."""

    def bundle(self, index: int) -> Bundle: ...


class Partition:
    """A tree cut at the first step that has `wanted` nodes, or as many as it will ever have.

    The `common` scenarios are taken out first, and every bundle gets its share of each. A rare dark
    day can decide the schedule. Left to one bundle it must be argued for through the weights, which
    is slow and leaves a duality gap; shared, it is heeded by all.
    """

    def __init__(self, model: Model, wanted: int, common: Ints, breaks: Floats = BREAKS) -> None:
        self._model, self._breaks, graph = model, breaks, model.graph
        self._paths = np.column_stack([graph.paths, np.full(len(graph.paths), START)])  # step −1
        weights = graph.probability[graph.paths[:, -1]]
        self._common = np.where(np.isin(np.arange(len(weights)), common), weights, 0.0)
        self._own = (weights - self._common) / (weights - self._common).sum()

        own_paths = graph.paths[self._own > 0]
        widths = 1 + np.count_nonzero(np.diff(own_paths, axis=0), axis=0)
        above = (widths * (np.diff(widths, append=widths[-1]) > 0)).cumsum()
        self._depth = int(np.argmax((widths >= min(wanted, widths[-1])) | (above > _MOST_FORKS)))
        self._first = np.flatnonzero(self._own)[np.unique(own_paths[:, self._depth], True)[1]]
        widening = np.flatnonzero(np.diff(widths[: self._depth + 1], prepend=1))
        self.forks: list[int] = (widening - 1).tolist() or [-1]
        """The steps above the cut after which the tree widens. Step −1 is the start."""
        branching = np.flatnonzero(np.bincount(graph.parent[graph.parent != START]) > 1)
        self._common_forks = np.intersect1d(graph.paths[common], branching)

    def __len__(self) -> int:
        return len(self._first)

    def lineage(self, index: int) -> tuple[int, ...]:
        return tuple(self._paths[self._first[index], [*self.forks, self._depth]].tolist())

    def probability(self, node: int) -> float:
        return float(self._own[self._under(node)].sum())

    def likeliest(self) -> list[Ints]:
        """For each step that forks, the likeliest bundle under each of its nodes."""
        tops = self._paths[:, self._depth]
        order = np.argsort(-np.bincount(tops, self._own)[tops[self._first]], kind="stable")
        nodes = self._paths[self._first[order]]
        return [order[np.unique(nodes[:, step], return_index=True)[1]] for step in self.forks]

    def bundle(self, index: int) -> Bundle:
        """Build one bundle. It hedges the day-ahead schedule, and the states that cross a fork."""
        *forks, top = self.lineage(index)
        own = self._own * self._under(top)
        weights = self._common + own * (1 - self._common.sum()) / own.sum()
        graph, nodes = self._model.graph.reweighted(weights)
        model, layout = build(self._model.stages, graph), self._model.layout
        states = model.columns[:, layout.after[layout.unscheduled]]

        hedged = [
            np.full(states.shape[1], GIVEN)
            if node == START or node in self._common_forks
            else states[np.searchsorted(nodes, node)]
            for node in forks
        ]
        common = states[np.searchsorted(nodes, self._common_forks)].ravel()
        hedged[0] = np.concatenate([model.schedule, common, hedged[0]])
        return Bundle(model, model.program, nodes, float(own.sum()), hedged, self._breaks)

    def _under(self, node: int) -> Bools:
        step = -1 if node == START else self._model.graph.step[node]
        return np.asarray(self._paths[:, step] == node)
