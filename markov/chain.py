"""The weather as a Markov chain (Yan et al. 2017, eqs. 10 to 12), and its course over a horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints

BRIGHTEST = 2.0
"""No level is higher. The edges of clouds can take the sun well past its clear-sky value."""

_LEAST_CHANCE = 1e-200
_JOLTS = 2.5
"""How many moves of a stress day are drawn uniformly, on average. A battery may ride out one."""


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
    forecast: Floats | None = None
    """The level that is forecast for each step."""
    forecast_error: float = 0.2
    """The standard deviation of a forecast's miss."""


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

    @cached_property
    def dusk(self) -> int:
        """The step from which on it stays dark."""
        return self.steps - int(self.sunlit[::-1].argmax()) if self.sunlit.any() else 0

    def levels(self, step: int) -> Floats:
        """The level of each state of this step."""
        return np.zeros(1) if step < self.dawn else self.chain.levels

    def moves(self, step: int) -> Floats:
        """The probability of each state of this step (column), given the one before it (row)."""
        if self.chain.forecast is None or not self.sunlit[step]:
            return self._usual_moves(step)
        moves = self._usual_moves(step) * self._evidence[step]
        return np.asarray(moves / moves.sum(axis=1, keepdims=True))

    def _usual_moves(self, step: int) -> Floats:
        if step < self.dawn:
            return np.ones((1, 1))
        if step == self.dawn:
            return self.chain.initial[np.newaxis]
        return self.chain.transitions if self.sunlit[step] else np.eye(len(self.chain.levels))

    @cached_property
    def _evidence(self) -> dict[int, Floats]:
        """How well each state of a sunlit step explains the forecast, from that step on.

        A forecast is taken as a noisy sight of each step's level. Given all of it, the weather is
        still a Markov chain, whose moves are the usual ones weighted by this.
        """
        chain, later, evidence = self.chain, np.ones(len(self.chain.levels)), {}
        assert chain.forecast is not None
        forecast = np.broadcast_to(chain.forecast, self.steps)
        for step in np.flatnonzero(self.sunlit)[::-1].tolist():
            miss = (chain.levels - forecast[step]) / chain.forecast_error
            # Forecasts do go badly wrong, so no state is ever ruled out.
            evidence[step] = (np.exp(-(miss**2) / 2) + 1e-3) * (later / later.max()).clip(1e-30)
            later = chain.transitions @ evidence[step]
        return evidence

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

    def sample(self, paths: int, seed: int, dark_bias: float = 0.0, stress: bool = False) -> Ints:
        """Random days, as a state per path and step. Asking for more keeps the first ones.

        A `dark_bias` of b makes a move to level 0 e^b times as likely, against one to level 1.
        Under `stress`, a move now and then is uniform over the possible ones, however rare.
        """
        draws = np.random.default_rng(seed).random((paths, self.steps))
        states = np.zeros((paths, self.steps), dtype=np.int64)
        before = np.zeros(paths, dtype=np.int64)
        for step in range(self.steps):
            moves = self._stressed_moves(step) if stress else self.moves(step)
            cumulative = (moves * np.exp(-dark_bias * self.levels(step))).cumsum(axis=1)
            cumulative /= cumulative[:, -1:]  # rounding must not leave room past the last state
            before = states[:, step] = (draws[:, [step]] >= cumulative[before]).sum(axis=1)
        return states

    def log_stress_ratio(self, days: Ints) -> Floats:
        """The log-likelihood ratio of each day: under `stress`, against the chain."""
        ratio = np.zeros(len(days))
        for step in np.flatnonzero(self.sunlit).tolist():
            move = days[:, step - 1] if step else 0, days[:, step]
            ratio += np.log(self._stressed_moves(step)[move]) - np.log(self.moves(step)[move])
        return ratio

    def _stressed_moves(self, step: int) -> Floats:
        moves, share = self.moves(step), _JOLTS / max(self._sunlit_steps, _JOLTS)
        uniform = (moves > 0) / (moves > 0).sum(axis=1, keepdims=True)
        return np.asarray((1 - share) * moves + share * uniform)

    @cached_property
    def _sunlit_steps(self) -> int:
        return int(self.sunlit.sum())

    def levels_along(self, days: Ints) -> Floats:
        """The level at each step of days such as `sample` gives."""
        return np.where(np.arange(self.steps) < self.dawn, 0.0, self.chain.levels[days])

    def nearest(self, step: int, levels: Floats) -> Ints:
        """The state that is nearest to each measured level, among those possible at this step."""
        states = self.reachable(step)
        apart = abs(levels[:, np.newaxis] - self.levels(step)[states])
        return np.asarray(states[apart.argmin(axis=1)])

    def states_along(self, levels: Floats) -> Ints:
        """Measured days as states. In the dark, a day keeps the state that it had."""
        days = np.zeros(levels.shape, dtype=np.int64)
        for step in range(self.dawn, self.steps):
            days[:, step] = (
                self.nearest(step, levels[:, step]) if self.sunlit[step] else days[:, step - 1]
            )
        return days
