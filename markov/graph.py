"""What a method plans on: nodes that carry a step and its values, and edges that join them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from markov.arrays import Floats, Ints
from markov.process import SUN, Process, joint

if TYPE_CHECKING:
    import networkx as nx

START = -1
"""The parent of the first step's nodes: the site as it stands before the horizon."""

NO_STATE = -1
"""The state of a node that has none: before dawn, or at the mean weather."""

_FADE = 0.6
"""How much of a lattice's memory is left after a step with the highest stakes."""


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes in order of step, and edges in order of child. Probabilities are unconditional.

    In a line or a tree each node has one edge into it, and the two share their number.
    """

    step: Ints
    state: Ints
    level: Floats
    probability: Floats
    parent: Ints
    child: Ints
    edge_probability: Floats
    series: Mapping[str, Floats] = field(default_factory=dict)
    """By "device.key": each uncertain series at each node, as `level` has the sun."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph) or list(self.series) != list(other.series):
            return False
        names = ("values", *(own.name for own in fields(self) if own.name != "series"))
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    @cached_property
    def values(self) -> Floats:
        """A row for each node: the sun's level, and then the series."""
        return np.column_stack([self.level, *self.series.values()])

    def series_of(self, device: str) -> dict[str, Floats]:
        """That device's uncertain series, by key."""
        paths = ((path.rpartition("."), values) for path, values in self.series.items())
        return {key: values for (name, _, key), values in paths if name == device}

    def with_values(self, values: Floats) -> "Graph":
        level, *series = values.T
        return replace(self, level=level, series=dict(zip(self.series, series, strict=True)))

    def describe(self, node: int) -> str:
        """What has come to pass at a node, among all that could at its step."""
        apart = np.ptp(self.values[self.nodes_at(self.step[node])], axis=0) > 0
        parts = [f"the sun at {self.level[node]:.0%} of clear sky"]
        parts += [f"{name} at {values[node]:,.6g}" for name, values in self.series.items()]
        return " and ".join([*compress(parts, apart)] or parts)

    @property
    def steps(self) -> int:
        return int(self.step[-1]) + 1

    @property
    def is_tree(self) -> bool:
        return len(self.child) == len(self.step)

    @cached_property
    def _first_node(self) -> Ints:
        return np.searchsorted(self.step, np.arange(self.steps + 1))

    @cached_property
    def _first_edge(self) -> Ints:
        return np.searchsorted(self.child, self._first_node)

    def nodes_at(self, step: int) -> Ints:
        return np.arange(self._first_node[step], self._first_node[step + 1])

    def edges_into(self, step: int) -> Ints:
        return np.arange(self._first_edge[step], self._first_edge[step + 1])

    def count_paths(self) -> int:
        """How many scenarios the graph holds, counted up to 2⁶³ − 1."""
        paths = np.append(np.zeros(len(self.step)), 1.0)  # the last entry is START
        for step in range(self.steps):
            edges = self.edges_into(step)
            np.add.at(paths, self.child[edges], np.minimum(paths[self.parent[edges]], 2.0**63))
        return min(int(paths[self.nodes_at(self.steps - 1)].sum()), 2**63 - 1)

    def mean(self, values: Floats) -> Floats:
        """The expectation at each step of a quantity that has a value at each node."""
        return np.add.reduceat(self.probability * values, self._first_node[:-1])

    @cached_property
    def paths(self) -> Ints:
        """For a tree: the node of each scenario (row) at each step."""
        nodes = [self.nodes_at(self.steps - 1)]
        for _ in range(self.steps - 1):
            nodes.append(self.parent[nodes[-1]])
        return np.column_stack(nodes[::-1])

    def reweighted(self, weights: Floats) -> tuple["Graph", Ints]:
        """A tree with new probabilities for its scenarios, less those at 0, and the nodes kept."""
        kept = np.flatnonzero(weights)
        nodes, visits = np.unique(self.paths[kept].ravel(), return_inverse=True)
        share = np.asarray(np.bincount(visits, np.repeat(weights[kept], self.steps)), dtype=float)
        parent = np.where(self.step[nodes] > 0, np.searchsorted(nodes, self.parent[nodes]), START)
        weather = self.step[nodes], self.state[nodes], self.level[nodes]
        series = {name: values[nodes] for name, values in self.series.items()}
        return Graph(*weather, share, parent, np.arange(len(nodes)), share, series), nodes

    def to_networkx(self) -> "nx.DiGraph[int]":
        """The same graph, with the arrays as attributes. The node −1 is the start."""
        import networkx as nx

        graph: nx.DiGraph[int] = nx.DiGraph()
        graph.add_node(START, step=-1, state=NO_STATE, level=0.0, probability=1.0)
        names = ("step", "state", "level", "probability")
        for node, row in enumerate(zip(*(getattr(self, n).tolist() for n in names), strict=True)):
            graph.add_node(node, **dict(zip(names, row, strict=True)))
        for name, values in self.series.items():
            nx.set_node_attributes(graph, dict(enumerate(values.tolist())), name)
        edges = self.parent.tolist(), self.child.tolist(), self.edge_probability.tolist()
        graph.add_weighted_edges_from(zip(*edges, strict=True), weight="probability")
        return graph


class Layer(NamedTuple):
    """One step of a graph. Nodes are numbered within their own step."""

    state: Ints
    parent: Ints
    child: Ints
    edge_probability: Floats


def from_layers(process: Process, layers: Sequence[Layer]) -> Graph:
    """Join a layer for each step of the process into a graph."""
    sizes = [len(layer.state) for layer in layers]
    first = np.cumsum([START, 1, *sizes])  # the number of each layer's first node, after START's
    step = np.repeat(np.arange(process.steps), sizes)
    state = np.concatenate([layer.state for layer in layers])
    child = np.concatenate([first[t + 1] + layer.child for t, layer in enumerate(layers)])
    edge_probability = np.concatenate([layer.edge_probability for layer in layers])
    level, *series = np.vstack([process.values(t)[own.state] for t, own in enumerate(layers)]).T
    return Graph(
        step=step,
        state=np.where(step < process.span.start, NO_STATE, state),
        level=level,
        probability=np.asarray(np.bincount(child, edge_probability), dtype=float),
        parent=np.concatenate([first[t] + layer.parent for t, layer in enumerate(layers)]),
        child=child,
        edge_probability=edge_probability,
        series=dict(zip(process.names[1:], series, strict=True)),
    )


def line(process: Process) -> Graph:
    """One path, at the mean values of each step."""
    return path(process.means, process.names)


def path(values: ArrayLike, names: Sequence[str] = (SUN,)) -> Graph:
    """One scenario, whose values are known. They have a row for each step, or are the sun's."""
    level, *series = np.array(values, dtype=float).reshape(-1, len(names)).T
    nodes, certain = np.arange(len(level)), np.ones(len(level))
    states, named = np.full(len(level), NO_STATE), dict(zip(names[1:], series, strict=True))
    return Graph(nodes, states, level, certain, nodes - 1, nodes, certain, named)


def lattice(process: Process) -> Graph:
    """Yan's graph: a node for each step and reachable state, and an edge for each possible move."""
    layers = []
    before, shares = np.zeros(1, dtype=np.int64), np.ones(1)
    for step in range(process.steps):
        states = process.reachable(step)
        flow = joint(shares, process.moves(step)[np.ix_(before, states)])
        child, parent = np.nonzero(flow.T)
        layers.append(Layer(states, parent, child, flow[parent, child]))
        before, shares = states, process.probabilities[step][states]
    return from_layers(process, layers)


def remembering_lattice(process: Process, stakes: Floats, classes: int) -> Graph:
    """A lattice that remembers, roughly, how favourable the past has been.

    Each node is a state and a class of like pasts, with about `classes` for each state.
    A node follows from its parent and the new state alone. So every course of the process takes
    exactly one path, with its true probability, and what comes next depends only on the node.
    """
    layers = []
    state, share, sun = np.zeros(1, dtype=np.int64), np.ones(1), np.zeros(1)
    for step in range(process.steps):
        flow = joint(share, process.moves(step)[state])
        parent, to = np.nonzero(flow)
        mass = flow[parent, to]
        so_far = _FADE ** stakes[step] * sun[parent] + stakes[step] * process.favour(step)[to]
        kind = process.alike(step)[to]
        label = np.zeros(len(to), dtype=np.int64)
        for alike in (kind == k for k in np.unique(kind)):
            label[alike] = label.max() + 1 + _classes(so_far[alike], mass[alike], classes)
        _, first, child = np.unique(label, return_index=True, return_inverse=True)
        order = np.argsort(child, kind="stable")
        layers.append(Layer(to[first], parent[order], child[order], mass[order]))
        state, share = to[first], np.asarray(np.bincount(child, mass), dtype=float)
        sun = np.bincount(child, mass * so_far) / share
    return from_layers(process, layers)


def _classes(values: Floats, mass: Floats, count: int) -> Ints:
    """Group like values. Rare ones weigh more than their due, so the tails keep their classes."""
    if len(values) <= count:
        return np.arange(len(values))
    order = np.argsort(values, kind="stable")
    weight = np.sqrt(mass[order])
    labels = np.empty(len(values), dtype=np.int64)
    labels[order] = count * (weight.cumsum() - weight / 2) // weight.sum()
    return labels
