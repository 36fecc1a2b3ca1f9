"""Many small linear programs of one shape, solved as one.

A call of HiGHS costs far more than a few pivots on a small program do. Side by side in one
block-diagonal program they share that call, and a second solve starts from all their bases.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.program import Program
from stochastic.lp.warm import failure, load, run

MOST_AT_ONCE = 200
"""Beyond so many, each pivot slows down by more than the shared call saves."""

_FEASIBLE = 1e-6
_PRIMAL_OR_DUAL = 0  # new costs leave a basis feasible, and the primal method then goes on from it

Index = Ints | Bools | list[int]


@dataclass(frozen=True, eq=False)
class Batch:
    """Each array has a row for each program. `entries` fill the matrix where `pattern` has any."""

    pattern: sparse.csr_array
    cost: Floats
    lower: Floats
    upper: Floats
    entries: Floats
    row_lower: Floats
    row_upper: Floats

    @classmethod
    def of(cls, matrix: Floats, *vectors: Floats) -> Self:
        """One program, from its dense matrix, its cost, its bounds and its rows' bounds."""
        pattern, (cost, lower, upper, *sides) = sparse.csr_array(matrix), vectors
        return cls(
            pattern, *(own[np.newaxis] for own in (cost, lower, upper, pattern.data, *sides))
        )

    def __len__(self) -> int:
        return len(self.cost)

    def take(self, programs: Ints | Bools | slice) -> Self:
        names = [field.name for field in fields(self)[1:]]
        return replace(self, **{name: getattr(self, name)[programs] for name in names})

    def fixing(self, columns: Index, values: ArrayLike) -> Self:
        return self.within(columns, values, values)

    def within(self, columns: Index, lowest: ArrayLike, highest: ArrayLike) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[:, columns], upper[:, columns] = lowest, highest
        return replace(self, lower=lower, upper=upper)

    def narrowed(self, columns: Index, lowest: Floats, highest: Floats) -> Self:
        """Within these bounds, as well as their own."""
        lower, upper = self.lower[:, columns], self.upper[:, columns]
        return self.within(columns, np.maximum(lower, lowest), np.minimum(upper, highest))

    def freeing(self, rows: Index) -> Self:
        row_lower, row_upper = self.row_lower.copy(), self.row_upper.copy()
        row_lower[:, rows], row_upper[:, rows] = -np.inf, np.inf
        return replace(self, row_lower=row_lower, row_upper=row_upper)

    def with_pieces(self, column: int, start: Floats, lengths: Floats, costs: Floats) -> Self:
        """With a column that is its `start`, less some new columns and plus as many more."""
        pattern, count = self.pattern, lengths.shape[1]
        signs = np.append(1.0, np.repeat([1.0, -1.0], count // 2))
        columns = np.concatenate([pattern.indices, [column], pattern.shape[1] + np.arange(count)])
        starts, shape = np.append(pattern.indptr, len(columns)), np.add(pattern.shape, (1, count))
        return type(self)(
            sparse.csr_array((np.zeros(len(columns)), columns, starts), shape=tuple(shape)),
            np.hstack([self.cost, costs]),
            np.hstack([self.lower, np.zeros_like(lengths)]),
            np.hstack([self.upper, lengths]),
            np.hstack([self.entries, np.tile(signs, (len(self), 1))]),
            np.column_stack([self.row_lower, start]),
            np.column_stack([self.row_upper, start]),
        )

    def plausible(self) -> Bools:
        """Whether the bounds leave room for each row on its own. If not, there is no solution."""
        pattern, entries = self.pattern, self.entries
        is_open = (self.lower <= self.upper + _FEASIBLE / 100).all(axis=1)
        if not pattern.nnz or not len(self):
            return np.asarray(is_open)
        lower, upper = (
            own[:, pattern.indices].clip(-1e30, 1e30) for own in (self.lower, self.upper)
        )
        terms, is_used = np.array([entries * lower, entries * upper]), np.diff(pattern.indptr) > 0
        starts = pattern.indptr[:-1][is_used]
        least, most = (np.add.reduceat(own, starts, axis=1) for own in (terms.min(0), terms.max(0)))
        beyond = np.maximum(least - self.row_upper[:, is_used], self.row_lower[:, is_used] - most)
        return np.asarray(is_open & (beyond <= _FEASIBLE).all(axis=1))

    def program(self) -> Program:
        count, pattern = len(self), self.pattern
        shift = np.arange(count)[:, np.newaxis]
        starts = np.append(pattern.indptr[:-1] + shift * pattern.nnz, count * pattern.nnz)
        columns = (pattern.indices + shift * pattern.shape[1]).ravel()
        shape = self.row_lower.size, self.cost.size
        matrix = sparse.csr_array((self.entries.ravel(), columns, starts), shape=shape)
        bounds = self.lower.ravel(), self.upper.ravel(), np.zeros(self.cost.size, dtype=bool)
        rows = self.row_lower.ravel(), self.row_upper.ravel()
        return Program(self.cost.ravel(), *bounds, matrix, *rows)

    def feasible(self) -> Bools:
        """Which programs have a solution. Each row may be missed, and the misses are minimised."""
        is_open = (self.lower <= self.upper + _FEASIBLE).all(axis=1)
        program = replace(self, lower=np.minimum(self.lower, self.upper)).program()
        eye, none = sparse.eye_array(len(program.row_lower)), np.zeros(0)
        misses = np.ones(2 * len(program.row_lower))
        wider = replace(program, cost=0 * program.cost).extended(
            misses, np.inf * misses, sparse.csr_array((0, self.cost.size + len(misses))), none, none
        )
        matrix = sparse.csr_array(sparse.hstack([program.matrix, eye, -eye]))
        x = solution(load(replace(wider, matrix=matrix)))
        assert x is not None
        missed = x[self.cost.size :].reshape(2, len(self), -1).sum(axis=(0, 2))
        return np.asarray(is_open & (missed <= _FEASIBLE / 10))

    def least_costs(self) -> Floats:
        """Infinite where a program has no solution."""
        costs = (self.solved() * self.cost).sum(axis=1)
        return np.where(np.isnan(costs), np.inf, costs)

    def solved(self) -> Floats:
        """An optimal point of each program, or NaN where it has none."""
        found = np.full(self.cost.shape, np.nan)
        plausible = np.flatnonzero(self.plausible())
        for own in np.split(plausible, range(MOST_AT_ONCE, len(plausible), MOST_AT_ONCE)):
            kept, _, x = self.take(own).started()
            found[own[kept]] = x
        return found

    def started(self) -> tuple[Ints, Any, Floats]:
        """Which programs are feasible, a HiGHS that holds those, and their optimal points."""
        kept, batch = np.arange(len(self)), self
        for is_first in (True, False):
            if not len(kept):
                return kept, None, batch.cost
            highs = load(batch.program())
            highs.setOptionValue("simplex_strategy", _PRIMAL_OR_DUAL)
            if (x := solution(highs)) is not None:
                return kept, highs, x.reshape(batch.cost.shape)
            if is_first:
                batch = self.take(kept := np.flatnonzero(self.feasible()))
        raise failure()


def solution(highs: Any) -> Floats | None:
    """An optimal point of what a HiGHS holds, unless it is infeasible."""
    return None if run(highs) == np.inf else np.array(highs.getSolution().col_value)
