"""Weights for a committee of forecasters, from how each of them fared (Jin et al. 2017, eq. 13).

Each scheme is given past forecasts, a column for each member, and what came true. It returns a
constant, and then a weight for each member.
"""

from collections.abc import Callable

import numpy as np

from markov.arrays import Floats

COMMITTEE = ("knn", "ridge", "svr", "mlp", "naive")
"""That of the paper's Table 2."""


def mean(forecasts: Floats, actual: Floats) -> Floats:
    members = forecasts.shape[1]
    return np.append(0.0, np.full(members, 1 / members))


def least_squares(forecasts: Floats, actual: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(_with_constant(forecasts), actual)[0], dtype=float)


def constrained(forecasts: Floats, actual: Floats) -> Floats:
    """Least squares with no constant, and weights from 0 up that sum to 1."""
    from scipy.optimize import nnls

    errors = forecasts - actual[:, np.newaxis]
    errors = errors / (np.linalg.norm(errors) or 1.0)
    # Whatever its sum, the minimiser of |errors @ w|² + (Σw − 1)² is a multiple of the answer.
    weights, _ = nnls(np.vstack([errors, np.ones(errors.shape[1])]), np.append(0 * actual, 1.0))
    return np.append(0.0, weights / weights.sum())


def robust(forecasts: Floats, actual: Floats) -> Floats:
    """Huber's regression, which a few spikes cannot bend."""
    from statsmodels.api import RLM

    plain = least_squares(forecasts, actual)
    if np.allclose(_with_constant(forecasts) @ plain, actual, rtol=1e-9, atol=0):
        return plain  # there are no residuals to take a scale from
    return np.asarray(RLM(actual, _with_constant(forecasts)).fit(maxiter=15).params)


def by_variance(forecasts: Floats, actual: Floats) -> Floats:
    """In inverse proportion to each member's mean squared error."""
    squared = ((forecasts - actual[:, np.newaxis]) ** 2).mean(axis=0)
    weights = 1 / squared if squared.all() else (squared == 0).astype(float)
    return np.append(0.0, weights / weights.sum())


def _with_constant(forecasts: Floats) -> Floats:
    return np.column_stack([np.ones(len(forecasts)), forecasts])


COMBINATIONS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "mean": mean,
    "ols_combination": least_squares,
    "cls": constrained,
    "robust": robust,
    "variance": by_variance,
}
