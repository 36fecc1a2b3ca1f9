"""Constraints across devices, by every method that takes them. The figures are worked by hand."""

import re

import numpy as np
import pytest
from front_door import cost, plan
from sites import COIN, generator, grid, load, pv, site, storage

import hedgegrid

HARD = ("expected", "markov", "extensive", "ph", "sddp", "dp")


def constraint(terms, **keys):
    return {"type": "constraint", "terms": terms, **keys}


def two_markets(limit, steps=2, minutes=60, **more):
    """A load of 10 kW. Coal costs 0.1 and emits 1 kg a kWh, and clean power costs 0.3."""
    devices = {"coal": grid(0.1, co2_kg_per_kwh=1), "clean": grid(0.3), "homes": load(10)}
    return site(steps, None, "adaptive", minutes, cap=limit, **devices | more)


def cloudy(limit):
    """In each of two hours, the sun covers the load or gives nothing."""
    return two_markets(limit, roof=pv(10, 1)) | {"weather": COIN}


@pytest.mark.parametrize("method", HARD)
def test_a_cap_holds_along_each_path(method):
    """Only the day with two dark hours needs 20 kWh, and buys 5 of them clean: 1 + 5 × 0.2 / 4."""
    found = plan(cloudy(constraint({"co2_kg": 1}, max=15, per="horizon")), method, gap=1e-3)
    # A lattice's dark second hour must allow for a dark first one: 5 kWh clean in half the days.
    due = {"expected": 1.0, "markov": 1.5}.get(method, 1.25)
    assert found.expected_cost == pytest.approx(due, rel=1e-3)
    assert found.lower_bound == pytest.approx(due, rel=2e-3)


@pytest.mark.parametrize("method", HARD)
def test_a_caps_price_is_the_cost_of_the_cleaner_source(method):
    found = plan(two_markets(constraint({"co2_kg": 1}, max=15, per="day")), method, gap=1e-3)
    assert found.expected_cost == pytest.approx(15 * 0.1 + 5 * 0.3)
    assert found.plan.constraint_prices["cap"] == pytest.approx([0.2, 0.2], abs=1e-3)
    assert found.prices["electricity"] == pytest.approx([0.3, 0.3], abs=1e-3)


def test_the_price_at_a_node_is_what_the_cap_is_expected_to_cost_from_there():
    found = plan(cloudy(constraint({"co2_kg": 1}, max=15, per="horizon"))).plan
    first = found.graph.nodes_at(0)
    by_sun = dict(zip(found.graph.level[first], found.constraint_prices["cap"][first], strict=True))
    assert by_sun == pytest.approx({0.0: 0.1, 1.0: 0.0})


@pytest.mark.parametrize("method", HARD)
def test_a_limit_at_each_step_may_be_a_series(method):
    cable = constraint({"coal.buy_kw": 1, "engine.electricity_flow_kw": 1}, max=[4, 8])
    case = two_markets(cable, minutes=30, engine=generator(2, om_cost_per_kwh=0.05))
    due = 0.5 * (4 * 0.05 + (2 + 6) * 0.1 + (6 + 2) * 0.3)
    assert cost(case, method, gap=1e-4) == pytest.approx(due)


@pytest.mark.parametrize("method", HARD)
def test_a_minimum_counts_power_as_energy(method):
    quota = constraint({"clean": {"buy_kw": 1}}, min=6, per="horizon")  # as TOML, with no quotes
    found = plan(two_markets(quota, 4, 30), method, gap=1e-3)
    assert found.expected_cost == pytest.approx(
        6 * 0.3 + 14 * 0.1, rel=0.01 * (method == "dp") + 1e-6
    )
    if method != "dp":
        assert found.plan.constraint_prices["cap"][0] == pytest.approx(-0.2)


def test_a_total_may_pass_its_cap_on_the_way_if_it_can_come_back():
    """The battery is filled at 0.1 and sold at 0.2, and the day's net import is 0."""
    net = constraint({"utility.buy_kw": 1, "utility.sell_kw": -1}, max=0, per="day")
    utility = grid([0.1, 0.3], sell_price=[0.0, 0.2])
    case = site(2, utility=utility, battery=storage(10, initial_soc=0), net=net)
    assert cost(case) == pytest.approx(-1)


@pytest.mark.parametrize("method", ["expected", "sddp", "dp"])
def test_a_daily_cap_starts_anew_at_midnight(method):
    case = two_markets(constraint({"co2_kg": 1}, max=15, per="day", initial_total=12), 4)
    case["horizon"]["start"] = "2025-03-01T23:00"
    due = (3 + 15) * 0.1 + (7 + 15) * 0.3
    assert cost(case, method, gap=1e-3) == pytest.approx(due, rel=0.01 * (method == "dp") + 1e-6)


@pytest.mark.parametrize("method", ["markov", "extensive"])
def test_a_cap_in_expectation(method):
    """The mean day needs 10 kWh, and 4 of them must be clean."""
    case = cloudy(constraint({"co2_kg": 1}, max=6, per="horizon", in_expectation=True))
    found = plan(case, method)
    assert (found.expected_cost, found.plan.co2_kg) == pytest.approx((6 * 0.1 + 4 * 0.3, 6))
    assert found.plan.constraint_prices["cap"] == pytest.approx(0.2)


@pytest.mark.parametrize(("probability", "due"), [(1, 2.25), (0.75, 1.75), (0.5, 1.25), (0.25, 1)])
def test_a_cap_with_a_probability(probability, due):
    """The days need 0, 10, 10 and 20 kWh. To keep a cap of 5 costs them 0, 1, 1 and 3 more.

    The two that begin dark must both buy clean power then, if either is to keep it. So it is the
    darkest that gives up first, which leaves (1 + 1 + 1) / 4, and then both that begin dark.
    """
    case = cloudy(constraint({"co2_kg": 1}, max=5, per="horizon", probability=probability))
    assert cost(case) == pytest.approx(due)


@pytest.mark.parametrize("method", ["ph", "sddp", "dp"])
@pytest.mark.parametrize("keys", [{"in_expectation": True}, {"probability": 0.9}])
def test_a_method_that_splits_the_scenarios_refuses_to_tie_them(method, keys):
    with pytest.raises(hedgegrid.InputError, match=f"devices.cap.{next(iter(keys))}.*`{method}`"):
        plan(cloudy(constraint({"co2_kg": 1}, max=6, **keys)), method)


def test_a_plan_that_ties_the_scenarios_is_not_simulated_without_its_limit():
    case = cloudy(constraint({"co2_kg": 1}, max=3, in_expectation=True))
    with pytest.warns(hedgegrid.HedgegridWarning, match="cannot keep devices.cap.in_expectation"):
        assert plan(case, paths=10).simulated is None


def test_a_policy_keeps_the_cap_and_hands_its_total_on():
    found = plan(cloudy(constraint({"co2_kg": 1}, max=15, per="day")), "ph", paths=50)
    assert found.simulated.penalty == 0
    assert set(found.simulated.day_costs.round(6)) == {0, 1, 3}
    first = (policy := hedgegrid.Policy(found)).act(sun=0)
    assert first.state.carried == {"cap.total": 10}
    assert policy.act(first.state, sun=0).decisions["clean"]["buy_kw"] == pytest.approx(5)
    assert hedgegrid.replan(found, first.state, sun=0).expected_cost == pytest.approx(2)


def test_a_backtest_keeps_a_daily_cap():
    case = two_markets(constraint({"co2_kg": 1}, max=100, per="day"), 72, homes=load([10] * 72))
    runs = hedgegrid.backtest(hedgegrid.Case(**case), ["adaptive", "dp"], history_days=2).runs
    for run in runs.values():
        assert (run.plan.co2_kg, run.plan.cost) == pytest.approx((100, 100 * 0.1 + 140 * 0.3))


@pytest.mark.parametrize("year", ["typical", "hourly"])
def test_a_design_builds_what_a_cap_calls_for(year):
    """PV at 0.2 a kWh takes the place of clean power, and not of coal."""
    roof = pv(1, 1, costs={"capital_per_kw": 0.2 * 8760})
    case = two_markets(constraint({"co2_kg": 1}, max=24 * 6, per="day"), 24, roof=roof)
    case["economics"] = {"years": 1, "nominal_discount_rate": 0, "inflation_rate": 0}
    case["design"] = {"year": year, "sizes": {"roof": {"capacity_kw": {"min": 0, "max": 10}}}}
    best = hedgegrid.rank_designs(hedgegrid.Case(**case), dispatch="expected", gap=1e-5).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(4, abs=1e-2)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (constraint({"cole.buy_kw": 1}, max=1), "'cole.buy_kw' names no device.*'coal'"),
        (constraint({"coal.bought_kw": 1}, max=1), "no 'coal.bought_kw'.*'coal.buy_kw'"),
        (constraint({"co2_kg": 1}), "limits nothing"),
        (constraint({"co2_kg": 1}, min=2, max=[3, 1]), "min is above max"),
        (constraint({"co2_kg": 1}, max=1, probability=0.5, in_expectation=True), "Choose one"),
    ],
)
def test_a_mistake_is_named_by_check(command, case_file, limit, message):
    status, _, err = command("check", case_file(two_markets(limit)))
    assert status == 2
    assert re.search(message, err)


def test_a_cap_that_cannot_be_kept_is_named():
    case = two_markets(constraint({"co2_kg": 1}, max=3), 1, clean=grid(0.3, max_buy_kw=5))
    with pytest.raises(hedgegrid.InfeasibleError, match="'cap' is 2 over its max"):
        plan(case)


def test_a_rule_refuses_a_constraint_by_name():
    with pytest.raises(hedgegrid.InputError, match=r"devices\.cap: no rule runs a 'constraint'"):
        plan(two_markets(constraint({"co2_kg": 1}, max=3)), "rule")


def test_the_price_is_in_the_summary_the_archive_and_the_report(command, case_file, tmp_path):
    path = case_file(two_markets(constraint({"co2_kg": 1}, max=15, per="day")))
    assert "cap would save 0.2 if" in command("dispatch", path, "-o", tmp_path / "a.h5").out
    found = hedgegrid.load_archive(tmp_path / "a.h5")
    assert np.allclose(found.plan.constraint_prices["cap"], 0.2)
    assert "Constraint cap" in found.plots()
    assert command("dispatch", path, "--json").json["prices"]["electricity"] == pytest.approx(
        [0.3] * 2
    )
