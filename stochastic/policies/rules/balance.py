"""The levers of a whole site in one step, and the moves that keep every carrier's books exact."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochastic.policies.rules.batch import Value, is_number, least, minus, plus, positive, times
from stochastic.policies.rules.flows import Label, Lever
from stochastic.policies.rules.supply_paths import Route

DUST_KW = 1e-9
"""What rounding leaves behind."""


class Turn(NamedTuple):
    """A lever that goes up (+1) or down (−1), by `rate` kW for each kW of a move."""

    lever: Lever
    sign: int
    rate: Value


Move = list[Turn]
"""Its first turn is its aim, such as a shortfall that goes down. The others balance that."""


class Board:
    """What a carrier lacks or has left over is a lever too, so each carrier always adds up."""

    def __init__(self, levers: dict[Label, Lever]) -> None:
        self.levers = levers
        self.going_prices: dict[str, Value] = {}
        """By carrier, once they are needed. No move changes them."""
        for carrier, kw in net_kw(levers.values()).items():
            spare_kw = 0.0 if is_number(kw, 0) else positive(kw)
            levers[carrier, "spare"] = Lever({carrier: -1.0}, kw=spare_kw)
            levers[carrier, "short"] = Lever({carrier: 1.0}, kw=spare_kw - kw)

    def force(self, lever: Lever, kw: Value) -> None:
        """Turn one lever up, and leave what it draws short and what it feeds spare."""
        lever.kw = lever.kw + kw
        for carrier, share in lever.ports.items():
            pool = self.levers[carrier, "spare" if np.max(share) > 0 else "short"]
            pool.kw = plus(pool.kw, abs(share) * kw)

    def move(self, aim: Label, sign: int, route: Route) -> Move:
        """Turn a lever with one port, and balance it along a route to that port's carrier."""
        first = self.levers[aim]
        way = -sign * int(first.ports[route.legs[0].carrier])
        turns = [Turn(first, sign, 1.0)]
        for leg in route.legs:
            cause, lever = turns[-leg.back], self.levers[leg.label]
            ratio = abs(cause.lever.ports[leg.carrier] / lever.ports[leg.carrier])
            turns.append(Turn(lever, way * leg.sign, times(cause.rate, ratio)))
        return _merged(turns) if route.repeats else turns

    def moves(self, aim: Label, sign: int, routes: Sequence[Route]) -> list[Move]:
        """Likewise for many routes, but for those that would turn down a lever that is at 0."""
        if not routes:
            return []
        way = -sign * int(self.levers[aim].ports[routes[0].legs[0].carrier])
        idle = {label for label, lever in self.levers.items() if is_number(lever.kw, 0)}
        return [self.move(aim, sign, r) for r in routes if idle.isdisjoint(r.lowers[way])]


def net_kw(levers: Iterable[Lever]) -> dict[str, Value]:
    """By carrier: what these levers feed in, less what they draw."""
    net: dict[str, Value] = {}
    for lever in levers:
        for carrier, share in lever.ports.items():
            kw = plus(times(share, lever.kw), times(-share, lever.given_kw))
            net[carrier] = plus(net.get(carrier, 0.0), kw)
    return net


def _merged(turns: Move) -> Move:
    """A lever that is turned the same way twice has only one room for both."""
    merged: dict[tuple[int, int], Turn] = {}
    for lever, sign, rate in turns:
        earlier = merged.get((id(lever), sign))
        merged[id(lever), sign] = Turn(lever, sign, rate + earlier.rate if earlier else rate)
    return list(merged.values())


def any_kw(kw: Value) -> bool:
    return bool((kw if isinstance(kw, float) else kw.max()) > DUST_KW)


def room_kw(move: Sequence[Turn]) -> Value:
    """How far a move can go before a lever meets its limit."""
    most_kw = np.inf
    for lever, sign, rate in move:
        if sign < 0:
            left_kw = minus(lever.kw, lever.low_kw)
        elif is_number(lever.high_kw, np.inf):
            continue
        else:
            left_kw = minus(lever.high_kw, lever.kw)
        most_kw = least(most_kw, left_kw if is_number(rate, 1) else left_kw / rate)
    return most_kw


def price_of(move: Move) -> Value:
    """Per kWh of its aim. It is negative if the move saves money."""
    price = 0.0
    for lever, sign, rate in move[1:]:
        price = plus(price, times(sign * rate, lever.price))
    return price


def make(move: Move, where: Value = True) -> bool:
    """Go as far as the levers allow, in some lanes. Say whether anything changed."""
    if where is not True and not np.any(where):
        return False
    kw = room_kw(move) if where is True else np.where(where, room_kw(move), 0.0)
    if not any_kw(kw):
        return False
    for lever, sign, rate in move:
        lever.kw = (plus if sign > 0 else minus)(lever.kw, times(rate, kw))
    return True


def _rounded(price: Value) -> Value:
    """To about ten digits: in any currency, equal prices tie and the devices' order decides."""
    mantissa, exponent = np.frexp(price)
    return np.ldexp(np.rint(mantissa * 2.0**32), exponent - 32)


def cheapest_first(
    moves: Sequence[Move], price: Callable[[Move], Value] = price_of
) -> Iterator[tuple[Move, Value]]:
    """The merit order, which may differ by lane: each move, and the lanes whose turn it is."""
    if len(moves) < 2:
        yield from ((move, True) for move in moves)
        return
    prices = [_rounded(price(move)) for move in moves]
    if all(isinstance(each, float) for each in prices):
        yield from ((moves[i], True) for i in sorted(range(len(moves)), key=prices.__getitem__))
        return
    for rank in np.argsort(np.broadcast_arrays(*prices), axis=0, kind="stable"):
        chosen = np.flatnonzero(np.bincount(rank.ravel())).tolist()
        for index in chosen:
            yield moves[index], len(chosen) == 1 or rank == index
