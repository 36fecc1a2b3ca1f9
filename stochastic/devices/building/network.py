"""C · dT/dt = inflow − K · T, solved exactly for an inflow that is held constant."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats

AIR, OUTDOORS = "air", "outdoors"

Link = tuple[str, str, float]
"""Two nodes, or a node and the outdoors, and the kW/K between them."""


class Response(NamedTuple):
    """Temperatures that are `carry @ start_c + gain @ inflow_kw`. No entry is negative."""

    carry: Floats
    gain: Floats

    def __call__(self, start_c: Floats, inflow_kw: Floats) -> Floats:
        return np.asarray(start_c @ self.carry.T + inflow_kw @ self.gain.T)


class Network:
    """The first node is the air."""

    def __init__(self, capacities_kwh_per_k: Mapping[str, float], links: Iterable[Link]) -> None:
        self.names = tuple(capacities_kwh_per_k)
        self.capacity_kwh_per_k = np.array(list(capacities_kwh_per_k.values()), dtype=float)
        self.air = np.eye(len(self.names))[0]
        place = dict(zip((*self.names, OUTDOORS), np.eye(len(self.names) + 1), strict=True))
        whole = np.zeros((len(place), len(place)))
        for one, other, kw_per_k in links:
            whole += kw_per_k * np.outer(place[one] - place[other], place[one] - place[other])
        self.loss_kw_per_k, self.outdoor_kw_per_k = whole[:-1, :-1], -whole[:-1, -1]

    def over(self, hours: float, supply_kw_per_k: float = 0.0) -> tuple[Response, Response]:
        """The temperatures at the end of so long, and their means over it.

        A stream of supply air is one more conductance, and so has an exponential of its own. One
        exponential of a block matrix gives its first two integrals too, even if K is singular.
        """
        from scipy.linalg import expm

        count, per_kw = len(self.names), hours / self.capacity_kwh_per_k
        blocks = np.eye(3 * count, k=count)
        loss_kw_per_k = self.loss_kw_per_k + supply_kw_per_k * np.diag(self.air)
        blocks[:count, :count] = -per_kw[:, np.newaxis] * loss_kw_per_k
        carry, once, twice = np.hsplit(expm(blocks)[:count].clip(0), 3)
        return Response(carry, once * per_kw), Response(once, twice * per_kw)

    def settled(self, given_c: Mapping[str, float], outdoor_c: float) -> Floats:
        """The given temperatures, the air's among them, and for other nodes their steady ones."""
        rise_k = np.array([given_c.get(n, given_c[AIR]) - given_c[AIR] for n in self.names], float)
        free = np.array([name not in given_c for name in self.names])
        net_kw = self.outdoor_kw_per_k * (outdoor_c - given_c[AIR]) - self.loss_kw_per_k @ rise_k
        if free.any():
            rise_k[free] = np.linalg.lstsq(self.loss_kw_per_k[np.ix_(free, free)], net_kw[free])[0]
        return np.asarray(given_c[AIR] + rise_k)

    @property
    def weights(self) -> Floats:
        """Each node's share of the heat capacity. The mean by these measures the heat stored."""
        return np.asarray(self.capacity_kwh_per_k / self.capacity_kwh_per_k.sum())
