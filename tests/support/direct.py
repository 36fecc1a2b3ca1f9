"""Runs the cases of `sites` by `stochastic` alone, for tests that may import no higher layer."""

from dataclasses import dataclass, replace

from stochastic.base.horizon import Horizon
from stochastic.devices import TYPES
from stochastic.devices.building.device import Building, filled_in
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.devices.demand_response.utility_function import UTILITY
from stochastic.dispatch import graph_for, optimise
from stochastic.lp.gap import relative_gap
from stochastic.model.plan import Plan, Risk
from stochastic.plan_cost import simulate, simulate_rule
from stochastic.policies.rules import plan_by_rule
from stochastic.price_equilibrium import FinalPrices, priced, settle, unpriced
from stochastic.runtime.settings import Job, Settings, silent
from stochastic.simulation.result import Simulation
from stochastic.site.load_response import load_factors, response_of
from stochastic.site.process import processes_of
from stochastic.site.site import Operation, Site
from stochastic.site.uncertainty import Uncertainty
from stochastic.site.weather import Weather


@dataclass(frozen=True)
class Planned:
    """What the tests read of a dispatch, under the names that `hedgegrid.Dispatch` gives it."""

    site: Site
    plan: Plan
    status: str
    simulated: Simulation | None
    final_prices: FinalPrices | None
    lower_bound: float | None = None
    cost_ci95: float = 0.0
    history: tuple = ()
    risk: Risk | None = None

    @property
    def expected_cost(self):
        return self.plan.cost

    @property
    def scenarios(self):
        return self.plan.graph.count_paths()

    @property
    def gap(self):
        if self.lower_bound is None:
            return None
        return relative_gap(self.plan.cost, self.lower_bound - self.cost_ci95)

    @property
    def utility_lost(self):
        return sum(kinds.get(UTILITY, 0.0) for kinds in self.plan.costs.values())

    @property
    def demand_response(self):
        return response_of(self.site, self.plan)

    @property
    def load_factors(self):
        return load_factors(self.site, self.plan)


def site_of(case):
    """The site of a case that has no seasons, and states its own clear sky."""
    assert case.keys() <= _TABLES, "This case needs `front_door`."
    horizon, weather = _table(Horizon, case["horizon"]), _table(Weather, case.get("weather", {}))
    devices = {name: _filled(_device(keys), horizon) for name, keys in case["devices"].items()}
    programme = case.get("demand_response")
    tables = {name: _table(Uncertainty, keys) for name, keys in case.get("uncertainty", {}).items()}
    site = Site(
        horizon,
        _table(Operation, case.get("operation", {})),
        devices,
        weather.chain(),
        case.get("economics", {}).get("carbon_price_per_kg", 0.0),
        None if programme is None else _table(DemandResponse, programme),
        uncertainty=processes_of(tables, devices, horizon, len(weather.levels)),
    )
    return replace(site, devices=devices | site.buildings_with_ends())


def plan(case, method="extensive", progress=silent, **options):
    """Dispatch to the optimum, with no simulation, unless the options say otherwise."""
    options = {"gap": 0, "paths": 0, "scenarios": 1000} | options
    job = Job(Settings(method=method, **options), progress=progress)
    return (_by_rule if method == "rule" else _optimised)(site_of(case), job)


def cost(case, method="extensive", **options):
    return plan(case, method, **options).expected_cost


_TABLES = {"horizon", "operation", "weather", "devices", "demand_response", "economics", "design"}
_TABLES |= {"uncertainty"}


def _table(kind, keys):
    return kind(**keys) if isinstance(keys, dict) else keys


def _device(keys):
    return TYPES[keys["type"]](**keys) if isinstance(keys, dict) else keys


def _filled(device, horizon):
    return filled_in(device, horizon, _no_light) if isinstance(device, Building) else device


def _no_light(tilt_deg, azimuth_deg):
    raise AssertionError("Only `hedgegrid` works out the sun on a surface. Use `front_door`.")


def _optimised(site, job):
    outcome = optimise(site, job)
    return Planned(
        outcome.settled(site),
        outcome.plan,
        outcome.status,
        simulate(site, outcome, job) if job.settings.paths else None,
        outcome.final_prices,
        None if outcome.risk else outcome.lower_bound,
        outcome.cost_ci95,
        outcome.history,
        outcome.risk,
    )


def _by_rule(site, job):
    graph, prices = graph_for(site, job.settings), None
    if unpriced(site):
        found, prices = settle(site, job, lambda own, _: plan_by_rule(own, graph), lambda p: p)
        site = priced(site, prices.price_per_kwh)
    else:
        found = plan_by_rule(site, graph)
    status = "stopped" if prices and not prices.settled else "solved"
    simulated = simulate_rule(site, job) if job.settings.paths else None
    return Planned(site, found, status, simulated, prices)
