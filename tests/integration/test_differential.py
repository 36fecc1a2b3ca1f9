"""Every exact method on random sites, at random scales, against the optimum of the whole tree.

With `[uncertainty]` tables, that optimum is itself held against one that is built path by path.
For a longer run, or to see one site:

    python tests/integration/test_differential.py 500 --workers 2
    python tests/integration/test_differential.py 500 --first-seed 1000000  # with tables
    python tests/integration/test_differential.py 500 --first-seed 500000  # with a reserve
    python tests/integration/test_differential.py 500 --first-seed 250000  # with a constraint
    python tests/integration/test_differential.py 1 --first-seed 17 --show
"""

import argparse
import math
import random
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from pydantic import BaseModel

sys.path.append(str(Path(__file__).parents[1] / "support"))  # for a run without pytest

import by_paths
from front_door import plan
from random_sites import (
    CONSTRAINED_FROM,
    PEAK_KW,
    RESERVE_FROM,
    UNCERTAIN_FROM,
    cost_scale,
    random_case,
)
from sites import toml

import hedgegrid
from design.case.seasons import one_horizon, site_of
from hedgegrid.api.dispatch import job_of
from hedgegrid.io.case.schema import case_schema
from hedgegrid.io.weather.clear_sky import sun
from stochastic.dispatch import optimise
from stochastic.plan_cost import Days, simulate
from stochastic.site.compile import proves_bounds
from stochastic.site.process import process_of

GAPS = {"extensive": 0, "ph": 0.005, "sddp": 0.005, "dp": 0.005}
"""The methods on trial, and the gap that each is asked for."""

QUICK = ("extensive", "ph", "sddp")
"""With no time limit, `dp` refines its grids for long on some sites. It has sites of its own."""

PENALISED = {"sddp", "dp"}
"""These may plan a site that is infeasible, if its case states a penalty."""

ROUNDING = 1e-5
"""As a share of all the money that the optimum moves, since sales may cancel purchases."""

NO_HURRY = 3600
"""A time limit that is never reached, so that no finding depends on the machine's speed."""

FAULTS = (
    "false bound",
    "plan below the optimum",
    "optimum missed",
    "solved outside the gap",
    "simulation below the optimum",
    "stranded policy",
    "wrong feasibility",
    "differs from its paths",
    "error",
)
REMARKS = (
    "agrees with its paths",
    "refused",
    "stopped short of the gap",
    "plan over 1 % above the optimum",
    "out of time",
)

BESIDE_THE_POINT = {
    "Only a design reads them": "Weather.ghi_w_per_m2 "
    "*Costs.* *.costs Design.* Conventional.* LoadNoise.* Season.* "
    "Reliability.* Outage.* Connection.* Case.design Case.reliability Case.seasons "
    "Economics.years Economics.*_rate Economics.escalation Escalation.* Requirements.* "
    "SizeRange.* *.fade_per_* Storage.replace_at_capacity",
    "Only an outage reads them": "*.critical_share Generator.fuel_store_kwh Generator.mttf_hours "
    "Generator.start_failure_probability RequiredSurvival.*",
    "Only a rule reads them": "Operation.rule *.scheduled_* Storage.cycle_stop_soc "
    "Storage.grid_charge_below_price Storage.sell_above_price",
    "Only a bill reads them": "Tariff.minimum_per_*",
    "They say how files and clocks are read": "SeriesFile.* ScenarioFile.* WeatherFile.* "
    "Uncertainty.file Horizon.timezone",
    "Only fitting reads them": "Uncertainty.states Uncertainty.outcomes "
    "Uncertainty.smoothing Uncertainty.record* Uncertainty.forecasts Uncertainty.training_days "
    "ChainTable.errors_of ChainTable.initial",
    "Only a program of the whole graph takes them": "Constraint.in_expectation "
    "Constraint.probability",
    "They become a clear sky or levels first": "PV.mounting PV.temperature_* Weather.air_c "
    "Weather.wind_m_per_s Weather.forecast_w_per_m2 Weather.forecast_kw Weather.dated DatedChain.*",
    "`replan` sets it, and its tests run every method": "Storage.recovery_soc",
    "They are labels": "Case.format *.name Weather.source Economics.currency",
}
"""The keys that do not bear on an optimiser's dispatch, by reason."""


@dataclass
class Findings:
    """What one site showed. Each note is a kind, a method and the details."""

    seed: int
    money: float
    power: float
    feasible: bool = False
    notes: list = field(default_factory=list)

    @property
    def faults(self):
        return [note for note in self.notes if note[0] in FAULTS]

    def __str__(self):
        head = f"seed {self.seed}, money {self.money:g}, power {self.power:g}"
        return "\n  ".join([head, *(f"{who}: {kind}: {what}" for kind, who, what in self.faults)])


def scales(seed):
    """Money and power. Each is often at an end of its range, or left as it is."""
    rng = random.Random(f"scales {seed}")

    def draw(low, high):
        between = float(f"{low * (high / low) ** rng.random():.2g}")
        return rng.choice([low, high, 1.0, between, between])

    return draw(1e-6, 1.5e4), draw(0.5 / PEAK_KW, 500_000 / PEAK_KW)


def examine(seed, time_limit=NO_HURRY, scale=None, methods=QUICK):
    """Hold each method, on the scaled site, against the optimum of the site that is not scaled."""
    found = Findings(seed, *(scale or scales(seed)))

    @contextmanager
    def noting(who):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield
            except TimeoutError:
                found.notes.append(("out of time", who, "the site is passed over"))
            except Exception as error:
                found.notes.append(("error", who, f"{type(error).__name__}: {error}"))
        said = [str(warning.message) for warning in caught]
        found.notes += [("false bound", who, x) for x in said if "proof failed" in x.lower()]

    with noting("reference"):
        optimum, rounding = reference(case := random_case(seed), 10 * time_limit)
        found.feasible = optimum is not None
        found.notes += [
            (kind, "reference", x) for kind, x in second_opinion(case, optimum, rounding)
        ]
        case = random_case(seed, found.money, found.power)
        for method in methods:
            with noting(method):
                for kind, what in trial(found, case, method, time_limit, optimum, rounding):
                    found.notes.append((kind, method, what))
    return found


def reference(case, time_limit=NO_HURRY):
    """The optimum and what rounding may do to it, or None twice for a site that is infeasible."""
    try:
        best = plan(case, time_limit=time_limit)
    except hedgegrid.InfeasibleError:
        return None, None
    moved = sum(abs(cost) for kinds in best.plan.costs.values() for cost in kinds.values())
    rounding = ROUNDING * max(moved, 0.1)
    assert best.exact, "the tree is not the whole chain"
    if best.status != "solved" and best.seconds >= 0.9 * time_limit:
        raise TimeoutError
    if best.lower_bound is None:  # its tariff is approximated, and all methods share that model
        assert best.status == "solved", "the optimum is not proved"
    else:
        assert best.expected_cost - best.lower_bound <= rounding / 2, "the optimum is not proved"
    return best.expected_cost, rounding


def second_opinion(case, optimum, rounding):
    """Paths that are compiled apart know their own past and future, which three things must not."""
    tables = case.get("uncertainty", {})
    names = {
        n for t in tables.values() for key in ("factors", "paths", "series") for n in t.get(key, ())
    }
    programme, is_ahead = case.get("demand_response", {}), "day_ahead" in case["operation"].values()
    by_the_mean = {
        "chargers.demand_kw": programme.get("utility_weight"),
        "utility.buy_price": is_ahead and "strike_price" in programme,
        "shops.price": True,
        "shops.reference_price": True,
    }
    is_merged = any("cluster" in table for table in tables.values())
    if not names or is_merged or any(map(by_the_mean.get, names)):
        return
    other = by_paths.optimum(site_of(one_horizon(hedgegrid.Case(**case), sun, None)), tables)
    optimum = math.inf if optimum is None else optimum
    if math.isclose(other, optimum, abs_tol=rounding or 0):
        yield "agrees with its paths", ""
    else:
        yield "differs from its paths", f"{optimum:.7g} against {other:.7g}"


def trial(found, case, method, time_limit, optimum, rounding):
    """One method's faults and remarks. Costs are given as on the site that is not scaled."""
    unit = cost_scale(case, found.money, found.power)
    gap, stated = GAPS[method], "penalty_per_kwh" in case["operation"]
    site = site_of(one_horizon(hedgegrid.Case(**case), sun, None))
    job = job_of(method, {"gap": gap, "scenarios": 1000, "time_limit": time_limit}, None)
    try:
        outcome = optimise(site, job)
    except hedgegrid.InfeasibleError as error:
        if optimum is not None:
            yield "wrong feasibility", f"the optimum is {optimum:.7g}, and it says: {error}"
        return
    except hedgegrid.NoSolutionError as error:
        if "within the time limit" not in str(error):
            raise
        yield "out of time", "it has no plan"
        return
    except hedgegrid.InputError as error:
        if method != "dp" or "`dp`" not in str(error):
            raise
        yield "refused", str(error)  # for its schedule, or for its many states
        return
    if optimum is None:
        if not (stated and method in PENALISED):
            yield "wrong feasibility", "it plans a site that is infeasible"
        return

    def beside(value):
        return f"{value:.7g} against {optimum:.7g}" + " (the case states a penalty)" * stated

    bounds = [outcome.lower_bound, *(entry.lower_bound for entry in outcome.history)]
    if outcome.lower_bound is None and proves_bounds(site):
        yield "false bound", "it has no bound"
    highest = max((x for x in bounds if x is not None), default=-math.inf) / unit
    if highest > optimum + rounding:
        yield "false bound", beside(highest)

    cost, is_late = outcome.plan.cost / unit, outcome.seconds >= time_limit
    excess = cost - optimum - rounding
    if cost < optimum - rounding:
        yield "plan below the optimum", beside(cost)
    if outcome.status == "solved" and excess > gap * abs(cost):
        yield "solved outside the gap", beside(cost)
    elif gap == 0 and excess > 0 and not is_late:
        yield "optimum missed", beside(cost)
    if outcome.status != "solved":
        yield "stopped short of the gap", beside(cost)
    if excess > 0.01 * abs(optimum):
        yield "plan over 1 % above the optimum", beside(cost)
    if is_late:
        yield "out of time", beside(cost)

    days, probability = every_day(process_of(site))
    simulated = simulate(site, outcome, job_of(method, {}, None), days)
    if (mean := probability @ simulated.day_costs / unit) < optimum - rounding:
        yield "simulation below the optimum", beside(mean)
    # The shortfall is judged in kWh, since a high price would magnify the solver's tolerance.
    short_kwh = simulated.penalty / simulated.penalty_per_kwh * len(probability)
    if short_kwh > ROUNDING * PEAK_KW * found.power:
        yield "stranded policy", f"it pays {simulated.penalty / unit:.3g}, and costs {beside(mean)}"


def every_day(process):
    """Each path of the process and its probability, listed without the code that makes trees."""
    paths = [([0], 1.0)]
    for step in range(process.steps):
        paths = [
            ([*states, state], probability * odds)
            for states, probability in paths
            for state, odds in enumerate(process.moves(step)[states[-1]])
            if odds > 0
        ]
    states, probability = map(np.array, zip(*paths, strict=True))
    assert math.isclose(probability.sum(), 1)
    return Days(states[:, 1:], process.values_along(states[:, 1:])), probability


@settings(derandomize=True, max_examples=30, deadline=None, database=None, phases=[Phase.generate])
@given(st.integers(0, 9999))
@example(386)  # a set point bends the edge of the feasible states
@example(424)  # hidden variables are sides of either-or rules
@example(459)  # a convex hull is barely infeasible
def test_every_method_agrees_with_the_optimum_at_any_scale(seed):
    found = examine(seed)
    assert not found.faults, str(found)


@settings(derandomize=True, max_examples=4, deadline=None, database=None, phases=[Phase.generate])
@given(st.integers(UNCERTAIN_FROM, UNCERTAIN_FROM + 9999))
def test_every_method_agrees_with_the_optimum_whatever_is_uncertain(seed):
    found = examine(seed)
    assert not found.faults, str(found)


@pytest.mark.parametrize("seed", [RESERVE_FROM, RESERVE_FROM + 1, UNCERTAIN_FROM + RESERVE_FROM])
def test_every_method_agrees_with_the_optimum_under_a_reserve(seed):
    found = examine(seed)
    assert not found.faults, str(found)


@pytest.mark.parametrize("seed", range(CONSTRAINED_FROM, CONSTRAINED_FROM + 3))
def test_every_method_agrees_with_the_optimum_under_a_constraint(seed):
    found = examine(seed)
    assert not found.faults, str(found)


@pytest.mark.parametrize("seed", [1_003_015, 1_003_033, 1_003_058])
def test_dp_agrees_with_the_optimum(seed):
    found = examine(seed, methods=["dp"])
    assert found.feasible
    assert [kind for kind, _, _ in found.notes] == ["agrees with its paths"]


def test_the_sites_hold_every_key_that_bears_on_dispatch():
    def given_keys(value):
        if isinstance(value, BaseModel):
            yield from (f"{type(value).__name__}.{key}" for key in value.model_fields_set)
            value = dict(value)
        if isinstance(value, dict | tuple):
            for item in value.values() if isinstance(value, dict) else value:
                yield from given_keys(item)

    with warnings.catch_warnings(action="ignore", category=hedgegrid.HedgegridWarning):
        seeds = [*range(500), *range(UNCERTAIN_FROM, UNCERTAIN_FROM + 60)]
        seeds += range(RESERVE_FROM, RESERVE_FROM + 20)
        seeds += range(CONSTRAINED_FROM, CONSTRAINED_FROM + 20)
        seen = {key for n in seeds for key in given_keys(hedgegrid.Case(**random_case(n)))}
    schema = case_schema()
    tables = schema["definitions"] | {"Case": schema}
    unseen = {f"{name}.{key}" for name in tables for key in tables[name]["properties"]} - seen
    excused = " ".join(BESIDE_THE_POINT.values()).split()
    missing = sorted(key for key in unseen if not any(fnmatchcase(key, x) for x in excused))
    assert not missing, f"Add these to tests/support/random_sites.py: {missing}"


def table(everything):
    """How many sites showed each kind of finding, by method."""
    counts = Counter(pair for found in everything for pair in {x[:2] for x in found.notes})
    columns = [*GAPS, "reference"]
    return "\n".join(
        [
            f"{len(everything)} sites, {sum(found.feasible for found in everything)} feasible, "
            f"{sum(bool(found.faults) for found in everything)} with faults",
            " " * 32 + "".join(f"{who:>10}" for who in columns),
            *(
                f"{kind:32}" + "".join(f"{counts[kind, who]:10}" for who in columns)
                for kind in FAULTS + REMARKS
            ),
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sites", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=NO_HURRY, help="seconds for a solve")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--methods", nargs="+", choices=GAPS, default=list(GAPS))
    parser.add_argument("--scale", nargs=2, type=float, metavar=("MONEY", "POWER"))
    parser.add_argument("--show", action="store_true", help="print each scaled case as TOML")
    asked = parser.parse_args()

    seeds, everything = range(asked.first_seed, asked.first_seed + asked.sites), []
    work = partial(examine, time_limit=asked.time_limit, scale=asked.scale, methods=asked.methods)
    with ProcessPoolExecutor(asked.workers, get_context("spawn")) as pool:
        for found in (pool.map if asked.workers > 1 else map)(work, seeds):
            everything.append(found)
            if asked.show:
                print(toml(random_case(found.seed, found.money, found.power)))
            if found.faults:
                print(found, flush=True)
    print(table(everything))
    return int(any(found.faults for found in everything))


if __name__ == "__main__":
    sys.exit(main())
