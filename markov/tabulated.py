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

    def given(self, step: int, seen: Floats, before: int | None = None) -> Floats:
        """The probability of each state, if it is one of those nearest to the values `seen`.

        Each series counts by its range at the step, and NaN is one that was not seen. States that
        are equally near go by their probability, after the state `before` if that is known.
        """
        states = self.reachable(step)
        possible = self._values[step][states]
        spread = np.where(np.ptp(possible, axis=0) > 0, np.ptp(possible, axis=0), np.inf)
        distance = np.sqrt(np.nansum(((possible - seen) / spread) ** 2, axis=1))
        nearest = np.isin(range(len(self._values[step])), states[distance <= distance.min() + 1e-9])
        weights = nearest * self.probabilities[step]
        if before is not None and (following := nearest * self._moves[step][before]).any():
            weights = following
        return np.asarray(weights / weights.sum())

    def scenarios_from(self, step: int, shares: Floats) -> tuple[Floats, Floats]:
        """For a tree whose states have these shares at a step: `of_scenarios`, turned round."""
        for moves in self._moves[step + 1 :]:
            shares = shares @ moves
        states, path = np.flatnonzero(shares), []
        for later in reversed(range(step, self.steps)):
            path.append(self._values[later][states])
            states = self._moves[later].argmax(axis=0)[states]
        return np.stack(path[::-1], axis=1), shares[shares > 0]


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
