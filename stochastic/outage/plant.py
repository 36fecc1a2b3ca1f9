"""What is left of a site in an outage, and the order in which its sources are called on."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from stochastic.devices import Device, Dump, Generator, Grid, Load
from stochastic.devices.base import HEAT
from stochastic.devices.constraint import Constraint
from stochastic.devices.grid import is_utility
from stochastic.devices.rule import Flows, rule_for
from stochastic.outage.failures import fallible
from stochastic.policies.rules.supply_paths import SupplyPath, paths_to
from stochastic.policies.rules.system import wiring
from stochastic.site.site import Operation, Site

_PLAIN = Operation()
_HELD = "min_up_hours", "min_down_hours", "initial_hours_on", "initial_hours_off"


def left_out(site: Site) -> list[str]:
    """The devices that take no part, because only an optimiser can run them."""
    plant = (own for own in site.devices.items() if not isinstance(own[1], Constraint))
    return [name for name, device in plant if rule_for(device) is None]


def islanded(sites: Sequence[Site]) -> list[Site]:
    """With no electric grid and no prices. Any surplus can be thrown away, so no dump is needed."""
    plain: dict[int, Device | None] = {}  # designs share most of their devices

    def kept(device: Device) -> Device | None:
        if id(device) not in plain:
            plain[id(device)] = _in_an_outage(device)
        return plain[id(device)]

    return [
        replace(
            site,
            operation=_PLAIN,
            devices={name: own for name, d in site.devices.items() if (own := kept(d))},
        )
        for site in sites
    ]


def structure(site: Site) -> Hashable:
    """Islanded designs can share a batch if this is equal."""
    banks = [device for device in site.devices.values() if isinstance(device, Generator)]
    tanks = [bank.fuel_store_kwh is None or (bank.min_load, bank.heat_to_power) for bank in banks]
    odds = [
        (n, b.count, b.start_failure_probability, b.mttf_hours) for n, b in fallible(site).items()
    ]
    return wiring(site), *tanks, *odds


def _in_an_outage(device: Device) -> Device | None:
    rule, kind = rule_for(device), type(device)
    if rule is None or is_utility(device) or isinstance(device, Dump):
        return None
    keys: dict[str, Any] = dict(device)
    if isinstance(device, Load):  # it responds to no price and no event
        kind, keys = Load, {key: keys[key] for key in ("carrier", "demand_kw", "critical_share")}
    elif isinstance(device, Grid):
        keys = {key: keys[key] for key in ("carrier", "max_buy_kw", "availability")}
        keys["buy_price"] = 0.0
    elif isinstance(device, Generator):
        # A tank is all the fuel there is. With no tank, what a minimum load wastes does not matter.
        keys |= {"min_load": 0.0} if device.fuel_store_kwh is None else {"fuel": None}
    ignored = (*rule.unsupported, *_HELD, "scheduled_charge", "scheduled_units")
    return kind.model_construct(None, **{k: v for k, v in keys.items() if k not in ignored})


@dataclass(frozen=True)
class Sources:
    """The supply paths to one carrier, by what they use up. Each list has the best first."""

    spare: list[SupplyPath]
    """Renewables and recovered heat that nothing has taken yet."""
    free: list[SupplyPath]
    """Those, then the other carriers' grids, and then generators whose fuel is unlimited."""
    for_heat: list[SupplyPath]
    """Such generators, run for their heat alone."""
    sparing: list[SupplyPath]
    """Stores that spare a generator's tank."""
    tanks: list[SupplyPath]
    stores: list[SupplyPath]
    """All the other stores."""

    @classmethod
    def of(
        cls, carrier: str, flows: Flows, tanks: Collection[str], sparing: Collection[str]
    ) -> Self:
        made = {next(iter(flow.ports)) for (_, kind), flow in flows.items() if kind == "generate"}
        found = cls([], [], [], [], [], [])
        paths = [path for path in paths_to(carrier, flows) if _is_usable(path, made - {HEAT})]
        for path in sorted(paths, key=lambda p: (p.recovers, p.end == "generate", p.end == "buy")):
            stores = {leg.label[0] for leg in path.legs if leg.label[1] == "discharge"}
            banks = {leg.label[0] for leg in path.legs if leg.label[1] == "generate"}
            if stores:
                (found.sparing if stores <= {*sparing} and not banks else found.stores).append(path)
            elif banks & {*tanks}:
                found.tanks.append(path)
            elif path.recovers:
                found.for_heat.append(path)
            else:
                found.free.append(path)
                found.spare.extend([path] * (path.end == "spare"))
        return found

    def __len__(self) -> int:
        return sum(map(len, vars(self).values()))


def _is_usable(path: SupplyPath, made: Collection[str]) -> bool:
    """It only raises sources. A generator that runs for its heat leaves its power spare."""
    if path.recovers and not (path.end == "spare" and path.legs[-1].carrier in made):
        return False
    return all(
        kind in ("convert", "spare") or (kind in ("buy", "generate", "discharge") and sign > 0)
        for (_, kind), sign, *_ in path.legs
    )
