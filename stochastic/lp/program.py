"""A mixed-integer linear program as plain arrays, which is all that a solver is shown."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.curves import NO_CURVES, Curves


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x + offset`, with bounds on `x` and on `matrix @ x`."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    offset: float = 0.0
    pairs: Ints = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))
    """Columns, with finite bounds from 0 up, of which at most one in each row is above 0."""
    families: Ints | None = None
    """A label for each pair. When one pair needs a binary, its family is likely to."""
    curves: Curves = NO_CURVES
    """Columns that equal a quadratic cost. The rows have only some of its tangents."""

    def fixing(self, columns: Ints, values: ArrayLike) -> Self:
        return self.within(columns, values, values)

    def within(self, columns: Ints, lowest: ArrayLike, highest: ArrayLike) -> Self:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = lowest, highest
        return replace(self, lower=lower, upper=upper)

    def relaxed(self) -> Self:
        """The linear relaxation."""
        integer, pairs = np.zeros_like(self.integer), self.pairs[:0]
        return replace(self, integer=integer, pairs=pairs, families=None, curves=NO_CURVES)

    def extended(
        self,
        cost: Floats,
        upper: Floats,
        rows: sparse.sparray,
        row_lower: Floats,
        row_upper: Floats,
        *,
        integer: bool = False,
    ) -> Self:
        """With more columns, from 0 up, and more rows, over the old and the new columns."""
        old = self.matrix
        wider = sparse.csr_array(
            (old.data, old.indices, old.indptr), shape=(old.shape[0], old.shape[1] + len(cost))
        )
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.zeros(len(cost))),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.full(len(cost), integer)),
            matrix=sparse.vstack([wider, rows], format="csr"),
            row_lower=np.append(self.row_lower, row_lower),
            row_upper=np.append(self.row_upper, row_upper),
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point found, if any, and what is proved about the best there is."""

    x: Floats | None = None
    cost: float = np.inf
    bound: float = -np.inf
    """No point costs less. It is infinite for an infeasible program, and is never clamped."""
    row_duals: Floats | None = None
    """Of a linear program, solved by HiGHS."""
    rivals: tuple["Solution", ...] = ()
    """Other points that were found on the way, and cost more."""

    @property
    def infeasible(self) -> bool:
        return self.x is None and self.bound == np.inf
