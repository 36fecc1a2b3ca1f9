"""From the light on a tilted plane back to that on the horizontal."""

import numpy as np
import pandas as pd
from pvlib import atmosphere, irradiance, solarposition

from markov.arrays import Floats
from stochastic.base.clock import Times
from stochastic.site.weather import Location

_ALBEDO = 0.2
_LOWEST_SUN_DEG = 87  # as a zenith angle; beyond it, all light is taken as diffuse
_CLEARNESS = np.linspace(0, 1, 26)[1:]


def sun_at(middles: Times, location: Location) -> pd.DataFrame:
    """The sun's position at these local standard times."""
    utc = middles - np.timedelta64(round(3600 * location.utc_offset_hours), "s")
    place = location.latitude_deg, location.longitude_deg
    sun: pd.DataFrame = solarposition.ephemeris(pd.DatetimeIndex(utc, tz="UTC"), *place)
    return sun


def horizontal_w_per_m2(
    on_plane: Floats, middles: Times, location: Location, tilt_deg: float, azimuth_deg: float | None
) -> Floats:
    """The least GHI that puts this light on the plane, by the models that give an array's output.

    Those are DISC, and Hay and Davies. They are tried from a dark sky upwards, and interpolated.
    """
    if not tilt_deg:
        return on_plane
    if azimuth_deg is None:
        azimuth_deg = 180.0 if location.latitude_deg >= 0 else 0.0
    sun = sun_at(middles, location)
    lit = (sun["apparent_zenith"].to_numpy() < _LOWEST_SUN_DEG) & (on_plane > 0)
    zenith, azimuth = sun[["apparent_zenith", "azimuth"]].to_numpy()[lit].T
    day = pd.DatetimeIndex(middles[lit]).day_of_year.to_numpy()
    in_space, height = irradiance.get_extra_radiation(day), np.cos(np.radians(zenith))
    wanted, pressure_pa = on_plane[lit], atmosphere.alt2pres(location.altitude_m)

    found, best_ghi, best_light = np.full(len(wanted), np.nan), *np.zeros((2, len(wanted)))
    for clearness in _CLEARNESS:
        ghi = clearness * in_space * height
        dni = irradiance.disc(ghi, zenith, day, pressure_pa)["dni"]
        sky = zenith, azimuth, dni, ghi, np.maximum(ghi - dni * height, 0), in_space
        light = irradiance.get_total_irradiance(
            tilt_deg, azimuth_deg, *sky, albedo=_ALBEDO, model="haydavies"
        )["poa_global"]
        met = np.isnan(found) & (light >= wanted)
        share = (wanted - best_light)[met] / (light - best_light)[met]
        found[met] = best_ghi[met] + share * (ghi - best_ghi)[met]
        best_ghi, best_light = np.where(light > best_light, (ghi, light), (best_ghi, best_light))
    result = on_plane.copy()
    result[lit] = np.where(np.isnan(found), best_ghi, found)
    return result
