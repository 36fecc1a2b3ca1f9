"""The fine grid of a level, and the cheapest way along a piece of cost to somewhere on it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.policies.dp.parametric import Pieces

_ROUNDING = 1e-7
"""In cells."""

_VALUES_AT_ONCE = 60_000  # they stay in the cache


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
        from scipy.ndimage import minimum_filter1d

        size, slope = self.size, (pieces.slope * self.spacing)[:, np.newaxis]
        tilted, span = future + slope * np.arange(size), (pieces.end - pieces.start) / self.spacing
        sliding, widths = tilted.copy(), (span + _ROUNDING).clip(max=size).astype(np.int64)
        for width in np.unique(widths[widths > 1]).tolist():
            own = widths == width
            sliding[own] = minimum_filter1d(
                tilted[own], width, 1, None, "nearest", 0, -(width // 2)
            )

        start = self.place(idle + pieces.start[:, np.newaxis])
        end = start + span[:, np.newaxis]
        first, last = np.ceil(start - _ROUNDING), np.floor(end + _ROUNDING)
        rows = size * np.arange(len(tilted))[:, np.newaxis]
        at_first, at_last = (rows + own.clip(0, size - 1).astype(np.int64) for own in (first, last))
        least = np.minimum(sliding.take(at_first), tilted.take(at_last))
        if (overhangs := first < 0).any():
            least[overhangs] = np.minimum.accumulate(tilted, axis=1).take(at_last[overhangs])
        least[first > last] = np.inf
        for place in (start, end) if between else ():
            np.minimum(least, interpolated(tilted, place), out=least)
        least += pieces.cost[:, np.newaxis] - slope * start
        least[(last < 0) | (first >= size)] = np.inf
        return np.asarray(least)

    def best_level(self, pieces: Pieces, future: Floats, idle: Floats) -> Floats:
        """Where each piece ends most cheaply, from a start of its own."""
        points = self.points
        ends = (idle[:, np.newaxis] + np.column_stack([pieces.start, pieces.end])).clip(
            points[0], points[-1]
        )
        is_within = (points >= ends[:, :1]) & (points <= ends[:, 1:])
        costs = np.hstack(
            [interpolated(future, self.place(ends)), np.where(is_within, future, np.inf)]
        )
        levels = np.hstack([ends, np.broadcast_to(points, future.shape)])
        best = (costs + pieces.slope[:, np.newaxis] * (levels - ends[:, :1])).argmin(axis=1)
        return np.asarray(levels[np.arange(len(levels)), best])


def interpolated(tables: Floats, places: Floats, rows: Ints | None = None) -> Floats:
    """Tables at places, in cells, which have a row for each table unless `rows` say which."""
    size = tables.shape[1]
    rows = np.arange(len(tables))[:, np.newaxis] if rows is None else rows
    places = places.clip(0, size - 1)
    below = (places + _ROUNDING).astype(np.int64)
    share, here = places - below, tables.take(below + size * rows)
    share[share < _ROUNDING] = 0  # or a vast neighbour would count
    return np.asarray(
        here + share * (tables.take((below + 1).clip(max=size - 1) + size * rows) - here)
    )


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
