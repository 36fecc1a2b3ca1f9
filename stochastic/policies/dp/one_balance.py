"""The cost curves of programs that come down to one balance, by their merit order.

So it is on most sites with one carrier, once the units that run are given. Every other row then
bounds a column, or ties it to one in the balance. What is left is a continuous knapsack, which a
sort solves for every value of the column at once (Dantzig 1957), far sooner than a solver does.
"""

from typing import NamedTuple

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.batch import Batch

_ROUNDING, _FEASIBLE = 1e-9, 1e-7


class _Knapsacks(NamedTuple):
    """Programs whose one row is `weight @ x == total`. Each array has a row for each."""

    cost: Floats
    lower: Floats
    upper: Floats
    weight: Floats
    total: Floats
    is_possible: Bools
    """Whether the other rows can be kept."""
    leader: Ints
    base: Floats
    ratio: Floats
    """A column is its `base`, plus its `ratio` times its `leader`, which may be itself."""


def by_merit_order(batch: Batch, column: int) -> tuple[Ints, Floats] | None:
    """Each piece's program, and the solutions at its ends, from left to right along the column.

    It is None if the programs are not of this kind.
    """
    if not batch.entries.size:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):  # of weights of 0, and infinite bounds
        if (knapsacks := _reduced(batch)) is None or (found := _filled(knapsacks, column)) is None:
            return None
    program, ends = found
    ends = np.take_along_axis(ends, knapsacks.leader[program, np.newaxis], axis=2)
    ends = knapsacks.base[program, np.newaxis] + knapsacks.ratio[program, np.newaxis] * ends
    ends = ends.clip(batch.lower[program, np.newaxis], batch.upper[program, np.newaxis])
    if not np.isfinite(ends).all():
        return None
    is_reversed = ends[:, 0, column] > ends[:, 1, column]
    ends[is_reversed] = ends[is_reversed, ::-1]
    ends = ends[np.lexsort([ends[:, 0, column], program])]
    goes_on = np.flatnonzero(np.diff(program) == 0)
    ends[goes_on + 1, 0] = ends[goes_on, 1]  # to the last digit
    return program, ends


def _reduced(batch: Batch) -> _Knapsacks | None:
    """Presolve: fixed columns go, a row of one column is a bound, and one of two a substitution."""
    cost, lower, upper = batch.cost.copy(), batch.lower.copy(), batch.upper.copy()
    columns, (height, width) = batch.pattern.indices.astype(np.int64), batch.pattern.shape
    rows = np.repeat(np.arange(height), np.diff(batch.pattern.indptr))
    in_row, is_free = np.eye(height)[rows], lower < upper
    given = (batch.entries * np.where(is_free, 0.0, lower)[:, columns]) @ in_row
    least, most = batch.row_lower - given, batch.row_upper - given
    binds = np.isfinite(least) | np.isfinite(most)
    is_used = (batch.entries != 0) & is_free[:, columns] & binds[:, rows]
    counts = is_used @ in_row
    balance = counts.sum(axis=0).argmax()
    counts[:, balance] = -1
    is_tie = counts == 2
    if (counts > 2).any() or (least != most)[is_tie | (counts < 0)].any():
        return None

    def narrow(program: Ints, column: Ints, one: Floats, other: Floats, factor: Floats) -> None:
        """The column, times the factor, lies from one to the other."""
        np.maximum.at(lower, (program, column), np.where(factor > 0, one, other) / factor)
        np.minimum.at(upper, (program, column), np.where(factor > 0, other, one) / factor)

    program, entry = np.nonzero(is_used & (counts == 1)[:, rows])
    row = program, rows[entry]
    narrow(program, columns[entry], least[row], most[row], batch.entries[program, entry])

    # Of a tie's two columns, one that is in no other row follows the other.
    is_shared = (is_used & (counts != 1)[:, rows]) @ np.eye(width)[columns] > 1
    program, entry = np.nonzero(is_used & is_tie[:, rows])
    program, (leads, follows) = program[::2], entry.reshape(-1, 2).T
    leads, follows = np.where(
        is_shared[program, columns[follows]], [follows, leads], [leads, follows]
    )
    tied = program, columns[follows]
    if is_shared[tied].any():
        return None
    leader = np.tile(np.arange(width), (len(batch), 1))
    base, ratio = np.zeros_like(cost), np.ones_like(cost)
    leader[tied] = columns[leads]
    base[tied] = least[program, rows[follows]] / batch.entries[program, follows]
    ratio[tied] = -batch.entries[program, leads] / batch.entries[program, follows]
    narrow(program, leader[tied], lower[tied] - base[tied], upper[tied] - base[tied], ratio[tied])
    np.add.at(cost, (program, leader[tied]), ratio[tied] * cost[tied])

    weight = np.zeros_like(cost)
    weight[:, columns[rows == balance]] = (batch.entries * is_used)[:, rows == balance]
    is_missed = (counts == 0) & (np.maximum(least, -most) > _FEASIBLE)
    is_possible = (lower <= upper + _FEASIBLE).all(axis=1) & ~is_missed.any(axis=1)
    bounds = lower, np.maximum(lower, upper)
    return _Knapsacks(cost, *bounds, weight, least[:, balance], is_possible, leader, base, ratio)


def _filled(knapsacks: _Knapsacks, column: int) -> tuple[Ints, Floats] | None:
    """The pieces, in order of program, with the values of the leaders at their ends.

    As the column adds less to the balance, the others add more: the cheapest first, each in full.
    """
    cost, lower, upper, weight = knapsacks[:4]
    every, driver = np.arange(len(cost)), knapsacks.leader[:, column]
    if ((weight == 0) & (lower < upper))[every, driver].any():
        return None
    adds = np.where(weight == 0, 0.0, [weight * lower, weight * upper])
    least, most = np.minimum(*adds), np.maximum(*adds)
    own_least, own_most = least[every, driver, np.newaxis], most[every, driver, np.newaxis]
    least[every, driver] = most[every, driver] = 0
    price = np.where(weight == 0, 0.0, cost / weight)

    # At one price a sink is given up before a source is called on, so that nothing is wasted.
    members = np.flatnonzero(weight.any(axis=0) | (np.arange(weight.shape[1]) == column))
    order = members[np.lexsort([least[:, members], price[:, members]])]
    least, most, price = (own[every[:, np.newaxis], order] for own in (least, most, price))
    none = np.zeros((len(cost), 1))
    cheaper = np.hstack([none, most.cumsum(axis=1)])
    dearer = np.hstack([least[:, ::-1].cumsum(axis=1)[:, ::-1], none])
    corners = knapsacks.total[:, np.newaxis] - cheaper - dearer
    if np.isnan(corners).any():  # there is no end to the profit
        return None
    highest, lowest = np.minimum(corners[:, :-1], own_most), np.maximum(corners[:, 1:], own_least)
    is_piece = (length := highest - lowest) > _ROUNDING
    longest = every, length.argmax(axis=1)
    is_piece[longest] = length[longest] >= -_FEASIBLE  # which may be a single point

    program, rank = np.nonzero(is_piece & knapsacks.is_possible[:, np.newaxis])
    is_new = np.ones(len(program) + 1, dtype=bool)  # those of one price make one piece
    is_new[1:-1] = (np.diff(program) != 0) | (np.diff(price[program, rank]) != 0)
    program, first, last = program[is_new[:-1]], rank[is_new[:-1]], rank[is_new[1:]]
    idle = np.where(cost == 0, np.clip(0, lower, upper), np.where(cost > 0, lower, upper))[program]
    pieces, ends = np.arange(len(program)), []
    for marginal, own in ((first, highest[program, first]), (last, lowest[program, last])):
        added = np.where(np.arange(len(members)) < np.c_[marginal], most[program], least[program])
        added[pieces, marginal] = 0
        added[pieces, marginal] = knapsacks.total[program] - own - added.sum(axis=1)
        by_column = np.zeros_like(idle)
        by_column[pieces[:, np.newaxis], order[program]] = added
        by_column[pieces, driver[program]] = own
        ends.append(np.where(weight[program] == 0, idle, by_column / weight[program]))
    return program, np.stack(ends, axis=1)
