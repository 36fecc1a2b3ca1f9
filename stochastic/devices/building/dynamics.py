"""A building over a horizon: how each step moves its temperatures, and where they can get to."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices.building.keys import BuildingKeys

_MARGIN_K = 15.0
"""A policy answers for temperatures this far beyond any that its case mentions."""


class Reach(NamedTuple):
    """Bounds that hold for every plan and weather. In a pair, the lower comes first."""

    temperatures_c: Floats
    """At the start and after each spell: a pair for each node."""
    control: Floats
    """In each spell: a pair for the heat in kW (cooling is negative), or for being on."""


class Dynamics:
    """A step is one spell, or with on/off plant several. Temperatures may have a row per lane."""

    def __init__(self, building: BuildingKeys, horizon: Horizon) -> None:
        def full(series: float | tuple[float, ...] | None, default: float = 0.0) -> Floats:
            return np.broadcast_to(as_array(default if series is None else series), horizon.steps)

        self.steps, self.control = horizon.steps, building.control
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

    @cached_property
    def drifts(self) -> str | None:
        """Why no plant can undo what the sun does in the same step, if none can."""
        sunlit = self.sun_kw > 0
        for holds, why in (
            (self.plant is not None, "its plant is on or off"),
            (len(self.initial_c) > 1, "it has more nodes than the air"),
            (not self.most_kw[sunlit].any(axis=1).all(), "its plant is off"),
        ):
            if holds and sunlit.any():
                return f"the sun warms it while {why}, so it records the day's weather"
        return None

    def inflow_kw(self, step: int, level: Floats | float) -> Floats:
        """Into each node, were they all at 0 °C and the plant off."""
        gains_kw = self.gains_kw[step] + np.multiply(level, self.sun_kw[step])
        outdoors_kw = self.network.outdoor_kw_per_k * self.outdoor_c[step]
        return np.asarray(outdoors_kw + np.multiply.outer(gains_kw, self.network.air))

    def holding_kw(self, step: int, drifted_c: Floats) -> Floats:
        """The heat that brings the air to its set point, or as near as the plant can."""
        needed_kw = (self.set_point_c[step] - drifted_c[..., 0]) / self.k_per_kw[0]
        return np.asarray(needed_kw.clip(*self.most_kw[step]) * self.occupied[step])

    def call_k(self, step: int, air_c: Any, was_on: Any) -> Any:
        """How far the air is past the thermostat's trip point. From 0 up, the plant runs."""
        start_c, stop_c = self.dead_band_c[step, :: self.sign].tolist()
        return self.sign * (start_c + (stop_c - start_c) * was_on - air_c)

    def reach(self, darkest: float, brightest: float, elastic: bool = False) -> Reach:
        """No response has a negative entry, so the extremes of a spell come from extreme inputs.

        Elastic bounds are wide enough for any likely reading, and leave a way on from each.
        """
        known_c = np.concatenate([self.initial_c, self.outdoor_c, self.limits_c.ravel()])
        known_c = np.append(known_c, self.set_point_c)
        known_c = known_c[np.isfinite(known_c)]
        usual_c = np.array([[known_c.min() - _MARGIN_K], [known_c.max() + _MARGIN_K]])
        if elastic and not self.plant:  # a policy's bound is a proof only if it may do as any plan
            planned_c = self.reach(darkest, brightest).temperatures_c
            usual_c = _hull(usual_c, np.array([[planned_c.min()], [planned_c.max()]]))
        ends = [np.tile(self.initial_c, (2, 1))]
        controls = [np.full(2, float(bool(self.plant and self.plant.initially_on)))]
        if elastic:
            ends, controls = [_hull(ends[0], usual_c)], [np.array([0.0, 1.0])]
        for step in range(self.steps):
            inflow_kw = self.inflow_kw(step, np.array([darkest, brightest]))
            for _ in range(self.spells):
                if self.plant:
                    end_c, control = self._switched(step, ends[-1], inflow_kw, controls[-1])
                else:
                    end_c, control = self._modulated(step, ends[-1], inflow_kw, elastic)
                if elastic:
                    end_c = _hull(end_c, usual_c)
                elif self.keeps_limits:
                    end_c = self.limits_c[step].clip(*end_c)
                ends.append(end_c)
                controls.append(control)
        return Reach(np.array(ends), np.array(controls[1:]))

    def _modulated(
        self, step: int, start_c: Floats, inflow_kw: Floats, elastic: bool
    ) -> tuple[Floats, Floats]:
        end_c = self.off(start_c, inflow_kw)
        if self.control != "set_point":  # elastic bounds only have to hold with the plant off
            heat_kw = self.most_kw[step]
            return end_c + np.outer(heat_kw * (not elastic), self.k_per_kw), heat_kw
        heat_kw = self.holding_kw(step, end_c)  # the colder start takes the more heat
        end_c[:, 0] += heat_kw * self.k_per_kw[0]
        end_c[:, 1:] += np.outer(heat_kw[::-1], self.k_per_kw[1:])
        return end_c, heat_kw[::-1]

    def _switched(
        self, step: int, start_c: Floats, inflow_kw: Floats, was_on: Floats
    ) -> tuple[Floats, Floats]:
        on = np.array([0.0, self.running[step]])
        if self.control == "thermostat":
            on = on[1] * (self.call_k(step, start_c[:: -self.sign, 0], was_on) >= 0)
        ends = self.off(start_c, inflow_kw), self.on(start_c, inflow_kw + self.supply_kw)
        return _hull(ends[int(on[0])], ends[int(on[1])]), on

    def virtual_store(self, graph: Graph, decisions: Mapping[str, Floats]) -> dict[str, Floats]:
        """The plant's output against holding the set point in the same weather (Jin's eq. 9)."""
        if graph.steps != self.steps:
            return {}
        held_c = np.zeros((len(graph.step) + 1, len(self.initial_c)))
        held_c[-1], held_kw = self.initial_c, np.zeros(len(graph.step))  # the last row is the start
        for step in range(self.steps):
            edges = graph.edges_into(step)
            nodes = graph.child[edges]
            end_c = self.off(held_c[graph.parent[edges]], self.inflow_kw(step, graph.level[nodes]))
            heat_kw = self.holding_kw(step, end_c)
            end_c += np.outer(heat_kw, self.k_per_kw)
            share = graph.edge_probability[edges] / graph.probability[nodes]
            np.add.at(held_c, nodes, share[:, np.newaxis] * end_c)
            np.add.at(held_kw, nodes, share * abs(heat_kw))
        more_kw = decisions.get("heating_kw", 0) + decisions.get("cooling_kw", 0) - held_kw
        return {
            "virtual_charge_kw": more_kw.round(9).clip(0) + 0.0,
            "virtual_discharge_kw": (-more_kw).round(9).clip(0) + 0.0,
        }


def _hull(one: Floats, other: Floats) -> Floats:
    return np.array([np.minimum(one[0], other[0]), np.maximum(one[1], other[1])])
