"""A lattice that remembers, roughly, how much sun there has been."""

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import Graph, Layer, from_layers
from markov.process import Process, joint

_FADE = 0.6
"""How much of the memory is left after a step with the highest stakes."""


def remembering_lattice(process: Process, stakes: Floats, classes: int) -> Graph:
    """Each node is a state and a class of like pasts, with about `classes` for each state.

    A node follows from its parent and the new state alone. So every course of the weather takes
    exactly one path, with its true probability, and what comes next depends only on the node.
    """
    layers = []
    state, share, sun = np.zeros(1, dtype=np.int64), np.ones(1), np.zeros(1)
    for step in range(process.steps):
        flow = joint(share, process.moves(step)[state])
        parent, to = np.nonzero(flow)
        mass = flow[parent, to]
        so_far = _FADE ** stakes[step] * sun[parent] + stakes[step] * process.favour(step)[to]
        # When the sun has gone for good, the state tells nothing more.
        kind = to if step < process.span.stop else np.zeros_like(to)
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
