"""A site: its devices, under its weather and all else that is uncertain, over one horizon."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from markov.arrays import Bools, Floats
from markov.chain import Chain, Sky
from markov.graph import Graph
from markov.joint import combinations
from markov.tabulated import Tabulated
from stochastic.base.horizon import Horizon
from stochastic.base.schema import PositivePrice, Share, Table, as_array
from stochastic.devices import PV, Device, Grid
from stochastic.devices.building.device import Building, sunlight, with_ends
from stochastic.devices.custom import CustomDevice
from stochastic.devices.demand_response.programme import DemandResponse, sellers
from stochastic.model.context import Context, Range, Repeats, Reserve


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
    reserve_load_share: Share = 0.0
    """The operating reserve that each step must hold, as a share of the electric load served."""
    reserve_renewable_share: Share = 0.0
    """What that reserve must hold besides, as a share of the electric output of PV and wind."""

    @property
    def _reserve(self) -> Reserve:
        return Reserve(self.reserve_load_share, self.reserve_renewable_share)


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
    ranges: Mapping[str, Range] = field(default_factory=dict)
    """The sizes that are decisions, by "device.key". The devices have the largest of each."""
    repeats: Repeats | None = None
    """If the horizon is made of representative periods."""
    cost_weights: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """By device and kind: how many times an optimiser's plan counts a cost that will escalate."""

    @cached_property
    def uncertain_series(self) -> tuple[str, ...]:
        return tuple(name for process in self.uncertainty for name in process.names)

    @cached_property
    def expected(self) -> "Site":
        """The site with each uncertain series certain, at its mean."""
        if not self.uncertainty:
            return self
        return replace(self, devices=with_series(self.devices, self.means), uncertainty=())

    @cached_property
    def means(self) -> dict[str, Floats]:
        """Of each uncertain series, by step."""
        means = (series for process in self.uncertainty for series in process.means.T)
        return dict(zip(self.uncertain_series, means, strict=True))

    def outcomes(self, step: int, among: Collection[str] | None = None) -> Floats:
        """The values that the uncertain series, or some of them, can take together at a step."""
        tables = (
            own.values(step)[own.reachable(step)][:, named]
            for own in self.uncertainty
            if any(named := [among is None or path in among for path in own.names])
        )
        return combinations([np.unique(table, axis=0) for table in tables])

    @cached_property
    def variants(self) -> dict[str, list[Device]]:
        """Each device that has uncertain series: at their means, and then at their outcomes.

        Between them the copies hold every outcome of every step. None need be a possible path.
        """
        variants = {}
        for name, device in self.devices.items():
            if paths := [
                path for path in self.uncertain_series if has_series({name: device}, path)
            ]:
                by_step = [self.outcomes(step, paths) for step in range(self.horizon.steps)]
                variants[name] = [self.expected.devices[name]]
                for turn in range(max(map(len, by_step))):
                    values = np.array([rows[min(turn, len(rows) - 1)] for rows in by_step])
                    series = dict(zip(paths, values.T, strict=True))
                    variants[name].append(with_series({name: device}, series)[name])
        return variants

    def buildings_with_ends(self) -> dict[str, Device]:
        """With the start and the end that each leaves to the weather worked out."""
        return {
            name: with_ends(device, self.horizon, self.chain.levels, self.variants.get(name, ()))
            for name, device in self.devices.items()
            if isinstance(device, Building)
        }

    def at_steps(self, steps: Sequence[int]) -> "Site":
        """A certain site over these of its steps, end to end, from its initial states."""

        def cut(series: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(series[step] for step in steps)

        return replace(
            self,
            horizon=self.horizon._from(steps[0], len(steps)),
            devices={name: device._with_series(cut) for name, device in self.devices.items()},
            demand_response=self.demand_response and self.demand_response._with_series(cut),
            folded_levels=None if self.folded_levels is None else self.folded_levels[[*steps]],
        )

    def buy_price_at(self, graph: Graph, name: str) -> Floats:
        """What a grid asks for a kWh at each node, with the rate of its tariff."""
        grid = self.expected.devices[name]
        assert isinstance(grid, Grid)
        own = np.broadcast_to(as_array(grid.buy_price), self.horizon.steps)[graph.step]
        seen = graph.series_of(name).get("buy_price", own)
        return np.asarray(seen + grid._rates(self.horizon)[0][graph.step])

    @cached_property
    def clear_sky(self) -> Floats:
        """The highest clear-sky share of any array or building at each step, whatever its size.

        It is 1 where a custom device depends on the level.
        """
        share = np.zeros(self.horizon.steps)
        for name, device in self._in_every_outcome():
            if isinstance(device, PV):
                share = np.maximum(share, as_array(device.clear_sky or 0.0))
            share = np.maximum(share, sunlight(device))
            if isinstance(device, CustomDevice):
                from stochastic.devices.custom_step import sunlit_steps  # Pyomo is slow to import

                share = np.maximum(share, sunlit_steps(self.context, name, device))
        return share

    @cached_property
    def events(self) -> Bools:
        """Which steps can be demand-response events, whether given or called by the price."""
        devices = dict(self.devices)
        for name in self.variants.keys() & sellers(devices):
            dearest = np.max([as_array(dict(own)["buy_price"]) for own in self.variants[name]], 0)
            devices = with_series(
                devices, {f"{name}.buy_price": np.resize(dearest, self.horizon.steps)}
            )
        return (self.demand_response or DemandResponse())._called(devices, self.horizon)

    def _in_every_outcome(self) -> list[tuple[str, Device]]:
        return [(n, own) for n, d in self.devices.items() for own in self.variants.get(n, [d])]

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
            variants=self.variants,
            ranges=self.ranges,
            repeats=self.repeats,
            cost_weights=self.cost_weights,
            reserve=self.operation._reserve,
        )

    @property
    def hours_counted(self) -> Floats:
        """By step: its length, times the steps that it stands for."""
        times = self.repeats.times if self.repeats else np.ones(self.horizon.steps)
        return self.horizon.step_hours * times

    @cached_property
    def sky(self) -> Sky:
        return Sky(self.chain, self.clear_sky > 0)


def has_series(devices: Mapping[str, Device], path: str) -> bool:
    """A baseline may have dropped the device of a "device.key", or put a plainer in its place."""
    name, _, key = path.rpartition(".")
    return getattr(devices.get(name), key, None) is not None


def with_series(devices: Mapping[str, Device], series: Mapping[str, Floats]) -> dict[str, Device]:
    """With other values in some series, by "device.key". To check them would be slow."""
    changed = dict(devices)
    for path, values in series.items():
        name, _, key = path.rpartition(".")
        if has_series(devices, path):
            keys = dict(changed[name]) | {key: tuple(values.tolist())}
            changed[name] = changed[name].model_construct(None, **keys)
    return changed
