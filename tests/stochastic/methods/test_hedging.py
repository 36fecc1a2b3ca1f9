import time
from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest
import reference
from direct import cost, plan, site_of
from sites import COIN, generator, grid, load, site, village

from markov.tree import tree
from stochastic.base.errors import InfeasibleError
from stochastic.devices import PV
from stochastic.lp.solver import solve
from stochastic.methods.ph import hedging, loop
from stochastic.methods.ph.bundles import Partition
from stochastic.model.assemble import build
from stochastic.runtime.settings import Job, Settings
from stochastic.site.compile import compile_stages

UNIT = generator(10, min_load=0.5, om_cost_per_kwh=1)
RARELY_BLACK = {
    "levels": [0, 0.6, 1],
    "transitions": [[0.8, 0.1, 0.1], [0.05, 0.6, 0.35], [0.02, 0.3, 0.68]],
    "initial": [0.06, 0.4, 0.54],
}
SMALL = village(clear_sky=(0.7, 1), weather=RARELY_BLACK)
LONG = village(clear_sky=(0.5, 0.7, 1, 0.6, 0.4), weather=COIN)
"""Its 32 scenarios take several iterations."""


def model_of(case):
    place = site_of(case)
    return build(compile_stages(place), tree(place.sky, 1000))


@pytest.fixture(scope="module")
def hedged():
    return plan(LONG, "ph", gap=0.0005)


def test_ph_puts_weights_on_what_is_hedged_and_the_bundles_draw_together():
    history = plan(village(), "ph", gap=0.001).history
    assert all(iteration.weight > 1 for iteration in history)
    assert history[-1].residual < history[0].residual / 2


def test_the_bound_is_far_above_what_foresight_would_cost():
    case = village(clear_sky=(0, 0.7, 1))
    assert plan(case, "ph", gap=0.005).lower_bound > 1.2 * reference.wait_and_see(case)


def test_the_weights_raise_the_bound_and_the_cost_never_rises(hedged):
    bounds, costs = np.array([(row.lower_bound, row.cost) for row in hedged.history]).T
    assert bounds[-1] > bounds[0] + 0.05
    assert (np.diff(bounds) >= 0).all()
    assert (np.diff(costs) <= 0).all()
    assert (bounds[-1], costs[-1]) == pytest.approx((hedged.lower_bound, hedged.expected_cost))


def test_the_stored_plan_earned_the_reported_cost(hedged):
    graph, decided = hedged.plan.graph, hedged.plan.decisions
    on = decided["engines"]["units_on"]
    starts = np.maximum(on - np.append(on, 0)[graph.parent], 0)
    at_nodes = 0.3 * decided["utility"]["buy_kw"] + 2 * decided["homes"]["unserved_kw"]
    at_nodes += 0.12 * decided["engines"]["output_kw"] + 2 * on + 3 * starts
    assert graph.probability @ at_nodes == pytest.approx(hedged.expected_cost)


def test_the_stored_plan_looks_ahead_nowhere(hedged):
    graph, decided = hedged.plan.graph, hedged.plan.decisions
    assert len(graph.step) == 2 + 4 + 8 + 16 + 32  # one decision for each history
    assert np.ptp(decided["engines"]["units_on"][graph.paths], axis=0).tolist() == [0] * 5
    level, battery = decided["battery"]["level_kwh"], decided["battery"]
    before = np.append(level, 15)[graph.parent]
    assert level == pytest.approx(before + 0.9 * battery["charge_kw"] - battery["discharge_kw"])


@pytest.mark.parametrize(
    ("case", "has_common"),
    [(village(weather=RARELY_BLACK), True), (village("adaptive"), False)],
    ids=["day-ahead", "adaptive"],
)
def test_ph_brackets_the_optimum_of_a_multistage_cut(monkeypatch, case, has_common):
    cuts = []

    def spy(model, wanted, common, *more):
        cuts.append((Partition(model, wanted, common, *more), common))
        return cuts[-1][0]

    monkeypatch.setattr(hedging, "Partition", spy)
    result, best = plan(case, "ph", gap=0.002), cost(case, "extensive")
    [(cut, common)] = cuts
    assert (len(cut.forks), len(common) > 0) == (2, has_common)
    assert result.status == "solved"
    assert result.lower_bound - 1e-6 <= best <= result.expected_cost + 1e-6
    assert result.expected_cost - result.lower_bound <= 0.002 * result.expected_cost


@pytest.mark.parametrize("common", [[], [0], [0, 1, 2, 13]])
def test_the_bundles_add_up_to_the_tree(common):
    model = model_of(village())
    cut, chance = Partition(model, 5, np.array(common, dtype=int)), np.zeros(len(model.graph.step))
    for bundle in map(cut.bundle, range(len(cut))):
        chance[bundle.nodes] += bundle.probability * bundle.model.graph.probability
    assert chance == pytest.approx(model.graph.probability)


class Rigid(PV):
    """An array that cannot be curtailed, so that the weather sets the net load."""

    def _equations(self, step):
        step.supply(self.carrier, self.capacity_kw * step.level)


def net_load_of_8_or_2(**more):
    roof = Rigid(capacity_kw=6, clear_sky=1)
    return site(1, COIN, engine=UNIT, roof=roof, homes=load(8), **more)


def test_a_unit_that_one_scenario_cannot_take_stays_off():
    result = plan(net_load_of_8_or_2(utility=grid(3)), "ph")
    assert result.plan.decisions["engine"]["units_on"].tolist() == [0, 0]
    assert result.expected_cost == pytest.approx(15)


def test_scenarios_that_can_each_be_run_but_not_on_one_schedule_are_infeasible():
    with pytest.raises(InfeasibleError, match="step 1 of 1"):
        plan(net_load_of_8_or_2(utility=grid(3, max_buy_kw=2)), "ph")


def test_a_candidate_that_is_infeasible_somewhere_is_counted():
    """Part of a unit would suit both scenarios, so the relaxation cannot tell that no plan does."""
    lines = []
    with pytest.raises(InfeasibleError):
        plan(net_load_of_8_or_2(utility=grid(3, max_buy_kw=4)), "ph", progress=lines.append)
    assert "candidates infeasible" in lines[-1]


def test_a_rho_far_too_small_does_not_converge_and_says_so():
    result = plan(LONG, "ph", gap=0.0005, rho=1e-12)
    assert result.status == "stopped"
    assert result.gap > 0.0005


def test_a_bundle_that_proves_nothing_leaves_the_bound_at_that_of_the_relaxation(monkeypatch):
    model, turns = model_of(SMALL), cycle([True, False])

    def every_other(program, *given, **named):
        answer = solve(program, *given, **named)
        return answer if next(turns) else replace(answer, bound=-np.inf)

    monkeypatch.setattr(loop, "solve", every_other)
    answer, _ = hedging.hedge(model, Job(Settings(gap=0)))
    assert answer.bound == pytest.approx(solve(model.program.relaxed()).cost)
    assert answer.bound < reference.optimum(SMALL) / model.layout.money <= answer.cost + 1e-6


def test_bundles_that_use_all_the_time_they_get_still_give_a_plan_and_a_bound(monkeypatch):
    now = [0.0]

    def dawdling(program, gap=0.0, deadline=None, *given):
        answer = solve(program, gap, deadline, *given)
        now[0] += deadline.seconds_left * program.integer.any()
        return answer

    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(loop, "solve", dawdling)
    result, model = plan(LONG, "ph", gap=0), model_of(LONG)
    assert result.history[0].lower_bound > model.layout.money * solve(model.program.relaxed()).cost
    assert result.lower_bound - 1e-6 <= cost(LONG) <= result.expected_cost + 1e-6


def after_the_first_iteration(act):
    return lambda line: act() if "iteration 0" in line else None


def test_the_time_limit_keeps_the_best_plan_so_far_and_still_simulates_it(monkeypatch):
    clock = time.monotonic
    an_hour_passes = after_the_first_iteration(
        lambda: monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
    )
    result = plan(LONG, "ph", paths=10, progress=an_hour_passes)
    assert (result.status, len(result.history), result.simulated.paths) == ("stopped", 1, 10)
    assert result.lower_bound <= cost(LONG) <= result.expected_cost + 1e-6
