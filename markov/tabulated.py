"""A process that is given in full: by a chain's matrices, or by scenarios."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints
from markov.process import Process


class Tabulated(Process):
    """It has a table of values and a matrix of moves for each step.

    Noise within a Markov state is written as several states whose rows of moves are the same.
    """

    def __init__(
        self, names: Sequence[str], values: Sequence[Floats], moves: Sequence[Floats]
    ) -> None:
        self.names, self._values, self._moves = tuple(names), values, moves

    @cached_property
    def uncertain(self) -> Bools:
        return np.array([len(own) > 1 for own in self._values])

    def values(self, step: int) -> Floats:
        return self._values[step]

    def moves(self, step: int) -> Floats:
        return self._moves[step]

    def favour(self, step: int) -> Floats:
        """Values alone do not say which is adverse. A `Joint` is told what they cost."""
        return np.ones(len(self._values[step]))

    def changed(self, name: str, factors: Floats, offsets: Floats) -> "Tabulated":
        """With one series times a factor and plus an offset, of which each step has its own."""
        is_named = np.array([own == name for own in self.names])
        rows = zip(self._values, factors, offsets, strict=True)
        values = [np.where(is_named, own * factor + offset, own) for own, factor, offset in rows]
        return Tabulated(self.names, values, self._moves)


def of_scenarios(names: Sequence[str], paths: Floats, probabilities: Floats) -> Tabulated:
    """The tree in which scenarios share a state for as long as all their values have agreed.

    `paths` has a value by scenario, step and series.
    """
    paths, weights = paths[probabilities > 0], probabilities[probabilities > 0]
    values, moves = [], []
    node: Ints = np.zeros(len(paths), dtype=np.int64)
    for seen in paths.transpose(1, 0, 2):
        rows, child = np.unique(np.column_stack([node, seen]), axis=0, return_inverse=True)
        flow = np.zeros((node.max() + 1, len(rows)))
        np.add.at(flow, (node, child), weights)
        values.append(rows[:, 1:])
        moves.append(flow / flow.sum(axis=1, keepdims=True))
        node = child
    return Tabulated(names, values, moves)
