"""From the sun as it is measured or forecast, in W/m² or in kW, to levels of the weather."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats
from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import PV, Device
from stochastic.devices.base import HEAT
from stochastic.site.weather import Weather

Sun = Callable[[PV, Weather, Horizon], tuple[float, ...]]
"""Works out the clear sky of an array that states none.

If the weather has measured light, it gives any array's real output instead.
"""

_MOST_W_PER_M2 = 2000


@dataclass(frozen=True)
class Sunlight:
    """A site's levels by step, which are NaN in the dark. Errors call the values by `name`."""

    devices: Mapping[str, Device]
    """With each array's clear sky filled in."""
    weather: Weather
    horizon: Horizon
    sun: Sun

    def of_ghi(self, ghi_w_per_m2: Floats, name: str) -> Floats:
        if self.weather.location is None:
            raise InputError(
                f"{name}: the weather has no location, so its clear sky in W/m² is not known. "
                "Give [weather] a file, or give the PV's power in kW."
            )
        _check(ghi_w_per_m2, _MOST_W_PER_M2, "W/m²", name)
        flat = self.sun(PV(capacity_kw=1, tilt_deg=0), self.weather, self.horizon)
        return _share(ghi_w_per_m2, 1000 * as_array(flat)).clip(0, BRIGHTEST)

    def of_power(self, power_kw: Floats, name: str) -> Floats:
        """The least level at which the arrays give this power together, or all that they can."""
        every = (own for own in self.devices.values() if isinstance(own, PV))
        if not (arrays := [own for own in every if own.carrier != HEAT and own._size()]):
            raise InputError(f"{name}: the site has no PV. Give the sun in another unit.")
        _check(power_kw, BRIGHTEST * sum(own._size() for own in arrays), "kW", name)
        clear = [np.resize(as_array(own.clear_sky or 0.0), self.horizon.steps) for own in arrays]
        clear_kw = np.array(clear) * [[own._derate() * own._size()] for own in arrays]
        rated_kw = np.where(clear_kw > 0, [[own._rated_kw()] for own in arrays], 0.0)
        # Power is concave in the level, so Newton's method rises to it, clipping an array a turn.
        levels = np.zeros(self.horizon.steps)
        for _ in arrays:
            lack_kw = power_kw - np.minimum(levels * clear_kw, rated_kw).sum(axis=0)
            slope_kw = (clear_kw * (levels * clear_kw < rated_kw)).sum(axis=0)
            levels += np.nan_to_num(_share(lack_kw, slope_kw))
        all_clip = np.nan_to_num(_share(rated_kw, clear_kw)).max(axis=0)
        return np.where(all_clip > 0, np.minimum(levels, all_clip).clip(0, BRIGHTEST), np.nan)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))


def _check(values: Floats, most: float, unit: str, name: str) -> None:
    """Sensors and inverters read a little under 0 at night."""
    for value in (values.min(), values.max()):
        if not -most / 40 <= value <= most:
            raise InputError(
                f"{name}: it reaches {value:,g}, and can be from 0 to {most:,g} {unit}. "
                "Check its unit and its sign."
            )
