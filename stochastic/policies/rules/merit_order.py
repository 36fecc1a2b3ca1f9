"""The order in which a carrier's routes are taken, and the prices that decide it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stochastic.devices.base import HEAT
from stochastic.policies.rules.balance import DUST_KW, Board, Move, price_of, room_kw
from stochastic.policies.rules.banks import Throttle
from stochastic.policies.rules.batch import Value, is_number
from stochastic.policies.rules.flows import Kind, Levers
from stochastic.policies.rules.supply_paths import Route, routes_to


class Tier(NamedTuple):
    """Routes that are all tried before any of the next tier."""

    routes: list[Route]
    by_price: bool = False
    """Otherwise the shortest goes first."""
    only_free: bool = False
    """A route is skipped where taking it would cost money."""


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
    sources: list[Route]
    """The grids and generators behind it."""
    last_resorts: list[Route]
    """Generators that run for their heat alone, and loads that may be shed."""
    wants: list[Route]
    """Backwards: to the unserved demand on it, or on what is made from it."""

    @classmethod
    def of(cls, carrier: str, levers: Levers) -> Self:
        routes = routes_to(carrier, levers)

        def ending(*ends: Kind, swaps: bool | None = None, recovers: bool = False) -> list[Route]:
            return [
                route
                for route in routes
                if route.end in ends and swaps in (None, route.swaps) and route.recovers == recovers
            ]

        sources = ending("buy", "generate", swaps=False)
        recovered = ending("spare", swaps=False, recovers=True)
        heat_led = [route for route in recovered if route.legs[-1].carrier != HEAT]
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


def going_price(board: Board, carrier: str, routes: list[Route]) -> Value:
    """Per kWh, by the cheapest of these routes that is built, with generators at full load."""
    lowest: Value = np.inf
    for route in routes:
        move = board.move((carrier, "short"), -1, route)
        price, built = price_of(move), True
        for lever, sign, rate in move:
            if isinstance(lever, Throttle):
                bank = lever.bank
                price = price + rate * bank.no_load_per_hour * bank.units_per_kw
                built = built & (bank.count > 0)
            elif sign > 0:
                built = built & (lever.high_kw > 0)
        lowest = np.minimum(lowest, np.where(built, price, np.inf))
    return lowest


def offer_price(board: Board, merits: Mapping[str, Merit], move: Move) -> Value:
    """Per kWh of what a carrier lacks right now, which may be too little to load a generator."""
    price = price_of(move)
    for throttle, sign, rate in move:
        if not isinstance(throttle, Throttle) or sign < 0:
            continue
        bank = throttle.bank
        wanted_kw = np.minimum(rate * move[0].lever.kw, throttle.high_kw - throttle.kw)
        wanted_kw = np.maximum(wanted_kw, DUST_KW)
        running, needed = (
            throttle.units_for(throttle.kw),
            throttle.units_for(throttle.kw + wanted_kw),
        )
        made_kw = np.maximum(wanted_kw, needed * bank.min_kw - throttle.kw)
        hourly = (needed - running) * bank.no_load_per_hour
        if bank.carrier != HEAT and HEAT in bank.ports:
            hourly = hourly - _worth_of_heat(board, merits, made_kw * bank.ports[HEAT])
        price = price * (made_kw / wanted_kw) + rate * hourly / wanted_kw
    return price


def _worth_of_heat(board: Board, merits: Mapping[str, Merit], heat_kw: Value) -> Value:
    """What other sources would charge, per hour, for the demand that this heat could meet."""
    worth = 0.0
    unclaimed_kw = board.levers[HEAT, "spare"].kw  # it has the first call on that demand
    for route in merits[HEAT].wants:
        carrier = route.legs[-1].carrier
        if is_number(board.levers[carrier, "short"].kw, 0):
            continue
        move = board.move((HEAT, "spare"), -1, route)
        wanted_kw = room_kw(move[1:])
        met_kw = np.minimum(unclaimed_kw, wanted_kw)
        used_kw = np.minimum(heat_kw, wanted_kw - met_kw)
        if carrier not in board.going_prices:
            price = going_price(board, carrier, merits[carrier].sources)
            board.going_prices[carrier] = np.where(np.isfinite(price), price, 0.0)
        worth = worth + used_kw * move[-1].rate * board.going_prices[carrier]
        heat_kw, unclaimed_kw = heat_kw - used_kw, unclaimed_kw - met_kw
    return worth
