"""What a step costs: for each outcome and each move between discrete states, a curve in the level.

Here a discrete state is a mode and a place on the coarse grid. Many moves pose the same program,
which is solved once. They differ only in a cost of their own, such as that of their starts.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.batch import Batch
from stochastic.model.block import Block
from stochastic.model.stage import ONE, StateColumns
from stochastic.policies.dp.axis import Axis
from stochastic.policies.dp.modes import Changes, Modes
from stochastic.policies.dp.parametric import Pieces, pieces_of
from stochastic.policies.dp.states import Level, States, as_level, as_peak
from stochastic.policies.dp.tiers import tiered_pieces


class Places(NamedTuple):
    """Where on the coarse grid a step may begin and end. Each row is a range, or a point twice."""

    sources: Floats
    targets: Floats
    optimistic: bool = False
    """Whether a range counts at its best value, as a bound needs, or at its worst."""


class Moves(NamedTuple):
    """In order of their source. An arrival is a program and a target."""

    source: Ints
    arrival: Ints
    cost: Floats
    change: Ints
    """Of mode."""


@dataclass(frozen=True, eq=False)
class StepCost:
    level: Level
    changes: Changes
    moves: Moves
    program: Ints
    target: Ints
    """Both by arrival."""
    outcomes: int
    programs: int
    pieces: Pieces
    """Those of the first outcome's programs, and then of the next's."""

    @cached_property
    def ways(self) -> tuple[Ints, Ints]:
        """Each piece of each arrival: `outcome × arrivals + arrival`, in order, and the piece."""
        wanted = (self.programs * np.arange(self.outcomes)[:, np.newaxis] + self.program).ravel()
        first, last = np.searchsorted(self.pieces.program, [wanted, wanted + 1])
        way = np.repeat(np.arange(len(wanted)), last - first)
        return way, first[way] + np.arange(len(way)) - np.searchsorted(way, way)

    def ways_on(self, outcome: int, source: int) -> tuple[Ints, Ints, Ints]:
        """The ways from a discrete state in one outcome: the move, target and piece of each."""
        (way, piece), arrivals = self.ways, len(self.target)
        own = slice(*way.searchsorted([outcome * arrivals, (outcome + 1) * arrivals]))
        leaving, move = np.flatnonzero(self.moves.source == source), np.full(arrivals, -1)
        move[self.moves.arrival[leaving]] = leaving
        is_open = move[arrival := way[own] % arrivals] >= 0
        return move[arrival[is_open]], self.target[arrival[is_open]], piece[own][is_open]


def step_cost(
    block: Block,
    states: States,
    modes: Modes,
    places: Places,
    changes: Changes,
    axis: Axis,
    cells: bool,
) -> StepCost:
    """For the outcomes in a block, under these changes of mode. `cells` are those of a bound."""
    batch, discrete, own_rows = block.batch(), states.discrete, modes.own_rows(block)
    vectors = np.stack([block.cost, block.lower, block.upper], axis=1)
    is_felt = block.dense[:, ~own_rows].any(axis=(0, 1)) | (vectors != vectors[0]).any(axis=(0, 1))
    felt, unfelt = discrete & is_felt, discrete & ~is_felt
    apart = changes.columns[:, unfelt[discrete]]
    is_allowed = _allowed(block, discrete, own_rows, changes)
    batch = batch.freeing(own_rows).fixing(unfelt, 0.0)

    level = Level(1.0, 0.0)
    if fine := states.fine:
        level = as_level(block, fine) or level
        reach = np.array([[states.lowest[fine.after], states.highest[fine.after]]])
        batch = _by_change(batch, fine, level).within([fine.after], *_change(level, reach, reach).T)
        batch.cost[:, fine.after] = 0

    batch, source, target, ranges, extra = _coarse_moves(batch, block, states.coarse, places)
    change, move = (
        own.ravel() for own in np.meshgrid(np.flatnonzero(is_allowed), np.arange(len(source)))
    )
    settings, setting = np.unique(changes.columns[:, felt[discrete]], axis=0, return_inverse=True)
    distinct, span = np.unique(ranges.round(9), axis=0, return_inverse=True)
    pairs, program = np.unique(setting[change] * len(distinct) + span[move], return_inverse=True)
    targets = len(modes) * len(places.targets)
    arrivals, arrival = np.unique(
        program * targets + changes.target[change] * len(places.targets) + target[move],
        return_inverse=True,
    )
    source = changes.source[change] * len(places.sources) + source[move]
    cost, order = (
        (apart @ block.cost[0, unfelt])[change] + extra[move],
        source.argsort(kind="stable"),
    )
    moves = Moves(source[order], arrival[order], cost[order], change[order])

    outcomes = len(batch)
    batch = batch.take(np.repeat(np.arange(outcomes), len(pairs)))
    setting, span = np.divmod(np.tile(pairs, outcomes), len(distinct))
    batch = batch.narrowed(felt, settings[setting], settings[setting])
    if coarse := states.coarse:
        # A place that the step before cannot reach is valued as the nearest that it can.
        limits = batch.lower[:, [coarse.before]], batch.upper[:, [coarse.before]]
        batch = batch.within([coarse.before], *np.hsplit(distinct[span, :2].clip(*limits), 2))
        batch = batch.narrowed([coarse.after], *np.hsplit(distinct[span, 2:], 2))
    if fine and level.backing:
        pieces = tiered_pieces(batch, block, fine.after, level.backing, axis, cells)
    else:
        pieces = pieces_of(batch, states.layout, fine.after if fine else None)
    pieces = pieces.without_solutions() if coarse else pieces
    return StepCost(
        level, changes, moves, *np.divmod(arrivals, targets), outcomes, len(pairs), pieces
    )


def _allowed(block: Block, discrete: Bools, rows: Bools, changes: Changes) -> Bools:
    """Which changes keep these rows, and the bounds of some outcome."""
    values, matrix = changes.columns, block.dense[0, rows]
    both = np.hstack([values, values @ matrix[:, discrete].T + matrix[:, ONE]])
    lowest = np.append(block.lower[:, discrete].min(axis=0), block.row_lower[0, rows])
    highest = np.append(block.upper[:, discrete].max(axis=0), block.row_upper[0, rows])
    return np.asarray(((both >= lowest - 1e-9) & (both <= highest + 1e-9)).all(axis=1))


def _coarse_moves(
    batch: Batch, block: Block, state: StateColumns | None, places: Places
) -> tuple[Batch, Ints, Ints, Floats, Floats]:
    """The programs, and by move: its source, its target, its columns' ranges, and its own cost."""
    source, target = np.indices((len(places.sources), len(places.targets))).reshape(2, -1)
    before, after = places.sources[source], places.targets[target]
    ranges, extra = np.hstack([before, after]), np.zeros(len(source))
    kept: Bools = np.ones(len(source), dtype=bool)
    if state and (peak := as_peak(block, state)):
        # From the lower end of one range to that of the next, so that the rises add up.
        batch = batch.fixing([peak.rise], 0.0).within([state.before], -np.inf, np.inf)
        # A place beyond the step's limit stands for that limit, which may lie between two.
        ranges = np.hstack([after, after]).clip(max=block.upper[:, state.after].max())
        extra, kept = peak.price * (after - before)[:, 0], after[:, 0] >= before[:, 0]
    elif state and (level := as_level(block, state)) and not level.backing:
        lowest, highest = block.lower[:, state.after].max(), block.upper[:, state.after].min()
        if lowest - 1e-9 <= places.targets.min() and places.targets.max() <= highest + 1e-9:
            batch = _by_change(batch, state, level).within([state.after], -np.inf, np.inf)
            ranges = np.hstack([0 * before, _change(level, before, after)])
            end = np.min if places.optimistic else np.max
            extra = end(level.kept * level.price * before, axis=1) + (
                level.least_penalty(*after.T) if places.optimistic else level.penalty(after).max(1)
            )
    return batch, source[kept], target[kept], ranges[kept], extra[kept]


def _by_change(batch: Batch, state: StateColumns, level: Level) -> Batch:
    """With the level's column standing for its change, and so without its hinges."""
    batch = replace(batch.fixing([state.before], 0.0), cost=batch.cost.copy())
    for hinge in level.hinges:
        batch = batch.freeing([*hinge.rows]).fixing([hinge.column], 0.0)
    return batch


def _change(level: Level, before: Floats, after: Floats) -> Floats:
    """The range of a level's change, from the ranges that it begins and ends in."""
    return after - level.kept * before[:, ::-1]
