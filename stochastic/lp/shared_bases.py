"""Many linear programs with one matrix, of which HiGHS solves only a few.

Most of them have the same optimal basis as some other. So each basis that HiGHS finds is tried on
all the programs that are left, and serves those for which it is feasible and optimal too.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.batch import Batch
from stochastic.lp.warm import load, run

_TOLERANCE, _FIRST_REACH = 1e-8, 64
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


def along(highs: Any, columns: Ints, points: Floats) -> tuple[Floats, Floats]:
    """The least cost and an optimal point, with some columns fixed at each row of `points`.

    Only bounds change, so a basis stays optimal for as long as it is feasible. It is tried on the
    points that come next, which should be in order. An infeasible one costs infinity.
    """
    lp, own = highs.getLp(), columns.astype(np.int32)
    lower, upper = np.append(lp.col_lower_, lp.row_lower_), np.append(lp.col_upper_, lp.row_upper_)
    width, cost = lp.num_col_, np.array(lp.col_cost_)
    found, left = np.full((len(points), width), np.nan), np.arange(len(points))
    while len(left):
        here, one, left = points[left[0]], left[0], left[1:]
        highs.changeColsBounds(len(own), own, here, here)
        if run(highs) == np.inf:
            left = left[~_proved_infeasible(highs, lp, lower, upper, columns, points[left])]
            continue
        solution = highs.getSolution()
        z = np.array(solution.col_value + solution.row_value)
        found[one], reach = z[:width], _FIRST_REACH
        if not len(left) or (slopes := _slopes(highs, columns, len(z))) is None:
            continue
        moving = np.setdiff1d(np.flatnonzero(slopes.any(axis=0)), columns, assume_unique=True)
        room = lower[moving] - z[moving] - _TOLERANCE, upper[moving] - z[moving] + _TOLERANCE
        while True:
            near, moves = left[:reach], points[left[:reach]] - here
            change = moves @ slopes[:, moving]
            serves = ((change >= room[0]) & (change <= room[1])).all(axis=1)
            found[near[serves]] = z[:width] + moves[serves] @ slopes[:, :width]
            left = np.append(near[~serves], left[reach:])
            if 4 * serves.sum() < reach:
                break
            reach *= 4
    costs = found @ cost
    return np.where(np.isnan(costs), np.inf, costs), found


def _slopes(highs: Any, columns: Ints, size: int) -> Floats | None:
    """How the columns, and then the rows' activities, follow each of these under the basis."""
    basic, width = highs.getBasicVariables()[1], highs.getNumCol()
    if (basic[:, np.newaxis] == columns).any():  # then it holds at this point alone
        return None
    # HiGHS numbers a row's slack from −1 down, and that slack is minus the row's activity.
    places, signs = np.where(basic >= 0, basic, width - 1 - basic), np.where(basic >= 0, -1.0, 1.0)
    slopes = np.zeros((len(columns), size))
    for own, column in zip(slopes, columns.tolist(), strict=True):
        own[places], own[column] = signs * highs.getReducedColumn(column)[1], 1.0
    return slopes


def _proved_infeasible(
    highs: Any, lp: Any, lower: Floats, upper: Floats, columns: Ints, points: Floats
) -> Bools:
    """The points for which the dual ray of the last solve is a proof too."""
    _, has_ray, ray = highs.getDualRay()
    if not (has_ray and len(points)):
        return np.zeros(len(points), dtype=bool)
    own, shape = lp.a_matrix_, (lp.num_row_, lp.num_col_)
    kind = sparse.csc_array if own.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
    # Any solution has weights @ z = 0, so it is a proof if the bounds keep that sum from 0.
    weights = np.append(ray @ kind((own.value_, own.index_, own.start_), shape=shape), -ray)
    given, weights[columns] = points @ weights[columns], 0
    used = abs(weights) > 1e-12 * abs(ray).max()
    ends = weights[used] * np.array([lower[used], upper[used]])
    least, most = given + ends.min(axis=0).sum(), given + ends.max(axis=0).sum()
    return np.asarray(np.maximum(least, -most) > 1e-5 * abs(ray).max())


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
