"""`hedgegrid forecast`, and `score_forecasts`."""

import numpy as np
import pandas as pd
import pytest

import hedgegrid
from hedgegrid import score_forecasts
from hedgegrid.api import forecast as forecasting

RISING = np.repeat([1.0, 2.0, 4.0, 8.0], 4)
"""Four days of four steps."""


@pytest.fixture
def rising(tmp_path):
    path, times = tmp_path / "load.csv", pd.date_range("2024-05-01", periods=16, freq="6h")
    pd.DataFrame({"time": times, "kW": RISING, "other": 0}).to_csv(path, index=False)
    return path


def test_scores_by_hand(command, rising):
    found = command("forecast", rising, "--column", "kW", "--forecaster", "median", "--json").json
    naive, median = found["forecasters"]
    assert (found["days"], found["step_minutes"], found["best"]) == (2, 360, "naive")
    assert (naive["rmse"], naive["rmse_std"], naive["mae"], naive["bias"]) == (3, 1, 3, -3)
    assert (median["rmse"], median["skill"]) == pytest.approx(((2.5 + 6) / 2, 1 - 4.25 / 3))
    assert (naive["next_day"], median["next_day"]) == ([8] * 4, [3] * 4)


def test_a_file_a_list_and_a_pandas_series_score_alike(rising):
    timed = pd.Series(RISING, pd.date_range("2024-05-01", periods=16, freq="6h"))
    results = [
        score_forecasts(rising, "median", column="kW"),
        score_forecasts(timed, "median"),
        score_forecasts(list(RISING), "median", step_minutes=360),
    ]
    assert [list(result.table().rmse) for result in results] == [[3, 4.25]] * 3


def test_scores_survive_the_archive(tmp_path):
    result = score_forecasts(RISING, "median", step_minutes=360)
    hedgegrid.save_archive(result, tmp_path / "scores.h5")
    assert hedgegrid.load_archive(tmp_path / "scores.h5") == result


def test_without_the_extra_one_line_says_what_to_install(command, rising, monkeypatch):
    monkeypatch.setattr(forecasting.importlib.util, "find_spec", lambda _: None)
    refused = command("forecast", rising, "--column", "kW", "--forecaster", "svr")
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert "pip install scikit-learn statsmodels" in refused.err
    run = command("forecast", rising, "--column", "kW", "--json")
    assert [row["name"] for row in run.json["forecasters"]] == ["naive", "median"]
    assert "pip install" in run.err


@pytest.mark.parametrize(
    ("series", "options", "told"),
    [
        (RISING, {}, "shorter than two days"),
        (RISING, {"step_minutes": 360, "forecasters": ["cls"]}, "needs 7 days to learn from"),
        (RISING, {"step_minutes": 1440, "forecasters": ["ols"]}, "needs 4 steps a day"),
        (RISING, {"step_minutes": 7}, "steps that divide a day"),
        (RISING, {"forecasters": ["arima"]}, "Did you mean 'sarima'"),
        (RISING, {"days": 0}, "days: it is 0"),
        (RISING, {"refit_days": -1}, "refit_days: it is -1"),
        (RISING, {"column": "kW"}, "it is for reading a file"),
        ([1, np.nan], {}, "value 2 is nan"),
        ([[1, 2]], {}, "one list of numbers"),
        (pd.Series(1, pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04"])), {}, "evenly"),
    ],
)
def test_bad_input_is_named(series, options, told):
    with pytest.raises(hedgegrid.InputError, match=told):
        score_forecasts(series, **options)
