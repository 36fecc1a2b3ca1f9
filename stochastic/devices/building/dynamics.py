"""A building over a horizon: how each step moves its temperatures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from markov.arrays import Bools, Floats, Ints
from markov.graph import Graph
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices.building.keys import BuildingKeys


class Dynamics:
    """A step is one spell, or with on/off plant several. Temperatures may have a row per lane."""

    def __init__(self, building: BuildingKeys, horizon: Horizon, rows: int | None = None) -> None:
        """Its series have a value for each step, or else so many `rows`, as for a graph's nodes."""

        def full(series: float | tuple[float, ...] | None, default: float = 0.0) -> Floats:
            return np.broadcast_to(as_array(default if series is None else series), self.steps)

        self.steps, self.control = rows or horizon.steps, building.control
        self.network, self.initial_c = building._network(), building._initial_c()
        self.outdoor_c, self.gains_kw = full(building.outdoor_c), full(building.gains_kw)
        self.sun_kw = full(building.solar_gain_kw)
        self.occupied = full(building.occupied, 1.0) >= 0.5
        self.running = self.occupied | building.runs_when_empty
        self.is_hard = building.discomfort_cost_per_degree_hour is None
        self.keeps_limits = self.is_hard and self.control == "optimal"
        self.capacity_kw = -building.max_cooling_kw, building.max_heating_kw
        self.most_kw = np.outer(self.running, self.capacity_kw)

        band_c = np.column_stack([full(building.min_c, -np.inf), full(building.max_c, np.inf)])
        self.limits_c = np.tile([[-np.inf], [np.inf]], (self.steps, 1, len(self.initial_c)))
        """By step: a pair for each node."""
        self.limits_c[self.occupied, :, 0] = band_c[self.occupied]
        for node, body in enumerate(building._bodies().values(), start=1):
            self.limits_c[:, 0, node] = full(body.min_c, -np.inf)
            self.limits_c[:, 1, node] = full(body.max_c, np.inf)
        self.limited = np.isfinite(self.limits_c).any(axis=0)
        self.limited[:, 0] = np.isfinite(band_c[0])  # whether or not it is occupied in this outcome
        given = [full(c) for c in (building.min_c, building.max_c) if c is not None]
        self.set_point_c = full(building.set_point_c, np.nan)
        if building.set_point_c is None and given:
            self.set_point_c = np.mean(given, axis=0)

        self.plant, self.spells = building.heater or building.chiller, 1
        self.sign = 1 if building.heater else -1
        if plant := self.plant:
            self.spells = plant._spells(horizon.step_minutes, self.control == "thermostat")
            spell_hours = horizon.step_hours / self.spells
            self.dead_band_c = np.broadcast_to(plant.thermostat_c or band_c, band_c.shape)
            self.on, self.on_mean = self.network.over(spell_hours, plant._kw_per_k())
            self.supply_kw = plant._kw_per_k() * plant.supply_c * self.network.air
        self.off, _ = self.network.over(horizon.step_hours / self.spells)
        self.k_per_kw = self.off.gain[:, 0]
        """What a kW into the air, all through a spell, adds to each node."""

    def inflow_kw(self, step: int | Ints, level: Floats | float) -> Floats:
        """Into each node, were they all at 0 °C and the plant off."""
        gains_kw = self.gains_kw[step] + np.multiply(level, self.sun_kw[step])
        outdoors_kw = np.multiply.outer(self.outdoor_c[step], self.network.outdoor_kw_per_k)
        return np.asarray(outdoors_kw + np.multiply.outer(gains_kw, self.network.air))

    def holding_kw(self, step: int | Ints, drifted_c: Floats) -> Floats:
        """The heat that brings the air to its set point, or as near as the plant can."""
        needed_kw = (self.set_point_c[step] - drifted_c[..., 0]) / self.k_per_kw[0]
        return np.asarray(needed_kw.clip(*self.most_kw[step].T) * self.occupied[step])

    def call_k(self, step: int, air_c: Any, was_on: Any) -> Any:
        """How far the air is past the thermostat's trip point. From 0 up, the plant runs."""
        start_c, stop_c = self.dead_band_c[step, :: self.sign].tolist()
        return self.sign * (start_c + (stop_c - start_c) * was_on - air_c)


def drifts(variants: Sequence[Dynamics], suns: int) -> str | None:
    """Why no plant can undo in the same step what chance does to a building, if none can."""
    mean = variants[0]

    def varies(*names: str) -> Bools:
        series = np.array(
            [[getattr(own, name) for name in names] for own in variants[1:] or variants]
        )
        return np.asarray((np.ptp(np.nan_to_num(series * 1.0), axis=0) > 0).any(axis=0))

    if mean.control != "optimal" and varies("occupied", "set_point_c").any():
        return "its control follows an uncertain series, so it records the path taken"
    is_off = np.any([~own.most_kw.any(axis=1) for own in variants], axis=0)
    sunlit = np.any([own.sun_kw > 0 for own in variants], axis=0) & (suns > 1)
    for moved, cause, record in (
        (sunlit, "the sun warms it", "the day's weather"),
        (
            varies("outdoor_c", "gains_kw", "sun_kw"),
            "an uncertain series moves it",
            "the path taken",
        ),
    ):
        for holds, why in (
            (mean.plant is not None, "its plant is on or off"),
            (len(mean.initial_c) > 1, "it has more nodes than the air"),
            (is_off[moved].any(), "its plant is off"),
        ):
            if holds and moved.any():
                return f"{cause} while {why}, so it records {record}"
    return None


def virtual_store(
    building: BuildingKeys, name: str, horizon: Horizon, graph: Graph, decided: Mapping[str, Floats]
) -> dict[str, Floats]:
    """The plant's output against holding the set point in the same weather (Jin's eq. 9)."""
    if graph.steps != horizon.steps:
        return {}
    series = {key: as_array(own)[graph.step] for key, own in building._series() if np.ndim(own)}
    by_node = building.model_copy(update=series | graph.series_of(name))
    dynamics = Dynamics(by_node, horizon, len(graph.step))
    held_c = np.zeros((len(graph.step) + 1, len(dynamics.initial_c)))
    held_c[-1], held_kw = building._initial_c(), np.zeros(len(graph.step))  # the last is the start
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        nodes = graph.child[edges]
        inflow_kw = dynamics.inflow_kw(nodes, graph.level[nodes])
        end_c = dynamics.off(held_c[graph.parent[edges]], inflow_kw)
        heat_kw = dynamics.holding_kw(nodes, end_c)
        end_c += np.outer(heat_kw, dynamics.k_per_kw)
        share = graph.edge_probability[edges] / graph.probability[nodes]
        np.add.at(held_c, nodes, share[:, np.newaxis] * end_c)
        np.add.at(held_kw, nodes, share * abs(heat_kw))
    more_kw = decided.get("heating_kw", 0) + decided.get("cooling_kw", 0) - held_kw
    return {
        "virtual_charge_kw": more_kw.round(9).clip(0) + 0.0,
        "virtual_discharge_kw": (-more_kw).round(9).clip(0) + 0.0,
    }
