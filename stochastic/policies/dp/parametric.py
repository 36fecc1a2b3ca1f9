"""The least cost of small programs as a function of one column, exactly and for all at once.

That of a linear program is convex and piecewise linear. Between two of its vertices, the program
is solved with the column priced at their chord's slope. It then finds either a vertex under the
chord, or that there is none (Eisner and Severance 1976). Where a piece breaks an either-or rule or
a whole number, its program is split in two, so the cost is the least of a few such curves.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.base.errors import InputError
from stochastic.lp.batch import MOST_AT_ONCE, Batch, solution
from stochastic.lp.solver import NEGLIGIBLE
from stochastic.lp.warm import failure
from stochastic.model.stage import Layout
from stochastic.policies.dp.one_balance import by_merit_order

_ROUNDING = 1e-9
_MOST_CURVES = 512
"""For each program, on average."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Straight pieces of cost, in order of `program`. Every point on one keeps every rule."""

    program: Ints
    start: Floats
    end: Floats
    cost: Floats
    """At the start."""
    slope: Floats
    solutions: Floats
    """By piece, at its start and at its end: all the columns."""
    lowest: Floats
    """The least level that a step may end at along it. See `tiers`."""

    def take(self, which: Ints | Bools | slice) -> Self:
        return type(self)(*(own[which] for own in vars(self).values()))

    def without_solutions(self) -> Self:
        return replace(self, solutions=np.zeros((len(self.program), 2, 0)))

    def cost_at(self, values: Floats) -> Floats:
        """Of each piece (row) at each value of the column. It is infinite off the piece."""
        beyond = values - self.start[:, np.newaxis]
        is_on = (beyond >= -_ROUNDING) & (values <= self.end[:, np.newaxis] + _ROUNDING)
        costs = self.cost[:, np.newaxis] + self.slope[:, np.newaxis] * beyond
        return np.where(is_on, costs, np.inf)

    def solutions_at(self, values: Floats) -> Floats:
        """Of each piece, at a value of its own."""
        share = ((values - self.start) / np.maximum(self.end - self.start, _ROUNDING)).clip(0, 1)
        first, last = self.solutions.transpose(1, 0, 2)
        return np.asarray(first + share[:, np.newaxis] * (last - first))

    def widened(self, below: float, above: float) -> "Pieces":
        """The least cost within a range round each value, from so far below it to so far above.

        A piece is shifted towards its dear end, and each local minimum becomes a flat piece.
        """
        shift = np.where(self.slope > 0, below, -above)
        sloped = replace(self, start=self.start + shift, end=self.end + shift)
        goes_on = (np.diff(self.program) == 0) & (self.start[1:] == self.end[:-1])
        goes_on &= self.lowest[1:] == self.lowest[:-1]
        end_cost = self.cost + self.slope * (self.end - self.start)
        goes_on &= abs(self.cost[1:] - end_cost[:-1]) <= _ROUNDING * (1 + abs(self.cost[1:]))
        rises = self.slope > 0
        is_covered = np.where(
            rises, np.append(False, goes_on & rises[:-1]), np.append(goes_on & ~rises[1:], False)
        )
        lowest = np.where(rises, self.start, self.end)
        cost, slope = np.minimum(self.cost, end_cost), 0 * self.slope
        flat = replace(self, start=lowest - above, end=lowest + below, cost=cost, slope=slope)
        return _joined([sloped, flat.take(~is_covered)])


def pieces_of(batch: Batch, layout: Layout, column: int | None) -> Pieces:
    """The first columns are the layout's. With no `column`, each piece is a single point."""
    found, owner, budget = list[Pieces](), np.arange(len(batch)), _MOST_CURVES * len(batch)
    for one, other in layout.pairs[_sure_to_break(batch, layout, column)]:
        batch, owner = batch.take(twice := np.tile(np.arange(len(batch)), 2)), owner[twice]
        batch.upper[np.arange(len(batch)), np.repeat([one, other], len(batch) // 2)] = 0
    while True:
        batch, owner = batch.take(kept := batch.plausible()), owner[kept]
        curves = _convex_curves(batch, column)
        broken, children = _branches(batch, curves, layout)
        found.append(replace(curves, program=owner[curves.program]))
        found[-1] = found[-1].take(~np.isin(curves.program, broken))
        if not len(broken):
            pieces = _joined(found)
            return replace(pieces, solutions=_rounded(pieces.solutions, layout))
        if (budget := budget - len(children)) < 0:
            raise InputError(
                "method: one step of this site has too many on-or-off choices for `dp`. Use `sddp`."
            )
        batch, owner = children, np.tile(owner[broken], 2)


def cheapest_points(batch: Batch, layout: Layout) -> Floats:
    """The best solution of each program that keeps every rule, or NaN if there is none."""
    points = batch.solved()
    if len(again := np.flatnonzero(_faults(points, points, layout).any(axis=1))):
        points[again], pieces = np.nan, pieces_of(batch.take(again), layout, None)
        dearest_first = np.argsort(-pieces.cost, kind="stable")
        points[again[pieces.program[dearest_first]]] = pieces.solutions[dearest_first, 0]
    return _rounded(points, layout)


def _faults(least: Floats, most: Floats, layout: Layout) -> Bools:
    """For columns that range between these: which whole numbers, and which pairs, are broken."""
    whole = np.flatnonzero(layout.integer)
    is_fraction = most[:, whole] > np.floor(least[:, whole] + _ROUNDING) + _ROUNDING
    return np.hstack([is_fraction, most[:, layout.pairs].min(axis=2) > NEGLIGIBLE])


def _rounded(solutions: Floats, layout: Layout) -> Floats:
    """With exact whole numbers, and exact zeros, of which a vast price would make a cost."""
    whole = np.flatnonzero(layout.integer)
    solutions[..., whole] = solutions[..., whole].round()
    return np.where(abs(solutions) < _ROUNDING / 100, 0.0, solutions)


def _sure_to_break(batch: Batch, layout: Layout, column: int | None) -> Bools:
    """Which pairs to split at the outset: it pays to break them, or they are the column's own."""
    is_open = (batch.upper[:, layout.pairs] > NEGLIGIBLE).all(axis=2)
    pays = batch.cost[:, layout.pairs].sum(axis=2) < 0
    if column is not None:
        device = layout.columns[column].device
        pays |= np.array([layout.columns[one].device == device for one, _ in layout.pairs], bool)
    return np.asarray((is_open & pays).any(axis=0))


def _branches(batch: Batch, curves: Pieces, layout: Layout) -> tuple[Ints, Batch]:
    """The programs whose curves break a rule, and for each the two that mend its first fault."""
    whole, pairs = np.flatnonzero(layout.integer), layout.pairs
    least, most = curves.solutions.min(axis=1), curves.solutions.max(axis=1)
    below = np.floor(least[:, whole] + _ROUNDING)
    piece, fault = np.nonzero(_faults(least, most, layout))
    broken, first = np.unique(curves.program[piece], return_index=True)
    children = batch.take(np.tile(broken, 2))
    for one, (own, rule) in enumerate(zip(piece[first], fault[first], strict=True)):
        other = one + len(broken)
        if rule < len(whole):
            children.upper[one, whole[rule]] = below[own, rule]
            children.lower[other, whole[rule]] = below[own, rule] + 1
        else:
            children.upper[[one, other], pairs[rule - len(whole)]] = 0
    return broken, children


def _convex_curves(batch: Batch, column: int | None) -> Pieces:
    """Of the linear relaxations."""
    if column is None:
        program = np.flatnonzero(~np.isnan((points := batch.solved())[:, 0]))
        return _between(batch, program, np.stack([points[program]] * 2, axis=1), None)
    if sorted_out := by_merit_order(batch, column):
        return _between(batch, *sorted_out, column)
    found = [_between(batch, np.zeros(0, np.int64), np.zeros((0, 2, batch.cost.shape[1])), None)]
    for first in range(0, len(batch), MOST_AT_ONCE):
        for program, ends in _traced(batch.take(slice(first, first + MOST_AT_ONCE)), column):
            found.append(_between(batch, first + program, ends, column))
    return _joined(found)


def _traced(batch: Batch, column: int) -> list[tuple[Ints, Floats]]:
    """Each program's pieces from left to right, as the solutions at their ends."""
    along = np.zeros_like(batch.cost)
    along[:, column] = 1
    kept, highs, leftmost = replace(batch, cost=along).started()
    if not len(kept):
        return []
    batch, count = batch.take(kept), len(kept)
    every = np.arange(batch.cost.size, dtype=np.int32)
    own = every[column :: batch.cost.shape[1]].copy()

    def solved() -> Floats:
        if (x := solution(highs)) is None:
            raise failure()
        return x.reshape(batch.cost.shape).clip(batch.lower, batch.upper)

    def cheapest_at(values: Floats) -> Floats:
        highs.changeColsBounds(count, own, values, values)
        return solved()

    highs.changeColsCost(count, own, np.full(count, -1.0))
    rightmost = solved()
    highs.changeColsCost(len(every), every, batch.cost.ravel())
    pending = cheapest_at(rightmost[:, column].copy())[:, np.newaxis]  # a stack for each program
    left = cheapest_at(leftmost[:, column].copy())
    highs.changeColsBounds(count, own, batch.lower[:, column].copy(), batch.upper[:, column].copy())

    depth, rows, pieces = np.ones(count, dtype=np.int64), np.arange(count), []
    while (is_open := depth > 0).any():
        right = pending[rows, depth - 1]
        width = (right - left)[:, column]
        slope = ((right - left) * batch.cost).sum(axis=1) / np.maximum(width, _ROUNDING)
        slope[width <= _ROUNDING] = 0
        prices = batch.cost[:, column] - slope
        highs.changeColsCost(is_open.sum(), own[is_open], prices[is_open])
        moved = (new := solved()) - left
        gain = slope * moved[:, column] - (moved * batch.cost).sum(axis=1)
        is_new = is_open & (
            gain > 1e-8 + 1e-13 * (abs(batch.cost) * (abs(left) + abs(right))).sum(1)
        )
        is_new &= (moved[:, column] > _ROUNDING) & (moved[:, column] < width - _ROUNDING)
        if depth.max() == pending.shape[1]:
            pending = np.hstack([pending, pending])
        pending[is_new, depth[is_new]] = new[is_new]
        is_done = is_open & ~is_new
        pieces.append((kept[is_done], np.stack([left[is_done], right[is_done]], axis=1)))
        left[is_done] = right[is_done]
        depth += 1 * is_new - is_done
    return pieces


def _between(batch: Batch, program: Ints, ends: Floats, column: int | None) -> Pieces:
    ends = np.where(abs(ends) < _ROUNDING / 100, 0.0, ends)  # a vast price would make it a cost
    first, last = np.einsum("pec,pc->ep", ends, batch.cost[program])
    start, end = np.zeros((2, len(program))) if column is None else ends[..., column].T
    is_point = end - start <= _ROUNDING
    slope = np.where(is_point, 0.0, (last - first) / np.maximum(end - start, _ROUNDING))
    cost = np.where(is_point, np.minimum(first, last), first)
    return Pieces(
        program, start, np.maximum(start, end), cost, slope, ends, np.full(len(program), -np.inf)
    )


def _joined(parts: list[Pieces]) -> Pieces:
    names = [field.name for field in fields(Pieces)]
    whole = Pieces(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
    return whole.take(np.argsort(whole.program, kind="stable"))
