"""The order in which a carrier's supply paths are taken, and the prices that decide it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stochastic.devices.base import HEAT
from stochastic.devices.batch import Value, is_number
from stochastic.devices.generator_rule import GeneratorFlow
from stochastic.devices.rule import Flows, Kind
from stochastic.policies.rules.balance import DUST_KW, Move, StepBalance, price_of, room_kw
from stochastic.policies.rules.supply_paths import SupplyPath, paths_to


class Tier(NamedTuple):
    """Supply paths that are all tried before any of the next tier."""

    paths: list[SupplyPath]
    by_price: bool = False
    """Otherwise the shortest goes first."""
    only_free: bool = False
    """A path is skipped where taking it would cost money."""


@dataclass(frozen=True)
class Merit:
    """The tiers of one carrier."""

    serve: list[Tier]
    """For what it lacks."""
    use: list[Tier]
    """For what it has spare, as long as that does some good."""
    waste: list[Tier]
    """For what is still spare."""
    force: list[Tier]
    """For what cannot even be thrown away."""
    sources: list[SupplyPath]
    """The grids and generators behind it."""
    last_resorts: list[SupplyPath]
    """Generators that run for their heat alone, and loads that may be shed."""
    wants: list[SupplyPath]
    """Backwards: to the unserved demand on it, or on what is made from it."""

    @classmethod
    def of(cls, carrier: str, flows: Flows) -> Self:
        paths = paths_to(carrier, flows)

        def ending(
            *ends: Kind, swaps: bool | None = None, recovers: bool = False
        ) -> list[SupplyPath]:
            found = (path for path in paths if path.end in ends and path.recovers == recovers)
            return [path for path in found if swaps in (None, path.swaps)]

        sources = ending("buy", "generate", swaps=False)
        recovered = ending("spare", swaps=False, recovers=True)
        heat_led = [path for path in recovered if path.legs[-1].carrier != HEAT]
        stored: tuple[Kind, ...] = ("discharge", "discharge_off_schedule")
        undone: tuple[Kind, ...] = ("charge", "charge_off_schedule", "sell", "curtail", "dump")
        return cls(
            serve=[
                Tier(ending("spare", swaps=False)),
                Tier(ending("discharge", swaps=False)),
                Tier(sources, by_price=True),
                Tier(ending("spare", "discharge", "buy", "generate", swaps=True), by_price=True),
                Tier(heat_led, by_price=True),
                Tier(ending("discharge_off_schedule")),
                Tier(ending("shed"), by_price=True),
            ],
            use=[
                Tier(ending("short")),
                Tier(ending("shed"), by_price=True),
                Tier(ending("discharge_off_schedule")),
                Tier(ending("buy", "generate"), by_price=True, only_free=True),
                Tier(ending("discharge")),
                Tier(ending("charge")),
                Tier(ending("sell"), by_price=True, only_free=True),
            ],
            waste=[Tier(ending("charge_off_schedule")), Tier(ending("curtail", "dump"))],
            force=[
                Tier(ending("buy", "generate", "sell"), by_price=True),
                Tier(ending("spare", *undone, recovers=True), by_price=True),
                Tier(ending(*stored, "buy", "generate", recovers=True), by_price=True),
                Tier(ending("shed", recovers=True), by_price=True),
            ],
            sources=sources,
            last_resorts=heat_led + ending("shed", swaps=False),
            wants=[r for r in ending("short") if all(x.sign < 0 for x in r.legs[:-1])],
        )


def going_price(balance: StepBalance, carrier: str, paths: list[SupplyPath]) -> Value:
    """Per kWh, by the cheapest of these paths that is built, with generators at full load."""
    lowest: Value = np.inf
    for path in paths:
        move = balance.move((carrier, "short"), -1, path)
        price, built = price_of(move), True
        for flow, sign, rate in move:
            if isinstance(flow, GeneratorFlow):
                bank = flow.bank
                price = price + rate * bank.no_load_per_hour * bank.units_per_kw
                built = built & (bank.count > 0)
            elif sign > 0:
                built = built & (flow.high_kw > 0)
        lowest = np.minimum(lowest, np.where(built, price, np.inf))
    return lowest


def offer_price(balance: StepBalance, merits: Mapping[str, Merit], move: Move) -> Value:
    """Per kWh of what a carrier lacks right now, which may be too little to load a generator."""
    price = price_of(move)
    for output, sign, rate in move:
        if not isinstance(output, GeneratorFlow) or sign < 0:
            continue
        bank = output.bank
        wanted_kw = np.minimum(rate * move[0].flow.kw, output.high_kw - output.kw)
        wanted_kw = np.maximum(wanted_kw, DUST_KW)
        running, needed = output.units_for(output.kw), output.units_for(output.kw + wanted_kw)
        made_kw = np.maximum(wanted_kw, needed * bank.min_kw - output.kw)
        hourly = (needed - running) * bank.no_load_per_hour
        if bank.carrier != HEAT and HEAT in bank.ports:
            hourly = hourly - _worth_of_heat(balance, merits, made_kw * bank.ports[HEAT])
        price = price * (made_kw / wanted_kw) + rate * hourly / wanted_kw
    return price


def _worth_of_heat(balance: StepBalance, merits: Mapping[str, Merit], heat_kw: Value) -> Value:
    """What other sources would charge, per hour, for the demand that this heat could meet."""
    worth = 0.0
    unclaimed_kw = balance.flows[HEAT, "spare"].kw  # it has the first call on that demand
    for path in merits[HEAT].wants:
        carrier = path.legs[-1].carrier
        if is_number(balance.flows[carrier, "short"].kw, 0):
            continue
        move = balance.move((HEAT, "spare"), -1, path)
        wanted_kw = room_kw(move[1:])
        met_kw = np.minimum(unclaimed_kw, wanted_kw)
        used_kw = np.minimum(heat_kw, wanted_kw - met_kw)
        if carrier not in balance.going_prices:
            price = going_price(balance, carrier, merits[carrier].sources)
            balance.going_prices[carrier] = np.where(np.isfinite(price), price, 0.0)
        worth = worth + used_kw * move[-1].rate * balance.going_prices[carrier]
        heat_kw, unclaimed_kw = heat_kw - used_kw, unclaimed_kw - met_kw
    return worth
