"""The operating reserve under a rule: start units, and where they do not suffice, cut the load.

Moving power from one source to another takes from one's reserve what it adds to the other's. So
the reserve goes only by the units that run and by the load, and nothing else has to change.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stochastic.devices.base import ELECTRICITY, MAINS
from stochastic.devices.batch import Value, positive
from stochastic.devices.generator_rule import GeneratorFlow
from stochastic.devices.rule import Flow, Label, RenewableRule
from stochastic.policies.rules.balance import (
    DUST_KW,
    Move,
    StepBalance,
    any_kw,
    cheapest_first,
    make,
    net_kw,
    price_of,
)
from stochastic.policies.rules.system import States, System

_PLENTY_KW = 1e12
"""What a grid without a limit offers. The equations are checked on numbers."""


class Held(NamedTuple):
    offers_kw: dict[str, Value]
    """By device."""
    lack_kw: Value
    """What is needed, less what is held. It is negative where there is more than enough."""


def held(system: System, balance: StepBalance, before: States) -> Held:
    """The reserve as the flows stand, by the same sums as in the devices' equations."""
    (load_share, renewable_share), flows = system.reserve, balance.flows
    by_device = defaultdict[str, list[Flow]](list)
    for (name, kind), flow in flows.items():
        if kind not in ("short", "spare"):
            by_device[name].append(flow)

    def fed_kw(name: str, carrier: str = ELECTRICITY) -> Value:
        return net_kw(by_device[name])[carrier]

    def unused_kw(name: str, carrier: str) -> Value:
        most_kw = system.device_rules[name].most_kw(flows, before[name])
        return np.minimum(most_kw, _PLENTY_KW) - fed_kw(name, carrier)

    needed_kw = flows[ELECTRICITY, "short"].kw - flows[ELECTRICITY, "spare"].kw
    needed_kw = needed_kw - load_share * sum(map(fed_kw, system.electric_loads))
    offers_kw = {name: unused_kw(name, ELECTRICITY) for name in system.offering}
    for name in offers_kw:
        if isinstance(system.device_rules[name], RenewableRule):
            offers_kw[name] = (1 - renewable_share) * offers_kw[name]
            needed_kw = needed_kw + renewable_share * fed_kw(name)

    mains_kw = {g.name: unused_kw(g.name, MAINS) for g in system.grids if g.carrier == MAINS}
    left_kw = sum(mains_kw.values())
    for name in system.transformers:
        flow = flows[name, "convert"]
        offers_kw[name] = np.minimum(flow.high_kw - flow.kw, left_kw / -flow.ports[MAINS])
        left_kw = positive(left_kw + flow.ports[MAINS] * offers_kw[name])
    return Held(offers_kw | mains_kw, needed_kw - sum(offers_kw.values()))


def hold(system: System, balance: StepBalance, before: States, capped: Value) -> None:
    """Once the loads are served, and before the units are committed.

    Where load had to be cut, or is `capped`, it may afterwards rise only as the reserve allows.
    """
    lack_kw = held(system, balance, before).lack_kw
    if any_kw(lack_kw):
        lack_kw = _start_units(system, balance, lack_kw)
    per_kw = 1 + system.reserve.load_share  # a kW less of load frees itself and its own share
    if any_kw(lack_kw):
        _cut_load(system, balance, positive(lack_kw) / per_kw)
    if not np.any(capped := capped | (lack_kw > DUST_KW)):
        return
    loads = [flow for label, flow in balance.flows.items() if _is_adjustable(system, label)]
    for flow in loads:
        room_kw = positive(-lack_kw) / per_kw / len(loads) / abs(flow.ports[ELECTRICITY])
        if np.max(flow.ports[ELECTRICITY]) > 0:  # it is what is shed
            flow.low_kw = np.where(capped, positive(flow.kw - room_kw), flow.low_kw)
        else:
            flow.high_kw = np.minimum(flow.high_kw, np.where(capped, flow.kw + room_kw, np.inf))


def _is_adjustable(system: System, label: Label) -> bool:
    return label[1] in ("shed", "convert") and label[0] in system.electric_loads


def _start_units(system: System, balance: StepBalance, lack_kw: Value) -> Value:
    """First in the bank whose idle kW costs least. Returns what is still lacking."""

    def idling(move: Move) -> Value:
        output = move[1].flow
        assert isinstance(output, GeneratorFlow)
        bank = output.bank
        return (bank.no_load_per_hour + bank.min_kw * price_of(move)) * bank.units_per_kw

    paths = [p for p in system.merits[ELECTRICITY].sources if p.legs[0].label[1] == "generate"]
    moves = [balance.move((ELECTRICITY, "short"), -1, path) for path in paths]
    for move, where in cheapest_first(moves, idling):
        output = move[1].flow
        assert isinstance(output, GeneratorFlow)
        running_kw = output.running_kw()
        wanted_kw = np.minimum(running_kw + positive(lack_kw) * where, output.high_kw)
        output.units = output.units_for(np.maximum(wanted_kw, running_kw))
        lack_kw = lack_kw - (output.running_kw() - running_kw)
    return lack_kw


def _cut_load(system: System, balance: StepBalance, cut_kw: Value) -> None:
    """Move load to other carriers, and then shed what may be shed. What that frees is spare."""
    spare = balance.flows[ELECTRICITY, "spare"]
    spare.high_kw = spare.kw + cut_kw
    for tier in system.merits[ELECTRICITY].serve:
        paths = [path for path in tier.paths if _is_adjustable(system, path.legs[0].label)]
        for move, where in cheapest_first(balance.moves((ELECTRICITY, "spare"), 1, paths)):
            make(move, where)
    spare.high_kw = np.inf
