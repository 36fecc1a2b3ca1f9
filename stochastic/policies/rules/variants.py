"""What `cycle_charging` and `schedule` add to following the load, once the units are committed."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochastic.policies.rules.balance import DUST_KW, Board, Move, cheapest_first, make, price_of
from stochastic.policies.rules.banks import Throttle
from stochastic.policies.rules.batch import Value, When, positive, times
from stochastic.policies.rules.parts import Market
from stochastic.policies.rules.stores import Store
from stochastic.policies.rules.supply_paths import Leg, Route
from stochastic.policies.rules.system import Plant, States


def charge_by_cycle(plant: Plant, board: Board, before: States) -> None:
    """Running units go to full output, as far as that lifts a store towards its stopping level."""
    for store in plant.stores:
        routes = [r for r in plant.merits[store.carrier].sources if _starts_at_bank(r)]
        charge, discharge = (board.levers[store.name, kind] for kind in ("charge", "discharge"))
        under_kwh = store.stop_kwh - times(store.kept, before[store.name]["level_kwh"])
        high_kw = charge.high_kw
        charge.high_kw = np.clip(under_kwh / store.gain_h, charge.kw, high_kw)
        discharge.low_kw = np.minimum(positive(-under_kwh) / store.drain_h, discharge.kw)
        for move, lanes in _filling(board, store, routes):
            make(move, lanes)
        charge.high_kw, discharge.low_kw = high_kw, 0.0


def follow_schedule(plant: Plant, board: Board, when: When) -> None:
    """Stores charge, scheduled units export, and stores export, each where its price allows."""
    markets = {name: part for name, part in plant.parts.items() if isinstance(part, Market)}
    # By lever, since a move names no devices. The limit is on the tariff, without carbon.
    tariffs = {id(board.levers[name, "buy"]): m.buy_price.at(when) for name, m in markets.items()}
    for store in plant.stores:
        sources = plant.merits[store.carrier].sources
        routes = [r for r in sources if r.end == "buy" or store.schedule is not None]
        for move, lanes in _filling(board, store, routes):
            if not any(isinstance(turn.lever, Throttle) for turn in move):
                lanes = lanes & (tariffs[id(move[-1].lever)] <= store.buy_below)
            make(move, lanes)

    scheduled = {(bank.name, "generate") for bank in plant.banks if bank.schedule is not None}
    for name, market in markets.items():
        if not market.sells:
            continue
        merit, price = plant.merits[market.carrier], market.sell_price.at(when)
        not_buying = board.levers[name, "buy"].kw <= DUST_KW
        units = [route for route in merit.sources if route.legs[0].label in scheduled]
        for move, lanes in cheapest_first(board.moves((name, "sell"), 1, units)):
            make(move, lanes & not_buying & (price_of(move) < price))
        for store in plant.stores:
            if store.carrier == market.carrier:
                route = Route((Leg((store.name, "discharge"), 1, store.carrier, 1),), "discharge")
                make(board.move((name, "sell"), 1, route), price >= store.sell_above)


def _filling(board: Board, store: Store, routes: Sequence[Route]) -> Iterator[tuple[Move, Value]]:
    """The moves that first relieve a store of its load, and then charge it."""
    yield from cheapest_first(board.moves((store.name, "discharge"), -1, routes))
    yield from cheapest_first(board.moves((store.name, "charge"), 1, routes))


def _starts_at_bank(route: Route) -> bool:
    return route.legs[0].label[1] == "generate"
