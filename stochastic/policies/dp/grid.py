"""A site's states on their grids, and one step of the backward recursion over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.model.block import Block
from stochastic.model.stage import StateColumns
from stochastic.policies.dp.axis import NO_WAY as NO_WAY
from stochastic.policies.dp.axis import Axis, chunks, interpolated, lower_to
from stochastic.policies.dp.modes import Changes, Modes
from stochastic.policies.dp.parametric import pieces_of
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.dp.states import States, as_level, as_peak
from stochastic.policies.dp.step_cost import Places, StepCost, step_cost

_HOARDING = 1e-7
"""Of two levels that cost the same, a policy keeps the higher."""


@dataclass(frozen=True, eq=False)
class Grid:
    """A table has a row for each mode and coarse place, and a column for each place on the axis.

    For a policy, the places are points, and values between them are interpolated. For a bound they
    are `cells`, and the site may jump to the best point of its cell before each step, for free.
    That is a relaxation: every real path passes through some cells, and costs no less than they do.
    """

    states: States
    modes: Modes
    axis: Axis
    knots: Floats
    """Of the coarse grid."""
    cells: bool = False

    @cached_property
    def places(self) -> Places:
        """A policy may also end within a cell, as a tank must that alone serves a load."""
        knots, coarse = self.knots, self.states.coarse
        points, cells = np.column_stack([knots, knots]), np.column_stack([knots[:-1], knots[1:]])
        if coarse and self.cells:
            if coarse.worst_case:
                cells = np.vstack(
                    [cells, [knots[-1], max(knots[-1], self.states.highest[coarse.after])]]
                )
            return Places(cells, cells, optimistic=True)
        return Places(
            points, np.vstack([points, cells]) if coarse and not coarse.worst_case else points
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.modes) * len(self.places.sources), self.axis.size

    def sources(self, states: Floats) -> Ints:
        """For each row of incoming states: its mode, at the nearest place of the coarse grid."""
        coarse = self.states.values(self.states.coarse, states)
        nearest = abs(coarse[:, np.newaxis] - self.knots).argmin(axis=1)
        return np.asarray(self.modes.of(states) * len(self.knots) + nearest)

    def cost_of(self, block: Block, changes: Changes | None = None) -> StepCost:
        changes = changes or self.modes.changes(block)
        return step_cost(
            block, self.states, self.modes, self.places, changes, self.axis, self.cells
        )

    def ends(self, cost: StepCost, future: Floats) -> Floats:
        """Tables of the future as rows by table and target, with what the level itself costs."""
        level, levels = cost.level, self.axis.points
        if self.cells:
            edges = np.array([levels, levels + self.axis.spacing])
            own = level.least_penalty(*edges) + (level.price * edges).min(axis=0)
        else:
            own = level.penalty(levels) + (level.price - _HOARDING) * levels
        by_place = future.reshape(-1, len(self.places.sources), len(levels))
        if len(self.places.targets) > len(self.places.sources):
            by_place = np.hstack([by_place, np.maximum(by_place[:, :-1], by_place[:, 1:])])
        return np.asarray(by_place.reshape(-1, len(levels)) + own)

    def backward(self, cost: StepCost, future: Floats, labels: Ints) -> Floats:
        """Bellman's equation: a table for each outcome, given which table of the future it has."""
        axis, pieces, ends = self.axis, cost.pieces.without_solutions(), self.ends(cost, future)
        if self.cells and self.states.fine:
            pieces = pieces.widened(cost.level.kept * axis.spacing, axis.spacing)
            cost = replace(cost, pieces=pieces)
        (way, piece), idle, arrivals = cost.ways, cost.level.kept * axis.points, len(cost.target)
        rows = labels[way // arrivals] * (len(ends) // len(future)) + cost.target[way % arrivals]
        arrived = np.full((cost.outcomes * arrivals, axis.size), NO_WAY)
        for own in chunks(len(way), axis.size):
            least = axis.cheapest(pieces.take(piece[own]), ends[rows[own]], idle, not self.cells)
            lower_to(arrived, way[own], least)

        outcome, move = np.indices((cost.outcomes, len(cost.moves.cost))).reshape(2, -1)
        source = outcome * self.shape[0] + cost.moves.source[move]
        arrival, price = outcome * arrivals + cost.moves.arrival[move], cost.moves.cost[move]
        tables = np.full((cost.outcomes * self.shape[0], axis.size), NO_WAY)
        for own in chunks(len(move), axis.size):
            lower_to(tables, source[own], arrived[arrival[own]] + price[own, np.newaxis])
        return tables.reshape(cost.outcomes, *self.shape)

    def read(
        self, tables: Floats, which: Ints, modes: Ints, coarse: Floats, fine: Floats
    ) -> Floats:
        """A policy's tables, each at a state. The arguments broadcast."""
        which, modes, coarse, fine = np.broadcast_arrays(which, modes, coarse, fine)
        count, rows = len(self.knots), tables.reshape(-1, self.axis.size)
        first, along = (which * len(self.modes) + modes) * count, self.axis.place(fine)
        if count == 1:
            return interpolated(rows, along, first)
        place = np.interp(coarse, self.knots, np.arange(count))
        below = place.astype(np.int64)
        beside = [
            interpolated(rows, along, first + own)
            for own in (below, (below + 1).clip(max=count - 1))
        ]
        pairs = np.stack(beside, axis=-1).reshape(-1, 2)
        return interpolated(pairs, (place - below).reshape(-1, 1)).reshape(place.shape)


class Grids:
    """Makes grids of any fineness for one site, from a block of outcomes for each of its steps."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.states = States.of(blocks)
        self.modes, self._blocks = Modes(self.states, blocks), blocks

    def of(self, resolution: Resolution, cells: bool = False) -> Grid:
        axis = self._axis(self.states.fine, resolution.fine_cells) if self.states.fine else Axis()
        if cells and self.states.fine:
            axis = axis._replace(size=axis.size - 1)
        return Grid(self.states, self.modes, axis, self._knots(resolution), cells)

    def _axis(self, state: StateColumns, cells: int) -> Axis:
        """With so many cells or a few more, so that a point lies at each floor or just above it."""
        lowest = min(self.states.lowest[state.after], state.initial)
        span = max(self.states.highest[state.after], state.initial) - lowest
        levels = (as_level(block, state) for block in self._blocks)
        floors = np.unique([kink for level in levels if level for kink in level.kinks()])
        counts = np.arange(cells, cells + cells // 4 + 2)
        above = -np.outer(counts, (floors - lowest) / span).round(7) % 1
        count = int(counts[above.sum(axis=1).round(6).argmin()])
        return Axis(float(lowest), float(span / count), count + 1)

    def _knots(self, resolution: Resolution) -> Floats:
        cells = resolution.coarse_cells
        if not (state := self.states.coarse):
            return np.zeros(1)
        if not state.worst_case:
            return self._axis(state, cells).points
        goes_on = all(as_peak(block, state) for block in self._blocks)
        lowest, highest = state.initial * goes_on, max(self._highest_peak, state.initial) + 1e-6
        likely = np.divide(resolution.likely_peaks_kw, self.states.layout.unit[state.after])
        ranges = [(lowest, highest), *likely.clip(lowest, highest).reshape(-1, 2)]
        knots = np.union1d([np.linspace(a, b, cells + 1) for a, b in ranges], [state.initial])
        # Knots that all but coincide are merged. Both ends stay, or the cells would miss a state.
        is_apart = (np.diff(knots, prepend=-np.inf) > 1e-7) & (knots < highest - 1e-7)
        return np.append(knots[is_apart], highest)

    @cached_property
    def _highest_peak(self) -> float:
        """The most that the site would buy, were a peak all but free and its store to fill up."""
        state, fine, layout, highest = self.states.coarse, self.states.fine, self.states.layout, 0.0
        assert state is not None
        for block in self._blocks:
            if peak := as_peak(block, state):
                batch = block.batch().within(layout.before, 0.0, self.states.highest[layout.after])
                batch = replace(batch.fixing([state.before], 0.0), cost=batch.cost.copy())
                batch.cost[:, peak.rise] = _HOARDING * 100
                batch = (
                    batch.fixing([fine.before], self.states.lowest[fine.after]) if fine else batch
                )
                points = pieces_of(batch, layout, fine.after if fine else None).solutions
                highest = points[..., state.after].max(initial=highest)
        return float(highest)
