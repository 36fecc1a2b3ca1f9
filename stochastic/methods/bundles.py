"""A tree cut into bundles: each is a whole subtree, with its own copy of the path down to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from markov.graph import START
from stochastic.model import Model, build
from stochastic.program import Program

_BREAKS = np.array([-1, -0.3, -0.1, -0.03, -0.01, 0, 0.01, 0.03, 0.1, 0.3, 1])
"""Where the proximal parabola is met exactly, as shares of a variable's range from its centre."""


@dataclass(frozen=True, eq=False)
class Bundle:
    model: Model
    nodes: Ints
    """The tree's number of each of its nodes."""
    probability: float
    hedged: list[Ints]
    """For each fork above it, the columns on which all bundles under that fork must agree."""

    @cached_property
    def columns(self) -> Ints:
        return np.concatenate(self.hedged)

    @cached_property
    def span(self) -> Floats:
        """The range of each hedged variable, or 1 where it has none."""
        program = self.model.program
        span = program.upper[self.columns] - program.lower[self.columns]
        return np.where(span > 0, span, 1.0)

    def total(self, per_edge: Floats) -> Floats:
        """For each hedged column, the expected sum of what the tree's edges hold for it."""
        sums = np.zeros(len(self.model.program.cost) + 1)  # the last entry takes what is GIVEN
        weights = self.model.graph.edge_probability[:, np.newaxis]
        np.add.at(sums, self.model.columns, per_edge[self.nodes] * weights)
        return sums[self.columns]

    def weighted(self, weights: Floats) -> Program:
        """The Lagrangian: its own cost, plus `weights` on the hedged variables."""
        cost = self.model.program.cost.copy()
        cost[self.columns] += weights
        return replace(self.model.program, cost=cost)

    def proximal(self, weights: Floats, rho: Floats, centre: Floats) -> Program:
        """The Lagrangian plus ρ/2 (x − centre)², in straight pieces, as HiGHS solves no MIQP.

        Each variable is the sum of its pieces, which fill in order because the parabola is convex.
        A small integer gets a piece for each unit, so for it the parabola is exact.
        """
        program = self.weighted(weights)
        lowest, highest = program.lower[self.columns], program.upper[self.columns]
        whole = program.integer[self.columns, np.newaxis]
        near = centre.round()[:, np.newaxis] + np.array([-1e9, *range(-4, 5), 1e9])
        knots = np.where(whole, near, centre[:, np.newaxis] + np.outer(self.span, _BREAKS))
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


class Cut:
    """A tree cut at the first step that has `wanted` nodes, or as many as it will ever have."""

    def __init__(self, model: Model, wanted: int) -> None:
        self._model = model
        graph = model.graph
        widths = np.bincount(graph.step)
        depth = int(np.argmax(widths >= min(wanted, widths[-1])))
        self.roots = graph.nodes_at(depth)
        """The node at the top of each bundle's subtree."""
        widening = np.flatnonzero(np.diff(widths[: depth + 1], prepend=1))
        self.forks: list[int] = (widening - 1).tolist() or [-1]
        """The steps above the cut after which the tree widens. Step −1 is the start."""

    def __len__(self) -> int:
        return len(self.roots)

    def probability(self, node: int) -> float:
        return 1.0 if node == START else float(self._model.graph.probability[node])

    def lineage(self, index: int) -> list[int]:
        """A bundle's node at each fork, and then its root."""
        graph = self._model.graph
        path = [int(self.roots[index])]
        while path[-1] != START:
            path.append(int(graph.parent[path[-1]]))
        return [path[-2 - step] for step in self.forks] + path[:1]

    def names(self) -> dict[tuple[int, ...], str]:
        """mpi-sppy's name for each beginning of a lineage: ROOT, ROOT_0, ROOT_0_0 and so on."""
        lineages = [tuple(self.lineage(index)) for index in range(len(self))]
        names, children = {lineages[0][:1]: "ROOT"}, dict[str, int]()
        for lineage in lineages:
            for above, here in pairwise(lineage[: n + 1] for n in range(len(lineage))):
                if here not in names:
                    children[names[above]] = children.get(names[above], -1) + 1
                    names[here] = f"{names[above]}_{children[names[above]]}"
        return names

    def bundle(self, index: int) -> Bundle:
        """Build one bundle. It hedges the day-ahead schedule, and the states that cross a fork."""
        root, layout = int(self.roots[index]), self._model.layout
        graph, nodes = self._model.graph.through(root)
        model = build(self._model.stages, graph)
        states = layout.after[~layout.scheduled[layout.after]]
        # Above the cut a bundle has one node per step, so there a step's number is its node's.
        hedged = [model.columns[step, states if step >= 0 else states[:0]] for step in self.forks]
        schedule = np.unique(model.columns[:, layout.scheduled & layout.integer])
        hedged[0] = np.append(schedule, hedged[0])
        return Bundle(model, nodes, self.probability(root), hedged)
