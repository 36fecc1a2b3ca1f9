"""Recorded days as levels. Files are made up, apart from those that pvlib ships."""

import numpy as np
import pandas as pd
import pytest

from hedgegrid.api.fit import fit_weather
from hedgegrid.io.weather.clear_sky import clear_sky
from hedgegrid.io.weather.provenance import covers, dated
from hedgegrid.io.weather.recorded_days import recorded_days, was_fitted_on
from stochastic.base.errors import HedgegridWarning, InputError
from stochastic.base.horizon import Horizon
from stochastic.site.weather import Location, Weather

SITE = Location(latitude_deg=36.1, longitude_deg=-79.95, utc_offset_hours=-5)
JUNE = Weather(location=SITE, months=(6,))
DAY = Horizon(steps=24)
MIDDAY_W_PER_M2 = {9: 100, 10: 400, 11: 300, 12: 800, 13: 500, 14: 200}  # 2.3 kWh/m² in all


@pytest.fixture
def nsrdb(tmp_path):
    def write(start="2020-06-01", days=5, minute=30, ghi=MIDDAY_W_PER_M2, without=(), site=None):
        stamps = pd.date_range(f"{start} 00:{minute}", periods=24 * days, freq="h")
        rows = [f"{at:%Y,%m,%d,%H,%M},{ghi.get(at.hour, 0)}\n" for at in stamps]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(
            "Source,Location ID,Latitude,Longitude,Time Zone,Elevation\n"
            f"NSRDB,{site or '1,36.1,-79.95,-5'},0\nYear,Month,Day,Hour,Minute,GHI\n"
            + "".join(row for hour, row in enumerate(rows) if hour not in without)
        )
        return path

    return write


def on_the_level_w_per_m2(path, horizon=DAY, weather=JUNE):
    """What a case makes of the first day, on a horizontal array."""
    clear = clear_sky(SITE, weather.months, 0, None, horizon.steps, horizon.step_minutes)
    return 1000 * np.array(clear) * recorded_days(path, weather, horizon).levels[0]


@pytest.mark.parametrize("weather", [JUNE, Weather(location=SITE), Weather(months=(6,))])
def test_a_level_array_gets_the_recorded_light(nsrdb, weather):
    recorded = [MIDDAY_W_PER_M2.get(hour, 0) for hour in range(24)]
    assert on_the_level_w_per_m2(nsrdb(), weather=weather) == pytest.approx(recorded)


@pytest.mark.parametrize("minute", [0, 30])
@pytest.mark.parametrize("minutes", [7.2, 15, 45, 60, 180, 1440])
def test_any_step_keeps_the_energy(nsrdb, minute, minutes):
    horizon = Horizon(steps=round(1440 / minutes), step_minutes=minutes)
    light = on_the_level_w_per_m2(nsrdb(minute=minute), horizon)
    assert light.sum() * horizon.step_hours == pytest.approx(2300)


def test_the_night_is_dark_and_levels_are_capped(nsrdb):
    levels = recorded_days(nsrdb(ghi={0: 30, 6: 1500}), JUNE, DAY).levels
    assert levels[0].tolist() == [0] * 6 + [2] + [0] * 17


def test_only_a_gap_in_daylight_costs_a_day(nsrdb):
    path = nsrdb(days=3, without=(2, 24 + 12))
    assert recorded_days(path, JUNE, DAY).dates == ("2020-06-01", "2020-06-03")
    assert recorded_days(path, JUNE, Horizon(steps=12)).levels.shape == (3, 12)


def test_long_horizons_take_days_in_a_row_and_share_none(nsrdb):
    days = recorded_days(nsrdb(days=8, without=(48 + 12,)), JUNE, Horizon(steps=36))
    assert days.dates == ("2020-06-01", "2020-06-04", "2020-06-06")
    assert days.levels[:, 24:] == pytest.approx(days.levels[:, :12])


def test_months_pick_the_days(nsrdb):
    path = nsrdb("2020-06-30", days=2)
    assert recorded_days(path, JUNE, DAY).dates == ("2020-06-30",)
    assert recorded_days(path, JUNE, DAY, [7]).dates == ("2020-07-01",)
    with pytest.raises(InputError, match="no day without a gap in daylight in month 8"):
        recorded_days(path, JUNE, DAY, [8])
    with pytest.raises(InputError, match="months"):
        recorded_days(path, JUNE, DAY, [13])


def test_the_same_place_on_another_clock(nsrdb):
    assert on_the_level_w_per_m2(nsrdb(site="1,36.1,-79.95,-4"))[11] == pytest.approx(800)


def test_a_degree_of_latitude_is_far(nsrdb):
    with pytest.warns(HedgegridWarning, match="111 km"):
        recorded_days(nsrdb(site="1,37.1,-79.95,-5"), JUNE, DAY)


def test_a_chain_knows_its_days(nsrdb):
    weather = fit_weather(nsrdb("2020-06-05", days=20)).weather

    def seen(start, horizon=DAY, **keys):
        return was_fitted_on(weather, recorded_days(nsrdb(start, 2, **keys), Weather(), horizon))

    assert seen("2020-06-24")
    assert seen("2020-06-04", Horizon(steps=48))
    assert seen("2020-06-10", site="2,36.11,-79.95,-5")
    assert not seen("2020-06-25")
    assert not seen("2021-06-10")
    assert not seen("2020-06-10", site="2,40,-79.95,-5")
    assert not was_fitted_on(JUNE, recorded_days(nsrdb(), JUNE, DAY))


def test_periods_as_text_and_back():
    spans = [("2010-01", "2011-01"), ("2012-06", "2012-09"), ("2013-02-03", "2013-03-01")]
    days = np.concatenate([np.arange(*span, dtype="datetime64[D]") for span in spans])
    source = dated("a (1).csv, B", days)
    assert source == "a (1).csv, B (2010, 2012-06 to 2012-08, 2013-02-03 to 2013-02-28)"
    every = np.arange("2009", "2015", dtype="datetime64[D]")
    assert every[covers(source, every)].tolist() == days.tolist()
