"""The forecasters that are not regressions: two baselines, and seasonal ARIMA."""

import numpy as np

from markov.arrays import Floats, Ints
from markov.forecast.past import Past, Predict

_DAYS_IN_A_MONTH = 30
_MOST_ARIMA_STEPS = 700  # it has three parameters, and its filter is slow


def naive(_: Past, window: int) -> Predict:
    """The last day comes again."""
    return lambda past, origins, steps: _by_day(past, origins, steps, days_ago=1)


def median(_: Past, window: int) -> Predict:
    """At each time of day, the median of the past month."""

    def predict(past: Past, origins: Ints, steps: int) -> Floats:
        month = [_by_day(past, origins, past.day, ago + 1) for ago in range(_DAYS_IN_A_MONTH)]
        return np.asarray(np.nanmedian(month, axis=0)[:, np.arange(steps) % past.day])

    return predict


def sarima(seen: Past, window: int) -> Predict:
    """ARIMA (1, 0, 1) × (0, 1, 1), with a season of one day."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    day = seen.day

    def changes(past: Past, first: int) -> Floats:
        return past.values[first:] - past.values[first - day : -day]

    first = max(len(seen.values) - min(window, max(_MOST_ARIMA_STEPS, 4 * day)), day)
    scale = changes(seen, first).std()
    if not scale:
        return naive(seen, window)

    def model(past: Past) -> SARIMAX:
        return SARIMAX(
            changes(past, first) / scale,
            order=(1, 0, 1),
            seasonal_order=(0, 0, 1, day),
            concentrate_scale=True,
        )

    parameters = model(seen).fit([0.7, 0.0, -0.5], disp=False, maxiter=20, return_params=True)

    def predict(past: Past, origins: Ints, steps: int) -> Floats:
        # One pass of the filter leaves, at each origin, the state that the values before it imply.
        filtered = model(past).filter(parameters, return_ssm=True)
        state = filtered.predicted_state[:, origins - first]
        rows = _by_day(past, origins, steps, days_ago=1)
        for lead in range(steps):
            day_before = rows[:, lead if lead < day else lead - day]
            rows[:, lead] = day_before + scale * (filtered.design[0, :, 0] @ state)
            state = filtered.transition[:, :, 0] @ state
        return rows

    return predict


def _by_day(past: Past, origins: Ints, steps: int, days_ago: int) -> Floats:
    """The day that began so many days before each origin, repeated. NaN precedes the series."""
    at = origins[:, np.newaxis] - days_ago * past.day + np.arange(steps) % past.day
    return np.where(at < 0, np.nan, past.values[at.clip(0)])
