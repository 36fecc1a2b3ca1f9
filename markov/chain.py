"""The weather as a Markov chain (Yan et al. 2017, eqs. 10 to 12), and its course over a horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints

_LEAST_CHANCE = 1e-200


def joint(shares: Floats, moves: Floats) -> Floats:
    """The probability of each state (row) and move from it. None that can occur underflows to 0."""
    before = shares[:, np.newaxis]
    return np.where((before > 0) & (moves > 0), np.maximum(before * moves, _LEAST_CHANCE), 0.0)


@dataclass(frozen=True, eq=False)
class Chain:
    """States of the sky. Each row of `transitions` (row = from) sums to 1, as does `initial`."""

    levels: Floats
    """The share of clear-sky output that each state lets through."""
    transitions: Floats
    initial: Floats
    """The distribution of the state in the first sunlit step."""


@dataclass(frozen=True, eq=False)
class Sky:
    """A chain laid over a horizon.

    Before dawn nothing is known, so those steps have a single state, numbered 0. The chain starts
    in the first sunlit step, moves on entering each later one, and rests in the dark.
    """

    chain: Chain
    sunlit: Bools

    @property
    def steps(self) -> int:
        return len(self.sunlit)

    @cached_property
    def dawn(self) -> int:
        """The first sunlit step, or the number of steps if there is none."""
        return int(self.sunlit.argmax()) if self.sunlit.any() else self.steps

    def levels(self, step: int) -> Floats:
        """The level of each state of this step."""
        return np.zeros(1) if step < self.dawn else self.chain.levels

    def moves(self, step: int) -> Floats:
        """The probability of each state of this step (column), given the one before it (row)."""
        if step < self.dawn:
            return np.ones((1, 1))
        if step == self.dawn:
            return self.chain.initial[np.newaxis]
        return self.chain.transitions if self.sunlit[step] else np.eye(len(self.chain.levels))

    @cached_property
    def probabilities(self) -> list[Floats]:
        """The distribution of the state at each step (eq. 12)."""
        shares = [np.ones(1)]
        for step in range(self.steps):
            shares.append(joint(shares[-1], self.moves(step)).sum(axis=0))
        return shares[1:]

    def reachable(self, step: int) -> Ints:
        """The states that can occur at this step."""
        return np.flatnonzero(self.probabilities[step])

    def count_paths(self) -> float:
        """How many courses the weather can take. It is exact up to 2⁵³, and never overflows."""
        paths = np.ones(1)
        if len(self.chain.levels) == 1:
            return 1.0
        for step in range(self.steps):
            paths = np.minimum(paths @ (self.moves(step) > 0), 1e300)
        return float(paths.sum())

    def sample(self, paths: int, seed: int) -> Ints:
        """Random days, as a state per path and step. Asking for more keeps the first ones."""
        draws = np.random.default_rng(seed).random((paths, self.steps))
        states = np.zeros((paths, self.steps), dtype=np.int64)
        before = np.zeros(paths, dtype=np.int64)
        for step in range(self.steps):
            cumulative = self.moves(step).cumsum(axis=1)
            cumulative /= cumulative[:, -1:]  # rounding must not leave room past the last state
            before = states[:, step] = (draws[:, [step]] >= cumulative[before]).sum(axis=1)
        return states

    def levels_along(self, days: Ints) -> Floats:
        """The level at each step of days such as `sample` gives."""
        return np.where(np.arange(self.steps) < self.dawn, 0.0, self.chain.levels[days])
