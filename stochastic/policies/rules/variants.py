"""What `cycle_charging` and `schedule` add to following the load, once the units are committed."""

from collections.abc import Iterator, Sequence

import numpy as np

from stochastic.devices.batch import Value, When, positive, times
from stochastic.devices.generator_rule import GeneratorFlow
from stochastic.devices.storage import StorageRule
from stochastic.policies.rules.balance import (
    DUST_KW,
    Move,
    StepBalance,
    cheapest_first,
    make,
    price_of,
)
from stochastic.policies.rules.supply_paths import Leg, SupplyPath
from stochastic.policies.rules.system import States, System


def charge_by_cycle(system: System, balance: StepBalance, before: States) -> None:
    """Running units go to full output, as far as that lifts a store towards its stopping level."""
    for store in system.stores:
        sources = system.merits[store.carrier].sources
        paths = [p for p in sources if p.legs[0].label[1] == "generate"]
        charge, discharge = (balance.flows[store.name, kind] for kind in ("charge", "discharge"))
        under_kwh = store.stop_kwh - times(store.kept, before[store.name]["level_kwh"])
        high_kw = charge.high_kw
        charge.high_kw = np.clip(under_kwh / store.gain_h, charge.kw, high_kw)
        discharge.low_kw = np.minimum(positive(-under_kwh) / store.drain_h, discharge.kw)
        for move, where in _filling(balance, store, paths):
            make(move, where)
        charge.high_kw, discharge.low_kw = high_kw, 0.0


def follow_schedule(system: System, balance: StepBalance, when: When) -> None:
    """Stores charge, scheduled units export, and stores export, each where its price allows."""
    # By flow, since a move names no devices. The limit is on the tariff, without carbon.
    tariffs = {id(balance.flows[g.name, "buy"]): g.buy_price.at(when) for g in system.grids}
    for store in system.stores:
        sources = system.merits[store.carrier].sources
        paths = [p for p in sources if p.end == "buy" or store.schedule is not None]
        for move, where in _filling(balance, store, paths):
            if not any(isinstance(each.flow, GeneratorFlow) for each in move):
                where = where & (tariffs[id(move[-1].flow)] <= store.buy_below)
            make(move, where)

    scheduled = {(bank.name, "generate") for bank in system.banks if bank.schedule is not None}
    for grid in system.grids:
        if not grid.sells:
            continue
        merit, price = system.merits[grid.carrier], grid.sell_price.at(when)
        not_buying = balance.flows[grid.name, "buy"].kw <= DUST_KW
        units = [path for path in merit.sources if path.legs[0].label in scheduled]
        for move, where in cheapest_first(balance.moves((grid.name, "sell"), 1, units)):
            make(move, where & not_buying & (price_of(move) < price))
        for store in system.stores:
            if store.carrier == grid.carrier:
                leg = Leg((store.name, "discharge"), 1, store.carrier, 1)
                path = SupplyPath((leg,), "discharge")
                make(balance.move((grid.name, "sell"), 1, path), price >= store.sell_above)


def _filling(
    balance: StepBalance, store: StorageRule, paths: Sequence[SupplyPath]
) -> Iterator[tuple[Move, Value]]:
    """The moves that first relieve a store of its load, and then charge it."""
    yield from cheapest_first(balance.moves((store.name, "discharge"), -1, paths))
    yield from cheapest_first(balance.moves((store.name, "charge"), 1, paths))
