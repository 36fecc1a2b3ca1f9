"""A control variate for a strategy that has no cuts to give it one."""

import numpy as np

from markov.arrays import Floats, Ints
from markov.chain import Sky

_MOST_REGRESSORS = 400
_RIDGES = np.array([1e-9, *np.logspace(-3, 4, 15)])


def control_variate(
    sky: Sky, states: Ints, costs: Floats, weights: Floats, guide: Floats | None = None
) -> Floats:
    """The part of each day's cost that a ridge regression on its weather explains.

    The regressors have a mean of exactly zero, and each day takes its coefficients from the other
    days alone, so that the part averages zero however poor the fit. A `guide` is one more
    regressor of that kind, such as the control variate of a policy.
    """
    if not np.ptp(costs):
        return np.zeros(len(costs))
    visits = _excess_visits(sky, states)
    share = weights / weights.sum()
    if guide is not None and (size := np.sqrt(share @ guide**2)):
        visits = np.column_stack([visits, 100 * guide / size])  # so that the ridge spares it
    centre = share @ visits
    x, y = visits - centre, costs - share @ costs
    scales, axes = np.linalg.eigh(x.T @ (weights[:, np.newaxis] * x))
    x, centre = x @ axes, centre @ axes

    # A column for each ridge. Leaving a day out is a rank-one update (Sherman-Morrison).
    inverse = 1 / (scales.clip(0)[:, np.newaxis] + _RIDGES * weights.mean())
    slopes = inverse * (x.T @ (weights * y))[:, np.newaxis]
    leverage = weights[:, np.newaxis] * (x**2 @ inverse + 1 / weights.sum())
    errors = (y[:, np.newaxis] - x @ slopes) / (1 - leverage).clip(1e-12)
    best = (weights @ errors**2).argmin()
    own_pull = weights * errors[:, best] * ((x * (x + centre)) @ inverse[:, best])
    return np.asarray((x + centre) @ slopes[:, best] - own_pull)


def _excess_visits(sky: Sky, states: Ints) -> Floats:
    """1[state at t = w] − P(state at t = w). A long horizon sums it over blocks of steps."""
    steps, count = np.flatnonzero(sky.sunlit), len(sky.chain.levels)
    blocks = min(len(steps), max(_MOST_REGRESSORS // count, 1))
    visits = np.zeros((blocks, len(states), count))
    for block, own in zip(visits, np.array_split(steps, blocks), strict=True):
        for step in own:
            block += np.eye(count)[states[:, step]] - sky.probabilities[step]
    return np.concatenate(visits, axis=1)
