"""PV with its losses, under the sun of its date. The weather is pvlib's file for Greensboro."""

from pathlib import Path

import numpy as np
import pytest
from front_door import cost
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import grid, load, pv, site

import hedgegrid as hg
from design.case.seasons import one_horizon
from hedgegrid.io.case.load import case_from
from hedgegrid.io.case.overrides import Variants
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.io.weather.module import Module

FILE = {"file": "pvlib:723170TYA.CSV"}
FLAT = {"type": "pv", "capacity_kw": 1, "tilt_deg": 0}


def case_of(roof, horizon, weather=FILE, folder=Path()):
    devices = {"utility": grid(1), "house": load(1), "roof": roof}
    tables = {"horizon": {"steps": 24} | horizon, "weather": weather, "economics": {"years": 1}}
    return case_from(tables | {"devices": devices}, folder)


def day_kwh(case):
    return 24 - hg.dispatch(case, method="markov", paths=0).expected_cost


def year_kwh(case, **options):
    return 8760 - hg.rank_designs(case, workers=1, **options).best.lifetime_cost


@pytest.mark.parametrize(
    ("keys", "pvwatts_kwh"),
    [
        ({"mounting": "open_rack", "tilt_deg": 20, "dc_ac_ratio": 1.2}, 1357),
        ({"mounting": "roof", "tilt_deg": 10, "dc_ac_ratio": 1.6}, 1280),
    ],
)
def test_a_year_is_within_3_percent_of_pvwatts(keys, pvwatts_kwh):
    """Its figures are those of PySAM 7.1.1, from benchmarks/pvwatts.py."""
    case = case_of(FLAT | keys | {"losses": 0.14}, {"steps": 8760})
    assert year_kwh(case, dispatch="rule") == pytest.approx(pvwatts_kwh, rel=0.03)


def test_cells_at_their_rated_conditions_lose_what_the_coefficient_says():
    """At 800 W/m², 20 °C and 1 m/s by the module, they are 25 K × (1 − 0.19 / 0.9) over the air."""
    module = Module(45, -0.004, air_c=(20,), wind_m_per_s=(1 / 0.51,))
    useful = module.useful_w_per_m2(*np.array([[800.0], [0], [0]]), np.array([200]))
    assert useful == pytest.approx([800 * (1 - 0.004 * (20 + 25 * (1 - 0.19 / 0.9) - 25))])


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.floats(0.1, 1.3), st.floats(0, 0.5), st.floats(1, 2), st.sampled_from(["rule", "markov"]))
def test_the_inverter_clips_what_the_losses_leave(light, losses, ratio, method):
    case = site(
        1, utility=grid(1), house=load(20), roof=pv(10, light, losses=losses, dc_ac_ratio=ratio)
    )
    assert 20 - cost(case, method) == pytest.approx(
        10 * min(light * (1 - losses) * 0.96, 1 / ratio)
    )


def test_the_inverter_grows_with_a_size_that_is_a_range():
    """A kW gives half a kW, so 12 serve the load."""
    roof = pv(1, 1, dc_ac_ratio=2, costs={"capital_per_kw": 100})
    sizes = {"sizes": {"roof": {"capacity_kw": {"min": 0, "max": 50}}}}
    case = site(1, utility=grid(1), house=load(6), roof=roof)
    case = hg.Case(**case, economics={"years": 1}, design=sizes)
    best = hg.rank_designs(case, dispatch="expected", paths=0, workers=1).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(12)


@pytest.mark.parametrize(("demand_kw", "survival"), [(4.9, 1), (5.1, 0)])
def test_an_outage_gets_no_more_than_the_inverter_gives(demand_kw, survival):
    case = site(2, utility=grid(1), house=load(demand_kw), roof=pv(10, 1, dc_ac_ratio=2))
    assert hg.outage(hg.Case(**case), hours=1).survival[0] == survival


@pytest.mark.parametrize(("start", "kwh_per_m2"), [("2025-07-18", 6.08), ("2025-12-18", 2.24)])
def test_a_dated_day_gets_the_sun_of_its_month(start, kwh_per_m2):
    """The file's mean day has these in July and in December, and 4.29 over the year."""
    assert day_kwh(case_of(FLAT, {"start": start})) == pytest.approx(kwh_per_m2, rel=0.07)


def test_a_chain_that_is_set_after_loading_holds_on_a_dated_day():
    dark = [0.0, 1e-6, 2e-6, 3e-6, 4e-6]
    case = case_of(FLAT, {"start": "2025-07-18"}, FILE | {"states": len(dark)})
    by_hand = case.replace(weather=case.weather.replace(levels=dark))
    for changed in (by_hand, Variants(case).at({"weather.levels": dark})):
        assert day_kwh(changed) == pytest.approx(0, abs=1e-3)


def test_a_design_repeats_a_dated_day_under_the_sun_of_the_whole_year():
    case = case_of(FLAT, {"start": "2025-07-18"})
    assert year_kwh(case, dispatch="markov", paths=0) == pytest.approx(365 * 4.29, rel=0.05)


def test_months_that_miss_the_date_are_kept_with_a_warning():
    with pytest.warns(hg.HedgegridWarning, match="month 12, and the horizon begins on 2025-07-18"):
        case = case_of(FLAT, {"start": "2025-07-18"}, FILE | {"months": [12]})
    assert day_kwh(case) == pytest.approx(2.24, rel=0.07)


def test_a_forecast_file_in_w_per_m2_is_what_a_flat_array_would_give(tmp_path):
    ghi = [0] * 9 + [300, 400, 500, 200] + [0] * 11
    rows = "".join(f"2025-07-18 {hour:02}:00,{value}\n" for hour, value in enumerate(ghi))
    (tmp_path / "made-up.csv").write_text(f"time,GHI (W/m2)\n{rows}")
    case = case_of(FLAT, {}, FILE | {"forecast": {"file": "made-up.csv"}}, tmp_path)
    day = one_horizon(case, sun)
    assert 1000 * np.multiply(day.weather.forecast, day.devices["roof"].clear_sky) == pytest.approx(
        ghi
    )


def test_weather_with_no_air_temperature_says_so():
    place = {"latitude_deg": 0, "longitude_deg": 0, "utc_offset_hours": 0}
    with pytest.warns(hg.HedgegridWarning, match="weather.air_c"):
        mild = day_kwh(case_of(FLAT | {"mounting": "roof"}, {}, {"location": place}))
    hot = day_kwh(case_of(FLAT | {"mounting": "roof"}, {}, {"location": place, "air_c": 30}))
    assert 1 - hot / mild == pytest.approx(10 * 0.0037, rel=0.15)
