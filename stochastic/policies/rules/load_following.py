"""One step under a rule: serve the loads, commit the units, and place what is spare.

Once the units are committed, `cycle_charging` and `schedule` each add moves of their own.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stochastic.devices.batch import Value, When, plus, positive, times
from stochastic.devices.generator_rule import GeneratorFlow, GeneratorRule
from stochastic.devices.rule import Decisions, Kind, Label
from stochastic.devices.storage import StorageRule
from stochastic.policies.rules.balance import (
    DUST_KW,
    Move,
    StepBalance,
    any_kw,
    cheapest_first,
    make,
    price_of,
)
from stochastic.policies.rules.merit_order import Tier, offer_price
from stochastic.policies.rules.reserve import held, hold
from stochastic.policies.rules.supply_paths import Leg, SupplyPath
from stochastic.policies.rules.system import States, System

TOLERANCE_KW = 1e-7
"""A smaller imbalance is rounding."""

_Closed = dict[Label, Value]  # where in the batch a flow may not run
_MostUnits = dict[GeneratorRule, Value]


class Decided(NamedTuple):
    done: dict[str, Decisions]
    """By device. It holds the states for the next step."""
    short_kw: dict[str, Value]
    """By carrier: the demand that had to be served, and was not."""
    surplus_kw: dict[str, Value]
    """By carrier: what had nowhere to go."""
    offers_kw: dict[str, Value]
    """By device: the operating reserve that it holds."""
    unheld_kw: Value
    """The operating reserve that is missing."""


def decide(system: System, when: When, clear_sky_index: Value, before: States) -> Decided:
    """Each batch index on its own, from this step's facts and the states before it."""

    def attempt(closed: _Closed, most_units: _MostUnits, capped: Value = False) -> StepBalance:
        balance = system.balance(when, clear_sky_index, before)
        for label, where in closed.items():
            balance.flows[label].high_kw = np.where(where, 0.0, balance.flows[label].high_kw)
        for bank, units in most_units.items():
            bank.output(balance.flows).allow(units)
        _settle(system, balance, when, before, capped)
        if system.holds_reserve:
            balance.offers_kw, lack_kw = held(system, balance, before)
            balance.unheld_kw = positive(lack_kw)
            if capped is False and any_kw(lack_kw):  # spare power may have been put to some use
                return attempt(closed, most_units, np.asarray(lack_kw > DUST_KW))
        return balance

    best = in_one_mode(system, lambda closed: _with_fewer_units(system, partial(attempt, closed)))
    return Decided(
        system.read(best, before),
        {carrier: best.flows[carrier, "short"].kw for carrier in system.merits},
        {carrier: best.flows[carrier, "spare"].kw for carrier in system.merits},
        best.offers_kw,
        best.unheld_kw,
    )


def _settle(
    system: System, balance: StepBalance, when: When, before: States, capped: Value
) -> None:
    _serve(system, balance)
    if system.holds_reserve:
        hold(system, balance, before, capped)
    outputs = [bank.output(balance.flows) for bank in system.banks]
    for output in outputs:
        output.commit()
        if output.bank.has_min_load:
            balance.force(output, positive(output.low_kw - output.kw))
    _serve(system, balance)  # again, for the fuel of those minimum loads

    use, waste, force = (
        {carrier: getattr(merit, tiers) for carrier, merit in system.merits.items()}
        for tiers in ("use", "waste", "force")
    )
    _place(balance, use)
    if system.rule != "load_following":
        if system.rule == "cycle_charging":
            _charge_by_cycle(system, balance, before)
        else:
            _follow_schedule(system, balance, when)
        # That output made more heat. Using it must not turn the same units down again.
        lows_kw = [output.low_kw for output in outputs]
        for output in outputs:
            output.low_kw = output.kw
        _place(balance, use)
        for output, low_kw in zip(outputs, lows_kw, strict=True):
            output.low_kw = low_kw
    for tiers in (waste, force, waste):  # a unit that is forced down may leave its fuel spare
        _place(balance, tiers)


def _serve(system: System, balance: StepBalance) -> None:
    price = partial(offer_price, balance, system.merits)
    for carrier, merit in system.merits.items():
        _clear(balance, (carrier, "short"), merit.serve, price)


def _place(balance: StepBalance, tiers: Mapping[str, Sequence[Tier]]) -> None:
    for carrier, own in tiers.items():
        _clear(balance, (carrier, "spare"), own, price_of)


def _clear(
    balance: StepBalance, pool: Label, tiers: Sequence[Tier], price: Callable[[Move], Value]
) -> None:
    """Take supply paths, tier by tier, until a carrier's shortfall or surplus is all gone."""
    left = balance.flows[pool]
    if not any_kw(left.kw):
        return
    for tier in tiers:
        moves = balance.moves(pool, -1, tier.paths)
        order = cheapest_first(moves, price) if tier.by_price else ((m, True) for m in moves)
        for move, where in order:
            if tier.only_free:
                free = price_of(move) <= 0
                where = free if where is True else where & free
            if make(move, where) and not any_kw(left.kw):
                return


def _charge_by_cycle(system: System, balance: StepBalance, before: States) -> None:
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


def _follow_schedule(system: System, balance: StepBalance, when: When) -> None:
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
            if store.carrier == grid.carrier and not grid.sells_all:
                leg = Leg((store.name, "discharge"), 1, store.carrier, 1)
                path = SupplyPath((leg,), "discharge")
                make(balance.move((grid.name, "sell"), 1, path), price >= store.sell_above)


def _filling(
    balance: StepBalance, store: StorageRule, paths: Sequence[SupplyPath]
) -> Iterator[tuple[Move, Value]]:
    """The moves that first relieve a store of its load, and then charge it."""
    yield from cheapest_first(balance.moves((store.name, "discharge"), -1, paths))
    yield from cheapest_first(balance.moves((store.name, "charge"), 1, paths))


def in_one_mode(system: System, attempt: Callable[[_Closed], StepBalance]) -> StepBalance:
    """A heat pump that would heat and cool does what leaves less unmet, or else the greater."""
    closed: _Closed = {}
    balance = attempt(closed)
    for pump in system.pumps * len(system.pumps):  # closing one may load another, on either side
        labels = list(pump.modes)
        one_kw, other_kw = (balance.flows[label].kw for label in labels)
        if not np.any(both := np.minimum(one_kw, other_kw) > 0):
            continue
        one, other = (
            _misfit_kw(attempt(closed | {label: closed.get(label, False) | both}))
            for label in labels
        )
        first = np.where(abs(one - other) > _tie_kw(balance), one < other, one_kw < other_kw)
        for label, where in zip(labels, (both & first, both & ~first), strict=True):
            closed[label] = closed.get(label, False) | where
        balance = attempt(closed)
    return balance


def _with_fewer_units(system: System, attempt: Callable[[_MostUnits], StepBalance]) -> StepBalance:
    """Where minimum loads upset a balance, leave units off, one by one, while that helps."""
    balance = attempt({})
    banks = [bank for bank in system.banks if bank.has_min_load]
    most_units: _MostUnits = {bank: bank.count for bank in banks}
    while banks:
        best, lowest = most_units, _misfit_kw(balance)
        for bank in banks:
            unfuelled_kw = 0.0 if bank.fuel is None else balance.flows[bank.fuel, "short"].kw
            stuck = (_total_kw(balance, "spare") + unfuelled_kw > TOLERANCE_KW) & (bank.min_kw > 0)
            if not np.any(stuck):
                continue
            fewer = most_units | {bank: positive(bank.output(balance.flows).units - 1)}
            misfit_kw = _misfit_kw(attempt(fewer))
            if np.any(better := stuck & (misfit_kw < lowest - _tie_kw(balance))):
                best = {key: np.where(better, fewer[key], best[key]) for key in best}
                lowest = np.where(better, misfit_kw, lowest)
        if best is most_units:
            break
        most_units, balance = best, attempt(best)
    return balance


def _misfit_kw(balance: StepBalance) -> Value:
    """Shedding only breaks ties: it is allowed, and an imbalance is not."""
    return plus(_total_kw(balance, "short", "spare"), balance.unheld_kw) + 1e-6 * _total_kw(
        balance, "shed"
    )


def _tie_kw(balance: StepBalance) -> Value:
    """Misfits this close differ by rounding. It is relative, so shedding counts on a small site."""
    return 1e-12 * sum(flow.kw for flow in balance.flows.values())


def _total_kw(balance: StepBalance, *kinds: Kind) -> Value:
    total_kw = 0.0
    for (_, kind), flow in balance.flows.items():
        if kind in kinds:
            total_kw = plus(total_kw, flow.kw)
    return total_kw
