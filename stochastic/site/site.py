"""A site: its devices, under its weather and all else that is uncertain, over one horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from markov.arrays import Bools, Floats
from markov.chain import Chain, Sky
from markov.tabulated import Tabulated
from stochastic.base.horizon import Horizon
from stochastic.base.schema import PositivePrice, Table, as_array
from stochastic.devices import PV, Device
from stochastic.devices.building.device import sunlight
from stochastic.devices.custom import CustomDevice
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.model.context import Context


class Operation(Table):
    """How the site may be run."""

    commitment: Literal["day_ahead", "adaptive"] = "day_ahead"
    """Whether the units that run are fixed before the day, or follow the weather."""
    objective: Literal["cost", "imported_energy"] = "cost"
    """With `imported_energy`, every cost and bound is in kWh bought from the grids."""
    rule: Literal["load_following", "cycle_charging", "schedule"] = "load_following"
    """How the method `rule` runs the site."""
    penalty_per_kwh: PositivePrice | None = None
    """What a simulation charges for each kWh by which it misses a load, a floor or a balance.

    Left out: ten times the highest price per kWh in the case.
    """


@dataclass(frozen=True, eq=False)
class Site:
    """Everything that dispatch needs, with every series given in full."""

    horizon: Horizon
    operation: Operation
    devices: Mapping[str, Device]
    chain: Chain
    carbon_price_per_kg: float = 0.0
    demand_response: DemandResponse | None = None
    folded_levels: Floats | None = None
    """The level at each step, if it is already in the built-in devices' series. NaN is unknown."""
    uncertainty: tuple[Tabulated, ...] = ()
    """Their values replace those of the series that they name. A device that is gone has none."""

    @cached_property
    def uncertain_series(self) -> tuple[str, ...]:
        return tuple(name for process in self.uncertainty for name in process.names)

    @cached_property
    def expected(self) -> "Site":
        """The site with each uncertain series certain, at its mean."""
        if not self.uncertainty:
            return self
        means = np.hstack([process.means for process in self.uncertainty])
        return replace(self, devices=self.devices_at(means), uncertainty=())

    def devices_at(self, values: Floats) -> dict[str, Device]:
        """With the uncertain series at these values, which have a row for each step."""
        return with_series(self.devices, dict(zip(self.uncertain_series, values.T, strict=True)))

    @cached_property
    def clear_sky(self) -> Floats:
        """The highest clear-sky share of any array or building at each step, whatever its size.

        It is 1 where a custom device depends on the level.
        """
        share = np.zeros(self.horizon.steps)
        highest = [
            [own.values(step)[own.reachable(step)].max(axis=0) for step in range(own.steps)]
            for own in self.uncertainty
        ]
        devices = self.devices_at(np.hstack(highest)) if highest else self.devices
        for name, device in devices.items():
            if isinstance(device, PV):
                share = np.maximum(share, as_array(device.clear_sky or 0.0))
            share = np.maximum(share, sunlight(device))
            if isinstance(device, CustomDevice):
                from stochastic.devices.custom_step import sunlit_steps  # Pyomo is slow to import

                share = np.maximum(share, sunlit_steps(self.context, name, device))
        return share

    @cached_property
    def events(self) -> Bools:
        """Which steps are demand-response events, whether given or called by the price."""
        programme = self.demand_response or DemandResponse()
        return programme._called(self.devices.values(), self.horizon)

    @cached_property
    def context(self) -> Context:
        return Context(
            horizon=self.horizon,
            clear_sky_indices=self.chain.levels,
            day_ahead=self.operation.commitment == "day_ahead",
            minimises_cost=self.operation.objective == "cost",
            carbon_price_per_kg=self.carbon_price_per_kg,
            events=self.events,
            utility_weight=(self.demand_response or DemandResponse()).utility_weight,
            folded_levels=self.folded_levels,
        )

    @cached_property
    def sky(self) -> Sky:
        return Sky(self.chain, self.clear_sky > 0)


def with_series(devices: Mapping[str, Device], series: Mapping[str, Floats]) -> dict[str, Device]:
    """With other values in some series, by "device.key". To check them would be slow."""
    changed = dict(devices)
    for path, values in series.items():
        name, _, key = path.rpartition(".")
        if name in changed:
            keys = dict(changed[name]) | {key: tuple(values.tolist())}
            changed[name] = changed[name].model_construct(None, **keys)
    return changed
