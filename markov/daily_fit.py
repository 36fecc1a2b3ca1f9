"""Fit a daily chain to a record of any series."""

import math

import numpy as np

from markov.arrays import Floats
from markov.cluster import bisect, means
from markov.daily import DailyChain
from markov.daily_counts import Counts, Days
from markov.daily_score import HeldOut, best_half_life_days

_USUAL_STATES = 8


class DailyFit:
    """A record, and the settings of its chain. Those that are left out go by held-out score.

    `values` and `features` have a row for each step, from `first_slot` on, and NaN in gaps. States
    are told apart by the features. Only whole days count, and they are counted back from the end.
    A slot gets at most `outcomes` outcomes, or one for each state.
    """

    def __init__(
        self,
        values: Floats,
        features: Floats,
        first_slot: int,
        period: int,
        states: int | None,
        smoothing: bool,
        outcomes: int,
    ) -> None:
        odd = len(values) % period
        by_day = values[odd:].reshape(-1, period, values.shape[1])
        whole = np.flatnonzero(np.isfinite(by_day).all(axis=(1, 2)))
        if len(whole) < 2:
            raise ValueError(f"a chain needs 2 whole days, and the record has {len(whole)}")
        self._values, self._first_slot, self._outcomes = by_day[whole], first_slot + odd, outcomes
        self.days = Days(features[odd:].reshape(len(by_day), period, -1)[whole], whole)
        self.held_out = HeldOut(self.days)
        most = (outcomes + 1) // 2  # which leaves room for noise within a state
        tried = states or min(_USUAL_STATES, most)
        self.pooling_hours = self.held_out.best_pooling_hours(tried) if smoothing else 0.0
        self.states = states or self.held_out.best_states(self.pooling_hours, most)

    def chain(self, names: tuple[str, ...], fading: bool = False) -> DailyChain:
        """With `fading` it is for the days after the record, so old days may weigh less."""
        weights = self.days.weights(best_half_life_days(self.days) if fading else math.inf)
        counts = Counts(self.days, self.states, weights)
        period, count = counts.shares.shape
        width = min(max(self._outcomes, count), len(self._values))
        values, shares = np.zeros((period, width, len(names))), np.zeros((period, width))
        states, transitions = np.full((period, width), -1), np.zeros((period, count, count))
        moves, occurs = counts.transitions(self.pooling_hours), counts.shares > 0
        for slot in range(period):
            state = (occurs[slot].cumsum() - 1)[counts.states[:, slot]]
            like = bisect(self.days.features[:, slot], self._outcomes, state)
            outcome = np.unique(state * width + like, return_inverse=True)[1]
            size, own = outcome.max() + 1, moves[slot][np.ix_(occurs[slot - 1], occurs[slot])]
            values[slot, :size] = means(self._values[:, slot], outcome, weights)
            shares[slot, :size] = np.bincount(outcome, weights).clip(max=1)
            states[slot, outcome] = state
            transitions[slot, : own.shape[0], : own.shape[1]] = own
        by_slot = (np.arange(period) - self._first_slot) % period
        return DailyChain(
            names, values[by_slot], states[by_slot], shares[by_slot], transitions[by_slot]
        )
