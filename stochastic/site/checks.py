"""Checks on how devices fit together, made before any model is built."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from markov.process import Process
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import PV, Device, Generator, Grid, Storage
from stochastic.devices.base import HEAT
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.demand_response.flexible import ShiftableLoad
from stochastic.devices.demand_response.programme import PROGRAMME, DemandResponse
from stochastic.devices.grid import is_utility
from stochastic.devices.heat_pump import HeatPump


def wrong_lengths(path: str, keys: Iterable[tuple[str, object]], steps: int) -> Iterator[str]:
    """A line for each series among these keys that does not fit the horizon."""
    for key, value in keys:
        if isinstance(value, tuple) and len(value) != steps:
            yield (
                f"{path}.{key}: it has {len(value):,} values, and there are {steps:,} steps. "
                "Give one value for each step, or a single number."
            )


def programme_faults(
    programme: DemandResponse | None, devices: Mapping[str, Device], horizon: Horizon
) -> Iterator[str]:
    """What keeps the loads from responding. The devices' own series fit the horizon."""
    steps = horizon.steps
    called = np.zeros(steps, dtype=bool)
    if programme is not None:
        if misfits := list(wrong_lengths(PROGRAMME, programme._series(), steps)):
            yield from misfits
            return
        called = programme._called(devices, horizon)
        if PROGRAMME in devices:
            yield f"devices.{PROGRAMME}: results give the programme this name. Choose another."
        if programme.strike_price is not None and not any(map(is_utility, devices.values())):
            yield f"{PROGRAMME}.strike_price: no electric grid has a price to pass it. Give events."
    for name, device in devices.items():
        if isinstance(device, ElasticLoad):
            yield from (f"devices.{name}.{fault}" for fault in device._misfits(steps))
        if isinstance(device, ShiftableLoad) and device.max_kw is not None:
            for step in np.flatnonzero(~called & (as_array(device.demand_kw) > device.max_kw))[:1]:
                yield (
                    f"devices.{name}.max_kw: demand_kw passes it in step {step + 1}, which is no "
                    "event, so nothing can be put off. Raise max_kw."
                )


def refuse_unfit(process: Process, devices: Mapping[str, Device]) -> None:
    """Each device must be able to take the values that a process gives its series."""
    values = np.vstack([process.values(step) for step in range(process.steps)])
    for path, own in zip(process.names, values.T, strict=True):
        name, _, key = path.rpartition(".")
        if fault := devices[name]._if_uncertain(key, own):
            raise InputError(f"{path!r}: {fault}")


def unsupplied(devices: Mapping[str, Device]) -> Iterator[str]:
    """Follow energy from its sources. A loop of converters supplies nothing."""
    import networkx as nx

    outside = ""  # no carrier has this name
    flow: nx.DiGraph[str] = nx.DiGraph()
    flow.add_node(outside)
    for name, device in devices.items():
        inputs = list(device._draws().values())
        # A store may live off its first level, if anything else is there to use it.
        if isinstance(device, Storage) and any(
            set(inputs) & set(other._draws().values())
            for other_name, other in devices.items()
            if other_name != name
        ):
            inputs = []
        flow.add_edges_from((a, b) for a in inputs or [outside] for b in device._supplies())
    supplied = nx.descendants(flow, outside)
    lacking = [
        (name, key, carrier)
        for name, device in devices.items()
        for key, carrier in device._draws().items()
        if carrier not in supplied
    ]
    # Name the cause alone, not all that lies downstream of it.
    causes = [x for x in lacking if x[2] not in flow or not flow.in_degree(x[2])]
    for name, key, carrier in causes or lacking:
        hint = f" {suggest(carrier, sorted(supplied))}" if supplied else ""
        yield f"devices.{name}.{key}: nothing supplies {carrier!r}. Add a source of it.{hint}"


def doubts(devices: Mapping[str, Device]) -> Iterator[str]:
    """What is allowed, but is probably a mistake."""
    wanted = {carrier for device in devices.values() for carrier in device._draws().values()}
    wanted |= {d.carrier for d in devices.values() if isinstance(d, Grid) and d._sells}
    for name, device in devices.items():
        # A heat pump needs only one of its two modes.
        is_used = isinstance(device, HeatPump) and not wanted.isdisjoint(device._supplies())
        for carrier in device._supplies():
            if carrier not in wanted and not isinstance(device, Grid) and not is_used:
                yield (
                    f"devices.{name}: nothing takes its {carrier!r}, so it cannot run. "
                    "Check the carrier's name, or add a load or a dump."
                )
        if isinstance(device, PV) and device.mounting and device.clear_sky is not None:
            yield (
                f"devices.{name}: its clear_sky is taken as it stands, so mounting does nothing. "
                "Remove one of them."
            )
        if isinstance(device, Generator) and device.efficiency is not None:
            total = device.efficiency * (1 + device.heat_to_power)
            if total > 1:
                yield (
                    f"devices.{name}: its power and {HEAT} come to {total:.0%} of its fuel. "
                    "Check efficiency and heat_to_power."
                )
