"""Many linear programs with one matrix, of which HiGHS solves only a few.

Most of them have the same optimal basis as some other. So each basis that HiGHS finds is tried on
all the programs that are left, and serves those for which it is feasible and optimal too.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np

from markov.arrays import Bools, Floats
from stochastic.lp.batch import Batch
from stochastic.lp.warm import load, run

_TOLERANCE = 1e-8
_BASIC, _AT_UPPER = int(highspy.HighsBasisStatus.kBasic), int(highspy.HighsBasisStatus.kUpper)


class Optima(NamedTuple):
    """A row for each program, which is NaN where it has no solution."""

    x: Floats
    row_duals: Floats


def optima(batch: Batch) -> Optima:
    """Of programs whose `entries` are all those of the first."""
    first = batch.take(slice(1)).program()
    highs, (rows, columns) = load(first), first.matrix.shape
    # A row's activity is one more variable, so that the system is [A, −I] z = 0.
    system = np.hstack([first.matrix.toarray(), -np.eye(rows)])
    cost = np.hstack([batch.cost, np.zeros_like(batch.row_lower)])
    lower = np.hstack([batch.lower, batch.row_lower])
    upper = np.hstack([batch.upper, batch.row_upper])
    found = Optima(*(np.full((len(batch), width), np.nan) for width in (columns, rows)))
    left = np.arange(len(batch))
    while len(left):
        one, left = left[0], left[1:]
        if not _solves(highs, batch, one):
            continue
        point = highs.getSolution()
        found.x[one], found.row_duals[one] = point.col_value, point.row_dual
        basis = highs.getBasis()
        status = np.array([*map(int, basis.col_status), *map(int, basis.row_status)])
        serves, z, duals = _under(status, system, cost[left], lower[left], upper[left])
        found.x[left[serves]], found.row_duals[left[serves]] = z[serves, :columns], duals[serves]
        left = left[~serves]
    return found


def _solves(highs: Any, batch: Batch, one: int) -> bool:
    rows, columns = (np.arange(count, dtype=np.int32) for count in batch.pattern.shape)
    highs.changeColsCost(len(columns), columns, batch.cost[one])
    highs.changeColsBounds(len(columns), columns, batch.lower[one], batch.upper[one])
    highs.changeRowsBounds(len(rows), rows, batch.row_lower[one], batch.row_upper[one])
    return run(highs) < np.inf


def _under(
    status: Floats, system: Floats, cost: Floats, lower: Floats, upper: Floats
) -> tuple[Bools, Floats, Floats]:
    """For each program: whether this basis is optimal, and its point and duals under it."""
    is_basic = status == _BASIC
    inverse = np.linalg.inv(system[:, is_basic])
    duals = cost[:, is_basic] @ inverse
    reduced = cost - duals @ system
    # A variable outside the basis goes to whichever bound its reduced cost favours.
    is_high = np.where(abs(reduced) > _TOLERANCE, reduced < 0, status == _AT_UPPER)
    z = np.where(is_basic, 0.0, np.where(is_high, upper, lower))
    is_endless = np.isinf(z)
    z[is_endless] = 0
    z[:, is_basic] = -z @ (inverse @ system).T
    is_outside = np.maximum(lower - z, z - upper) > _TOLERANCE
    fails = is_outside | (is_endless & (abs(reduced) > _TOLERANCE))
    return np.asarray(~fails.any(axis=1)), z, duals
