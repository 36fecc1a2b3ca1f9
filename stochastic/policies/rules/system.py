"""Designs that share one wiring, made ready for a rule."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices import PV, Converter, Device, Dump, Generator, Grid, Load, Storage
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.heat_pump import HeatPump
from stochastic.devices.pipes import Pipes
from stochastic.devices.wind import Wind
from stochastic.policies.rules.balance import Board, net_kw
from stochastic.policies.rules.banks import Bank
from stochastic.policies.rules.batch import Keys, Value, When, stack
from stochastic.policies.rules.branches import Network, Pump
from stochastic.policies.rules.flows import Part, State
from stochastic.policies.rules.merit_order import Merit
from stochastic.policies.rules.parts import Conversion, Demand, Market, Renewable, Sink
from stochastic.policies.rules.stores import Store
from stochastic.site.site import Site

States = Mapping[str, State]
"""By device."""


class Plant:
    """A lane for each site, or any number of lanes for a single one."""

    def __init__(self, sites: Sequence[Site]) -> None:
        if sites[0].operation.objective != "cost":
            raise InputError(
                "operation.objective: a rule goes by cost. Use `expected`, `ph` or `sddp`."
            )
        horizon = sites[0].horizon
        self.rule, self.steps = sites[0].operation.rule, horizon.steps
        self.hours = horizon.step_hours
        carbon_price_per_kg = stack([site.carbon_price_per_kg for site in sites])
        self.parts = {
            name: _part(
                Keys(name, [site.devices[name] for site in sites], horizon),
                carbon_price_per_kg,
                scheduled=self.rule == "schedule",
            )
            for name in sites[0].devices
        }
        self.banks = [part for part in self.parts.values() if isinstance(part, Bank)]
        self.stores = [part for part in self.parts.values() if isinstance(part, Store)]
        self.pumps = [p for p in self.parts.values() if isinstance(p, Pump) and len(p.modes) > 1]
        self.initial: States = {name: part.initial for name, part in self.parts.items()}
        board = self.board(0, 1.0, self.initial)
        self.merits = {name: Merit.of(name, board.levers) for name in _upstream_first(board)}
        """By carrier, in the order in which they are served."""

    def board(self, when: When, level: Value, before: States) -> Board:
        return Board(
            {
                label: lever
                for name, part in self.parts.items()
                for label, lever in part.levers(when, level, before[name]).items()
            }
        )

    def given_kw(self, when: When, level: Value) -> dict[str, Value]:
        """By carrier: renewables less loads."""
        return net_kw(
            lever
            for part in self.parts.values()
            if isinstance(part, Renewable | Demand)
            for lever in part.levers(when, level, {}).values()
        )


def wiring(site: Site) -> Hashable:
    """Sizings of a site can share a plant if this is equal: they then have the same levers."""
    return site.operation.rule, *map(_options, site.devices.values())


def _options(device: Device) -> Hashable:
    match device:
        case Grid():
            so_far = tuple(device._carries().values())
            return device._sells, id(device.tariff), device.demand_charge_per_kw, so_far
        case HeatPump():
            return tuple(device._modes())
        case Generator():
            return device.heat_to_power == 0, device.scheduled_units is None, device.fuel
        case Storage():
            return device.scheduled_charge == 0
        case Load():
            return device.unserved_cost_per_kwh is None
    return None


def _part(keys: Keys, carbon_price_per_kg: Value, scheduled: bool) -> Part:
    if key := next(filter(None, (device._beyond_rules() for device in keys.devices)), None):
        raise InputError(
            f"devices.{keys.name}.{key}: no rule honours it. Use `expected`, `ph` or `sddp`."
        )
    match keys.first:
        case Grid():
            return Market(keys, carbon_price_per_kg)
        case Generator():
            return Bank(keys, scheduled)
        case Storage():
            return Store(keys, scheduled)
        case Converter():
            return Conversion(keys)
        case HeatPump():
            return Pump(keys)
        case Pipes():
            return Network(keys)
        case PV() | Wind():
            return Renewable(keys)
        case ElasticLoad(price=None):
            raise InputError(
                f"devices.{keys.name}.price: a search by rule cannot settle it with the dispatch. "
                "Give a price, or use `expected`, `ph` or `sddp`."
            )
        case Load():
            return Demand(keys)
        case Dump():
            return Sink(keys)
    raise InputError(
        f"devices.{keys.name}: no rule runs a {keys.first.type!r}. "
        "Use `expected`, `extensive` or `ph`."
    )


def _upstream_first(board: Board) -> list[str]:
    """Carriers after all that they are made from. Heat counts as made from the power beside it."""
    carriers = [name for name, kind in board.levers if kind == "spare"]
    feeds = np.eye(len(carriers), dtype=bool)
    for lever in board.levers.values():
        own, *others = lever.ports
        for other in others:
            source, product = (own, other) if np.max(lever.ports[other]) > 0 else (other, own)
            feeds[carriers.index(source), carriers.index(product)] = True
    upstream = np.linalg.matrix_power(feeds, len(carriers)).sum(axis=0)
    return [carriers[index] for index in np.argsort(upstream, kind="stable")]
