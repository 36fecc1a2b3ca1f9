"""The sun of a design's record, against pvlib's own calls on its file for Greensboro."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from sites import grid, load

import hedgegrid as hg
from design.year.periods import Year
from hedgegrid.io.case.load import case_from
from hedgegrid.io.weather.clear_sky import sun
from stochastic.runtime.settings import Settings

TMY3 = "723170TYA.CSV"
HALVES = {"dark": {"months": [10, 11, 12, 1, 2, 3]}, "light": {"months": [4, 5, 6, 7, 8, 9]}}


@pytest.fixture(scope="module")
def file():
    hours, _ = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / TMY3)
    return hours.set_axis(pd.date_range("2018-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT+5"))


def on_plane(file, tilt_deg, azimuth_deg):
    """In kW/m², from the file's own beam and diffuse light, which hedgegrid does not read."""
    position = pvlib.solarposition.get_solarposition(file.index, 36.1, -79.95)
    angles = tilt_deg, azimuth_deg, position.apparent_zenith, position.azimuth
    light = file.dni, file.ghi, file.dhi, pvlib.irradiance.get_extra_radiation(file.index)
    found = pvlib.irradiance.get_total_irradiance(*angles, *light, albedo=0.2, model="haydavies")
    return found.poa_global.to_numpy() / 1000


def case_of(steps=8760, minutes=60, horizon=None, weather=None, folder=Path(), **tables):
    roof = {"type": "pv", "capacity_kw": 1, "tilt_deg": 30}
    devices = {"utility": grid(1), "house": load([9] * steps), "roof": roof}
    document = {
        "horizon": {"steps": steps, "step_minutes": minutes} | (horizon or {}),
        "weather": {"file": f"pvlib:{TMY3}", "states": 5} | (weather or {}),
        "devices": devices | tables.pop("devices", {}),
        "economics": {"years": 1},
    }
    return case_from(document | tables, folder)


def record(case, **sizes):
    year = Year(case, sun, Settings(method="rule"))
    return year.periods({f"roof.{key}": value for key, value in sizes.items()})[0].site


def output(case, **sizes):
    return np.array(record(case, **sizes).devices["roof"].clear_sky)


@pytest.fixture(scope="module")
def case():
    return case_of()


@pytest.mark.parametrize(("tilt_deg", "azimuth_deg"), [(30, 180), (40, 100), (40, 260)])
def test_an_array_gets_the_light_that_pvlib_puts_on_its_plane(case, file, tilt_deg, azimuth_deg):
    found = output(case, tilt_deg=tilt_deg, azimuth_deg=azimuth_deg)
    expected = on_plane(file, tilt_deg, azimuth_deg)
    assert found.sum() == pytest.approx(expected.sum(), rel=0.025)
    assert np.corrcoef(found, expected)[0, 1] > 0.995  # an hour's slip would give 0.9


def test_seasons_leave_the_light_alone_unless_they_state_a_clear_sky(file):
    stated = {"dark": HALVES["dark"] | {"devices": {"roof": {"clear_sky": 0}}}}
    found = output(case_of(seasons=HALVES | stated), tilt_deg=0)
    is_light = file.index.month.isin(HALVES["light"]["months"])
    assert found == pytest.approx(file.ghi.to_numpy() * is_light / 1000)


def test_windows_and_a_stated_clear_sky_are_under_the_same_clouds(file):
    clear = pvlib.location.Location(36.1, -79.95, altitude=273).get_clearsky(file.index).ghi / 1000
    pane = {"area_m2": 2, "u_w_per_m2_k": 1, "transmittance": 0.5, "azimuth_deg": 180}
    hall = {"type": "building", "heat_capacity_kwh_per_k": 9, "outdoor_c": 20, "initial_c": 20}
    devices = {
        "hall": hall | {"surfaces": {"pane": pane}, "min_c": 0, "max_c": 99},
        "roof": {"type": "pv", "capacity_kw": 1, "clear_sky": clear.tolist()},
    }
    site = record(case_of(devices=devices))
    assert np.corrcoef(site.devices["hall"].solar_gain_kw, on_plane(file, 90, 180))[0, 1] > 0.98
    by_day = np.reshape([site.devices["roof"].clear_sky, file.ghi / 1000], (2, 365, 24)).sum(axis=2)
    assert by_day[0] == pytest.approx(by_day[1], rel=0.04)


@pytest.mark.parametrize("minutes", [30, 1440])
def test_other_steps_keep_the_energy(file, minutes):
    other = case_of(8760 * 60 // minutes, minutes)
    by_day = np.reshape(other.weather.ghi_w_per_m2, (365, -1)).mean(axis=1)
    assert by_day == pytest.approx(file.ghi.to_numpy().reshape(365, 24).mean(axis=1))
    assert output(other).mean() == pytest.approx(on_plane(file, 30, 180).mean(), rel=0.025)


def test_a_typical_year_comes_round_again_from_any_date_and_zone(file):
    horizon = {"start": "2019-07-01", "timezone": "America/New_York"}  # 23:00 in standard time
    with pytest.warns(hg.HedgegridWarning, match="no 29 February.*the day before"):
        years = case_of(2 * 8760 + 24, horizon=horizon)
    ghi, march = file.ghi.to_numpy(), 24 * 59
    laid = np.concatenate([ghi[24 * 181 - 1 :], ghi[:march], ghi[march - 24 :], ghi])
    assert output(years, tilt_deg=0) == pytest.approx(laid[: 2 * 8760 + 24] / 1000)


def test_the_years_cost_is_certain_and_needs_only_the_archive(case, file, tmp_path):
    flat = [{"roof.tilt_deg": 0}]
    hg.rank_designs(case, flat, dispatch="rule", workers=1, archive=tmp_path / "a.h5")
    kept = hg.load_archive(tmp_path / "a.h5").case
    best = hg.rank_designs(kept, flat, dispatch="rule", workers=1).best
    assert best.lifetime_cost == pytest.approx(9 * 8760 - file.ghi.sum() / 1000)
    assert best.simulated_cost is None


def test_typical_days_keep_to_the_chain():
    typical = case_of(seasons=HALVES, design={"year": "typical"})
    unmeasured = typical.replace(weather=typical.weather.replace(ghi_w_per_m2=None))
    assert output(typical).tolist() == output(unmeasured).tolist()


def test_another_years_file_is_drawn_from_with_its_winter_and_its_clouds(file, tmp_path):
    stamps = file.index.shift(-30, "min").strftime("%Y-%m-%d %H:%M")
    file.ghi.set_axis(stamps).rename_axis("time").to_csv(tmp_path / "sun.csv")
    table = {"file": "sun.csv", "latitude_deg": 36.1, "longitude_deg": -79.95, "timezone": "UTC-5"}
    keys = {"horizon": {"start": "2021-01-01"}, "folder": tmp_path}
    with pytest.warns(hg.HedgegridWarning, match='drawn from the chain.*year = "any"'):
        drawn = output(case_of(weather=table, **keys), tilt_deg=0).reshape(365, 24).sum(axis=1)
    real = file.ghi.to_numpy().reshape(365, 24).sum(axis=1) / 1000
    assert drawn.sum() == pytest.approx(real.sum(), rel=0.06)
    assert drawn[:45].mean() == pytest.approx(real[:45].mean(), rel=0.2)
    assert drawn[152:243].std() == pytest.approx(real[152:243].std(), rel=0.4)
    by_date = case_of(weather=table | {"year": "any"}, **keys)
    assert output(by_date, tilt_deg=0) == pytest.approx(file.ghi.to_numpy() / 1000)
    with pytest.raises(hg.InputError, match=r'weather\.year: it is 2018. Write year = "any"'):
        case_of(weather=table | {"year": 2018}, **keys)


def test_a_fitted_series_of_several_years_runs_as_it_was_recorded():
    demand = np.random.default_rng(0).uniform(1, 9, 4 * 730).tolist()
    years = hg.Case(
        horizon={"steps": len(demand), "step_minutes": 360},
        devices={"utility": grid(1), "house": load(demand)},
        uncertainty={"use": {"series": ["house.demand_kw"], "states": 2}},
    )
    assert list(record(years).devices["house"].demand_kw) == demand
