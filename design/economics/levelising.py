"""One year that stands for all: prices that escalate and plant that fades, at their mean.

The mean is weighted by what a payment in each year is worth today, as REopt levelises.
"""

from collections.abc import Mapping

import numpy as np

from design.case.schema import Economics
from design.economics.cash_flow import annuity
from markov.arrays import Floats
from stochastic.devices import PV, Device, Grid, Load, Storage
from stochastic.devices.base import COOLING, ELECTRICITY, HEAT
from stochastic.devices.grid import MAINS
from stochastic.devices.pipes import Pipes

_HEADINGS = {"wear": "om", "startup": "om", "no_load": "om", "minimum": "fixed"}
_BY_THE_KWH = "purchases", "tiers", "netting", "sales"
_ESCALATING = {"grid": "grid", "demand": "grid", "fixed": "grid", "fuel": "fuel", "om": "om"}

_CYCLES_A_YEAR = 365
"""For a store's mean capacity, which must be known before it is run. Its life goes by its use."""


def heading_of(devices: Mapping[str, Device], name: str, kind: str) -> str:
    """A planner's word for a kind of cost. What is bought only to be burnt is fuel."""
    if isinstance(device := devices.get(name), Grid) and kind in _BY_THE_KWH:
        users = (own for own in devices.values() if isinstance(own, Load | Pipes))
        is_used = device.carrier in (ELECTRICITY, MAINS, HEAT, COOLING)
        return "grid" if is_used or any(own.carrier == device.carrier for own in users) else "fuel"
    return _HEADINGS.get(kind, kind)


def growth_of(heading: str, economics: Economics) -> float:
    """By how much such costs rise in a year, beyond inflation."""
    nominal = (
        getattr(economics.escalation, _ESCALATING[heading]) if heading in _ESCALATING else None
    )
    return 0.0 if nominal is None else (1 + nominal) / (1 + economics.inflation_rate) - 1


def cost_weights(
    devices: Mapping[str, Device], economics: Economics
) -> dict[tuple[str, str], float]:
    """By device and kind: the levelised price over today's, where that is not 1."""
    rate, years = economics.real_rate, economics.years or 1
    return {
        (name, kind): annuity(rate, years, growth) / annuity(rate, years)
        for name in devices
        for kind in (*_BY_THE_KWH, *_HEADINGS, *_ESCALATING)
        if (growth := growth_of(heading_of(devices, name, kind), economics))
    }


def years_to_fade(store: Storage, cycles_a_year: float) -> float:
    fade = store.fade_per_year + store.fade_per_cycle * cycles_a_year
    return (1 - store.replace_at_capacity) / fade if fade else np.inf


def fades(device: Device) -> bool:
    return any(getattr(device, key, 0) for key in ("fade_per_year", "fade_per_cycle"))


def aged(device: Device, economics: Economics) -> Device:
    """With the mean of what is left of it through the project's years."""
    if not fades(device):
        return device
    years = economics.years or 1
    life_years, ends = device.costs.lifetime_years or years, np.arange(1, years + 1)
    growth = growth_of("grid", economics)  # what it gives is worth as much more

    def mean(by_year: Floats) -> float:
        return float(
            np.average(by_year, weights=((1 + growth) / (1 + economics.real_rate)) ** ends)
        )

    if isinstance(device, PV):
        left = mean((1 - device.fade_per_year) ** ((ends - 1) % life_years))
        return device.replace(losses=1 - left * (1 - device.losses))
    if isinstance(device, Storage):
        fading_years = years_to_fade(device, _CYCLES_A_YEAR)
        ages = (ends - 0.5) % min(life_years, fading_years)
        left = mean(1 - (1 - device.replace_at_capacity) * ages / fading_years)
        levels = {key: soc for key, soc in device if key.endswith("_soc") and soc is not None}
        return device.replace(**{key: left * soc for key, soc in levels.items()})
    return device
