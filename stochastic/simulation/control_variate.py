"""Control variates: a number for each day that moves with its cost, and whose mean is exactly 0.

A value function gives one, and a regression does where there is none. Taking it off each day's
cost, or weighting the days so that it averages 0, narrows the interval of the mean.
"""

from typing import Protocol

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from stochastic.simulation.result import Days, Stress, half_width

_MOST_REGRESSORS = 400
_RIDGES = np.array([1e-9, *np.logspace(-3, 4, 15)])


class ValueFunction(Protocol):
    process: Process

    def cost_to_go(self, step: int, states: Floats) -> Floats:
        """From this step on, in per-unit, by incoming state (row) and Markov state (column)."""


def martingale_difference(
    process: Process, step: int, markov_states: Ints, cost_to_go: Floats
) -> Floats:
    """Each path's cost to go in the Markov state that came, less its expectation a step before.

    Its mean is zero however poor the value function is.
    """
    moves = process.moves(step)[markov_states[:, step - 1] if step else 0]
    came = cost_to_go[np.arange(len(cost_to_go)), markov_states[:, step]]
    return np.asarray(came - (cost_to_go * moves).sum(axis=1))


def by_regression(
    process: Process, states: Ints, costs: Floats, weights: Floats, guide: Floats | None = None
) -> Floats:
    """The part of each day's cost that a ridge regression on its states explains.

    The regressors have a mean of exactly zero, and each day takes its coefficients from the other
    days alone, so that the part averages zero however poor the fit. A `guide` is one more
    regressor of that kind, such as the control variate of a policy.
    """
    if not np.ptp(costs):
        return np.zeros(len(costs))
    visits = _excess_visits(process, states)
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


def as_weights(control: Floats, costs: Floats, days: Days) -> tuple[Floats, float]:
    """Weights under which the control variate averages zero, and the cost's interval under them.

    Unlike a subtraction, weights serve every flow and every kind of cost at once.
    """
    from scipy import optimize, special

    count, ordinary = days.paths, control[: days.paths]
    weights, net = np.full(count, 1 / count), costs
    if min(-ordinary.min(), ordinary.max()) > 1e-11 * abs(costs).max():
        scaled = ordinary / ordinary.std()
        tilt = optimize.minimize_scalar(lambda t: special.logsumexp(t * scaled), tol=1e-12).x
        slope = np.cov(costs[:count], ordinary)[0, 1] / ordinary.var(ddof=1)
        weights, net = special.softmax(tilt * scaled), costs - slope * control
    assert days.weights is not None
    return weights, half_width(net[:count], Stress(net[count:], days.weights))


def _excess_visits(process: Process, states: Ints) -> Floats:
    """1[state at t = w] − P(state at t = w). A long horizon sums it over blocks of steps."""
    steps, count = np.flatnonzero(process.uncertain), max(map(len, process.probabilities))
    blocks = min(len(steps), max(_MOST_REGRESSORS // count, 1))
    visits = np.zeros((blocks, len(states), count))
    for block, own in zip(visits, np.array_split(steps, blocks), strict=True):
        for step in own:
            shares = process.probabilities[step]
            block[:, : len(shares)] += np.eye(len(shares))[states[:, step]] - shares
    return np.concatenate(visits, axis=1)
