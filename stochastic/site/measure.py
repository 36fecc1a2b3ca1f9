"""A weighted sum over a year's books, which a requirement can limit."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from markov.arrays import Floats
from stochastic.model.assemble import Model
from stochastic.site.site import Site
from stochastic.site.totals import Totals

Weights = Mapping[tuple[str, str], float]
"""For each kWh, by device and carrier."""


@dataclass(frozen=True)
class Measure:
    """Its value is had from a year's totals, and its coefficients from a model's ledger.

    A device that both feeds and draws through one variable must have opposite weights.
    """

    fed: Weights = field(default_factory=dict)
    drawn: Weights = field(default_factory=dict)
    co2: float = 0.0
    unserved: float = 0.0

    def of(self, usage: Totals) -> float:
        flows = (
            weight * book.get(device, {}).get(carrier, 0.0)
            for weights, book in ((self.fed, usage.fed_kwh), (self.drawn, usage.drawn_kwh))
            for (device, carrier), weight in weights.items()
        )
        return sum(flows) + self.co2 * usage.co2_kg + self.unserved * usage.unserved_kwh

    def less(self, share: float, other: "Measure") -> "Measure":
        """It is at most 0 where this measure is at most that share of the other."""

        def combined(own: Weights, others: Weights) -> Weights:
            return {
                key: own.get(key, 0.0) - share * others.get(key, 0.0) for key in {**own, **others}
            }

        return Measure(
            combined(self.fed, other.fed),
            combined(self.drawn, other.drawn),
            self.co2 - share * other.co2,
            self.unserved - share * other.unserved,
        )

    def by_edge(self, site: Site, model: Model) -> Floats:
        """What a unit of each stage column adds, along each edge."""
        layout, (stages, which), graph = model.layout, model.by_edge, model.graph
        is_flow = layout.book("flow")
        fed, drawn = (
            is_flow * [weights.get((entry.device, entry.item), 0.0) for entry in layout.entries]
            for weights in (self.fed, self.drawn)
        )
        others = self.co2 * layout.book("co2") + self.unserved * layout.book("unserved")
        ledgers = np.array([stage.ledger.toarray() for stage in stages])
        flows_kw = (fed @ ledgers.clip(0) - drawn @ ledgers.clip(max=0))[which]
        hours = site.hours_counted[graph.step[graph.child], np.newaxis]
        return np.asarray(hours * flows_kw + (others @ ledgers)[which])
