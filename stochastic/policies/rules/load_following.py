"""One step under a rule: serve the loads, commit the units, and place what is spare."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from stochastic.policies.rules.balance import Board, Move, any_kw, cheapest_first, make, price_of
from stochastic.policies.rules.banks import Throttle
from stochastic.policies.rules.batch import Value, When, plus, positive
from stochastic.policies.rules.flows import Decisions, Kind, Label
from stochastic.policies.rules.merit_order import Tier, offer_price
from stochastic.policies.rules.system import Plant, States
from stochastic.policies.rules.variants import charge_by_cycle, follow_schedule

TOLERANCE_KW = 1e-7
"""A smaller imbalance is rounding."""


class Decided(NamedTuple):
    done: dict[str, Decisions]
    """By device. It holds the states for the next step."""
    short_kw: dict[str, Value]
    """By carrier: the demand that had to be served, and was not."""
    surplus_kw: dict[str, Value]
    """By carrier: what had nowhere to go."""


def decide(plant: Plant, when: When, level: Value, before: States) -> Decided:
    """Every lane on its own, from this step's facts and the states before it."""

    def attempt(closed: Mapping[Label, Value], most_units: Mapping[str, Value]) -> Board:
        board = plant.board(when, level, before)
        for label, lanes in closed.items():
            board.levers[label].high_kw = np.where(lanes, 0.0, board.levers[label].high_kw)
        for name, units in most_units.items():
            _throttle(board, name).allow(units)
        _settle(plant, board, when, before)
        return board

    board = _in_one_mode(plant, lambda closed: _with_fewer_units(plant, partial(attempt, closed)))
    return Decided(
        {name: part.read(board.levers, before[name]) for name, part in plant.parts.items()},
        {carrier: board.levers[carrier, "short"].kw for carrier in plant.merits},
        {carrier: board.levers[carrier, "spare"].kw for carrier in plant.merits},
    )


def _settle(plant: Plant, board: Board, when: When, before: States) -> None:
    _serve(plant, board)
    throttles = [_throttle(board, bank.name) for bank in plant.banks]
    for throttle in throttles:
        throttle.commit()
        if throttle.bank.has_min_load:
            board.force(throttle, positive(throttle.low_kw - throttle.kw))
    _serve(plant, board)  # again, for the fuel of those minimum loads

    use, waste, force = (
        {carrier: getattr(merit, tiers) for carrier, merit in plant.merits.items()}
        for tiers in ("use", "waste", "force")
    )
    _place(board, use)
    if plant.rule != "load_following":
        if plant.rule == "cycle_charging":
            charge_by_cycle(plant, board, before)
        else:
            follow_schedule(plant, board, when)
        # That output made more heat. Using it must not turn the same units down again.
        lows_kw = [throttle.low_kw for throttle in throttles]
        for throttle in throttles:
            throttle.low_kw = throttle.kw
        _place(board, use)
        for throttle, low_kw in zip(throttles, lows_kw, strict=True):
            throttle.low_kw = low_kw
    for tiers in (waste, force, waste):  # a unit that is forced down may leave its fuel spare
        _place(board, tiers)


def _serve(plant: Plant, board: Board) -> None:
    price = partial(offer_price, board, plant.merits)
    for carrier, merit in plant.merits.items():
        _clear(board, (carrier, "short"), merit.serve, price)


def _place(board: Board, tiers: Mapping[str, Sequence[Tier]]) -> None:
    for carrier, own in tiers.items():
        _clear(board, (carrier, "spare"), own, price_of)


def _clear(
    board: Board, pool: Label, tiers: Sequence[Tier], price: Callable[[Move], Value]
) -> None:
    """Take routes, tier by tier, until a carrier's shortfall or surplus is gone in every lane."""
    left = board.levers[pool]
    if not any_kw(left.kw):
        return
    for tier in tiers:
        moves = board.moves(pool, -1, tier.routes)
        order = cheapest_first(moves, price) if tier.by_price else ((m, True) for m in moves)
        for move, lanes in order:
            if tier.only_free:
                free = price_of(move) <= 0
                lanes = free if lanes is True else lanes & free
            if make(move, lanes) and not any_kw(left.kw):
                return


def _in_one_mode(plant: Plant, attempt: Callable[[Mapping[Label, Value]], Board]) -> Board:
    """A heat pump that would heat and cool does what leaves less unmet, or else the greater."""
    closed: dict[Label, Value] = {}
    board = attempt(closed)
    for pump in plant.pumps * len(plant.pumps):  # closing one may load another, on either side
        labels = list(pump.modes.values())
        one_kw, other_kw = (board.levers[label].kw for label in labels)
        if not np.any(both := np.minimum(one_kw, other_kw) > 0):
            continue
        one, other = (
            _misfit_kw(attempt(closed | {label: closed.get(label, False) | both}))
            for label in labels
        )
        first = np.where(abs(one - other) > _tie_kw(board), one < other, one_kw < other_kw)
        for label, lanes in zip(labels, (both & first, both & ~first), strict=True):
            closed[label] = closed.get(label, False) | lanes
        board = attempt(closed)
    return board


def _with_fewer_units(plant: Plant, attempt: Callable[[Mapping[str, Value]], Board]) -> Board:
    """Where minimum loads upset a balance, leave units off, one by one, while that helps."""
    board = attempt({})
    banks = [bank for bank in plant.banks if bank.has_min_load]
    most_units: dict[str, Value] = {bank.name: bank.count for bank in banks}
    while banks:
        best, lowest = most_units, _misfit_kw(board)
        for bank in banks:
            unfuelled_kw = 0.0 if bank.fuel is None else board.levers[bank.fuel, "short"].kw
            stuck = (_total_kw(board, "spare") + unfuelled_kw > TOLERANCE_KW) & (bank.min_kw > 0)
            if not np.any(stuck):
                continue
            fewer = most_units | {bank.name: positive(_throttle(board, bank.name).units - 1)}
            misfit_kw = _misfit_kw(attempt(fewer))
            if np.any(better := stuck & (misfit_kw < lowest - _tie_kw(board))):
                best = {key: np.where(better, fewer[key], best[key]) for key in best}
                lowest = np.where(better, misfit_kw, lowest)
        if best is most_units:
            break
        most_units, board = best, attempt(best)
    return board


def _misfit_kw(board: Board) -> Value:
    """Shedding only breaks ties: it is allowed, and an imbalance is not."""
    return _total_kw(board, "short", "spare") + 1e-6 * _total_kw(board, "shed")


def _tie_kw(board: Board) -> Value:
    """Misfits this close differ by rounding. It is relative, so shedding counts on a small site."""
    return 1e-12 * sum(lever.kw for lever in board.levers.values())


def _total_kw(board: Board, *kinds: Kind) -> Value:
    total_kw = 0.0
    for (_, kind), lever in board.levers.items():
        if kind in kinds:
            total_kw = plus(total_kw, lever.kw)
    return total_kw


def _throttle(board: Board, name: str) -> Throttle:
    throttle = board.levers[name, "generate"]
    assert isinstance(throttle, Throttle)
    return throttle
