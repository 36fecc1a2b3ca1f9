"""The sun of a record: as it was measured, or else a clear sky that follows the months."""

from typing import NamedTuple

import numpy as np

from design.case.case import Case
from design.case.seasons import in_the_sun
from design.case.sunlight import Sun
from markov.arrays import Floats
from markov.chain import BRIGHTEST
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import PV
from stochastic.site.weather import Weather

SUNLIT_KEYS = {"clear_sky": BRIGHTEST, "solar_gain_kw": np.inf}
"""The series that the weather's level scales, and the most that each can become."""


class Measured(NamedTuple):
    levels: Floats
    """The clear-sky index at each step, for devices that state their own clear sky."""
    series: dict[str, dict[str, Floats]]
    """By device and key: the series that are left to the weather, with its clouds in them."""


def measured_sun(case: Case, sun: Sun) -> Measured:
    """Of a case whose weather has measured light."""
    replaced = {path for own in case.uncertainty.values() for path in (*own.paths, *own.series)}
    series = {
        name: {
            key: as_array(getattr(device, key))
            for key in SUNLIT_KEYS
            if getattr(device, key, None) is not None
            and getattr(case.devices[name], key) is None
            and f"{name}.{key}" not in replaced
        }
        for name, device in in_the_sun(case.devices, sun, case.weather, case.horizon).items()
    }
    levels = sun(PV(capacity_kw=1, clear_sky=1), case.weather, case.horizon)
    return Measured(as_array(levels), series)


def month_by_month(sun: Sun) -> Sun:
    """For one horizon of a year or more, whose mean day would have no winter."""

    def monthly(array: PV, weather: Weather, horizon: Horizon) -> tuple[float, ...]:
        month = horizon._times().astype("datetime64[M]").astype(np.int64) % 12
        skies = [sun(array, weather.replace(months=(n + 1,)), horizon) for n in range(12)]
        return tuple(np.array(skies)[month, np.arange(horizon.steps)].tolist())

    return monthly
