"""Monthly charges in a design: what each horizon's optimiser is told, and the year's real bills."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import InstanceOf

from markov.arrays import Floats, Ints
from markov.graph import START, Graph
from stochastic.base.horizon import Horizon
from stochastic.devices import Grid
from stochastic.devices.grid import METERED, billed_grids
from stochastic.model.plan import Plan
from stochastic.site.compile import proves_bounds, tariff_terms
from stochastic.site.site import Site
from stochastic.site.totals import Totals
from stochastic.tariffs.calendar import Calendar
from stochastic.tariffs.meter import Meter

_YEARS_DRAWN, _DAYS_DRAWN = 16, 4000


class YearGrid(Grid):
    """A grid whose steps stand for some days of the year. Each month starts from nothing."""

    calendar: InstanceOf[Calendar]

    def _calendar(self, horizon: Horizon) -> Calendar:
        return self.calendar

    def _carries(self) -> dict[str, float]:
        return {}


def on_calendar(site: Site, calendar: Calendar) -> Site:
    grids = billed_grids(site.devices).items()
    laid = {name: YearGrid.model_validate(dict(grid, calendar=calendar)) for name, grid in grids}
    return replace(site, devices={**site.devices, **laid})


def rebilled(
    usage: Totals, site: Site, plans: Sequence[Plan], year: Calendar, order: Ints, seed: int
) -> Totals:
    """A year's usage, with the optimiser's monthly charges replaced by the real bills.

    The plans take turns in the given order, each time under weather that is drawn afresh. Monthly
    peaks are then those of the worst day, where the optimiser counted those of the mean day.
    """
    costs = dict(usage.costs)
    for name, grid in billed_grids(site.devices).items():
        flows_kw = assembled(plans, order, name, seed)
        meter = Meter(replace(grid._account(site.horizon), calendar=year), flows_kw.shape[2])
        meter.record(0, *flows_kw)
        bills = {kind: float(cost.mean()) for kind, cost in meter.added().items()}
        # The true mean is no less than what the optimiser counted, though a sample's may be.
        for kind in ("demand", "tiers") if _understates_tiers(grid) else ("demand",):
            bills[kind] = max(bills[kind], costs[name].get(kind, -np.inf))
        if grid._size() != 0:
            costs[name] = {**costs[name], **bills}
    return replace(usage, costs=costs)


def beyond_own_peaks(site: Site, plan: Plan, seed: int) -> float:
    """What a lattice's plan pays for the worst of its nodes, beyond each day's own peaks."""
    surplus, rng = 0.0, np.random.default_rng([seed, 3])
    for name in billed_grids(site.devices):
        buy_kw = plan.decisions[name]["buy_kw"][_walk(plan.graph, _DAYS_DRAWN, rng)]
        own = float(tariff_terms(site, name).demand(buy_kw).mean())
        own *= site.cost_weights.get((name, "demand"), 1)
        surplus += plan.costs[name].get("demand", 0.0) - own
    return surplus


def understates(site: Site) -> bool:
    """Whether no plan is billed for less than the optimiser counts, so that its bounds hold."""
    return all(map(_understates_tiers, billed_grids(site.devices).values())) and proves_bounds(site)


def _understates_tiers(grid: Grid) -> bool:
    """So it is where prices only fall, and a month's tiers are not shared among periods.

    Tiers of exports, and those of a net amount, are not known to be understated.
    """
    if (tariff := grid.tariff) is None:
        return True
    for month in range(12):
        rates = [tariff.energy_rates[i] for i in np.flatnonzero(tariff._energy_mix(month))]
        changes = [change for rate in rates for _, change in rate._changes()]
        if any(rate.later_sell_prices for rate in rates):
            return False
        if changes and (len(rates) > 1 or max(changes) > 0 or tariff.metering == "net_metering"):
            return False
    return True


def assembled(plans: Sequence[Plan], order: Ints, name: str, seed: int) -> Floats:
    """A grid's metered flows, each with a row for each step and a column for each year."""
    rng, steps = np.random.default_rng([seed, 2]), plans[0].graph.steps
    years = 1 if all(len(plan.graph.step) == steps for plan in plans) else _YEARS_DRAWN
    keys = [key for key in METERED if any(key in plan.decisions[name] for plan in plans)]
    flows_kw = np.zeros((len(keys), len(order), steps, years))
    for number, plan in enumerate(plans):
        turns = int((order == number).sum())
        nodes = _walk(plan.graph, turns * years, rng).reshape(steps, turns, years).swapaxes(0, 1)
        for flow_kw, key in zip(flows_kw, keys, strict=True):
            if key in plan.decisions[name]:
                flow_kw[order == number] = plan.decisions[name][key][nodes]
    return flows_kw.reshape(len(keys), -1, years)


def _walk(graph: Graph, count: int, rng: np.random.Generator) -> Ints:
    """Random paths through a tree or a lattice: their node at each step."""
    nodes = [np.full(count, START)]
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        edges = edges[np.argsort(graph.parent[edges], kind="stable")]
        reach = np.append(0.0, graph.edge_probability[edges].cumsum())
        low, high = (graph.parent[edges].searchsorted(nodes[-1] + side) for side in (0, 1))
        taken = reach.searchsorted(rng.uniform(reach[low], reach[high]), side="right") - 1
        nodes.append(graph.child[edges[taken.clip(low, high - 1)]])
    return np.array(nodes[1:])
