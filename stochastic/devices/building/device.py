"""A building whose heat is a store (Jin et al. 2016; Morales González et al. 2016)."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from markov.arrays import Floats
from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Celsius,
    CelsiusSeries,
    Name,
    Number,
    PositivePrice,
    Series,
    ShareSeries,
    as_array,
)
from stochastic.devices.base import COOLING, HEAT, Device
from stochastic.devices.building import equations
from stochastic.devices.building.dynamics import Dynamics, Reach
from stochastic.devices.building.envelope import (
    AIR_J_PER_KG_K,
    AIR_KG_PER_M3,
    J_PER_KWH,
    Mass,
    Surface,
)
from stochastic.devices.building.hvac import Plant
from stochastic.devices.building.network import AIR, OUTDOORS, Link, Network

if TYPE_CHECKING:
    from stochastic.model.step import Step

Hour = Annotated[Number, Field(ge=0, le=24)]

Light = Callable[[float, float], tuple[float, ...]]
"""From a surface's tilt and azimuth to the kW/m² on it in each step, under a clear sky."""

_MOST_NODES, _MOST_SPELLS = 50, 60


class Building(Device):
    """A network of heat stores: its air, and any heavy surfaces and masses."""

    type: Literal["building"] = "building"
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
        for name in self.masses.keys() & self.surfaces.keys() | {AIR, OUTDOORS} & {
            *self.masses,
            *self.surfaces,
        }:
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
                if (least.size == most.size or 1 in (least.size, most.size)) and (
                    least > most
                ).any():
                    where = f" in step {(least > most).argmax() + 1}" * ((least > most).ndim > 0)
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
        if plant and (cop := plant._cop(as_array(self.outdoor_c))).min() < 0.01:
            outdoor_c = as_array(self.outdoor_c).flat[cop.argmin()]
            raise ValueError(f"its plant's cop is {cop.min():g} at {outdoor_c:g} °C. Check it.")
        if self.control not in ("optimal", self._baseline()):
            needs = {
                "set_point": "max_heating_kw or max_cooling_kw, and set_point_c or a limit",
                "thermostat": "a heater or a chiller, and its thermostat_c or both limits",
            }
            raise ValueError(f"control = {self.control!r} needs {needs[self.control]}. Add them.")
        if self.final == "baseline" and plant and not self._baseline():
            raise ValueError("final = 'baseline' needs a thermostat. Give the plant thermostat_c.")
        return self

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
        return self._network().settled(
            {AIR: self.initial_c} | given, as_array(self.outdoor_c).mean()
        )

    def _baseline(self) -> str | None:
        """The control that it would have with no optimiser, if the case says enough for one."""
        if plant := self.heater or self.chiller:
            has_band = plant.thermostat_c or None not in (self.min_c, self.max_c)
            return "thermostat" if has_band else None
        has_aim = (self.set_point_c, self.min_c, self.max_c) != (None, None, None)
        return "set_point" if has_aim and (self.max_heating_kw or self.max_cooling_kw) else None

    def _draws(self) -> dict[str, str]:
        if plant := self.heater or self.chiller:
            return {"heater.carrier" if self.heater else "chiller.carrier": plant.carrier}
        carriers = {"max_heating_kw": HEAT, "max_cooling_kw": COOLING}
        return {key: carrier for key, carrier in carriers.items() if getattr(self, key)}

    def _carries(self) -> dict[str, float]:
        names = (f"{name}_c" for name in (AIR, *self._bodies()))
        carried = dict(zip(names, self._initial_c().tolist(), strict=True))
        if self.control == "thermostat" and (plant := self.heater or self.chiller):
            carried["plant_on"] = float(plant.initially_on)
        return carried

    def _resumed(self, carried: Mapping[str, float], steps_done: int, step_hours: float) -> Self:
        keys: dict[str, Any] = {
            kind: {
                name: body.replace(initial_c=carried.get(f"{name}_c"))
                for name, body in getattr(self, kind).items()
            }
            for kind in ("surfaces", "masses")
        }
        if "plant_on" in carried:
            name = "heater" if self.heater else "chiller"
            keys[name] = getattr(self, name).replace(initially_on=carried["plant_on"] > 0.5)
        return self.replace(initial_c=carried["air_c"], **keys)

    def _equations(self, step: "Step") -> None:
        chain = step.context.clear_sky_indices
        levels = np.array([0.0, BRIGHTEST] if step.is_elastic else [chain.min(), chain.max()])

        def work_out() -> tuple[Dynamics, Reach]:
            dynamics = Dynamics(self, step.context.horizon)
            return dynamics, dynamics.reach(levels[0], levels[1], step.is_elastic)

        dynamics, reach = step.once(work_out)
        path_c = equations.temperatures(step, dynamics, reach)
        if dynamics.plant:
            equations.switch(
                step, dynamics, reach, path_c, levels * bool(dynamics.sun_kw[step.index])
            )
        else:
            for name, output_kw in equations.modulate(step, dynamics, reach, *path_c).items():
                step.draw(HEAT if name == "heating_kw" else COOLING, output_kw)
        if self.control != "thermostat" or not dynamics.is_hard:  # its band is only where it trips
            equations.limit(step, dynamics, reach, path_c[1:], self.discomfort_cost_per_degree_hour)
        if self.control == "optimal":
            equations.finish(step, dynamics, path_c[-1], self.final_min_c, self.final_max_c)
        if step.index == 0 and self._baseline() == "set_point":
            step.derive(dynamics.virtual_store)


def sunlight(device: Device) -> Floats:
    """How strongly the sun acts on a building in each step, from 0 to 1. It is 0 for the rest."""
    sun_kw = as_array((device.solar_gain_kw if isinstance(device, Building) else None) or 0.0)
    return np.asarray(sun_kw / (sun_kw.max() or 1))


def plainer_controls(building: Building) -> dict[str, Device]:
    """The building under its set point or thermostat, if it has one, by that control's name."""
    return {name: building.replace(control=name)} if (name := building._baseline()) else {}


def on_equal_terms(device: Device) -> Device:
    """A building whose end is left open must end no worse than under its plainer control."""
    if not isinstance(device, Building) or not device._baseline():
        return device
    is_open = (device.final, device.final_min_c, device.final_max_c) == (None, None, None)
    return device.replace(final="baseline") if is_open else device


def filled_in(
    building: Building, horizon: Horizon, light: Light, suns: Sequence[float]
) -> Building:
    """With what it leaves to the calendar and to these clear-sky indices worked out."""
    keys: dict[str, Any] = {}
    sunlit = [surface for surface in building.surfaces.values() if surface._aperture_m2()]
    if sunlit and building.solar_gain_kw is None:
        keys["solar_gain_kw"] = sum(
            s._aperture_m2() * np.mean([light(s.tilt_deg, a) for a in s.azimuth_deg], axis=0)
            for s in sunlit
        )
    if building.occupied_hours is not None:
        times = horizon._times()
        hour = (times - times.astype("datetime64[D]")).astype(float) / 3600
        hour, occupied = hour + horizon.step_hours / 2, np.zeros(horizon.steps)
        for begin, end in building.occupied_hours:
            occupied[(hour - begin) % 24 < (end - begin if end >= begin else 24 + end - begin)] = 1
        keys |= {"occupied": occupied, "occupied_hours": None}
    filled = building.replace(**keys)
    for name, plant in (("heater", building.heater), ("chiller", building.chiller)):
        for key, is_read in (("switch_minutes", False), ("thermostat_minutes", True)):
            used = not is_read or building.control == "thermostat"
            if plant and used and plant._spells(horizon.step_minutes, is_read) > _MOST_SPELLS:
                raise InputError(
                    f"{name}.{key}: it cuts a step into over {_MOST_SPELLS} spells. "
                    "Raise it, or take shorter steps."
                )
    return _with_final_limits(filled, horizon, suns)


def _with_final_limits(building: Building, horizon: Horizon, suns: Sequence[float]) -> Building:
    """A cooled building ends no warmer than `final` says, and a heated one no colder."""
    if building.final in (None, "free"):
        return building
    ends_c = [building._initial_c()]
    if building.final == "baseline" and (control := building._baseline()):
        dynamics = Dynamics(building.replace(control=control), horizon)
        ends_c = [dynamics.reach(sun, sun).temperatures_c[-1, 0] for sun in suns]
    means_c = np.array(ends_c) @ building._network().weights
    return building.replace(
        final=None,
        final_min_c=means_c.min() if building.heater or building.max_heating_kw else None,
        final_max_c=means_c.max() if building.chiller or building.max_cooling_kw else None,
    )
