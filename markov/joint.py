"""Independent processes as one, whose state is that of them all."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints
from markov.process import Process

Costs = Callable[[Process], Sequence[Floats]]
"""For each step of a process: about what that step costs in each of its states."""


class Joint(Process):
    """States are numbered as digits are, with the first part's as the leading one.

    The `costs` say which states are adverse. They are asked for only when that matters.
    """

    def __init__(self, parts: Sequence[Process], costs: Costs) -> None:
        self.parts, self._costs = tuple(parts), costs
        self.names = tuple(name for part in parts for name in part.names)
        self._moves: dict[int, Floats] = {}

    @cached_property
    def uncertain(self) -> Bools:
        return np.asarray(np.any([part.uncertain for part in self.parts], axis=0))

    def values(self, step: int) -> Floats:
        return combinations([part.values(step) for part in self.parts])

    def moves(self, step: int) -> Floats:
        if step not in self._moves:
            self._moves[step] = np.ones((1, 1))
            for part in self.parts:
                self._moves[step] = np.kron(self._moves[step], part.moves(step)).astype(float)
        return self._moves[step]

    def alike(self, step: int) -> Ints:
        return self.state_of(step, np.ix_(*(part.alike(step) for part in self.parts))).ravel()

    def count_paths(self) -> float:
        return min(math.prod(part.count_paths() for part in self.parts), 1e300)

    def state_of(self, step: int, states: Sequence[Ints]) -> Ints:
        """From the state of each part."""
        shape = [len(part.values(step)) for part in self.parts]
        return np.asarray(np.ravel_multi_index(tuple(states), shape))

    def favour(self, step: int) -> Floats:
        """By the expected cost from here on, so a state that bodes ill is adverse too."""
        outlook = self._outlook[step]
        possible = outlook[self.reachable(step)]
        if np.ptp(possible) <= 1e-9 * abs(possible).max():
            return np.ones(len(outlook))
        return np.asarray(((possible.max() - outlook) / np.ptp(possible)).clip(0, 1))

    @cached_property
    def stakes(self) -> Floats:
        """How much each step's news matters: the standard deviation of what it does to the cost."""
        variances = np.zeros(self.steps)
        for step, outlook in enumerate(self._outlook):
            moves, before = self.moves(step), self.probabilities[step - 1] if step else np.ones(1)
            surprise = outlook - (moves @ outlook)[:, np.newaxis]
            variances[step] = before @ (moves * surprise**2).sum(axis=1)
        return np.sqrt(variances)

    @cached_property
    def _outlook(self) -> list[Floats]:
        outlook = list(self._costs(self))
        for step in reversed(range(self.steps - 1)):
            outlook[step] = outlook[step] + self.moves(step + 1) @ outlook[step + 1]
        return outlook


def combinations(tables: Sequence[Floats]) -> Floats:
    """Every way to take a row of each table, side by side. The last table's changes fastest."""
    rows = np.indices([len(table) for table in tables]).reshape(len(tables), -1)
    return np.hstack([table[own] for table, own in zip(tables, rows, strict=True)])
