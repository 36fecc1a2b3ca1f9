"""The states of a record of any series, and the transitions between them by time of day.

Each value is replaced by its normal score among those of its slot, which takes out the daily
pattern of both level and spread. A state is a cell of those scores. It thus means the same at
every time of day, such as "far above the usual", and neighbouring slots can pool their counts.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from markov.arrays import Bools, Floats, Ints
from markov.cluster import bisect

_BALANCING_ROUNDS = 30
_LEAST_WEIGHT = 1e-3  # beside the newest day's, so that no probability is too small for a solver


@dataclass(frozen=True, eq=False)
class Days:
    """The whole days of a record. They need not follow each other."""

    features: Floats
    """Days × slots × features."""
    numbers: Ints
    """Of each day in the record."""

    @property
    def period(self) -> int:
        return int(self.features.shape[1])

    def only(self, chosen: Bools | slice) -> Self:
        return type(self)(self.features[chosen], self.numbers[chosen])

    def weights(self, half_life_days: float) -> Floats:
        """Of each day. They sum to 1, and halve with age."""
        ages = self.numbers[-1] - self.numbers
        weights = np.maximum(0.5 ** (ages / half_life_days), _LEAST_WEIGHT)
        return np.asarray(weights / weights.sum())

    def with_past(self, lead: int) -> Ints:
        """The steps, counted through all days, that have the step `lead` before them on record."""
        times = (self.numbers[:, np.newaxis] * self.period + np.arange(self.period)).ravel()
        return np.flatnonzero(times[lead:] - times[:-lead] == lead) + lead

    @cached_property
    def normal_scores(self) -> Floats:
        """A row for each step. A feature weighs as much as it strays from its daily pattern."""
        ordered = np.sort(self.features, axis=0)
        ranks: Floats = np.zeros_like(self.features)
        for slot, feature in np.ndindex(ranks.shape[1:]):
            among, own = ordered[:, slot, feature], self.features[:, slot, feature]
            ranks[:, slot, feature] = among.searchsorted(own) + among.searchsorted(own, "right")
        scores = ndtri(ranks / (2 * len(ranks))).reshape(-1, ranks.shape[2])
        spread = np.sqrt(self.features.var(axis=0).mean(axis=0))
        return np.asarray(scores * spread / scores.std(axis=0).clip(1e-9))


class Counts:
    """Days sorted into at most so many states. A slot may lack some of them.

    The `weights` of the days sum to 1. They set the shares, and every transition counts alike.
    """

    def __init__(self, days: Days, states: int, weights: Floats | None = None) -> None:
        period, cells = days.period, bisect(days.normal_scores, states)
        count, slots = int(cells.max()) + 1, np.arange(len(cells)) % period
        self.states: Ints = cells.reshape(-1, period)
        """Days × slots."""
        self.shares = np.zeros((period, count))
        """How often each state occurs in each slot."""
        each = 1 / len(self.states) if weights is None else weights.repeat(period)
        np.add.at(self.shares, (slots, cells), each)
        self._moves, steps = np.zeros((period, count, count)), days.with_past(1)
        np.add.at(self._moves, (slots[steps], cells[steps - 1], cells[steps]), 1)

    def transitions(self, pooling_hours: float) -> Floats:
        """Slots × states of the slot before × states of this slot.

        A slot borrows the counts of others, with weights that fall by e every `pooling_hours`, and
        gets one extra observation, spread as the states occur. The table is then scaled to the
        slot's own shares (iterative proportional fitting), so the chain keeps the daily pattern.
        With 0 hours, the counts stand as they are (Yan et al. 2017, eq. 10).
        """
        before, after = np.roll(self.shares, 1, axis=0)[..., np.newaxis], self.shares[:, np.newaxis]
        table = self._moves
        if pooling_hours:
            table = np.tensordot(self._weights(pooling_hours), table, 1) + before * after
            for _ in range(_BALANCING_ROUNDS):
                table *= before / table.sum(axis=2, keepdims=True).clip(1e-100)
                table *= after / table.sum(axis=1, keepdims=True).clip(1e-100)
        table = np.where(table.any(axis=2, keepdims=True), table, after)
        return np.asarray(table / table.sum(axis=2, keepdims=True))

    def _weights(self, pooling_hours: float) -> Floats:
        period = len(self.shares)
        apart = abs(np.arange(period) - np.arange(period)[:, np.newaxis])
        hours = np.minimum(apart, period - apart) * 24 / period
        # A slot with one state, as the sun has at night, says nothing of how states move.
        varies = (self.shares > 0).sum(axis=1) > 1
        return np.asarray(np.exp(-hours / pooling_hours) * (varies & np.roll(varies, 1)))
