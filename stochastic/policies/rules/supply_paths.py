"""Every way to bring a kW to a carrier while all other carriers stay in balance.

For cooling, one supply path raises the chiller, the engine behind it, and the purchase of the
engine's gas. Taken backwards, a path finds a home for a kW instead. The paths depend on the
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
from stochastic.devices.generator_rule import GeneratorFlow, GeneratorRule
from stochastic.devices.rule import Flow, Flows, Kind, Label

_MOST_PATHS = 5_000  # to one carrier

_FUEL_SOURCES = ("spare", "discharge", "discharge_off_schedule", "buy", "generate", "shed")


class Leg(NamedTuple):
    """A flow that a supply path adjusts, to make up for what an earlier leg did to a carrier."""

    label: Label
    sign: int
    carrier: str
    back: int
    """How many legs before this one that earlier leg stands."""


@dataclass(frozen=True)
class SupplyPath:
    legs: tuple[Leg, ...]
    end: Kind
    """Where the energy comes from."""
    swaps: bool = False
    """It lowers a converter, so that something else must serve its output."""
    recovers: bool = False
    """It runs a generator for its heat, or trades that heat against another source's."""

    @cached_property
    def lowers(self) -> dict[int, set[Label]]:
        """The flows that go down when it is taken forwards (+1) or backwards (−1)."""
        return {way: {leg.label for leg in self.legs if leg.sign != way} for way in (1, -1)}

    @cached_property
    def repeats(self) -> bool:
        """Whether it adjusts a flow twice, or touches what its own carrier has spare."""
        labels = [(self.legs[0].carrier, "spare"), *(leg.label for leg in self.legs)]
        return len(set(labels)) < len(labels)


def paths_to(carrier: str, flows: Flows) -> list[SupplyPath]:
    """Shortest first, and then in the order of the devices."""
    paths = list(islice(_search(flows, 1, (carrier,)), _MOST_PATHS + 1))
    if len(paths) > _MOST_PATHS:
        raise InputError(
            f"operation.rule: there are over {_MOST_PATHS:,} ways to supply {carrier!r}, too "
            "many for a rule. Merge converters, or use `expected`, `extensive` or `ph`."
        )
    return sorted(paths, key=lambda path: len(path.legs))


def _search(flows: Flows, feed: int, visited: tuple[str, ...]) -> Iterator[SupplyPath]:
    """The paths that feed (+1) or draw (−1) the last carrier visited, and avoid the others."""
    carrier = visited[-1]
    if carrier in visited[:-1]:
        return
    for label, flow in flows.items():
        if carrier not in flow.ports:
            continue
        sign = feed * _sign(flow, carrier)
        leg = Leg(label, sign, carrier, 1)
        if isinstance(flow, GeneratorFlow):
            if carrier != flow.bank.fuel:
                yield from _through_bank(flows, flow.bank, leg, visited)
        elif label[1] == "convert":
            other = next(name for name in flow.ports if name != carrier)
            for rest in _search(flows, -sign * _sign(flow, other), (*visited, other)):
                yield replace(rest, legs=(leg, *rest.legs), swaps=rest.swaps or sign != feed)
        else:
            yield SupplyPath((leg,), label[1])


def _through_bank(
    flows: Flows, bank: GeneratorRule, leg: Leg, visited: tuple[str, ...]
) -> Iterator[SupplyPath]:
    """A generator's path forks: its fuel needs a source, and its other product a home."""
    fuels = [SupplyPath((), "generate")]
    if bank.fuel is not None:
        found = _search(flows, leg.sign, (*visited, bank.fuel))
        fuels = [r for r in found if r.end in _FUEL_SOURCES and not (r.swaps or r.recovers)]
    other = next((name for name in bank.ports if name not in (leg.carrier, bank.fuel)), None)

    for fuel in fuels:
        legs = (leg, *fuel.legs)
        end: Kind = "shed" if fuel.end == "shed" else "generate"
        if other is None:
            yield SupplyPath(legs, end)
            continue
        if other == HEAT:  # as a rule the heat is left spare, for whatever comes to want it
            yield SupplyPath((*legs, Leg((HEAT, "spare"), leg.sign, HEAT, len(legs))), end)
        for rest in _search(flows, -leg.sign, (*visited, other)):
            # Neither come back to this bank, nor trade its heat for that of another.
            if not {leg.label, (leg.carrier, "spare")} & {x.label for x in rest.legs}:
                fork = rest.legs[0]._replace(back=len(legs))
                yield replace(rest, legs=(*legs, fork, *rest.legs[1:]), recovers=True)


def _sign(flow: Flow, carrier: str) -> int:
    return 1 if np.max(flow.ports[carrier]) > 0 else -1
