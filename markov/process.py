"""What is uncertain over a horizon: named parameters, whose values go by a Markov state."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints

SUN = "sun"
"""The clear-sky index, which every stage takes as a column."""

_LEAST_CHANCE = 1e-200
_JOLTS = 2.5
"""How many moves of a stress day are drawn uniformly, on average. A battery may ride out one."""


def joint(shares: Floats, moves: Floats) -> Floats:
    """The probability of each state (row) and move from it. None that can occur underflows to 0."""
    before = shares[:, np.newaxis]
    return np.where((before > 0) & (moves > 0), np.maximum(before * moves, _LEAST_CHANCE), 0.0)


class Process(ABC):
    """A step's state is known when that step is decided. Before the first, there is one state."""

    names: tuple[str, ...]
    """Of its parameters. In a process that is planned on, the first is `SUN`."""

    @property
    @abstractmethod
    def uncertain(self) -> Bools:
        """For each step, whether the state may change on entering it."""

    @abstractmethod
    def values(self, step: int) -> Floats:
        """Of each parameter (column), in each state of this step (row)."""

    @abstractmethod
    def moves(self, step: int) -> Floats:
        """The probability of each state of this step (column), given the one before it (row)."""

    @abstractmethod
    def favour(self, step: int) -> Floats:
        """How favourable each state is, from 0 to about 1. Trees seek out the worst."""

    def alike(self, step: int) -> Ints:
        """For each state, one that stands for it: the step and its future are the same in both."""
        return np.arange(len(self.values(step)))

    def futures(self, step: int) -> tuple[Ints, Floats]:
        """A label for each state, shared by those that have one future, and each label's moves.

        The moves lead only to states that stand for others. After the last step there are none.
        """
        if step + 1 == self.steps:
            return np.zeros(len(self.values(step)), dtype=np.int64), np.zeros((1, 0))
        moves = np.zeros_like(self.moves(step + 1).T)
        np.add.at(moves, self.alike(step + 1), self.moves(step + 1).T)
        distinct, labels = np.unique(moves.T, axis=0, return_inverse=True)
        return labels, distinct

    @property
    def steps(self) -> int:
        return len(self.uncertain)

    @cached_property
    def span(self) -> range:
        """From the first uncertain step to the last. Before it, there is one state."""
        steps = np.flatnonzero(self.uncertain).tolist()
        return range(steps[0], steps[-1] + 1) if steps else range(self.steps, 0)

    def levels(self, step: int) -> Floats:
        """The clear-sky index in each state of this step."""
        return self.values(step)[:, 0]

    def values_along(self, paths: Ints) -> Floats:
        """By path, step and parameter, for paths such as `sample` gives."""
        return np.stack([self.values(t)[states] for t, states in enumerate(paths.T)], axis=1)

    @cached_property
    def probabilities(self) -> list[Floats]:
        """The distribution of the state at each step (Yan et al. 2017, eq. 12)."""
        shares = [np.ones(1)]
        for step in range(self.steps):
            shares.append(joint(shares[-1], self.moves(step)).sum(axis=0))
        return shares[1:]

    @cached_property
    def means(self) -> Floats:
        """Of each parameter (column), at each step (row)."""
        return np.array([own @ self.values(step) for step, own in enumerate(self.probabilities)])

    def reachable(self, step: int) -> Ints:
        """The states that can occur at this step."""
        return np.flatnonzero(self.probabilities[step])

    def count_paths(self) -> float:
        """How many courses it can take. It is exact up to 2⁵³, and never overflows."""
        paths = np.ones(1)
        for step in range(self.steps):
            paths = np.minimum(paths @ (self.moves(step) > 0), 1e300)
        return float(paths.sum())

    def sample(self, paths: int, seed: int, bias: float = 0.0, stress: bool = False) -> Ints:
        """Random paths, as a state per path and step. Asking for more keeps the first ones.

        A `bias` of b makes a move to a `favour` of 0 e^b times as likely, against one of 1.
        Under `stress`, a move now and then is uniform over the possible ones, however rare.
        """
        draws = np.random.default_rng(seed).random((paths, self.steps))
        states = np.zeros((paths, self.steps), dtype=np.int64)
        before = np.zeros(paths, dtype=np.int64)
        for step in range(self.steps):
            moves = self._stressed_moves(step) if stress else self.moves(step)
            cumulative = (moves * np.exp(-bias * self.favour(step))).cumsum(axis=1)
            cumulative /= cumulative[:, -1:]  # rounding must not leave room past the last state
            before = states[:, step] = (draws[:, [step]] >= cumulative[before]).sum(axis=1)
        return states

    def stratified(self, paths: int, rng: np.random.Generator) -> Ints:
        """Random paths, of which those in a state make each move about as often as is its due."""
        states = np.zeros((paths, self.steps), dtype=np.int64)
        before = np.zeros(paths, dtype=np.int64)
        for step in range(self.steps):
            order, counts = np.lexsort((rng.random(paths), before)), np.bincount(before)
            rank = order.argsort() - (counts.cumsum() - counts)[before]
            draws = (rank + rng.random(len(counts))[before]) / counts[before]
            cumulative = self.moves(step)[before].cumsum(axis=1)
            passed = draws[:, np.newaxis] >= cumulative / cumulative[:, -1:]
            before = states[:, step] = passed.sum(axis=1)
        return states

    def log_stress_ratio(self, paths: Ints) -> Floats:
        """The log-likelihood ratio of each path: under `stress`, against the chain."""
        ratio = np.zeros(len(paths))
        for step in np.flatnonzero(self.uncertain).tolist():
            move = paths[:, step - 1] if step else 0, paths[:, step]
            ratio += np.log(self._stressed_moves(step)[move]) - np.log(self.moves(step)[move])
        return ratio

    def _stressed_moves(self, step: int) -> Floats:
        moves, share = self.moves(step), _JOLTS / max(int(self.uncertain.sum()), _JOLTS)
        uniform = (moves > 0) / (moves > 0).sum(axis=1, keepdims=True)
        return np.asarray((1 - share) * moves + share * uniform)
