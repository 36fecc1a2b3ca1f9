"""Every way to bring a kW to a carrier while all other carriers stay in balance.

For cooling, one route turns up the chiller, the engine behind it, and the purchase of the
engine's gas. Taken backwards, a route finds a home for a kW instead. The routes depend on the
wiring alone, so they are found once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices.base import HEAT
from stochastic.policies.rules.banks import Bank, Throttle
from stochastic.policies.rules.flows import Kind, Label, Lever, Levers

_MOST_ROUTES = 5_000  # to one carrier

_FUEL_SOURCES = ("spare", "discharge", "discharge_off_schedule", "buy", "generate", "shed")


class Leg(NamedTuple):
    """A lever that a route turns, to make up for what an earlier leg did to a carrier."""

    label: Label
    sign: int
    carrier: str
    back: int
    """How many legs before this one that earlier leg stands."""


@dataclass(frozen=True)
class Route:
    legs: tuple[Leg, ...]
    end: Kind
    """Where the energy comes from."""
    swaps: bool = False
    """It turns a converter down, so that something else must serve that converter's output."""
    recovers: bool = False
    """It runs a generator for its heat, or trades that heat against another source's."""

    @cached_property
    def lowers(self) -> dict[int, set[Label]]:
        """The levers that go down when it is taken forwards (+1) or backwards (−1)."""
        return {way: {leg.label for leg in self.legs if leg.sign != way} for way in (1, -1)}

    @cached_property
    def repeats(self) -> bool:
        """Whether it turns a lever twice, or touches what its own carrier has spare."""
        labels = [(self.legs[0].carrier, "spare"), *(leg.label for leg in self.legs)]
        return len(set(labels)) < len(labels)


def routes_to(carrier: str, levers: Levers) -> list[Route]:
    """Shortest first, and then in the order of the devices."""
    routes = list(islice(_search(levers, 1, (carrier,)), _MOST_ROUTES + 1))
    if len(routes) > _MOST_ROUTES:
        raise InputError(
            f"operation.rule: there are over {_MOST_ROUTES:,} ways to supply {carrier!r}, too "
            "many for a rule. Merge converters, or use `expected`, `extensive` or `ph`."
        )
    return sorted(routes, key=lambda route: len(route.legs))


def _search(levers: Levers, feed: int, path: tuple[str, ...]) -> Iterator[Route]:
    """The routes that feed (+1) or draw (−1) the last carrier of a path, and avoid the others."""
    carrier = path[-1]
    if carrier in path[:-1]:
        return
    for label, lever in levers.items():
        if carrier not in lever.ports:
            continue
        sign = feed * _sign(lever, carrier)
        leg = Leg(label, sign, carrier, 1)
        if isinstance(lever, Throttle):
            if carrier != lever.bank.fuel:
                yield from _through_bank(levers, lever.bank, leg, path)
        elif label[1] == "convert":
            other = next(name for name in lever.ports if name != carrier)
            for rest in _search(levers, -sign * _sign(lever, other), (*path, other)):
                yield replace(rest, legs=(leg, *rest.legs), swaps=rest.swaps or sign != feed)
        else:
            yield Route((leg,), label[1])


def _through_bank(levers: Levers, bank: Bank, leg: Leg, path: tuple[str, ...]) -> Iterator[Route]:
    """A generator's route forks: its fuel needs a source, and its other product a home."""
    fuels = [Route((), "generate")]
    if bank.fuel is not None:
        found = _search(levers, leg.sign, (*path, bank.fuel))
        fuels = [r for r in found if r.end in _FUEL_SOURCES and not (r.swaps or r.recovers)]
    other = next((name for name in bank.ports if name not in (leg.carrier, bank.fuel)), None)

    for fuel in fuels:
        legs = (leg, *fuel.legs)
        end: Kind = "shed" if fuel.end == "shed" else "generate"
        if other is None:
            yield Route(legs, end)
            continue
        if other == HEAT:  # as a rule the heat is left spare, for whatever comes to want it
            yield Route((*legs, Leg((HEAT, "spare"), leg.sign, HEAT, len(legs))), end)
        for rest in _search(levers, -leg.sign, (*path, other)):
            # Neither come back to this bank, nor trade its heat for that of another.
            if not {leg.label, (leg.carrier, "spare")} & {x.label for x in rest.legs}:
                fork = rest.legs[0]._replace(back=len(legs))
                yield replace(rest, legs=(*legs, fork, *rest.legs[1:]), recovers=True)


def _sign(lever: Lever, carrier: str) -> int:
    return 1 if np.max(lever.ports[carrier]) > 0 else -1
