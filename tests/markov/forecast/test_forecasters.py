"""Forecasters of a series, their combinations, and what they may not know."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from markov.forecast import FORECASTERS, Past, Rolling, combinations

DAY = 4


def rolling(values, start, refit=2 * DAY, inputs=None, day=DAY):
    inputs = np.zeros((len(values), 0)) if inputs is None else inputs
    return Rolling(Past(np.asarray(values, dtype=float), day, inputs), start, refit, 28 * day)


def noisy(days, seed=0):
    return np.tile([2.0, 5.0, 9.0, 4.0], days) + np.random.default_rng(seed).normal(
        0, 0.5, days * 4
    )


@pytest.fixture(scope="module")
def two_futures():
    values, now = noisy(13), 10 * DAY + 2
    other = np.append(values[:now], 100 - values[now:])
    return rolling(values, 8 * DAY), rolling(other, 8 * DAY), now


@pytest.mark.parametrize("name", FORECASTERS)
def test_no_forecast_sees_its_own_future(name, two_futures):
    *pair, now = two_futures
    origins = np.arange(8 * DAY, 12 * DAY)  # across a refit, and in one batch with later origins
    one, other = (own.forecasts(name, origins, 6) for own in pair)
    np.testing.assert_allclose(one[origins <= now], other[origins <= now], atol=1e-9)
    assert not np.allclose(one[origins > now], other[origins > now])


@pytest.mark.parametrize("name", FORECASTERS)
def test_each_finds_a_daily_shape_and_keeps_the_night_dark(name, sunny):
    rows = sunny.forecasts(name, np.arange(20 * DAY, 24 * DAY, DAY), DAY)
    assert (rows[:, 0] == 0).all()
    assert abs(rows - [0, 5, 9, 4]).mean() < 0.5  # the noise's own size; a flat line misses by 2.5


@pytest.fixture(scope="module")
def sunny():
    return rolling(noisy(24) * np.tile([0, 1, 1, 1], 24), 20 * DAY, refit=7 * DAY)


def test_naive_repeats_the_last_day_and_median_takes_the_middle_of_a_month():
    values = [1, 10, 7, 30, 2, 20]
    assert rolling(values, 6, day=2).forecasts("naive", np.array([5, 6]), 3).tolist() == [
        [30, 2, 30],
        [2, 20, 2],
    ]
    assert rolling(values, 6, day=2).forecasts("median", np.array([6]), 3).tolist() == [[2, 20, 2]]
    assert rolling(np.arange(50), 50, day=1).forecasts("median", np.array([50]), 1) == 34.5


def test_sarima_agrees_with_statsmodels_own_forecast():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    values = noisy(60, seed=3) + np.repeat(np.random.default_rng(1).normal(0, 1, 120), 2)
    own = Rolling(Past(values, DAY, np.zeros((240, 0))), 240, DAY, 240)
    theirs = SARIMAX(values, order=(1, 0, 1), seasonal_order=(0, 1, 1, DAY)).fit(disp=False)
    assert own.forecasts("sarima", np.array([240]), 6)[0] == pytest.approx(
        theirs.forecast(6), abs=0.05
    )


def test_a_refit_learns_what_has_changed_and_inputs_are_used():
    speed = np.random.default_rng(0).uniform(0, 1, (80 * DAY, 1))
    power = np.where(np.arange(80 * DAY) < 20 * DAY, speed[:, 0], 1 - speed[:, 0])
    origin, due = np.array([70 * DAY]), power[70 * DAY : 71 * DAY]
    fresh = rolling(power, 20 * DAY, refit=10 * DAY, inputs=speed).forecasts("ols", origin, DAY)
    stale = rolling(power, 20 * DAY, refit=99 * DAY, inputs=speed).forecasts("ols", origin, DAY)
    assert fresh[0] == pytest.approx(due, abs=1e-6)
    assert stale[0] == pytest.approx(1 - due, abs=0.03)


def test_weights_by_hand():
    actual = np.array([1.0, 2.0, 4.0, 8.0])
    off = np.column_stack([actual + 1, actual - 2])
    assert combinations.mean(off, actual).tolist() == [0, 0.5, 0.5]
    assert combinations.by_variance(off, actual) == pytest.approx([0, 0.8, 0.2])
    assert combinations.constrained(off, actual) == pytest.approx([0, 2 / 3, 1 / 3])
    halved = (actual[:, np.newaxis] - 3) / 2
    assert combinations.least_squares(halved, actual) == pytest.approx([3, 2])


def test_a_spike_bends_least_squares_and_not_the_robust_weights():
    forecasts = np.arange(30.0)[:, np.newaxis]
    actual = forecasts[:, 0] + np.random.default_rng(0).normal(0, 0.1, 30)
    actual[-1] = 500
    assert combinations.least_squares(forecasts, actual)[1] > 3
    assert combinations.robust(forecasts, actual)[1] == pytest.approx(1, abs=0.02)


@given(st.integers(0, 10_000))
@settings(max_examples=15, derandomize=True, deadline=None)
def test_constrained_weights_are_those_of_a_general_optimiser(seed):
    rng = np.random.default_rng(seed)
    actual = rng.normal(size=12)
    forecasts = actual[:, np.newaxis] + rng.normal(rng.normal(size=3), 1, (12, 3))
    best = minimize(
        lambda w: ((forecasts @ w - actual) ** 2).sum(),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert combinations.constrained(forecasts, actual)[1:] == pytest.approx(best.x, abs=1e-4)


@pytest.mark.parametrize("name", FORECASTERS)
def test_a_series_that_never_changes_is_forecast_as_it_is(name, steady):
    assert steady.forecasts(name, np.array([8 * DAY]), DAY).tolist() == [[3.0] * DAY]


@pytest.fixture(scope="module")
def steady():
    return rolling(np.full(8 * DAY, 3.0), 8 * DAY, refit=30 * DAY)
