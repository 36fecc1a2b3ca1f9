"""A heat pump that is either on or off (Morales González et al. 2016, eqs. 9 and 10)."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from markov.arrays import Floats
from stochastic.base.schema import Celsius, Name, Number, Positive, Table, listed
from stochastic.devices.building.envelope import AIR_J_PER_KG_K


class Plant(Table):
    """While it is on, it blows a fixed flow of air at a fixed temperature."""

    carrier: Name = "electricity"
    """What drives it."""
    supply_c: Celsius
    air_flow_kg_per_s: Positive
    cop: Annotated[tuple[Number, ...], BeforeValidator(listed)]
    """One number, or the six of b₀ + b₁·out + b₂·supply + b₃·out² + b₄·supply² + b₅·out·supply."""
    switch_minutes: Positive | None = None
    """A step is cut into equal spells of at most this long, each on or off. Left out: one."""
    thermostat_c: tuple[Celsius, ...] | None = None
    """The two ends of its thermostat's dead band. Left out: the building's `min_c` and `max_c`."""
    thermostat_minutes: Positive = 5.0
    """The thermostat reads the air at least this often."""
    initially_on: bool = False
    """For the thermostat."""

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        if len(self.cop) not in (1, 6):
            raise ValueError(f"cop has {len(self.cop)} numbers. Give one, or six coefficients.")
        band = self.thermostat_c
        if band is not None and (len(band) != 2 or band[0] > band[1]):
            raise ValueError("thermostat_c needs a lower and a higher temperature, such as [1, 3].")
        return self

    def _kw_per_k(self) -> float:
        return self.air_flow_kg_per_s * AIR_J_PER_KG_K / 1000

    def _cop(self, outdoor_c: Floats) -> Floats:
        out, supply = outdoor_c, self.supply_c
        terms = np.stack(np.broadcast_arrays(1, out, supply, out**2, supply**2, out * supply), -1)
        return np.asarray(terms[..., : len(self.cop)] @ self.cop)

    def _spells(self, step_minutes: float, by_thermostat: bool) -> int:
        minutes = self.thermostat_minutes if by_thermostat else self.switch_minutes or step_minutes
        return max(math.ceil(step_minutes / minutes - 1e-9), 1)
