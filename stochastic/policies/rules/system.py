"""Designs that share one wiring, made ready for a rule."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices.base import ELECTRICITY, MAINS
from stochastic.devices.batch import Keys, Value, When, positive, stack
from stochastic.devices.converter import Converter
from stochastic.devices.generator_rule import GeneratorRule
from stochastic.devices.grid import GridRule, generation_of
from stochastic.devices.heat_pump import HeatPumpRule
from stochastic.devices.load import DumpRule, LoadRule
from stochastic.devices.reserve import is_electric_load
from stochastic.devices.rule import (
    Decisions,
    DeviceRule,
    Flow,
    Label,
    RenewableRule,
    State,
    rule_for,
)
from stochastic.devices.storage import StorageRule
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
        self.device_rules: dict[str, DeviceRule] = {}
        for name, device in sites[0].devices.items():
            if (device_rule := rule_for(device)) is None:
                raise InputError(
                    f"devices.{name}: no rule runs a {device.type!r}. "
                    "Use `expected`, `extensive` or `ph`."
                )
            devices = [site.devices[name] for site in sites]
            keys = Keys(name, devices, horizon, carbon_price_per_kg, self.rule == "schedule")
            self.device_rules[name] = device_rule(keys)
        rules = self.device_rules.values()
        self.grids = [rule for rule in rules if isinstance(rule, GridRule)]
        self._metered_plant = {
            g.name: generation_of(sites[0].devices, g.carrier) for g in self.grids if g.sells_all
        }
        self.banks = [rule for rule in rules if isinstance(rule, GeneratorRule)]
        self.stores = [rule for rule in rules if isinstance(rule, StorageRule)]
        self.pumps = [r for r in rules if isinstance(r, HeatPumpRule) and len(r.modes) > 1]
        self.initial: States = {name: rule.initial for name, rule in self.device_rules.items()}
        self._set: Mapping[str, Decisions] = {}
        balance = self.balance(0, 1.0, self.initial)
        self.merits = {name: Merit.of(name, balance.flows) for name in _upstream_first(balance)}
        """By carrier, in the order in which they are served."""
        self.reserve, named = sites[0].operation._reserve, sites[0].devices.items()
        self.holds_reserve = any(self.reserve) and ELECTRICITY in self.merits
        self.electric_loads = [name for name, device in named if is_electric_load(device)]
        kinds = GridRule, GeneratorRule, StorageRule, RenewableRule, DumpRule
        self.offering = [r.name for r in rules if isinstance(r, kinds) and r.carrier == ELECTRICITY]
        """The devices that offer reserve, but for the transformers."""
        self.transformers = [
            name
            for name, device in named
            if isinstance(device, Converter)
            and (device.input, device.output) == (MAINS, ELECTRICITY)
        ]

    def balance(self, when: When, clear_sky_index: Value, before: States) -> StepBalance:
        flows: dict[Label, Flow] = {}
        for name, rule in self.device_rules.items():
            flows.update(rule.flows(when, clear_sky_index, before[name]))
        for name, done in self._set.items():
            for label in [label for label in flows if label[0] == name]:
                flows[label] = Flow(flows[label].ports, high_kw=0.0)
            flows[name, "discharge"].given_kw = done["charge_kw"] - done["discharge_kw"]
        return StepBalance(flows)

    def read(self, balance: StepBalance, before: States) -> dict[str, Decisions]:
        """What each device does, by the flows' final values."""
        rules = self.device_rules.items()
        done = {n: self._set.get(n) or rule.read(balance.flows, before[n]) for n, rule in rules}
        for grid, plant in self._metered_plant.items():
            generated_kw = sum(done[name]["output_kw"] for name in plant)
            done[grid]["own_use_kw"] = positive(generated_kw - done[grid]["sell_kw"])
        return done

    def set_stores(self, decisions: Mapping[str, Decisions]) -> None:
        """From now on these stores do as given, and the rule runs the rest of the site."""
        self._set = decisions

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
    structures = ((rule_for(d) or DeviceRule).structure(d) for d in site.devices.values())
    return site.operation.rule, site.operation._reserve, *structures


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
