"""Where a site stands at the start of a step, as its operator measures it.

Inside, a state is the stage's state vector. `as_vector` and `left_by` convert to and from that.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.schema import Amount, Count, Name, Number, Table, Whole
from stochastic.devices import Device, Generator, Grid, Storage
from stochastic.devices.base import ByName
from stochastic.devices.constraint import constraints_of
from stochastic.devices.grid import billed_grids
from stochastic.model.stage import Stage
from stochastic.site.compile import tariff_terms
from stochastic.site.site import Site

_ROUNDING = 1e-6


class State(Table):
    """All that carries over into a step."""

    step: Annotated[Whole, Field(ge=1)] = 1
    """The step that is about to begin. The first is 1."""
    levels_kwh: dict[Name, Number] = Field(default_factory=dict)
    """By store."""
    units_on: dict[Name, Count] = Field(default_factory=dict)
    """By generator: how many ran in the step before. Ramping units are "generator.unit_1", …."""
    hours_on: dict[Name, tuple[Amount, ...]] = Field(default_factory=dict)
    """By generator: how long each running unit has run. Those left out are free to stop."""
    hours_off: dict[Name, tuple[Amount, ...]] = Field(default_factory=dict)
    """By generator: how long each idle unit has stood. Those left out are free to start."""
    carried: dict[Name, Number] = Field(default_factory=dict)
    """Every other state, by "device.variable": a temperature, a backlog, the peak so far."""
    markov_states: dict[Name, Annotated[Whole, Field(ge=1)]] = Field(default_factory=dict)
    """By [uncertainty] table: its state in the step before, from 1. It tells like values apart."""


def _banks(devices: Mapping[str, Device]) -> dict[str, Generator]:
    """Each generator, or each of its units if they must be told apart."""
    banks: dict[str, Generator] = {}
    for name, device in devices.items():
        if isinstance(device, Generator):
            banks |= {f"{name}.{n}": unit for n, unit in device._apart().items()} or {name: device}
    return banks


def _free_outputs(devices: Mapping[str, Device]) -> dict[str, str]:
    """The outputs that the case leaves free before the first step, and the bank of each."""
    return {f"{n}.output_kw": n for n, bank in _banks(devices).items() if bank._starts_free()}


def settles_free_output(state: State, devices: Mapping[str, Device]) -> bool:
    """Whether it knows an output that the case left free, and so ramps bind in the first step."""
    return state.step == 1 and any(
        path in state.carried or not state.units_on[name]
        for path, name in _free_outputs(devices).items()
    )


def initial_state(devices: Mapping[str, Device]) -> State:
    stores = {name: d for name, d in devices.items() if isinstance(d, Storage)}
    banks, free = _banks(devices), _free_outputs(devices)
    carried = {f"{n}.{key}": v for n, d in devices.items() for key, v in d._carries().items()}
    return State(
        levels_kwh={name: d.initial_soc * d.capacity_kwh for name, d in stores.items()},
        units_on={name: d.initial_units_on for name, d in banks.items()},
        hours_on={name: d.initial_hours_on for name, d in banks.items()},
        hours_off={name: d.initial_hours_off for name, d in banks.items()},
        carried={path: value for path, value in carried.items() if path not in free},
    )


def immaterial(site: Site, step: int | None = None) -> State:
    """Stand-ins for the states on which nothing depends: at all, or from a plan's `step` on."""
    first, hours = initial_state(site.devices), site.horizon.step_hours
    terms = [term for own in constraints_of(site.devices).values() for term in own.terms]

    def is_free(name: str, bank: Generator) -> bool:
        is_held = max(bank.min_up_hours, bank.min_down_hours) > hours or bank._ramps()
        is_counted = bank.startup_cost or f"{name}.starts" in terms
        return not (bank.count and bank.capacity_kw and (is_held or is_counted))

    carried = {}
    for name, grid in billed_grids(site.devices).items() if step else ():
        billed, nothing = tariff_terms(site, name), dict.fromkeys(grid._carries(), 0.0)
        for key, value in grid._carries().items():
            later = range((step or 1) - 1, site.horizon.steps)
            if not any(any(billed.as_states(nothing | {key: 1}, n).values()) for n in later):
                carried[f"{name}.{key}"] = value
    return State(
        levels_kwh={name: 0.0 for name in first.levels_kwh if not site.devices[name]._size()},
        units_on={name: 0 for name, bank in _banks(site.devices).items() if is_free(name, bank)},
        carried=carried,
    )


def completed(state: State, known: State, devices: Mapping[str, Device]) -> State:
    """A state with what it leaves out taken from what is `known`, and checked against the site."""
    every, free = initial_state(devices), _free_outputs(devices)
    every = every.replace(carried=every.carried | dict.fromkeys(free, 0.0))
    optional = free if state.step == 1 else {}
    keys: dict[str, dict[str, object]] = {}
    for key in ("levels_kwh", "units_on", "hours_on", "hours_off", "carried"):
        given, names = getattr(state, key), getattr(every, key)
        for name in given.keys() - names.keys():
            hint = suggest(name, names) if names else "The case has none."
            kind = "state" if key == "carried" else "device"
            raise InputError(f"{key}: {name!r} is no such {kind}. {hint}")
        keys[key] = getattr(known, key) | given
        if key.startswith("hours"):  # the known times are of the known units
            same = {n for n in known.units_on if keys["units_on"][n] == known.units_on[n]}
            keys[key] = {n: keys[key].get(n, ()) if n in same | given.keys() else () for n in names}
        if missing := ", ".join(repr(n) for n in names if n not in keys[key] | optional):
            raise InputError(f"{key}: it is not known for {missing} at step {state.step}. Give it.")
    whole = state.replace(**keys)
    levels_kwh = {name: _usable(name, devices[name], kwh) for name, kwh in whole.levels_kwh.items()}
    whole = whole.replace(levels_kwh=levels_kwh)
    for name, bank in _banks(devices).items():
        _with_initial(whole, name, bank)
    return whole


def _usable(name: str, store: Device, level_kwh: float) -> float:
    assert isinstance(store, Storage)
    if not -_ROUNDING <= level_kwh <= store.capacity_kwh + _ROUNDING:
        raise InputError(
            f"levels_kwh: {name!r} is at {level_kwh:g}, and holds from 0 to "
            f"{store.capacity_kwh:g} kWh. Check the reading."
        )
    if level_kwh > (full_kwh := store.max_soc * store.capacity_kwh) + _ROUNDING:
        warn(f"{name!r} is above its max_soc, and is taken to be full, at {full_kwh:g} kWh.")
    return min(max(level_kwh, 0.0), full_kwh)


def _carried_by(state: State, name: str, device: Device) -> dict[str, float]:
    """An output that is left free has a stand-in, which no equation reads."""
    return {key: state.carried.get(f"{name}.{key}", v) for key, v in device._carries().items()}


def starting_from(state: State, name: str, device: Device, step_hours: float) -> Device:
    """The device with this state as its initial one. Its aim for the end stays what it was."""
    first, carried = device._carries(), _carried_by(state, name, device)
    device = _with_initial(state, name, device)
    if state.step == 1 and carried == first:
        return device
    with _blaming(name):
        return device._resumed(carried, state.step - 1, step_hours)


def with_units_of(state: State, site: Site) -> Site:
    """The site whose generators begin as a state of the first step has them."""
    banks = {n: d for n, d in site.devices.items() if isinstance(d, Generator)}
    begun = {name: _with_initial(state, name, bank) for name, bank in banks.items()}
    return replace(site, devices={**site.devices, **begun})


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"The state of {name!r}: {str(error).partition(': ')[2]}") from None


def _with_initial(state: State, name: str, device: Device) -> Device:
    with _blaming(name):
        if isinstance(device, Generator):
            if units := device._apart():
                standing = [_standing(state, f"{name}.{n}", unit) for n, unit in units.items()]
                return device._together(standing)
            return _standing(state, name, device)
        if isinstance(device, Storage) and device.capacity_kwh:
            soc = state.levels_kwh[name] / device.capacity_kwh
            nearest = min(max(soc, device.min_soc), device.max_soc)
            soc = nearest if abs(soc - nearest) * device.capacity_kwh <= _ROUNDING else soc
            held = soc if soc < device.min_soc else None
            return device.replace(
                initial_soc=soc, recovery_soc=held, final_soc=device._final_floor()
            )
    return device


def _standing(state: State, name: str, bank: Generator) -> Generator:
    output_kw = state.carried.get(f"{name}.output_kw")
    if state.step == 1 and bank.initial_output_kw is None and not bank.initial_units_on:
        output_kw = output_kw or None  # the 0 is the case's, whose unit stood still
    return bank.replace(
        initial_units_on=state.units_on[name],
        initial_hours_on=state.hours_on[name],
        initial_hours_off=state.hours_off[name],
        initial_output_kw=output_kw and max(output_kw, 0.0),
    )


def after(
    state: State,
    devices: Mapping[str, Device],
    units_on: Mapping[str, int],
    levels_kwh: Mapping[str, float],
    step_hours: float,
    carried: Mapping[str, float] | None = None,
) -> State:
    """The state that a step with these units and levels leaves. Only times that still bind stay."""
    hours_on: dict[str, tuple[float, ...]] = {}
    hours_off: dict[str, tuple[float, ...]] = {}
    for name, bank in _banks(devices).items():
        change = units_on[name] - state.units_on[name]
        for left, spent, least, switched in (
            (hours_on, state.hours_on[name], bank.min_up_hours, change),
            (hours_off, state.hours_off[name], bank.min_down_hours, -change),
        ):
            aged = [hours + step_hours for hours in (*spent, *[0.0] * switched)]
            left[name] = tuple(hours for hours in aged if hours < least - 1e-9)
    return State(
        step=state.step + 1,
        levels_kwh=dict(levels_kwh),
        units_on=dict(units_on),
        hours_on=hours_on,
        hours_off=hours_off,
        carried=dict(carried or {}),
    )


def left_by(state: State, site: Site, decisions: Mapping[str, ByName], ends: ByName) -> State:
    """The state after a step, from its decisions and its outgoing states by "device.variable"."""
    units_on = {name: round(ends[f"{name}.units_on"]) for name in state.units_on}
    levels_kwh = {name: decisions[name]["level_kwh"] for name in state.levels_kwh}
    carried: dict[str, float] = {}
    for name, device in site.devices.items():
        if before := _carried_by(state, name, device):
            decided = {key: ends[path] for key in before if (path := f"{name}.{key}") in ends}
            decided |= decisions.get(name, {})  # under a rule, a flexible load decides nothing
            own = device._handed_on(before, decided, state.step - 1, site.horizon)
            carried |= {f"{name}.{key}": round(v, 9) + 0.0 for key, v in own.items()}
    return after(state, site.devices, units_on, levels_kwh, site.horizon.step_hours, carried)


def as_vector(state: State, site: Site, stage: Stage) -> Floats:
    """The incoming states of its step's stage, in per-unit."""
    layout, carried = stage.layout, dict[str, float]()
    for name, device in site.devices.items():
        own = _carried_by(state, name, device)
        if isinstance(device, Grid) and device._is_billed:
            own = tariff_terms(site, name).as_states(own, state.step - 1)
        carried |= {f"{name}.{key}": value for key, value in own.items()}
    known = carried | _variables(state, site.devices, site.horizon.step_hours)
    for index in layout.before[layout.unscheduled]:
        path, unit = layout.columns[index].path, layout.unit[index]
        lowest, highest = stage.lower[index] * unit, stage.upper[index] * unit
        value = carried.get(path, lowest)
        if not abs(value - np.clip(value, lowest, highest)) <= _ROUNDING * max(unit, 1):
            raise InputError(
                f"carried: {path!r} is at {value:g}, and the plan covers {lowest:g} to "
                f"{highest:g}. Check the reading, or plan again with `replan`."
            )
    columns = (layout.columns[index] for index in layout.after)
    return np.array([known.get(column.path, 0.0) / column.unit for column in columns])


def _variables(state: State, devices: Mapping[str, Device], step_hours: float) -> dict[str, float]:
    """The state variables of stores and units, by "device.variable". Those left out are 0."""
    values = {f"{name}.level_kwh": kwh for name, kwh in state.levels_kwh.items()}
    for name, bank in _banks(devices).items():
        values[f"{name}.units_on"] = state.units_on[name]
        for verb, spent, least in (
            ("started", state.hours_on[name], bank.min_up_hours),
            ("stopped", state.hours_off[name], bank.min_down_hours),
        ):
            binding = sorted((h for h in spent if h < least - 1e-9), reverse=True)
            # The oldest switched before the horizon, and are written into the policy's equations.
            held = bank._still_held(verb, state.step - 1, step_hours)
            old_enough = sum(h / step_hours + 1e-9 >= state.step - 1 for h in binding)
            ages = [max(int(h / step_hours + 1e-9), 1) for h in binding[held:]]
            if old_enough < held or any(ago >= state.step for ago in ages):
                raise InputError(
                    f"The times of {name!r} reach back before the horizon, and are not those that "
                    "the plan began with. Plan the rest of the day again, with `replan`."
                )
            for ago in ages:
                key = f"{name}.{verb}_{ago}_ago"
                values[key] = values.get(key, 0) + 1
    return values
