"""How well a daily chain foretells days that it was not fitted to.

The measure is the energy score, which for one feature is the continuous ranked probability score
(CRPS). It is proper, and judges values rather than states, so any two models can be compared.
Lower is better. Storage is planned hours ahead, so it is the mean over several lead times.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from markov.arrays import Floats, Ints
from markov.daily_counts import Counts, Days
from markov.score import folds

STATES = (1, 2, 3, 4, 6, 8, 12, 16)
"""The numbers of states that are tried."""

_POOLING_HOURS = (1.0, 2.0, 4.0, 24.0)  # the last is all but one matrix for the whole day
_HALF_LIVES_DAYS = (math.inf, 28.0, 14.0)
_DAYS_AHEAD = 14
_LONGEST_LEAD_HOURS = 8
_TOLERANCE = 0.005  # a less simple model must gain more than this share of the score
_MOST_DAYS = 366  # the work grows with their square
_MOST_SLOTS = 24
_Setting = TypeVar("_Setting")


class HeldOut:
    """Cross-validation on the last year of a record, whose weeks are dealt into five folds."""

    def __init__(self, days: Days) -> None:
        days = days.only(slice(-_MOST_DAYS, None))
        fold = folds(len(days.numbers))
        self._folds = [_Fold(days.only(fold != f), days.only(fold == f)) for f in np.unique(fold)]
        self._scores: dict[tuple[int, float], float] = {}

    def score(self, states: int, pooling_hours: float) -> float:
        """With one state, it is the score of the daily pattern alone."""
        if (key := (states, pooling_hours)) not in self._scores:
            self._scores[key] = _mean([s for fold in self._folds for s in fold.scores(*key)])
        return self._scores[key]

    def persistence(self) -> float:
        """The score of the last value seen, plus the changes that followed it on other days."""
        return _mean([score for fold in self._folds for score in fold.persistence()])

    def best_pooling_hours(self, states: int) -> float:
        return min(_POOLING_HOURS, key=lambda hours: self.score(states, hours))

    def best_states(self, pooling_hours: float, most: int) -> int:
        return _first_good({n: self.score(n, pooling_hours) for n in STATES if n <= most})

    def calibration(self, states: int, pooling_hours: float, quantiles: Floats) -> Floats:
        """How often each feature (row) fell below each quantile of its forecast, a step ahead.

        A value that the forecast holds exactly counts in part (Czado, Gneiting and Held 2009).
        Steps whose value is certain, such as the sun's at night, are left out.
        """
        chances = [fold.chances_below(states, pooling_hours) for fold in self._folds]
        below, up_to = np.concatenate(chances, axis=1)[..., np.newaxis]
        shares = ((quantiles - below) / (up_to - below).clip(1e-12)).clip(0, 1)
        uncertain = up_to - below < 1 - 1e-9
        total, count = (shares * uncertain).sum(axis=0), uncertain.sum(axis=0)
        return np.where(count > 0, total / count.clip(1), quantiles)


def best_half_life_days(days: Days) -> float:
    """How fast old days should fade, as the seasons move on. It is infinite if they need not.

    Folds cannot tell, as they look both ways in time. So from each day on, the daily pattern of
    the days up to it forecasts the two weeks after it.
    """
    days = days.only(slice(-_MOST_DAYS, None))
    slots = days.features.swapaxes(0, 1)[:: math.ceil(days.period / _MOST_SLOTS)]
    apart = np.sum([_apart(own, own) for own in slots], axis=0)

    def score(half_life_days: float) -> float:
        total = 0.0
        for known in range(_DAYS_AHEAD, len(apart)):
            weights = days.only(slice(known)).weights(half_life_days)
            misses = weights @ apart[:known, known : known + _DAYS_AHEAD]
            total += (misses - weights @ apart[:known, :known] @ weights / 2).sum()
        return total

    return _first_good({half_life: score(half_life) for half_life in _HALF_LIVES_DAYS})


def _first_good(scores: Mapping[_Setting, float]) -> _Setting:
    """The first setting that scores about as well as any."""
    good = min(scores.values()) * (1 + _TOLERANCE) + 1e-12
    return next(setting for setting, score in scores.items() if score <= good)


class _Fold:
    """Forecasts of the held-out days, as weights on the days that the chain is fitted to."""

    def __init__(self, fitted: Days, held: Days) -> None:
        self._fitted, self._held, period = fitted, held, held.period
        self._stride = math.ceil(period / _MOST_SLOTS)  # short steps are scored once an hour
        doublings = int(math.log2(max(period * _LONGEST_LEAD_HOURS / 24, 1)))
        self._leads = [2**doubling for doubling in range(doublings + 1)]
        self._ensembles = fitted.features.swapaxes(0, 1)[:: self._stride]
        self._counts: dict[int, Counts] = {}

    def scores(self, states: int, pooling_hours: float) -> Iterator[Floats]:
        """For each lead time, those of the held-out steps."""
        members = self._members(states)
        misses = members @ self._misses
        spreads = members @ self._spreads @ members.swapaxes(1, 2)
        for day, slot, chances in self._forecasts(states, pooling_hours):
            spread = np.einsum("ia,iab,ib->i", chances, spreads[slot], chances)
            yield (chances * misses[slot, :, day]).sum(axis=1) - spread / 2

    def persistence(self) -> Iterator[Floats]:
        for lead in self._leads:
            targets, known = self._targets(lead), self._fitted.with_past(lead)
            for slot in np.unique(targets % self._held.period):
                actual = _changes(self._held, targets, slot, lead)
                if len(usual := _changes(self._fitted, known, slot, lead)):
                    yield _apart(actual, usual).mean(axis=1) - _apart(usual, usual).mean() / 2

    def chances_below(self, states: int, pooling_hours: float) -> Floats:
        """The forecast probability of a value below the actual one, and of one up to it."""
        day, slot, chances = next(self._forecasts(states, pooling_hours))
        weights = np.einsum("ia,iad->id", chances, self._members(states)[slot])
        excess = self._ensembles[slot] - self._held.features[day, slot * self._stride, np.newaxis]
        return np.asarray(np.einsum("id,sidf->sif", weights, [excess < 0, excess <= 0]))

    def _forecasts(self, states: int, pooling_hours: float) -> Iterator[tuple[Ints, Ints, Floats]]:
        """For each lead time: the day and scored slot of each target, and its states' chances."""
        counts = self._counted(states)
        seen = np.take_along_axis(counts.states, self._nearest, axis=0).ravel()
        moves = counts.transitions(pooling_hours)
        for lead in self._leads:
            targets = self._targets(lead)
            day, slot = np.divmod(targets, self._held.period)
            yield day, slot // self._stride, moves[slot, seen[targets - lead]]
            moves = np.roll(moves, lead, axis=0) @ moves

    def _targets(self, lead: int) -> Ints:
        steps = self._held.with_past(lead)
        return np.asarray(steps[steps % self._held.period % self._stride == 0])

    def _counted(self, states: int) -> Counts:
        if states not in self._counts:
            self._counts[states] = Counts(self._fitted, states)
        return self._counts[states]

    def _members(self, states: int) -> Floats:
        """Scored slots × states × fitted days: each day's share of its state."""
        counts = self._counted(states)
        inside = np.eye(counts.shares.shape[1])[counts.states.T[:: self._stride]].swapaxes(1, 2)
        return np.asarray(inside / inside.sum(axis=2, keepdims=True).clip(1))

    @cached_property
    def _nearest(self) -> Ints:
        """For each held-out day and slot, the fitted day that is most like it."""
        slots = zip(*(d.features.swapaxes(0, 1) for d in (self._held, self._fitted)), strict=True)
        return np.column_stack([_apart(held, fitted).argmin(axis=1) for held, fitted in slots])

    @cached_property
    def _misses(self) -> Floats:
        return _apart(self._ensembles, self._held.features.swapaxes(0, 1)[:: self._stride])

    @cached_property
    def _spreads(self) -> Floats:
        return _apart(self._ensembles, self._ensembles)


def _changes(days: Days, steps: Ints, slot: int, lead: int) -> Floats:
    """Over the `lead` steps up to each of these that is in this slot."""
    rows, ends = (
        days.features.reshape(-1, days.features.shape[2]),
        steps[steps % days.period == slot],
    )
    return np.asarray(rows[ends] - rows[ends - lead])


def _apart(some: Floats, others: Floats) -> Floats:
    """The distance of each point from each other. Features are the last axis."""
    pairs = zip(np.moveaxis(some, -1, 0), np.moveaxis(others, -1, 0), strict=True)
    squares = sum((a[..., np.newaxis] - b[..., np.newaxis, :]) ** 2 for a, b in pairs)
    return np.asarray(np.sqrt(squares))


def _mean(scores: list[Floats]) -> float:
    return sum(float(own.sum()) for own in scores) / max(sum(map(len, scores)), 1)
