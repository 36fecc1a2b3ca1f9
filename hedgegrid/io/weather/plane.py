"""From the light on the horizontal to that on a tilted plane, and back."""

import numpy as np
import pandas as pd
from pvlib import atmosphere, irradiance, solarposition

from hedgegrid.io.weather.module import Module
from markov.arrays import Floats, Ints
from stochastic.base.clock import Times
from stochastic.site.weather import Location

Sun = tuple[Ints, Floats, Floats, Floats]
"""At each moment: the day of the year, the zenith and azimuth, and the light in space."""

_ALBEDO = 0.2
_LOWEST_SUN_DEG = 87  # as a zenith angle; beyond it, all light is taken as diffuse
_CLEARNESS = np.linspace(0, 1, 26)[1:]


def sun_at(middles: Times, location: Location) -> pd.DataFrame:
    """The sun's position at these local standard times."""
    utc = middles - np.timedelta64(round(3600 * location.utc_offset_hours), "s")
    place = location.latitude_deg, location.longitude_deg
    sun: pd.DataFrame = solarposition.ephemeris(pd.DatetimeIndex(utc, tz="UTC"), *place)
    return sun


def sun_in(middles: Times, location: Location) -> Sun:
    """All that a tilt needs to know of the sun at these local standard times."""
    zenith, azimuth = sun_at(middles, location)[["apparent_zenith", "azimuth"]].to_numpy().T
    day = pd.DatetimeIndex(middles).day_of_year.to_numpy()
    return day, zenith, azimuth, irradiance.get_extra_radiation(day)


def tilted_w_per_m2(
    ghi: Floats,
    sun: Sun,
    altitude_m: float,
    tilt_deg: float,
    azimuth_deg: float,
    module: Module | None = None,
) -> Floats:
    """The GHI is split by Maxwell's DISC, and turned onto the plane by Hay and Davies.

    With a `module`, it is what is left of that light after reflection and heat.
    """
    day, zenith, azimuth, in_space = sun
    dni = irradiance.disc(ghi, zenith, day, atmosphere.alt2pres(altitude_m))["dni"]
    dhi = np.maximum(ghi - dni * np.cos(np.radians(zenith)), 0)
    sky = zenith, azimuth, dni, ghi, dhi, in_space
    light = irradiance.get_total_irradiance(
        tilt_deg, azimuth_deg, *sky, albedo=_ALBEDO, model="haydavies"
    )
    if module is None:
        return np.asarray(light["poa_global"])
    incidence_deg = irradiance.aoi(tilt_deg, azimuth_deg, zenith, azimuth)
    return module.useful_w_per_m2(light["poa_direct"], light["poa_diffuse"], incidence_deg, day)


def horizontal_w_per_m2(
    on_plane: Floats, middles: Times, location: Location, tilt_deg: float, azimuth_deg: float | None
) -> Floats:
    """The least GHI that puts this light on the plane, by the models that give an array's output.

    They are tried from a dark sky upwards, and interpolated.
    """
    if not tilt_deg:
        return on_plane
    if azimuth_deg is None:
        azimuth_deg = 180.0 if location.latitude_deg >= 0 else 0.0
    day, zenith, azimuth, in_space = sun_in(middles, location)
    lit = (zenith < _LOWEST_SUN_DEG) & (on_plane > 0)
    wanted, sun = on_plane[lit], (day[lit], zenith[lit], azimuth[lit], in_space[lit])
    in_space, height = in_space[lit], np.cos(np.radians(zenith[lit]))

    found, best_ghi, best_light = np.full(len(wanted), np.nan), *np.zeros((2, len(wanted)))
    for clearness in _CLEARNESS:
        ghi = clearness * in_space * height
        light = tilted_w_per_m2(ghi, sun, location.altitude_m, tilt_deg, azimuth_deg)
        met = np.isnan(found) & (light >= wanted)
        share = (wanted - best_light)[met] / (light - best_light)[met]
        found[met] = best_ghi[met] + share * (ghi - best_ghi)[met]
        best_ghi, best_light = np.where(light > best_light, (ghi, light), (best_ghi, best_light))
    result = on_plane.copy()
    result[lit] = np.where(np.isnan(found), best_ghi, found)
    return result
