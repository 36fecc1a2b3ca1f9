"""One step of a building: its heat balance, its plant, and its limits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from markov.arrays import Floats
from stochastic.devices.base import Expression, Step
from stochastic.devices.building.dynamics import Dynamics
from stochastic.devices.building.network import Response
from stochastic.devices.building.reach import Reach

Temperatures = Sequence[Expression]
Outputs = dict[str, Expression]

_ROOM = 0.01
"""Widens bounds. A range near the solver's tolerance has made its presolve cut optima off."""

_WIDER_K = np.array([[-_ROOM], [_ROOM]])


def temperatures(
    step: Step, mean: Dynamics, reach: Reach, drifts: str | None
) -> list[Temperatures]:
    """Of each node, at the step's start and after each spell. The first and the last are states."""
    names, bounds = mean.network.names, reach.temperatures_c + _WIDER_K
    before, *between, after = bounds.transpose(0, 2, 1).tolist()
    states = [
        step.state(f"{n}_c", c, lower=low, upper=high, was_within=tuple(was), drifts=drifts)
        for n, c, was, (low, high) in zip(
            names, mean.initial_c.tolist(), before, after, strict=True
        )
    ]
    within = [
        [
            step.variable(f"{name}_{spell}_c", lower=low, upper=high, hidden=True)
            for name, (low, high) in zip(names, pairs, strict=True)
        ]
        for spell, pairs in enumerate(between, start=1)
    ]
    return [[state.before for state in states], *within, [state.after for state in states]]


def modulate(
    step: Step, dynamics: Dynamics, reach: Reach, start_c: Temperatures, end_c: Temperatures
) -> Outputs:
    """Plant that gives any output up to its limit (Jin et al. 2016, eq. 2). Returns the outputs."""
    outputs_kw, heat_kw = {}, 0.0
    for name, side, sign in (("cooling_kw", 0, -1), ("heating_kw", 1, 1)):
        if dynamics.capacity_kw[side]:
            most_kw = sign * float(dynamics.most_kw[step.index, side])
            outputs_kw[name] = step.variable(name, upper=most_kw)
            heat_kw += sign * outputs_kw[name]
    if len(outputs_kw) == 2:
        step.either(*outputs_kw.values())
    drifted_c = _apply(dynamics, dynamics.off, step, [*start_c, step.level, 1.0])
    for after_c, free_c, k_per_kw in zip(end_c, drifted_c, dynamics.k_per_kw.tolist(), strict=True):
        step.require("the heat balance", after_c == free_c + k_per_kw * heat_kw)
    if dynamics.control == "set_point":
        _hold(step, dynamics, reach, end_c[0], outputs_kw)
    return outputs_kw


def _hold(
    step: Step, dynamics: Dynamics, reach: Reach, air_c: Expression, outputs_kw: Outputs
) -> None:
    """The air is off its set point only with the plant flat out against that, and no other on."""
    t, set_point_c = step.index, float(dynamics.set_point_c[step.index])

    def within(name: str, most: float) -> Expression:
        return step.variable(name, upper=most + _ROOM if most > 1e-9 else 0.0, hidden=True)

    coldest_c, warmest_c = reach.temperatures_c[1, :, 0].tolist()
    above_k = within("above_k", warmest_c - set_point_c)
    below_k = within("below_k", set_point_c - coldest_c)
    step.require("set_point_c", air_c == set_point_c + above_k - below_k)
    step.either(above_k, below_k)
    for name, output_kw in outputs_kw.items():
        sign = 1 if name == "heating_kw" else -1
        calls_k, forbids_k = (below_k, above_k) if sign > 0 else (above_k, below_k)
        least_kw, most_kw = (sign * reach.control[0, ::sign]).clip(0).tolist()
        full_kw = output_kw.ub * bool(dynamics.occupied[t])
        output_kw.ub = full_kw if most_kw else 0.0
        spare_kw = within(f"spare_{name}", full_kw - least_kw)
        step.require("set_point_c", output_kw + spare_kw == full_kw)
        step.either(spare_kw, calls_k)
        step.either(output_kw, forbids_k)


def switch(
    step: Step, dynamics: Dynamics, reach: Reach, path_c: Sequence[Temperatures], levels: Floats
) -> None:
    """On/off plant, from the temperatures at the start and after each spell.

    On and off each have an exact linear response. What the on response is given is the start times
    the binary, and the bounds of that product are the convex hull of the two.
    """
    plant, t = dynamics.plant, step.index
    assert plant is not None
    was_on = memory = None
    if dynamics.control == "thermostat":
        memory = step.state("plant_on", float(plant.initially_on), upper=1)
        was_on = memory.before
    spells, lift_k, most_k = [], 0.0, 0.0
    for spell, (start_c, end_c) in enumerate(pairwise(path_c)):
        least, most = reach.control[spell].tolist()
        bounds = np.column_stack([reach.temperatures_c[spell] + _WIDER_K, levels])
        on = step.variable(f"on_{spell + 1}", lower=least, upper=most, integer=True)
        inputs = [*start_c, step.level if dynamics.sun_kw[t] else 0.0]
        while_on = [
            _times(step, f"on_{spell + 1}_times_{number}", on, *pair)
            for number, pair in enumerate(zip(inputs, bounds.T.tolist(), strict=True))
        ]
        while_off = [whole - part for whole, part in zip(inputs, while_on, strict=True)]
        off_c = _apply(dynamics, dynamics.off, step, [*while_off, 1 - on])
        on_c = _apply(dynamics, dynamics.on, step, [*while_on, on], dynamics.supply_kw)
        for after_c, *shares_c in zip(end_c, off_c, on_c, strict=True):
            step.require("the heat balance", after_c == sum(shares_c))
        if least < most and dynamics.keeps_limits and not step.is_elastic:
            # The hull is tighter for knowing that on and off must each keep the limits.
            cold, warm = ((off_c, 1 - on), (on_c, on))[:: dynamics.sign]
            for side, sign, (own_c, weight) in ((0, -1, cold), (1, 1, warm)):
                for node in np.flatnonzero(np.isfinite(limits_c := dynamics.limits_c[t, side])):
                    over_k = own_c[node] - float(limits_c[node]) * weight
                    step.require("the hull", sign * over_k <= 0)

        mean_c = _apply(dynamics, dynamics.on_mean, step, [*while_on, on], dynamics.supply_kw)[0]
        lift_k += dynamics.sign * (plant.supply_c * on - mean_c) / dynamics.spells
        inflow_kw = dynamics.inflow_kw(t, levels) + dynamics.supply_kw
        extremes_c = dynamics.on_mean(bounds[:, :-1], inflow_kw)
        most_k = max(most_k, float(abs(plant.supply_c - extremes_c[:, 0]).max()))
        if memory and least < most:
            calls_k = dynamics.call_k(t, bounds[:: -dynamics.sign, 0], np.array([0.0, 1.0]))
            call_k = dynamics.call_k(t, start_c[0], was_on)
            step.require("the thermostat", call_k <= float(calls_k[1]) * on)
            step.require("the thermostat", call_k >= float(calls_k[0]) * (1 - on))
        spells.append(was_on := on)
    if memory:
        step.require("the thermostat", memory.after == was_on)

    count = step.variable("spells_on", upper=dynamics.spells, integer=True)
    step.require("the count of spells", count == sum(spells))
    name = "heating_kw" if dynamics.sign > 0 else "cooling_kw"
    output_kw = step.variable(name, upper=plant._kw_per_k() * most_k)
    step.require("the supply air's heat", output_kw == plant._kw_per_k() * lift_k)
    cop = float(plant._cop(dynamics.outdoor_c[t]))
    step.draw_in_spells(plant.carrier, output_kw / cop, count, output_kw.ub / cop / dynamics.spells)


def _times(
    step: Step, name: str, on: Expression, value: Expression, bounds: Sequence[float]
) -> Expression:
    """The product of a binary and a value within bounds."""
    (least, most), is_open = bounds, on.lb < on.ub
    excess = step.variable(name, upper=(most - least) * is_open, hidden=True)
    if not is_open:
        return value if on.lb else 0.0
    if most > least:
        step.require(name, excess <= (most - least) * on)
        step.require(name, excess <= value - least)
        step.require(name, excess >= value - least - (most - least) * (1 - on))
    return least * on + excess


def _apply(
    dynamics: Dynamics,
    response: Response,
    step: Step,
    inputs: Sequence[Expression],
    supply_kw: Floats | float = 0.0,
) -> list[Expression]:
    """A response to the nodes' temperatures, the level and 1, or to those times a binary."""
    sun_k = response.gain[:, 0] * dynamics.sun_kw[step.index]
    rest_k = response.gain @ (dynamics.inflow_kw(step.index, 0.0) + supply_kw)
    rows = np.column_stack([response.carry, sun_k, rest_k]).tolist()
    return [sum(a * x for a, x in zip(row, inputs, strict=True) if a) for row in rows]


def limit(
    step: Step, dynamics: Dynamics, reach: Reach, ends_c: list[Temperatures], price: float | None
) -> None:
    """Each node's limits, after every spell. A step's discomfort is that of its worst spell."""
    network, extremes_c = dynamics.network, reach.temperatures_c[1:] + _WIDER_K
    lost_kwh_per_k = network.outdoor_kw_per_k.sum() * step.hours
    kwh_per_k = float(network.capacity_kwh_per_k.sum() + lost_kwh_per_k)
    for node, name in enumerate(network.names):
        for side, key, word, sign in ((0, "min_c", "cold", -1), (1, "max_c", "warm", 1)):
            if not dynamics.limited[side, node]:
                continue
            limit_c = float(dynamics.limits_c[step.index, side, node])
            if price is None:
                missed_k = step.slack(f"{name}_too_{word}_k", kwh_per_k)
            else:
                worst_k = float((sign * (extremes_c[:, side, node] - limit_c)).max().clip(0))
                missed_k = step.variable(f"{name}_too_{word}_k", upper=worst_k)
                step.pay("discomfort", price * missed_k * step.hours)
            step.leave_uncomfortable(missed_k * step.hours)
            if np.isfinite(limit_c):
                for end_c in ends_c:
                    step.require(key, sign * (end_c[node] - limit_c) <= missed_k)


def finish(
    step: Step, dynamics: Dynamics, end_c: Temperatures, least_c: float | None, most_c: float | None
) -> None:
    """Limits on the heat that the last step leaves stored, so that a plan cannot live off it."""
    shares, kwh_per_k = dynamics.network.weights.tolist(), dynamics.network.capacity_kwh_per_k.sum()
    for key, word, sign, limit_c in (("min_c", "cold", -1, least_c), ("max_c", "warm", 1, most_c)):
        if limit_c is not None:
            missed_k = step.slack(f"_too_{word}_k", float(kwh_per_k))
            if step.is_last:
                mean_c = sum(share * c for share, c in zip(shares, end_c, strict=True))
                step.require(f"final_{key}", sign * (mean_c - limit_c) <= missed_k)
