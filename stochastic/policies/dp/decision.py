"""One step's decisions from any state, given tables of what the future costs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.lp.batch import Batch
from stochastic.lp.warm import failure
from stochastic.model.block import Block
from stochastic.policies.dp.axis import chunks
from stochastic.policies.dp.grid import Grid
from stochastic.policies.dp.modes import Changes
from stochastic.policies.dp.parametric import cheapest_points
from stochastic.policies.dp.step_cost import StepCost

_MOST_MODES_TRIED = 3
_REACHES = np.array([0.5, 1, 3, 10, np.inf])
"""In cells from where a step aims to end: up to each, the future is taken to be linear."""

_STEEPEST = 1e6
_THRIFT = 1e-5
"""Of two peaks that cost the same, a policy sets the lower."""


class Aims(NamedTuple):
    """Where some points are to end a step. A point may have several aims."""

    point: Ints
    change: Ints
    coarse: Floats
    fine: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """Each point has incoming `states`, an `outcome` in the block, and a `label` of its future."""

    grid: Grid
    block: Block
    future: Floats

    def decide(self, cost: StepCost, states: Floats, outcome: Ints, label: Ints) -> Floats:
        """The stage's columns for each point. With one continuous state, no solver is needed."""
        decided = self._decide(cost, states, outcome, label)
        if cost.level.backing and (missed := self.block.layout.misses(decided)).any():
            # Between two tiers, the level may back what the lower tier does not.
            own = states[missed], outcome[missed], label[missed]
            decided[missed] = self.settle(cost.changes, self._aims(cost, *own)[0], *own)
        return decided

    def _decide(self, cost: StepCost, states: Floats, outcome: Ints, label: Ints) -> Floats:
        if len(states) == 1 and not self.grid.states.coarse:
            return self._decide_one(cost, states, outcome[0], label[0])
        aims, piece = self._aims(cost, states, outcome, label)
        if len(np.unique(aims.point)) < len(states):
            raise failure()
        if self.grid.states.coarse:
            return self.settle(cost.changes, aims, states, outcome, label)
        return self._read_off(cost, piece, aims.change, states, aims.fine)

    def _decide_one(self, cost: StepCost, states: Floats, outcome: int, label: int) -> Floats:
        """A single point, as along a record, is sooner served by trying each level."""
        grid = self.grid
        move, target, piece = cost.ways_on(outcome, grid.sources(states)[0])
        idle = cost.level.kept * grid.states.values(grid.states.fine, states)
        ends = grid.ends(cost, self.future[label])[target]
        levels, totals = grid.axis.best_ends(cost.pieces.take(piece), ends, idle)
        if not np.isfinite(totals).any():
            raise failure()
        best = (totals + cost.moves.cost[move]).argmin(axis=0, keepdims=True)
        return self._read_off(
            cost, piece[best], cost.moves.change[move[best]], states, levels[best]
        )

    def store_for(self, cost: StepCost, state: Floats, level: float) -> Floats:
        """Columns in which the store, if it is the only continuous state, goes to this level."""
        states, grid = state[np.newaxis], self.grid
        idle = cost.level.kept * grid.states.values(grid.states.fine, states)
        piece = cost.pieces.cost_at(level - idle).argmin(axis=0)
        return self._read_off(cost, piece, 0 * piece, states, np.array([level])).ravel()

    def _read_off(
        self, cost: StepCost, piece: Ints, change: Ints, states: Floats, levels: Floats
    ) -> Floats:
        """The columns lie between the solutions at a piece's ends."""
        fine, layout, level = self.grid.states.fine, self.block.layout, cost.level
        idle = level.kept * self.grid.states.values(fine, states)
        decided = cost.pieces.take(piece).solutions_at(levels - idle)
        decided[:, self.grid.states.discrete] = cost.changes.columns[change]
        decided[:, layout.before] = states
        if fine:
            decided[:, fine.after] = levels
            for hinge in level.hinges:
                decided[:, hinge.column] = hinge.at(levels)
        return layout.curves.met(decided)

    def at_a_set_level(
        self, changes: Changes, state: Floats, label: Ints, level: float | None = None
    ) -> Floats:
        """The columns of a block's one outcome, at this level or that which its bounds hold."""
        grid, block, states = self.grid, self.block, state[np.newaxis]
        assert grid.states.fine is not None
        lower, upper, column = block.lower.copy(), block.upper.copy(), grid.states.fine.after
        if level is not None:
            lower[:, column] = upper[:, column] = level
        changes = grid.modes.leaving(changes, state)
        point = np.zeros(len(changes.source), dtype=np.int64)
        coarse = grid.states.values(grid.states.coarse, states)
        aims = Aims(point, np.arange(len(point)), coarse[point], lower[point, column])
        held = replace(self, block=replace(block, lower=lower, upper=upper))
        return held.settle(changes, aims, states, 0 * label, label).ravel()

    def _aims(
        self, cost: StepCost, states: Floats, outcome: Ints, label: Ints
    ) -> tuple[Aims, Ints]:
        """By point: the best way on from the nearest coarse place, and its piece.

        Off the coarse grid another mode may be better, so then the next best have an aim too.
        """
        grid, axis, moves = self.grid, self.grid.axis, cost.moves
        ends, source = grid.ends(cost, self.future), grid.sources(states)
        idle = cost.level.kept * grid.states.values(grid.states.fine, states)
        first_row, found = label * (len(ends) // len(self.future)), []
        cases, case = np.unique(
            np.column_stack([outcome, first_row, source]), axis=0, return_inverse=True
        )
        for number, (own, row, start) in enumerate(cases):
            points, (move, target, piece) = np.flatnonzero(case == number), cost.ways_on(own, start)
            if not len(move):
                continue
            totals = moves.cost[move, np.newaxis] + np.vstack(
                [
                    axis.cheapest(
                        cost.pieces.take(piece[n]), ends[row + target[n]], idle[points], True
                    )
                    for n in chunks(len(move), axis.size)
                ]
            )
            for _ in range(_MOST_MODES_TRIED if grid.states.coarse else 1):
                best, is_open = totals.argmin(axis=0), np.isfinite(totals).any(axis=0)
                found.append(
                    np.array([points, moves.change[move[best]], target[best], piece[best]])[
                        :, is_open
                    ]
                )
                totals[moves.change[move, np.newaxis] == moves.change[move[best]]] = np.inf
        chosen = np.hstack([np.zeros((4, 0), np.int64), *found])
        point, change, target, piece = chosen[:, chosen[0].argsort(kind="stable")]
        fine = np.zeros(len(point))
        for n in chunks(len(point), axis.size):
            rows = first_row[point[n]] + target[n]
            fine[n] = axis.best_ends(cost.pieces.take(piece[n]), ends[rows], idle[point[n]])[0]
        middles = grid.places.targets.mean(axis=1)
        return Aims(point, change, middles[target % len(middles)], fine), piece

    def settle(
        self, changes: Changes, aims: Aims, states: Floats, outcome: Ints, label: Ints
    ) -> Floats:
        """Solve the step from each point's true state, with the future as it is round each aim.

        That takes the two states' costs one at a time, though a move in both may cost more than
        their sum. So each aim is also tried with its level held, and the tables then judge.
        """
        grid, layout, width = self.grid, self.block.layout, self.block.cost.shape[1]
        fine, count = grid.states.fine, len(aims.point)
        moves = fine and (self.block.lower < self.block.upper)[:, fine.after].any()
        if moves:
            aims = Aims._make(np.tile(own, 2) for own in aims)
        values, mode = changes.columns[aims.change], changes.target[aims.change]
        batch = (
            self.block.batch()
            .take(outcome[aims.point])
            .narrowed(grid.states.discrete, values, values)
        )
        batch, costs = batch.fixing(layout.before, states[aims.point]), batch.cost

        def future(coarse: Floats, fine: Floats) -> Floats:
            return grid.read(self.future, label[aims.point], mode, coarse, fine)

        if fine and moves:
            batch.lower[count:, fine.after] = batch.upper[count:, fine.after] = aims.fine[count:]
            knots = _knots_round(aims.fine, grid.axis.points)
            batch = _with_future(batch, fine.after, knots, future(aims.coarse, knots))
        if coarse := grid.states.coarse:
            knots = _knots_round(aims.coarse, grid.knots)
            heights = future(knots, aims.fine) + _THRIFT * coarse.worst_case * knots
            batch = _with_future(batch, coarse.after, knots, heights)

        decided = cheapest_points(batch, layout)[:, :width]
        if len(decided) > len(states):
            ends = np.nan_to_num(decided[:, layout.after])
            reached = (grid.states.values(own, ends) for own in (coarse, fine))
            totals = (decided * costs).sum(axis=1) + future(*reached)
            order = np.lexsort([totals, aims.point])  # NaN comes last
            decided = decided[order[np.searchsorted(aims.point[order], np.arange(len(states)))]]
        if len(decided) < len(states) or np.isnan(decided).any():
            raise failure()
        return layout.curves.met(decided)


def _with_future(batch: Batch, column: int, knots: Floats, heights: Floats) -> Batch:
    """With a cost on a column that follows these heights, as far as it can while it is convex."""
    middle, sides = len(knots) // 2, []
    for outward in (np.s_[middle::-1], np.s_[middle:]):
        lengths = abs(np.diff(knots[outward], axis=0))
        slopes = np.diff(heights[outward], axis=0) / np.maximum(lengths, 1e-9)
        slopes = np.where(lengths > 1e-9, slopes, 0.0).clip(-_STEEPEST, _STEEPEST)
        lengths[-1] = np.inf
        sides.append((lengths, slopes))
    lengths, slopes = np.array(sides).transpose(1, 0, 2, 3)
    slopes[:, 0] -= slopes[:, 0].sum(axis=0).clip(max=0) / 2  # or it would pay to go both ways
    slopes = np.maximum.accumulate(slopes, axis=1) + _THRIFT / 10
    return batch.with_pieces(column, knots[middle], np.vstack([*lengths]).T, np.vstack([*slopes]).T)


def _knots_round(aims: Floats, points: Floats) -> Floats:
    """A column for each aim, which is the middle one."""
    offsets, places = np.concatenate([-_REACHES[::-1], [0], _REACHES]), np.arange(len(points))
    around = np.interp(aims, points, places) + offsets[:, np.newaxis]
    return np.asarray(np.interp(around, places, points))
