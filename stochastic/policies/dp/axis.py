"""The fine grid of a level, and the cheapest way along a piece of cost to somewhere on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.policies.dp.parametric import Pieces

NO_WAY = 1e30
"""The cost of a state with no way on. It is finite, so that a probability of 0 cancels it."""

_ROUNDING = 1e-7
"""In cells."""

_VALUES_AT_ONCE = 20_000  # they stay in the cache


class Axis(NamedTuple):
    """Evenly spaced levels. A table has a value at each, and is linear between them."""

    lowest: float = 0.0
    spacing: float = 1.0
    size: int = 1

    @property
    def points(self) -> Floats:
        return self.lowest + self.spacing * np.arange(self.size, dtype=float)

    def place(self, levels: Floats) -> Floats:
        """In cells from the lowest level."""
        return (levels - self.lowest) / self.spacing

    def cheapest(self, pieces: Pieces, future: Floats, idle: Floats, between: bool) -> Floats:
        """For each piece (row) and start (column): the least of its cost plus the future's.

        A start is given as the level that the step would end at, were the store `idle`. `future`
        has a table for each piece. The step may end `between` the points, or only on them.

        Tilted by the piece's slope, a table's least value within reach is a sliding minimum.
        """
        size, slope = self.size, (pieces.slope * self.spacing)[:, np.newaxis]
        tilted = self._barred(pieces, future) + slope * np.arange(size)
        start, end = (
            self.place(idle) + (own / self.spacing)[:, np.newaxis]
            for own in (pieces.start, pieces.end)
        )
        first = size - (size + _ROUNDING - start).clip(0, size).astype(np.int64)
        beyond = (end + (1 + _ROUNDING)).clip(0, size).astype(np.int64)
        least = _least_within(tilted, first, beyond - first)
        for place in (start, end) if between else ():
            np.minimum(least, interpolated(tilted, place), out=least)
        least += pieces.cost[:, np.newaxis] - slope * start
        least[(beyond == 0) | (first == size)] = np.inf
        return least

    def best_ends(self, pieces: Pieces, future: Floats, idle: Floats) -> tuple[Floats, Floats]:
        """Where each piece ends most cheaply from a start of its own, and that with the future."""
        points, room = self.points, _ROUNDING * self.spacing
        start, end = idle + pieces.start, idle + pieces.end
        # The points out of reach stand for the piece's two ends.
        levels = points.clip(start[:, np.newaxis], end[:, np.newaxis]).clip(points[0], points[-1])
        costs = interpolated(self._barred(pieces, future), self.place(levels))
        costs += pieces.slope[:, np.newaxis] * (levels - start[:, np.newaxis])
        best = np.arange(len(levels)), costs.argmin(axis=1)
        is_out = (end < points[0] - room) | (start > points[-1] + room)
        return levels[best], np.where(is_out, np.inf, pieces.cost + costs[best])

    def _barred(self, pieces: Pieces, future: Floats) -> Floats:
        """With no way on from the points under each piece's lowest level."""
        if pieces.lowest.max(initial=-np.inf) == -np.inf:
            return future
        first = self.place(pieces.lowest)[:, np.newaxis] - _ROUNDING
        return np.asarray(future + NO_WAY * (np.arange(self.size) < first))


def _least_within(tables: Floats, first: Ints, count: Ints) -> Floats:
    """In each table, the least of so many values from the first on. That of none is infinite.

    Two runs that are a power of two long cover any range (Bender and Farach-Colton 2000).
    """
    counts = np.arange(count.max(initial=1) + 1)
    powers = np.log2(counts.clip(1)).astype(np.int64)
    runs = np.empty((powers[-1] + 2, tables.size))
    runs[0], runs[-1] = tables.ravel(), np.inf
    for power in range(powers[-1]):
        half, used = 2**power, tables.size - 2 ** (power + 1) + 1
        np.minimum(runs[power, :used], runs[power, half : half + used], out=runs[power + 1, :used])
    left = np.where(counts > 0, powers, len(runs) - 1) * tables.size
    right = left + (counts - 2**powers).clip(0)
    first = first + tables.shape[1] * np.arange(len(tables))[:, np.newaxis]
    halves = (runs.take(first + own.take(count), mode="clip") for own in (left, right))
    return np.asarray(np.minimum(*halves))


def interpolated(tables: Floats, places: Floats, rows: Ints | None = None) -> Floats:
    """Tables at places, in cells, which have a row for each table unless `rows` say which."""
    size = tables.shape[1]
    rows = np.arange(len(tables))[:, np.newaxis] if rows is None else rows
    places = places.clip(0, size - 1)
    below = (places + _ROUNDING).astype(np.int64)
    share, below = places - below, below + size * rows
    share *= share >= _ROUNDING  # or a vast neighbour would count
    here = tables.take(below)
    return np.asarray(here + share * (tables.take(below + 1, mode="clip") - here))


def chunks(rows: int, width: int) -> Iterator[slice]:
    each = max(_VALUES_AT_ONCE // width, 1)
    return (slice(first, first + each) for first in range(0, rows, each))


def lower_to(least: Floats, rows: Ints, values: Floats) -> None:
    """Lower some rows to these values. The rows are in order, and may repeat."""
    starts = np.flatnonzero(np.diff(rows, prepend=-1))
    if values.shape[1] < 512:
        least[rows[starts]] = np.minimum(least[rows[starts]], np.minimum.reduceat(values, starts))
        return
    for row, own in zip(rows[starts], np.split(values, starts[1:]), strict=True):
        np.minimum(least[row], own.min(axis=0), out=least[row])  # far faster on long rows
