"""What a case says of a building, and the thermal network that this makes."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.arrays import Floats
from stochastic.base.errors import suggest
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Celsius,
    CelsiusSeries,
    Name,
    Number,
    Positive,
    PositivePrice,
    Series,
    ShareSeries,
    Table,
    as_array,
    listed,
)
from stochastic.devices.base import Device
from stochastic.devices.building.envelope import (
    AIR_J_PER_KG_K,
    AIR_KG_PER_M3,
    J_PER_KWH,
    Mass,
    Surface,
)
from stochastic.devices.building.network import AIR, OUTDOORS, Link, Network

Hour = Annotated[Number, Field(ge=0, le=24)]

_MOST_NODES = 50


# A heat pump that is either on or off (Morales González et al. 2016, eqs. 9 and 10).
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


class BuildingKeys(Device):
    heat_capacity_kwh_per_k: Amount = 0.0
    """Of the air's node, on top of that of `volume_m3`."""
    volume_m3: Amount = 0.0
    conductance_kw_per_k: Amount = 0.0
    """From the air to the outdoors, on top of the surfaces'."""
    surfaces: dict[Name, Surface] = Field(default_factory=dict)
    masses: dict[Name, Mass] = Field(default_factory=dict)
    outdoor_c: CelsiusSeries
    gains_kw: Series = 0.0
    """From people, lights and equipment."""
    solar_gain_kw: AmountSeries | None = None
    """At a level of 1. Left out: from the surfaces and the weather's location."""
    initial_c: Celsius
    """Of the air."""
    min_c: CelsiusSeries | None = None
    """Of the air, at the end of each occupied step."""
    max_c: CelsiusSeries | None = None
    """Likewise."""
    set_point_c: CelsiusSeries | None = None
    """What the virtual store is measured against. Left out: the middle of the band."""
    discomfort_cost_per_degree_hour: PositivePrice | None = None
    """Outside any node's limits. Left out: they must be kept."""
    occupied: ShareSeries | None = None
    """1 or 0 for each step. Left out: from `occupied_hours`, or always."""
    occupied_hours: tuple[tuple[Hour, Hour], ...] | None = None
    """From when until when on each day, such as [[8, 20]]."""
    runs_when_empty: bool = False
    """Whether the plant may run outside the occupied hours."""
    max_heating_kw: Amount = 0.0
    """Drawn from `heat`."""
    max_cooling_kw: Amount = 0.0
    """Drawn from `cooling`."""
    heater: Plant | None = None
    """On/off plant of its own, in place of those two."""
    chiller: Plant | None = None
    """Likewise."""
    control: Literal["optimal", "set_point", "thermostat"] = "optimal"
    """What runs its plant: the optimiser, or a plainer control."""
    final: Literal["free", "initial", "baseline"] | None = None
    """What it must end no worse than. Left out: `baseline` in `compare` and `design`."""
    final_min_c: Celsius | None = None
    """Of the mean of all nodes by heat capacity, at the end. Left out: from `final`."""
    final_max_c: Celsius | None = None
    """Likewise."""

    @model_validator(mode="after")
    def _check_network(self) -> Self:
        if not self.heat_capacity_kwh_per_k + self.volume_m3 > 1e-9:
            raise ValueError("its air stores no heat. Give heat_capacity_kwh_per_k or volume_m3.")
        reserved = {AIR, OUTDOORS} & {*self.masses, *self.surfaces}
        for name in (self.masses.keys() & self.surfaces.keys()) | reserved:
            raise ValueError(
                f"the name {name!r} is taken. Call that surface or mass something else."
            )
        nodes, links = [AIR, OUTDOORS, *self._bodies()], self._links()
        if len(nodes) > _MOST_NODES + 1:
            raise ValueError(f"it has over {_MOST_NODES} nodes. Merge some surfaces or masses.")
        for name, other, _ in links:
            if other not in (others := [node for node in nodes if node != name]):
                raise ValueError(f"masses.{name} links to {other!r}. {suggest(other, others)}")
        for name in self.masses.keys() - {end for link in links for end in link[:2]}:
            raise ValueError(f"masses.{name} touches nothing. Give it an area, or conductances.")
        return self

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for low, high in (("min_c", "max_c"), ("final_min_c", "final_max_c")):
            if None not in (pair := (getattr(self, low), getattr(self, high))):
                least, most = map(as_array, pair)
                same_steps = least.size == most.size or 1 in (least.size, most.size)
                if same_steps and (above := least > most).any():
                    where = f" in step {above.argmax() + 1}" if above.ndim else ""
                    raise ValueError(f"{low} is above {high}{where}. Change one of them.")
        if self.occupied is not None and self.occupied_hours is not None:
            raise ValueError("occupied and occupied_hours say the same. Remove one of them.")
        if self.final is not None and (self.final_min_c, self.final_max_c) != (None, None):
            raise ValueError("final would set final_min_c and final_max_c. Give it or them.")
        return self

    @model_validator(mode="after")
    def _check_plant(self) -> Self:
        plant, modulates = self.heater or self.chiller, self.max_heating_kw or self.max_cooling_kw
        if (self.heater and self.chiller) or (plant and modulates):
            raise ValueError(
                "give one of a heater, a chiller, or max_heating_kw and max_cooling_kw."
            )
        if fault := self._cop_fault(as_array(self.outdoor_c)):
            raise ValueError(fault)
        if self.control not in ("optimal", self._baseline()):
            needs = {
                "set_point": "max_heating_kw or max_cooling_kw, and set_point_c or a limit",
                "thermostat": "a heater or a chiller, and its thermostat_c or both limits",
            }
            raise ValueError(f"control = {self.control!r} needs {needs[self.control]}. Add them.")
        if self.final == "baseline" and plant and not self._baseline():
            raise ValueError("final = 'baseline' needs a thermostat. Give the plant thermostat_c.")
        return self

    def _cop_fault(self, outdoor_c: Floats) -> str | None:
        if (plant := self.heater or self.chiller) and (cop := plant._cop(outdoor_c)).min() < 0.01:
            worst_c = outdoor_c.flat[cop.argmin()]
            return f"its plant's cop is {cop.min():g} at {worst_c:g} °C. Check it."
        return None

    def _bodies(self) -> dict[str, Surface | Mass]:
        """The nodes other than the air."""
        bodies = self.surfaces | self.masses
        return {name: body for name, body in bodies.items() if body._capacity_kwh_per_k()}

    def _links(self) -> list[Link]:
        bodies = self.surfaces | self.masses
        links = [link for name, body in bodies.items() for link in body._links(name)]
        return [(AIR, OUTDOORS, self.conductance_kw_per_k), *links]

    def _network(self) -> Network:
        air = self.volume_m3 * AIR_KG_PER_M3 * AIR_J_PER_KG_K / J_PER_KWH
        others = {name: body._capacity_kwh_per_k() for name, body in self._bodies().items()}
        return Network({AIR: self.heat_capacity_kwh_per_k + air} | others, self._links())

    def _initial_c(self) -> Floats:
        given = {n: b.initial_c for n, b in self._bodies().items() if b.initial_c is not None}
        outdoor_c = as_array(self.outdoor_c).mean()
        return self._network().settled({AIR: self.initial_c} | given, outdoor_c)

    def _baseline(self) -> str | None:
        """The control that it would have with no optimiser, if the case says enough for one."""
        if plant := self.heater or self.chiller:
            has_band = plant.thermostat_c or None not in (self.min_c, self.max_c)
            return "thermostat" if has_band else None
        has_aim = (self.set_point_c, self.min_c, self.max_c) != (None, None, None)
        return "set_point" if has_aim and (self.max_heating_kw or self.max_cooling_kw) else None
