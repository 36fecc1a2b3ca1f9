"""From a file to a chain. Files are made up, apart from those that pvlib ships."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from hedgegrid.api.fit import fit_weather
from hedgegrid.io.archive import load_archive, save_archive
from hedgegrid.io.weather.clear_sky import clear_sky
from hedgegrid.io.weather.fit import at_step
from hedgegrid.output import json as json_forms
from hedgegrid.output.text.fit import fit_text
from markov.chain import Sky
from stochastic.base.errors import HedgegridWarning, InputError

GREENSBORO = "pvlib:723170TYA.CSV"


@pytest.fixture(scope="module")
def summer():
    return fit_weather(GREENSBORO, states=10, months=[6, 7, 8])


def hazy_june(folder, *, minutes=60, days=30, stated_zone=-5, gap=None):
    """An NSRDB file that always has 65 % of the clear sky."""
    middles = pd.date_range("2020-06-01", periods=days * 1440 // minutes, freq=f"{minutes}min")
    middles += pd.Timedelta(minutes=minutes / 2)
    site = pvlib.location.Location(36.1, -79.95, altitude=273)
    ghi = 0.65 * site.get_clearsky(middles.tz_localize("Etc/GMT+5"))["ghi"].to_numpy()
    if gap:
        ghi[gap] = -9999
    path = folder / "hazy.csv"
    path.write_text(
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\n"
        f"NSRDB,1,36.1,-79.95,{stated_zone},273\nYear,Month,Day,Hour,Minute,GHI\n"
        + "".join(f"{at:%Y,%m,%d,%H,%M},{w:.1f}\n" for at, w in zip(middles, ghi, strict=True))
    )
    return path


def test_a_case_gets_the_energy_of_the_file(summer):
    data, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / "723170TYA.CSV")
    in_summer = data["Date (MM/DD/YYYY)"].str[:2].isin(["06", "07", "08"])
    daily_kwh = data["ghi"][in_summer].to_numpy().reshape(92, 24).sum(axis=1) / 1000
    assert (len(summer.weather.levels), summer.days) == (10, 92)
    assert summer.observed_mean_kwh_per_m2 == pytest.approx(daily_kwh.mean())
    assert summer.observed_std_kwh_per_m2 == pytest.approx(daily_kwh.std())
    assert summer.modelled_mean_kwh_per_m2 == pytest.approx(daily_kwh.mean(), rel=0.02)
    assert summer.log_likelihood > summer.independent_log_likelihood

    clear = np.array(clear_sky(summer.weather.location, summer.weather.months, 0, None, 24, 60))
    sky = Sky(summer.weather.chain(), clear > 0)
    levels = [sky.probabilities[step] @ sky.levels(step) for step in range(24)]
    assert levels @ clear == pytest.approx(daily_kwh.mean(), rel=0.02)


def test_scores_are_shown_and_saved(summer, tmp_path):
    (own,) = (score for score in summer.scores if score.states == 10)
    assert summer.log_likelihood == own.chain > own.persistence > own.independent
    assert fit_text(summer).count("this fit") == 1
    assert vars(own) in json.loads(json.dumps(json_forms.fit(summer)))["scores"]
    save_archive(summer, tmp_path / "chain.h5")
    assert load_archive(tmp_path / "chain.h5").scores == summer.scores


def test_a_steady_haze_is_one_state(tmp_path):
    fit = fit_weather(hazy_june(tmp_path), states=2)
    assert fit.weather.levels == pytest.approx([0.25, 0.65], abs=0.005)
    assert fit.weather.initial == (0, 1)
    assert fit.weather.months == (6,)
    assert fit.weather.source == "hazy.csv, NSRDB 1 (2020-06)"
    assert fit_text(fit).count("never occurs") == 1


@pytest.mark.parametrize(("step", "counted"), [(15, 30), (45, 30), (60, 60), (1440, 180)])
def test_a_finer_file_is_averaged_to_the_step(tmp_path, step, counted):
    fit = fit_weather(hazy_june(tmp_path, minutes=30), states=1, step_minutes=step)
    assert (fit.step_minutes, fit.counted_step_minutes) == (step, counted)
    assert fit.weather.levels == pytest.approx([0.65], abs=0.005)


def test_a_gap_at_noon_costs_two_transitions(tmp_path):
    whole = fit_weather(hazy_june(tmp_path))
    with pytest.warns(HedgegridWarning, match="-9999"):
        gapped = fit_weather(hazy_june(tmp_path, gap=12))
    assert whole.counts.sum() - gapped.counts.sum() == 2
    assert gapped.observed_mean_kwh_per_m2 == pytest.approx(whole.observed_mean_kwh_per_m2, 1e-3)


def test_a_wrong_zone_is_noticed(tmp_path):
    with pytest.warns(HedgegridWarning, match=r"(59|60|61) minutes after"):
        fit_weather(hazy_june(tmp_path, stated_zone=-6))


def test_a_short_file(tmp_path):
    path = hazy_june(tmp_path, days=3)
    with pytest.warns(HedgegridWarning, match="only 3"):
        fit_weather(path)
    with pytest.raises(InputError, match=r"no daylight in month 7\. Choose months from 6"):
        fit_weather(path, months=[6, 7])


def test_a_saved_fit_at_another_step(summer):
    hourly = np.array(summer.weather.transitions)
    assert at_step(summer, 60) == summer.weather
    assert np.array(at_step(summer, 120).transitions) == pytest.approx(hourly @ hourly)
    assert at_step(summer, 15).levels == summer.weather.levels


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *[("states", value) for value in (0, 101, 2.5, "10", True)],
        *[("months", value) for value in ([], [0], [13], 6, "6", [6.5], [True], {"a": 1})],
        *[("step_minutes", value) for value in (0, float("nan"), 10**400, "60", True)],
    ],
)
def test_bad_arguments(key, value):
    with pytest.raises(InputError, match=key):
        fit_weather(GREENSBORO, **{key: value})


@pytest.mark.parametrize("source", [5, None, ""])
def test_a_bad_source(source):
    with pytest.raises(InputError, match="Give a path"):
        fit_weather(source)


def test_another_zone_on_the_host_and_late_imports(summer, monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Auckland")
    script = (
        "import sys, hedgegrid.api.fit as fitting\n"
        "assert not {'pvlib', 'pandas'} & set(sys.modules)\n"
        f"print(fitting.fit_weather({GREENSBORO!r}, months=[6, 7, 8]).weather.levels)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == str(summer.weather.levels)
