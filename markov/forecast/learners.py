"""Regressions from scikit-learn, as forecasters.

The paper fits an estimator for each hour of tomorrow. Here one estimator learns the next step and
is then fed its own forecasts, so one fit serves a plan that starts at any hour, however long.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from markov.arrays import Floats, Ints
from markov.forecast.past import Fit, Past, Predict

_HARMONICS = np.arange(1, 4)
_ROWS_TO_TUNE_A_KERNEL, _ROWS_FOR_A_KERNEL = 250, 1500  # the work grows with their cube


def _linear(kind: str, x: Floats, y: Floats, **keys: Any) -> Any:
    from sklearn import linear_model

    return getattr(linear_model, kind)(**keys).fit(x, y)


def _sparse(l1_ratio: float, x: Floats, y: Floats) -> Any:
    from sklearn.linear_model import ElasticNetCV
    from sklearn.model_selection import TimeSeriesSplit

    penalties = np.logspace(-4, -1, 7)
    return ElasticNetCV(l1_ratio=l1_ratio, alphas=penalties, cv=TimeSeriesSplit(3)).fit(x, y)


def _knn(x: Floats, y: Floats) -> Any:
    from sklearn.neighbors import KNeighborsRegressor

    return KNeighborsRegressor(min(5, len(y)), weights="distance", algorithm="kd_tree").fit(x, y)


def _gp(x: Floats, y: Floats) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, WhiteKernel

    few, many = slice(-_ROWS_TO_TUNE_A_KERNEL, None), slice(-_ROWS_FOR_A_KERNEL, None)
    kernel = 1.0 * RBF(10.0, (5.0, 1e3)) + WhiteKernel(0.1, (0.02, 1.0))
    tuned = GaussianProcessRegressor(kernel).fit(x[few], y[few]).kernel_
    return GaussianProcessRegressor(tuned, optimizer=None).fit(x[many], y[many])


def _svr(x: Floats, y: Floats) -> Any:
    from sklearn.svm import SVR

    return SVR(C=3.0, epsilon=0.05, gamma=0.25 / x.shape[1]).fit(x, y)


def _mlp(x: Floats, y: Floats) -> Any:
    from sklearn.neural_network import MLPRegressor

    network = MLPRegressor(hidden_layer_sizes=(16,), solver="lbfgs", alpha=3.0, random_state=0)
    return network.fit(x, y)


def _learn(regression: Callable[[Floats, Floats], Any], seen: Past, window: int) -> Predict:
    from sklearn.preprocessing import StandardScaler

    lags, now = _lags(seen), len(seen.values)
    steps = np.arange(max(now - window, lags.max()), now)
    x, y = _features(seen, steps, seen.before(steps, lags)), seen.values[steps]
    scaler, mean, spread = StandardScaler().fit(x), y.mean(), y.std() or 1.0
    model = regression(scaler.transform(x), (y - mean) / spread)

    def predict(past: Past, origins: Ints, steps: int) -> Floats:
        memory = lags.max()
        rows = np.pad(past.before(origins, np.arange(memory, 0, -1)), ((0, 0), (0, steps)))
        for lead in range(steps):
            x = _features(past, origins + lead, rows[:, memory + lead - lags])
            forecast = mean + spread * model.predict(scaler.transform(x))
            rows[:, memory + lead] = forecast.clip(seen.values.min(), seen.values.max())
        return rows[:, memory:]

    return predict


def _lags(seen: Past) -> Ints:
    """The last steps, the last two days, and with three weeks to learn from, the last week."""
    day, week = seen.day, 7 * seen.day
    weekly = [week, week + 1] if len(seen.values) >= 3 * week else []
    return np.unique([1, 2, 3, max(day - 1, 1), day, day + 1, 2 * day, *weekly])


def _features(past: Past, steps: Ints, lagged: Floats) -> Floats:
    """Earlier values, the time of day, and the inputs at each step and at the one before."""
    angles = np.outer(steps % past.day, _HARMONICS) * 2 * np.pi / past.day
    inputs = [past.inputs.take(at, axis=0, mode="clip") for at in (steps, steps - 1)]
    return np.hstack([lagged, np.sin(angles).round(12), np.cos(angles).round(12), *inputs])


_REGRESSIONS: dict[str, Callable[[Floats, Floats], Any]] = {
    "ols": partial(_linear, "LinearRegression"),
    "ridge": partial(_linear, "RidgeCV", alphas=np.logspace(-2, 3, 11)),
    "lasso": partial(_sparse, 1.0),
    "elastic_net": partial(_sparse, 0.5),
    "knn": _knn,
    "gp": _gp,
    "svr": _svr,
    "mlp": _mlp,
}
LEARNERS: dict[str, Fit] = {name: partial(_learn, own) for name, own in _REGRESSIONS.items()}
