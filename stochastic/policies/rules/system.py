"""Designs that share one wiring, made ready for a rule."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices import PV, Converter, Device, Dump, Generator, Grid, Load, Storage
from stochastic.devices.batch import Keys, Value, When, stack
from stochastic.devices.converter import ConverterRule
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.generator_rule import GeneratorRule
from stochastic.devices.grid import GridRule
from stochastic.devices.heat_pump import HeatPump, HeatPumpRule
from stochastic.devices.load import DumpRule, LoadRule
from stochastic.devices.pipes import Pipes, PipesRule
from stochastic.devices.rule import DeviceRule, State
from stochastic.devices.storage import StorageRule
from stochastic.devices.wind import RenewableRule, Wind
from stochastic.policies.rules.balance import StepBalance, net_kw
from stochastic.policies.rules.merit_order import Merit
from stochastic.site.site import Site

States = Mapping[str, State]
"""By device."""


class System:
    """A batch with one design for each site, or a batch of any size for a single site."""

    def __init__(self, sites: Sequence[Site]) -> None:
        if sites[0].operation.objective != "cost":
            raise InputError(
                "operation.objective: a rule goes by cost. Use `expected`, `ph` or `sddp`."
            )
        horizon = sites[0].horizon
        self.rule, self.steps = sites[0].operation.rule, horizon.steps
        self.hours = horizon.step_hours
        carbon_price_per_kg = stack([site.carbon_price_per_kg for site in sites])
        self.device_rules = {
            name: _device_rule(
                Keys(name, [site.devices[name] for site in sites], horizon),
                carbon_price_per_kg,
                scheduled=self.rule == "schedule",
            )
            for name in sites[0].devices
        }
        self.banks = [
            rule for rule in self.device_rules.values() if isinstance(rule, GeneratorRule)
        ]
        self.stores = [rule for rule in self.device_rules.values() if isinstance(rule, StorageRule)]
        self.pumps = [
            p
            for p in self.device_rules.values()
            if isinstance(p, HeatPumpRule) and len(p.modes) > 1
        ]
        self.initial: States = {name: rule.initial for name, rule in self.device_rules.items()}
        balance = self.balance(0, 1.0, self.initial)
        self.merits = {name: Merit.of(name, balance.flows) for name in _upstream_first(balance)}
        """By carrier, in the order in which they are served."""

    def balance(self, when: When, clear_sky_index: Value, before: States) -> StepBalance:
        return StepBalance(
            {
                label: flow
                for name, rule in self.device_rules.items()
                for label, flow in rule.flows(when, clear_sky_index, before[name]).items()
            }
        )

    def given_kw(self, when: When, clear_sky_index: Value) -> dict[str, Value]:
        """By carrier: renewables less loads."""
        return net_kw(
            flow
            for rule in self.device_rules.values()
            if isinstance(rule, RenewableRule | LoadRule)
            for flow in rule.flows(when, clear_sky_index, {}).values()
        )


def wiring(site: Site) -> Hashable:
    """Sizings of a site can share a system if this is equal: they then have the same flows."""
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


def _device_rule(keys: Keys, carbon_price_per_kg: Value, scheduled: bool) -> DeviceRule:
    if key := next(filter(None, (device._beyond_rules() for device in keys.devices)), None):
        raise InputError(
            f"devices.{keys.name}.{key}: no rule honours it. Use `expected`, `ph` or `sddp`."
        )
    match keys.first:
        case Grid():
            return GridRule(keys, carbon_price_per_kg)
        case Generator():
            return GeneratorRule(keys, scheduled)
        case Storage():
            return StorageRule(keys, scheduled)
        case Converter():
            return ConverterRule(keys)
        case HeatPump():
            return HeatPumpRule(keys)
        case Pipes():
            return PipesRule(keys)
        case PV() | Wind():
            return RenewableRule(keys)
        case ElasticLoad(price=None):
            raise InputError(
                f"devices.{keys.name}.price: a search by rule cannot settle it with the dispatch. "
                "Give a price, or use `expected`, `ph` or `sddp`."
            )
        case Load():
            return LoadRule(keys)
        case Dump():
            return DumpRule(keys)
    raise InputError(
        f"devices.{keys.name}: no rule runs a {keys.first.type!r}. "
        "Use `expected`, `extensive` or `ph`."
    )


def _upstream_first(balance: StepBalance) -> list[str]:
    """Carriers after all that they are made from. Heat counts as made from the power beside it."""
    carriers = [name for name, kind in balance.flows if kind == "spare"]
    feeds = np.eye(len(carriers), dtype=bool)
    for flow in balance.flows.values():
        own, *others = flow.ports
        for other in others:
            source, product = (own, other) if np.max(flow.ports[other]) > 0 else (other, own)
            feeds[carriers.index(source), carriers.index(product)] = True
    upstream = np.linalg.matrix_power(feeds, len(carriers)).sum(axis=0)
    return [carriers[index] for index in np.argsort(upstream, kind="stable")]
