"""The weather as a Markov chain (Yan et al. 2017, eqs. 10 to 12), and its course over a horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from markov.arrays import Bools, Floats, Ints
from markov.process import SUN, Process

BRIGHTEST = 2.0
"""No level is higher. The edges of clouds can take the sun well past its clear-sky value."""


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
class Sky(Process):
    """A chain laid over a horizon.

    Before dawn nothing is known, so those steps have a single state, numbered 0. The chain starts
    in the first sunlit step, moves on entering each later one, and rests in the dark.
    """

    chain: Chain
    sunlit: Bools

    names = (SUN,)

    @property
    def uncertain(self) -> Bools:
        return self.sunlit

    @cached_property
    def dawn(self) -> int:
        """The first sunlit step, or the number of steps if there is none."""
        return self.span.start

    @cached_property
    def dusk(self) -> int:
        """The step from which on it stays dark."""
        return self.span.stop

    def values(self, step: int) -> Floats:
        return np.zeros((1, 1)) if step < self.dawn else self.chain.levels[:, np.newaxis]

    def favour(self, step: int) -> Floats:
        return self.levels(step)

    def alike(self, step: int) -> Ints:
        """After dusk the state decides nothing."""
        states = super().alike(step)
        return states if step < self.dusk else np.full_like(states, self.reachable(step)[0])

    def count_paths(self) -> float:
        return 1.0 if len(self.chain.levels) == 1 else super().count_paths()

    def moves(self, step: int) -> Floats:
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
