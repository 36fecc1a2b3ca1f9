"""A level that backs the operating reserve, so that a step's cost goes by more than its change.

The step is then solved as if it ended at each of a few levels, its *tiers*. A policy may use a
tier's pieces only to end at that level or above, so it holds the reserve. A bound may use them from
the tier below on, so no real step costs less.
"""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.reserve import MISSED
from stochastic.lp.batch import Batch
from stochastic.model.block import Block
from stochastic.model.stage import ONE
from stochastic.policies.dp.axis import Axis
from stochastic.policies.dp.parametric import Pieces, pieces_of
from stochastic.policies.dp.states import Backing

_MOST_TIERS = 32


def tiered_pieces(
    batch: Batch, block: Block, column: int, backing: Backing, axis: Axis, cells: bool
) -> Pieces:
    """Of programs in which the level's column stands for its change."""
    levels, pattern = _tiers(block, column, backing, axis), batch.pattern
    first, last = pattern.indptr[[backing.row, backing.row + 1]]
    entry = first + int(np.flatnonzero(pattern.indices[first:last] == column)[0])
    program, tier = np.divmod(np.arange(len(batch) * len(levels)), len(levels))
    batch = batch.take(program)
    for side in (batch.row_lower, batch.row_upper):
        side[:, backing.row] -= batch.entries[:, entry] * levels[tier]
    batch.entries[:, entry] = 0

    pieces = pieces_of(batch, block.layout, column)
    lowest = np.append(-np.inf, levels[:-1] if cells else levels[1:])
    pieces = replace(pieces, program=program[pieces.program], lowest=lowest[tier[pieces.program]])
    # Most of a curve is the same in many tiers, and the lowest of them serves for all.
    shapes = np.column_stack([pieces.program, pieces.start, pieces.end, pieces.cost, pieces.slope])
    return pieces.take(np.sort(np.unique(shapes.round(10), axis=0, return_index=True)[1]))


def _tiers(block: Block, column: int, backing: Backing, axis: Axis) -> Floats:
    """Points of the axis: its ends, and some from where a store can back nothing to all it must.

    Any tiers would be valid. These grow in number as the axis gets finer.
    """
    row, least = _solved_for(block, np.array([backing.row]), column)
    empty = float((least - row[:, ONE]).min())
    highest = float(block.upper[:, column].max())
    enough = min(empty - row[0, backing.reserve] * _most_needed(block), highest)
    count = min(int(np.sqrt(axis.size)), _MOST_TIERS)
    places = axis.place(np.append(np.linspace(empty, enough, count), [axis.lowest, highest]))
    return np.asarray(axis.lowest + axis.spacing * np.unique(np.ceil(places - 1e-7)))


def _most_needed(block: Block) -> float:
    """The reserve that the step may need. Its row also holds the balance, which is taken out."""
    paths = [column.path for column in block.layout.columns]
    is_used = np.asarray(block.dense.any(axis=0))
    slacks = (paths.index(f"{ELECTRICITY}.{name}") for name in (MISSED, "short_kw"))
    (reserve, least), (balance, _) = (
        _solved_for(block, np.flatnonzero(is_used[:, slack]), slack) for slack in slacks
    )
    shares = np.where(block.layout.slack, 0.0, balance - reserve)
    return float((least + (shares * np.where(shares > 1e-9, block.upper, 0.0)).sum(axis=1)).max())


def _solved_for(block: Block, rows: Ints, column: int) -> tuple[Floats, Floats]:
    """By outcome: the one of these rows with the column, as `row @ x ≥ least` with a 1 there."""
    every = np.arange(len(block.steps))
    own = every, rows[abs(block.dense[:, rows, column]).argmax(axis=1)]
    share = block.dense[own][:, column]
    side = np.where(share > 0, block.row_lower[own], block.row_upper[own])
    return block.dense[own] / share[:, np.newaxis], side / share
