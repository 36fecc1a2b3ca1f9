"""The clear sky, against pvlib's own chain of calls and against geometry."""

from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from hedgegrid.api.fit import fit_weather
from hedgegrid.io.weather.clear_sky import clear_sky, sun
from markov.chain import Sky
from stochastic.base.horizon import Horizon
from stochastic.devices import PV
from stochastic.site.weather import Location, Weather

NORTH = Location(latitude_deg=36.1, longitude_deg=-79.95, utc_offset_hours=-5, altitude_m=273)
SOUTH = Location(latitude_deg=-33.9, longitude_deg=151.2, utc_offset_hours=10)
ARCTIC = Location(latitude_deg=78.2, longitude_deg=15.6, utc_offset_hours=1)


def day(location=NORTH, months=(6,), tilt=None, azimuth=None, steps=24, minutes=60):
    return np.array(clear_sky(location, months, tilt, azimuth, steps, minutes))


def test_a_level_array_gets_the_clear_sky_ghi():
    times = pd.date_range("2021-06-01 00:05", periods=30 * 144, freq="10min", tz="Etc/GMT+5")
    ghi = pvlib.location.Location(36.1, -79.95, altitude=273).get_clearsky(times)["ghi"]
    hourly = ghi.groupby(times.hour).mean().to_numpy()
    assert day(tilt=0) == pytest.approx(np.where(hourly < 50, 0, hourly) / 1000, abs=0.003)


def test_the_default_array_leans_by_the_latitude_towards_the_equator():
    assert (day() == day(tilt=36.1, azimuth=180)).all()
    assert (day(SOUTH) == day(SOUTH, tilt=33.9, azimuth=0)).all()


def test_east_peaks_before_west_and_both_share_the_night():
    east, west = day(tilt=60, azimuth=90), day(tilt=60, azimuth=270)
    assert east.argmax() < 11 < 13 < west.argmax()
    assert ((east == 0) == (west == 0)).all()


def test_days_repeat():
    assert day(steps=72).reshape(3, 24) == pytest.approx(np.tile(day(), (3, 1)))


@pytest.mark.parametrize("minutes", [1, 7.5, 15, 90, 1440, 2880])
def test_energy_hardly_depends_on_the_step(minutes):
    shares = day(steps=round(2880 / minutes), minutes=minutes)
    assert shares.mean() == pytest.approx(day().mean(), rel=0.01)


def test_polar_night_and_midnight_sun():
    assert not day(ARCTIC, months=(12,)).any()
    assert day(ARCTIC, months=(6,)).all()


def under(weather, **facing):
    return np.array(sun(PV(capacity_kw=1, **facing), weather, Horizon(steps=24)))


def test_under_thick_cloud_a_wall_sees_half_the_sky_and_half_the_ground():
    overcast = Weather(levels=(0.1,), location=NORTH, months=(6,))
    assert under(overcast, tilt_deg=90) == pytest.approx((0.5 + 0.5 * 0.2) * day(tilt=0), rel=0.01)
    assert (under(overcast, tilt_deg=0) == day(tilt=0)).all()


def test_a_tilt_needs_no_light():
    assert not under(Weather(location=ARCTIC, months=(12,))).any()
    assert (under(Weather(levels=(0,), location=NORTH, months=(6,))) == day(tilt=0)).all()


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_a_tilted_array_gets_a_winter_of_recorded_beam_and_diffuse_light(name):
    data, site = pvlib.iotools.read_tmy3(Path(pvlib.__file__).parent / "data" / name)
    data.index -= pd.Timedelta(minutes=30)
    data = data[data.index.month.isin([12, 1, 2])]
    place = pvlib.solarposition.get_solarposition(data.index, site["latitude"], site["longitude"])
    light = place.apparent_zenith, place.azimuth, data.dni, data.ghi, data.dhi, 1410
    recorded = pvlib.irradiance.get_total_irradiance(
        site["latitude"], 180, *light, albedo=0.2, model="haydavies"
    )
    weather = fit_weather(f"pvlib:{name}", months=[12, 1, 2]).weather
    clear = under(weather)
    sky = Sky(weather.chain(), clear > 0)
    levels = [sky.probabilities[step] @ sky.levels(step) for step in range(24)]
    assert 1000 * (levels * clear).mean() == pytest.approx(recorded.poa_global.mean(), rel=0.05)
