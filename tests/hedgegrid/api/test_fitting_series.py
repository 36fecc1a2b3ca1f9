"""`hedgegrid fit` on any series. The files are made up, apart from those that pvlib ships."""

import numpy as np
import pandas as pd
import pytest

import hedgegrid as hg
from markov.fit import fit_chain

NAME = "<b>load</b>, $x$"


@pytest.fixture
def meter(tmp_path):
    """Five days low and five high, in turn, on a daily pattern. The forecast is the pattern."""
    times = pd.date_range("2024-03-01 06:00", periods=240, freq="6h", tz="Europe/Paris")
    pattern, level = np.tile([20.0, 30, 40, 10], 60), np.repeat([-1, 1] * 6, 20)
    frame = pd.DataFrame({NAME: pattern + level, "forecast": pattern}, times.rename("time"))
    frame.to_csv(path := tmp_path / "meter.csv")
    return path


def test_a_column_is_fitted_by_standard_time_and_shown_in_every_form(command, meter, tmp_path):
    archive = tmp_path / "chain.h5"
    run = command("fit", meter, "--column", NAME, "-o", archive)
    assert "this fit: 2 states" in run.out
    fit = hg.load_archive(archive)
    assert [fit.chain.values(slot).ravel().tolist() for slot in (0, 1)] == [[9, 11], [19, 21]]
    # Two values that are equally likely and 2 apart have a CRPS of 0.5.
    assert fit.scores[0].score == pytest.approx(0.5 / np.sqrt(125 + 1), rel=0.1)
    assert fit.score < 0.3 * fit.scores[0].score
    hg.save_archive(fit, tmp_path / "again.h5")
    assert hg.load_archive(tmp_path / "again.h5") == fit
    outcomes = fit.tables()["outcomes"]
    assert (outcomes.probability * outcomes.value).sum() == pytest.approx(100)
    hg.write_report(fit, tmp_path / "fit.html")
    page = (tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;load" in page
    assert "<b>load" not in page


def test_the_errors_of_forecasts_are_fitted(command, meter):
    found = command("fit", meter, "--column", NAME, "--forecast-column", "forecast", "--json").json
    assert (found["series"], found["of_errors"], found["states"]) == ([NAME], True, 2)
    fit = hg.fit_series(pd.read_csv(meter), NAME, forecasts="forecast", step_minutes=360, states=2)
    assert fit.chain.values(2).ravel().tolist() == [-1, 1]


def test_gaps_and_other_months_are_left_out():
    values = np.repeat([1.0, 5.0], [31, 28])
    values[40] = np.nan
    with pytest.warns(hg.HedgegridWarning, match="gaps in 1 of its steps"):
        fit = hg.fit_series({"x": values}, step_minutes=1440, months=[2])
    assert (fit.days, fit.chain.values(0).tolist()) == (27, [[5]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "2 columns of numbers"),
        (["--forecast-column", "forecast"], "one column of forecasts for each"),
        (["--column", "forecast", "--column", "forecast"], "named twice"),
        (["--column", "forecast", "--months", "12"], "needs 2 whole days"),
        (["--column", "forecast", "--step-minutes", "420"], "steps that divide a day"),
        (["--latitude-deg", "1", "--scale", "2"], "--scale: a chain of the sun takes none"),
    ],
)
def test_a_fault_is_named(command, meter, flags, message):
    run = command("fit", meter, *flags)
    assert run.status == 2
    assert message in run.err


def test_the_suns_transitions_can_be_left_as_counted():
    measured = np.array([[0.1, 0.1, 0.1, 0.9], [0.1, 0.9, 0.9, 0.9]])
    chain = fit_chain(measured, np.ones((2, 4)), 2, smoothing=False).chain
    assert chain.transitions.tolist() == [[0.5, 0.5], [0, 1]]
    assert chain.initial.tolist() == [1, 0]
