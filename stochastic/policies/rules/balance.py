"""A site's controllable flows in one step, and the moves that keep every carrier in balance."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochastic.devices.batch import Value, is_number, least, minus, plus, positive, times
from stochastic.devices.rule import Flow, Label
from stochastic.policies.rules.supply_paths import SupplyPath

DUST_KW = 1e-9
"""What rounding leaves behind."""


class Adjustment(NamedTuple):
    """A flow that goes up (+1) or down (−1), by `rate` kW for each kW of a move."""

    flow: Flow
    sign: int
    rate: Value


Move = list[Adjustment]
"""Its first adjustment is its aim, such as a shortfall that goes down. The others balance that."""


class StepBalance:
    """What a carrier lacks or has left over is a flow too, so each carrier always adds up."""

    def __init__(self, flows: dict[Label, Flow]) -> None:
        self.flows = flows
        self.going_prices: dict[str, Value] = {}
        """By carrier, once they are needed. No move changes them."""
        self.offers_kw: dict[str, Value] = {}
        """By device, once the step is settled: the operating reserve that it holds."""
        self.unheld_kw: Value = 0.0
        """The operating reserve that is then missing."""
        for carrier, kw in net_kw(flows.values()).items():
            spare_kw = 0.0 if is_number(kw, 0) else positive(kw)
            flows[carrier, "spare"] = Flow({carrier: -1.0}, kw=spare_kw)
            flows[carrier, "short"] = Flow({carrier: 1.0}, kw=spare_kw - kw)

    def force(self, flow: Flow, kw: Value) -> None:
        """Raise one flow, and leave what it draws short and what it feeds spare."""
        flow.kw = flow.kw + kw
        for carrier, share in flow.ports.items():
            pool = self.flows[carrier, "spare" if np.max(share) > 0 else "short"]
            pool.kw = plus(pool.kw, abs(share) * kw)

    def move(self, aim: Label, sign: int, path: SupplyPath) -> Move:
        """Adjust a flow with one port, and balance it along a path to that port's carrier."""
        first = self.flows[aim]
        way = -sign * int(first.ports[path.legs[0].carrier])
        adjustments = [Adjustment(first, sign, 1.0)]
        for leg in path.legs:
            cause, flow = adjustments[-leg.back], self.flows[leg.label]
            ratio = abs(cause.flow.ports[leg.carrier] / flow.ports[leg.carrier])
            adjustments.append(Adjustment(flow, way * leg.sign, times(cause.rate, ratio)))
        return _merged(adjustments) if path.repeats else adjustments

    def moves(self, aim: Label, sign: int, paths: Sequence[SupplyPath]) -> list[Move]:
        """Likewise for many paths, but for those that would lower a flow that is at 0."""
        if not paths:
            return []
        way = -sign * int(self.flows[aim].ports[paths[0].legs[0].carrier])
        idle = {label for label, flow in self.flows.items() if is_number(flow.kw, 0)}
        return [self.move(aim, sign, r) for r in paths if idle.isdisjoint(r.lowers[way])]


def net_kw(flows: Iterable[Flow]) -> dict[str, Value]:
    """By carrier: what these flows feed in, less what they draw."""
    net: dict[str, Value] = {}
    for flow in flows:
        for carrier, share in flow.ports.items():
            kw = plus(times(share, flow.kw), times(-share, flow.given_kw))
            net[carrier] = plus(net.get(carrier, 0.0), kw)
    return net


def _merged(adjustments: Move) -> Move:
    """A flow that is adjusted the same way twice has only one room for both."""
    merged: dict[tuple[int, int], Adjustment] = {}
    for flow, sign, rate in adjustments:
        earlier = merged.get((id(flow), sign))
        merged[id(flow), sign] = Adjustment(flow, sign, rate + earlier.rate if earlier else rate)
    return list(merged.values())


def any_kw(kw: Value) -> bool:
    return bool((kw if isinstance(kw, float) else kw.max()) > DUST_KW)


def room_kw(move: Sequence[Adjustment]) -> Value:
    """How far a move can go before a flow meets its limit."""
    most_kw = np.inf
    for flow, sign, rate in move:
        if sign < 0:
            left_kw = minus(flow.kw, flow.low_kw)
        elif is_number(flow.high_kw, np.inf):
            continue
        else:
            left_kw = minus(flow.high_kw, flow.kw)
        most_kw = least(most_kw, left_kw if is_number(rate, 1) else left_kw / rate)
    return most_kw


def price_of(move: Move) -> Value:
    """Per kWh of its aim. It is negative if the move saves money."""
    price = 0.0
    for flow, sign, rate in move[1:]:
        price = plus(price, times(sign * rate, flow.price))
    return price


def make(move: Move, where: Value = True) -> bool:
    """Go as far as the flows allow, in part of the batch. Say whether anything changed."""
    if where is not True and not np.any(where):
        return False
    kw = room_kw(move) if where is True else np.where(where, room_kw(move), 0.0)
    if not any_kw(kw):
        return False
    for flow, sign, rate in move:
        flow.kw = (plus if sign > 0 else minus)(flow.kw, times(rate, kw))
    return True


def _rounded(price: Value) -> Value:
    """To about ten digits: in any currency, equal prices tie and the devices' order decides."""
    mantissa, exponent = np.frexp(price)
    return np.ldexp(np.rint(mantissa * 2.0**32), exponent - 32)


def cheapest_first(
    moves: Sequence[Move], price: Callable[[Move], Value] = price_of
) -> Iterator[tuple[Move, Value]]:
    """The merit order, which may differ within the batch: each move, and where it comes next."""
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
