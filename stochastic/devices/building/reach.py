"""Where a building's temperatures can get to, under any plan and on any path."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats
from stochastic.devices.building.dynamics import Dynamics

_MARGIN_K = 15.0
"""A policy answers for temperatures this far beyond any that its case mentions."""


class Reach(NamedTuple):
    """Bounds within one step. In a pair, the lower comes first."""

    temperatures_c: Floats
    """At the start and after each spell: a pair for each node."""
    control: Floats
    """In each spell: a pair for the heat in kW (cooling is negative), or for being on."""


class Reachable:
    """No response has a negative entry, so the extremes of a spell come from extreme inputs.

    A step may follow any outcome of the one before, so it starts from the hull of all their ends.
    Elastic bounds are wide enough for any likely reading, and leave a way on from each.
    """

    def __init__(self, variants: Sequence[Dynamics], levels: Floats, elastic: bool = False) -> None:
        """The first of the `variants` gives the initial state. `levels` are the sun's extremes."""
        first, self._levels, self._elastic = variants[0], levels, elastic
        start_c = np.tile(first.initial_c, (2, 1))
        was_on = np.full(2, float(bool(first.plant and first.plant.initially_on)))
        if elastic:
            self._usual_c = _usual_c(variants, levels)
            start_c, was_on = _hull(start_c, self._usual_c), np.array([0.0, 1.0])
        self.temperatures_c, self._was_on = [start_c], [was_on]
        """Before each step, and after the last."""
        for step in range(first.steps):
            reaches = [self.within(own, step) for own in variants]
            self.temperatures_c.append(reduce(_hull, (own.temperatures_c[-1] for own in reaches)))
            self._was_on.append(reduce(_hull, (own.control[-1] for own in reaches)))

    def within(self, dynamics: Dynamics, step: int) -> Reach:
        """In one outcome of a step."""
        ends, controls = [self.temperatures_c[step]], [self._was_on[step]]
        inflow_kw = dynamics.inflow_kw(step, self._levels)
        for _ in range(dynamics.spells):
            if dynamics.plant:
                end_c, control = _switched(dynamics, step, ends[-1], inflow_kw, controls[-1])
            else:
                end_c, control = _modulated(dynamics, step, ends[-1], inflow_kw, self._elastic)
            if self._elastic:
                end_c = _hull(end_c, self._usual_c)
            elif dynamics.keeps_limits:
                end_c = dynamics.limits_c[step].clip(*end_c)
            ends.append(end_c)
            controls.append(control)
        return Reach(np.array(ends), np.array(controls[1:]))


def _usual_c(variants: Sequence[Dynamics], levels: Floats) -> Floats:
    parts = ((d.outdoor_c, d.limits_c.ravel(), d.set_point_c) for d in variants)
    known_c = np.concatenate([variants[0].initial_c, *(own for part in parts for own in part)])
    known_c = known_c[np.isfinite(known_c)]
    usual_c = np.array([[known_c.min() - _MARGIN_K], [known_c.max() + _MARGIN_K]])
    if variants[0].plant:
        return usual_c
    # A policy's bound is a proof only if it may do as any plan does.
    planned_c = np.array(Reachable(variants, levels).temperatures_c)
    return _hull(usual_c, np.array([[planned_c.min()], [planned_c.max()]]))


def _modulated(
    dynamics: Dynamics, step: int, start_c: Floats, inflow_kw: Floats, elastic: bool
) -> tuple[Floats, Floats]:
    end_c, k_per_kw = dynamics.off(start_c, inflow_kw), dynamics.k_per_kw
    if dynamics.control != "set_point":  # elastic bounds only have to hold with the plant off
        heat_kw = dynamics.most_kw[step]
        return end_c + np.outer(heat_kw * (not elastic), k_per_kw), heat_kw
    heat_kw = dynamics.holding_kw(step, end_c)  # the colder start takes the more heat
    end_c[:, 0] += heat_kw * k_per_kw[0]
    end_c[:, 1:] += np.outer(heat_kw[::-1], k_per_kw[1:])
    return end_c, heat_kw[::-1]


def _switched(
    dynamics: Dynamics, step: int, start_c: Floats, inflow_kw: Floats, was_on: Floats
) -> tuple[Floats, Floats]:
    on = np.array([0.0, dynamics.running[step]])
    if dynamics.control == "thermostat":
        on = on[1] * (dynamics.call_k(step, start_c[:: -dynamics.sign, 0], was_on) >= 0)
    ends = dynamics.off(start_c, inflow_kw), dynamics.on(start_c, inflow_kw + dynamics.supply_kw)
    return _hull(ends[int(on[0])], ends[int(on[1])]), on


def _hull(one: Floats, other: Floats) -> Floats:
    return np.array([np.minimum(one[0], other[0]), np.maximum(one[1], other[1])])
