"""What a stretch of operation adds up to: all that lifetime cost needs to know of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from stochastic.devices.generator import Generator, units_running
from stochastic.model.plan import Plan
from stochastic.site.site import Site

ByDevice = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Totals:
    """Expected totals. An entry that is left out is 0."""

    costs: ByDevice
    """By device and kind, as in a plan."""
    fed_kwh: ByDevice
    """By device and carrier."""
    drawn_kwh: ByDevice
    """By device and carrier. For a load it is what was served."""
    unit_hours: Mapping[str, float]
    """By generator: the running hours of all its units."""
    co2_kg: float
    unserved_kwh: float

    @property
    def cost(self) -> float:
        return sum(cost for kinds in self.costs.values() for cost in kinds.values())

    def weighted_cost(self, weights: Mapping[tuple[str, str], float]) -> float:
        """As an optimiser counts it, given a site's `cost_weights`."""
        costs = ((name, *item) for name, kinds in self.costs.items() for item in kinds.items())
        return sum(weights.get((name, kind), 1) * cost for name, kind, cost in costs)


def totals_of(site: Site, plan: Plan) -> Totals:
    """The totals of one horizon, at today's prices."""
    hours = site.hours_counted[plan.graph.step] * plan.graph.probability

    def energy_kwh(sign: int) -> ByDevice:
        return {
            device: {carrier: float(hours @ (sign * kw).clip(0)) for carrier, kw in flows.items()}
            for device, flows in plan.flows_kw.items()
        }

    unit_hours = {
        name: float(hours @ units_running(device, plan.decisions[name]))
        for name, device in site.devices.items()
        if isinstance(device, Generator)
    }
    costs = {
        name: {kind: cost / site.cost_weights.get((name, kind), 1) for kind, cost in kinds.items()}
        for name, kinds in plan.costs.items()
    }
    return Totals(costs, energy_kwh(1), energy_kwh(-1), unit_hours, plan.co2_kg, plan.unserved_kwh)


def noise_kw(plan: Plan) -> float:
    """A flow no larger than this is the solver's rounding, beside the plan's largest."""
    flows_kw = (kw for own in plan.flows_kw.values() for kw in own.values())
    return 1e-8 * max((float(abs(kw).max()) for kw in flows_kw), default=0.0)


def weighted_sum(parts: Iterable[tuple[float, Totals]]) -> Totals:
    """The totals of several stretches, each repeated some number of times."""

    def add(total: Any, times: float, part: Any) -> Any:
        if not isinstance(part, Mapping):
            return (total or 0.0) + times * part
        total = total or {}
        return total | {key: add(total.get(key), times, value) for key, value in part.items()}

    totals: dict[str, Any] = {}
    for times, usage in parts:
        totals = add(totals, times, {f.name: getattr(usage, f.name) for f in fields(usage)})
    return Totals(**totals)
