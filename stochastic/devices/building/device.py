"""A building whose heat is a store (Jin et al. 2016; Morales González et al. 2016)."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, Self

import numpy as np

from markov.arrays import Floats
from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices.base import COOLING, HEAT, ByName, Device, Step
from stochastic.devices.building import equations
from stochastic.devices.building.dynamics import Dynamics, drifts, virtual_store
from stochastic.devices.building.keys import BuildingKeys
from stochastic.devices.building.network import AIR
from stochastic.devices.building.reach import Reachable

Light = Callable[[float, float], tuple[float, ...]]
"""From a surface's tilt and azimuth to the kW/m² on it in each step, under a clear sky."""

_MOST_SPELLS = 60


class Building(BuildingKeys):
    """A network of heat stores: its air, and any heavy surfaces and masses."""

    type: Literal["building"] = "building"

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

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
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

    def _if_uncertain(self, key: str, values: Floats) -> str | None:
        return self._cop_fault(values) if key == "outdoor_c" else None

    def _equations(self, step: Step) -> None:
        chain = step.context.clear_sky_indices
        levels = np.array([0.0, BRIGHTEST] if step.is_elastic else [chain.min(), chain.max()])

        horizon, variants = step.context.horizon, step.variants(self)

        def work_out() -> tuple[Dynamics, Reachable, str | None]:
            each = [Dynamics(own, horizon) for own in variants]
            return each[0], Reachable(each, levels, step.is_elastic), drifts(each, len(chain))

        mean, reachable, drift = step.once(work_out)
        dynamics = mean if self is variants[0] else Dynamics(self, horizon)
        reach = reachable.within(dynamics, step.index)
        path_c = equations.temperatures(step, mean, reach, drift)
        if dynamics.plant:
            felt = levels * bool(dynamics.sun_kw[step.index])
            equations.switch(step, dynamics, reach, path_c, felt)
        else:
            for name, output_kw in equations.modulate(step, dynamics, reach, *path_c).items():
                step.draw(HEAT if name == "heating_kw" else COOLING, output_kw)
        if self.control != "thermostat" or not dynamics.is_hard:  # its band is only where it trips
            equations.limit(step, dynamics, reach, path_c[1:], self.discomfort_cost_per_degree_hour)
        if self.control == "optimal":
            equations.finish(step, dynamics, path_c[-1], self.final_min_c, self.final_max_c)
        if step.index == 0 and self._baseline() == "set_point":
            step.derive(partial(virtual_store, variants[0], step.device, horizon))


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


def filled_in(building: Building, horizon: Horizon, light: Light) -> Building:
    """With what it leaves to the calendar worked out."""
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
    return filled


def with_ends(
    building: Building, horizon: Horizon, suns: Floats, variants: Sequence[Any]
) -> Building:
    """With what it leaves to these clear-sky indices and to its `Site.variants` worked out.

    Its masses start as the mean weather has left them. A cooled building ends no warmer than
    `final` says, and a heated one no colder: a plainer control is taken at its worst.
    """
    mean, *outcomes = variants or [building]
    if outcomes:
        building = building._resumed(mean._carries(), 0, horizon.step_hours)
    if building.final in (None, "free"):
        return building
    ends_c = [building._initial_c()]
    if building.final == "baseline" and (control := building._baseline()):
        keys = [{key: getattr(own, key) for key in own._series_keys()} for own in (mean, *outcomes)]
        each = [
            Dynamics(building.model_copy(update=k | {"control": control}), horizon) for k in keys
        ]
        # A thermostat's reach over all paths would be that of no plant at all.
        groups = [[own] for own in each] if control == "thermostat" else [each]
        reaches = (Reachable(own, np.array([sun, sun])) for own in groups for sun in suns)
        ends_c = [end_c for reach in reaches for end_c in reach.temperatures_c[-1]]
    means_c = np.array(ends_c) @ building._network().weights
    return building.replace(
        final=None,
        final_min_c=means_c.min() if building.heater or building.max_heating_kw else None,
        final_max_c=means_c.max() if building.chiller or building.max_cooling_kw else None,
    )
