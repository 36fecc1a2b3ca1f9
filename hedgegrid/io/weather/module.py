"""From the light on an array's plane to what its modules make of it.

The constants are those of the standard module of NREL's PVWatts, version 8.
"""

from typing import NamedTuple, Self

import numpy as np

from design.case.schema import DAYS_IN_MONTH
from markov.arrays import Floats, Ints
from stochastic.base.errors import warn
from stochastic.devices import PV
from stochastic.site.weather import Weather

_NOCT_C = {"open_rack": 45.0, "roof": 49.0}
_EFFICIENCY = 0.19
_COEFFICIENT_PER_K = -0.0037
_USUAL_AIR_C, _USUAL_WIND_M_PER_S = 20.0, 1.0  # those at which the NOCT is rated
_LAST_DAYS = np.cumsum(DAYS_IN_MONTH[:-1])


class Module(NamedTuple):
    """An array's modules, and the air around them in each month."""

    noct_c: float
    coefficient_per_k: float
    air_c: tuple[float, ...]
    wind_m_per_s: tuple[float, ...]

    @classmethod
    def of(cls, array: PV, weather: Weather) -> Self | None:
        """None for an array with no `mounting`, which turns all the light on its plane to use."""
        if array.mounting is None:
            return None
        if weather.air_c is None:
            warn(
                f"weather.air_c: the weather has no air temperature, so PV is taken to stand in "
                f"air of {_USUAL_AIR_C:g} °C. Give the daytime mean, or one for each month."
            )
        coefficient = array.temperature_coefficient_per_k
        return cls(
            _NOCT_C[array.mounting],
            _COEFFICIENT_PER_K if coefficient is None else coefficient,
            weather.air_c or (_USUAL_AIR_C,),
            weather.wind_m_per_s or (_USUAL_WIND_M_PER_S,),
        )

    def useful_w_per_m2(
        self, beam: Floats, diffuse: Floats, incidence_deg: Floats, day_of_year: Ints
    ) -> Floats:
        """The light that would give the same power if it met cells of 25 °C head on."""
        from pvlib import iam, pvsystem, temperature

        month = np.searchsorted(_LAST_DAYS, day_of_year)
        air_c, wind = (np.resize(own, 12)[month] for own in (self.air_c, self.wind_m_per_s))
        cell_c = temperature.noct_sam(beam + diffuse, air_c, wind, self.noct_c, _EFFICIENCY)
        # Diffuse light passes the glass as a beam at 60° does (Duffie and Beckman).
        passed = beam * iam.physical(incidence_deg) + diffuse * iam.physical(60.0)
        return np.asarray(pvsystem.pvwatts_dc(passed, cell_c, 1000, self.coefficient_per_k))
