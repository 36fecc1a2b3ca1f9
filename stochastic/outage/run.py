"""Follow an outage from each start, through each history of the units' failures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.errors import InputError
from stochastic.outage.failures import Histories
from stochastic.outage.island import Island, Moment
from stochastic.policies.rules.balance import StepBalance

_AT_ONCE = 12_000  # enough to hide the cost of calling NumPy, and few enough to stay in cache
_MOST_STEPS = 200_000
LONGEST_HOURS = 8784


def steps_in(hours: float, step_hours: float) -> int:
    """The whole steps that an outage touches."""
    if (steps := math.ceil(hours / step_hours - 1e-9)) > _MOST_STEPS:
        raise InputError(
            f"hours: an outage of {hours:g} hours has {steps:,} steps, and at most "
            f"{_MOST_STEPS:,} are followed. Give fewer hours, or longer steps."
        )
    return max(steps, 1)


@dataclass(frozen=True, eq=False)
class Starts:
    """Where outages begin."""

    sun: Floats
    """The clear-sky index at each step of the site, whose last step is followed by its first."""
    rows: Ints
    """The steps at which they begin."""
    probability: Floats
    soc: Floats
    """By store, start and design: the state of charge then."""


class Survived(NamedTuple):
    """The probability that all critical load is served, with a column for each design."""

    by_duration: Floats
    by_start: Floats
    """Through the last step."""


def survived(island: Island, starts: Starts, histories: Histories, steps: int) -> Survived:
    shape = len(starts.rows), island.designs
    if not histories.lives and _needs_no_reserves(island, starts, steps):
        return Survived(np.ones((steps, island.designs)), np.ones(shape))
    by_duration, by_start = np.zeros((steps, island.designs)), np.zeros(shape)
    for paths in _batches(island, starts, histories):
        alive = np.ones((len(paths.start), island.designs), dtype=bool)
        for step in range(steps):
            alive &= ~np.asarray(island.falls_short(paths.advance(step)))
            by_duration[step] += paths.weight @ alive
            if np.count_nonzero(some := np.asarray(alive.any(axis=1))) <= 0.8 * len(alive):
                paths.keep(some)
                if not len(alive := alive[some]):
                    break
        np.add.at(by_start, paths.start, paths.chance[:, np.newaxis] * alive)
    # Sums of probabilities are off in their last digits, and 1 must be 1.
    return Survived(by_duration.round(11), by_start.round(11))


def electric_kw(island: Island, starts: Starts, histories: Histories, steps: int) -> Floats:
    """The expected values of `Island.electric_kw`, each by step and design."""
    sums_kw = np.zeros((3, steps, island.designs))
    for paths in _batches(island, starts, histories):
        shape = len(paths.start), island.designs
        for step in range(steps):
            for total_kw, kw in zip(sums_kw, island.electric_kw(paths.advance(step)), strict=True):
                total_kw[step] += paths.weight @ np.broadcast_to(kw, shape)
    return sums_kw


def _needs_no_reserves(island: Island, starts: Starts, steps: int) -> bool:
    """Whether every step is served with empty stores and tanks. It is asked only if that pays."""
    if 8 * len(starts.sun) > steps * len(starts.rows):
        return False
    empty = island.at_first([0.0] * len(starts.soc), fuel_share=0.0)
    size = max(_AT_ONCE // island.designs, 1)
    for rows in np.split(np.arange(len(starts.sun)), range(size, len(starts.sun), size)):
        balance, _ = island.step(Moment(rows, starts.sun[rows, np.newaxis], {}), empty)
        if np.any(island.falls_short(balance)):
            return False
    return True


class _Paths:
    """Some outages under way. Each is one start with one history."""

    def __init__(self, island: Island, starts: Starts, histories: Histories, numbers: Ints) -> None:
        self._island, self._sun = island, starts.sun
        self._steady_sun = float(starts.sun[0]) if np.ptp(starts.sun) == 0 else None
        self.start, history = np.divmod(numbers, len(histories.probability))
        self.chance = histories.probability[history]
        self.weight = starts.probability[self.start] * self.chance
        self._first = starts.rows[self.start]
        columns = history if histories.is_exact else numbers
        self._lives = {name: own.take(columns, axis=1) for name, own in histories.lives.items()}
        self._energies = island.at_first([*starts.soc[:, self.start]])

    def advance(self, step: int) -> StepBalance:
        rows = self._first + step % len(self._sun)
        rows[rows >= len(self._sun)] -= len(self._sun)
        sun = self._sun[rows, np.newaxis] if self._steady_sun is None else self._steady_sun
        working = {
            name: (lives > step).sum(axis=0, dtype=np.int16)[:, np.newaxis]
            for name, lives in self._lives.items()
        }
        balance, self._energies = self._island.step(Moment(rows, sun, working), self._energies)
        return balance

    def keep(self, kept: Bools) -> None:
        self.start, self.chance = self.start[kept], self.chance[kept]
        self.weight, self._first = self.weight[kept], self._first[kept]
        self._lives = {name: lives.compress(kept, axis=1) for name, lives in self._lives.items()}
        self._energies = {
            key: kwh[kept] if np.ndim(kwh) == 2 else kwh for key, kwh in self._energies.items()
        }


def _batches(island: Island, starts: Starts, histories: Histories) -> Iterator[_Paths]:
    count = len(starts.rows) * len(histories.probability)
    size = max(_AT_ONCE // island.designs, 24)
    for first in range(0, count, size):
        yield _Paths(island, starts, histories, np.arange(first, min(first + size, count)))
