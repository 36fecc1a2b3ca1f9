"""Rules and policies without end, on records of four steps a day that can be costed by hand."""

import numpy as np
import pytest
from sites import dump, generator, grid, load, pv, site, storage

import hedgegrid
from hedgegrid.results.backtest import ENDLESS, RULES, STRATEGIES, WITH_HINDSIGHT
from stochastic.policies.endless.planners import PLANNERS

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")

each_planner = pytest.mark.parametrize("strategy", PLANNERS)
either_way = pytest.mark.parametrize("ahead", [False, True], ids=["seen", "ahead"])


def days(count, **devices):
    """Of four steps of six hours."""
    return site(4 * count, minutes=360, **devices)


def backtest(case, strategies, **options):
    options = {"history_days": 2, "uncertain": ["homes.demand_kw"], "gap": 0} | options
    return hedgegrid.backtest(hedgegrid.Case(**case), strategies, **options)


def run_of(case, strategy, **options):
    [run] = backtest(case, strategy, **options).runs.values()
    return run


def dear_mornings(count=5):
    """The load comes in the first step of each day, and the last step is the cheapest."""
    return days(
        count,
        utility=grid([3, 4, 4, 1] * count),
        battery=storage(6, initial_soc=0, wear_cost_per_kwh=0.5),
        homes=load([1, 0, 0, 0] * count),
    )


@each_planner
@either_way
def test_storage_keeps_its_value_across_midnight(strategy, ahead):
    # The first morning's 6 kWh cost 3. The other two are bought at 1 the night before, with wear.
    runs = backtest(dear_mornings(), [strategy, "oracle"], storage_ahead=ahead, refit_days=2).runs
    assert runs[strategy].day_costs == pytest.approx([18 + 6, 3 + 6, 3], abs=0.02)
    assert runs["oracle"].cost == pytest.approx(3 * 18)


@each_planner
def test_the_last_day_fills_the_store_to_its_final_level(strategy):
    case = dear_mornings(4)
    case["devices"]["utility"] = grid([3, 1, 4, 4] * 4)
    case["devices"]["battery"] |= {"final_soc": 1, "max_charge_kw": 0.5}
    # It takes two steps to fill, so it pays to take 3 kWh at 1 on each day, and to use none.
    assert run_of(case, strategy).day_costs == pytest.approx([18 + 3, 18 + 3], abs=0.1)


@each_planner
@either_way
def test_the_peak_is_carried_and_paid_once(strategy, ahead):
    case = days(
        6,
        utility=grid(1, demand_charge_per_kw=40),
        battery=storage(12, initial_soc=0),
        homes=load([0, 0, 0, 2] * 6),
    )
    runs = backtest(case, [strategy, "rule"], storage_ahead=ahead, refit_days=2).runs
    # Each day's 12 kWh can be drawn at an even 0.5 kW. The rule never charges from the grid.
    for name, peak_kw in ((strategy, 0.5), ("rule", 2)):
        plan = runs[name].plan
        assert plan.cost == pytest.approx(4 * 12 + 40 * peak_kw, rel=0.03)
        highest_kw = plan.decisions["utility"]["buy_kw"].max()
        assert plan.costs["utility"]["demand"] == pytest.approx(40 * highest_kw)


@pytest.mark.parametrize("strategy", [*PLANNERS, "rule"])
def test_each_month_pays_for_its_own_peak(strategy):
    tariff = {"energy_rates": [{"prices": [1]}], "flat_demand_rates": [{"prices": [10]}]}
    case = days(
        6, utility={"type": "grid", "tariff": tariff}, homes=load([1, 3, 1, 1] * 4 + [2] * 8)
    )
    case["horizon"]["start"] = "2025-01-28"
    assert run_of(case, strategy).plan.costs["utility"]["demand"] == pytest.approx(30 + 20)


@pytest.mark.parametrize(("price", "level_kwh"), [(2, 0), (4, 6)])
def test_a_store_that_is_set_ahead_weighs_the_outcomes(price, level_kwh):
    """The load comes on half of the days, so a kWh at 1.5 pays if it would then cost over 3."""
    comes = [*np.random.default_rng(0).permutation([0, 1] * 6).tolist(), 0]
    case = days(
        13,
        utility=grid([1.5, price, 9, 9] * 13, sell_price=0),
        battery=storage(6, initial_soc=0),
        homes=load([kw for own in comes for kw in (0, own, 0, 0)]),
    )
    for strategy in PLANNERS:
        run = run_of(case, strategy, history_days=12, storage_ahead=True)
        assert run.plan.decisions["battery"]["level_kwh"][0] == pytest.approx(level_kwh, abs=0.05)


@each_planner
@pytest.mark.parametrize(("hours", "due"), [(24, 6 + 3), (0, 6 * 9)])
def test_a_price_is_planned_for_once_it_is_published(strategy, hours, due):
    case = dear_mornings(4)
    case["devices"]["utility"] = grid([1] * 11 + [1, 9, 1, 1, 1])
    case["devices"]["homes"] = load([1, 0, 0, 0] * 4)
    told = {"uncertain": ["homes.demand_kw", "utility.buy_price"], "refit_days": 1}
    run = run_of(case, strategy, published_hours={"utility.buy_price": hours}, **told)
    assert run.cost == pytest.approx(6 + due, abs=0.05)


def test_a_rule_sets_its_stores_ahead_by_the_step_before():
    case = days(
        2,
        utility=grid(2, sell_price=0.5),
        roof=pv(1, [0, 0, 0, 0, 1, 1, 0, 0]),
        battery=storage(12, initial_soc=0),
        homes=load([0, 0, 0, 0, 0, 0, 1, 1]),
    )
    told = {"history_days": 1, "uncertain": None}
    assert run_of(case, "rule", **told).cost == pytest.approx(0)
    # It misses the first sun, and then charges into the first load: 6 kWh sold, and 12 bought.
    late = run_of(case, "rule", storage_ahead=True, **told)
    assert late.plan.decisions["battery"]["level_kwh"] == pytest.approx([0, 6, 12, 6])
    assert late.cost == pytest.approx(2 * 12 - 0.5 * 6)


def test_a_rule_pays_to_refill_its_store_at_the_end():
    case = days(
        3, utility=grid(2), battery=storage(12, charge_efficiency=0.8), homes=load([1] * 12)
    )
    run = run_of(case, "rule")  # the store serves the first step's 6 kWh, and the grid the rest
    assert run.day_costs == pytest.approx([2 * 18 + 2 * 6 / 0.8])
    assert run.cost == pytest.approx(run.day_costs.sum())


def test_each_rule_is_a_strategy():
    case = days(
        3,
        engine=generator(2, om_cost_per_kwh=1, no_load_cost_per_hour=1),
        battery=storage(6, initial_soc=0),
        homes=load([1] * 12),
    )
    case["operation"]["rule"] = "cycle_charging"
    found = {name: run.cost for name, run in backtest(case, RULES).runs.items()}
    # All burn 24 kWh. Cycle charging runs for 12 hours, and the others for 24.
    due = {"rule": 36, "load_following": 48, "cycle_charging": 36, "schedule": 48}
    assert found == pytest.approx(due)


def village(seed, parts_at=20):
    """Two such records have the same prices, sun and load until they part."""
    series = np.random.default_rng(0).random((3, 20)).round(2)
    series[:, parts_at:] = np.random.default_rng(seed).random((3, 20 - parts_at)).round(2)
    price, sun, demand = series
    case = days(
        5,
        utility=grid((0.1 + price).tolist(), max_buy_kw=3),
        engine=generator(3, min_load=0.4, om_cost_per_kwh=0.5, startup_cost=2),
        roof=pv(6, sun.tolist()),
        battery=storage(24, charge_efficiency=0.9, final_soc=0),
        homes=load((1 + 4 * demand).tolist(), unserved_cost_per_kwh=4),
        spill=dump(),
    )
    case["operation"]["penalty_per_kwh"] = 50  # the default goes by the record's highest price
    return case


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
@either_way
@pytest.mark.parametrize("strategy", [s for s in STRATEGIES if s not in ENDLESS] + [*PLANNERS])
def test_changing_the_future_changes_no_earlier_decision(strategy, ahead):
    """Those with hindsight know their own day, and perfect foresight is caught knowing it all."""
    parts_at = 16 if strategy in WITH_HINDSIGHT else 14
    told = {"uncertain": None, "storage_ahead": ahead, "refit_days": 1, "training_days": 3}
    plans = [run_of(village(seed, parts_at), strategy, **told).plan for seed in (1, 2)]
    one, other = (np.array([v for d in p.decisions.values() for v in d.values()]) for p in plans)
    same = np.isclose(one, other, atol=1e-6).all(axis=0)
    assert same[: parts_at - 8].all() == (strategy != "perfect_foresight")
    assert not same[parts_at - 8]
    if ahead and strategy not in (*WITH_HINDSIGHT, "baseline"):
        levels = [plan.decisions["battery"]["level_kwh"][parts_at - 8] for plan in plans]
        assert levels[0] == pytest.approx(levels[1])


@pytest.fixture(scope="module")
def five_weeks():
    """Each day the rule stores the noon's sun, and so saves 6 kWh at that week's price."""
    prices = np.repeat([1, 2, 3, 4, 5], 28).tolist()
    case = days(
        35,
        utility=grid(prices),
        roof=pv(1, [0, 1, 0, 0] * 35),
        battery=storage(6, initial_soc=0),
        homes=load([0, 0, 0, 1] * 35),
    )
    return backtest(case, ["baseline", "rule"], history_days=0)


def test_a_difference_has_an_interval_from_paired_weeks(five_weeks):
    # The weeks save 42 × (1 … 5), whose variance is 2.5 × 42². Student's t at 4 degrees is 2.7764.
    due = 42 * 15, 2.7764 * 42 * (5 * 2.5) ** 0.5
    assert five_weeks.difference("baseline", "rule") == pytest.approx(due, rel=1e-4)
    with pytest.raises(hedgegrid.InputError, match="Did you mean 'rule'"):
        five_weeks.difference("baseline", "rules")


def test_the_interval_is_shown_and_exported(five_weeks, command, tmp_path):
    hedgegrid.save_archive(five_weeks, path := tmp_path / "weeks.h5")
    assert five_weeks.tables()["differences"].ci95[0] == pytest.approx(412.28, abs=0.01)
    assert command("report", path, "-o", tmp_path / "weeks.html").status == 0
    page = (tmp_path / "weeks.html").read_text(encoding="utf-8")
    assert "paired weeks" in page
    assert "412.28" in page


@each_planner
def test_a_saved_policy_answers_on_any_day(strategy, command, case_file, tmp_path):
    flags = "--strategy", strategy, "--strategy", "rule", "--uncertain", "homes.demand_kw"
    path = tmp_path / "policy.h5"
    ran = command("backtest", case_file(dear_mornings(8)), *flags, "-o", path, "--json").json
    [row] = ran["differences"]
    assert (row["run"], row["extra_cost"]) == ("rule", pytest.approx(3 * 9, abs=0.1))
    assert hedgegrid.load_archive(path) == hedgegrid.load_archive(path)

    night = "--step", 4 * 400, "--level", "battery=1", "--observed", "homes.demand_kw=0"
    action = command("act", path, *night, "--json").json
    assert action["decisions"]["battery"]["level_kwh"] == pytest.approx(6, abs=0.02)
    assert action["cost"] == pytest.approx(5, abs=0.02)

    state = hedgegrid.State(step=4 * 400 + 1, levels_kwh={"battery": 6})
    morning = hedgegrid.Policy(path).act(state, observed={"homes.demand_kw": 1.5})
    assert morning.flows_kw["utility"]["electricity"] == pytest.approx(0.5, abs=0.01)
    assert morning.state.step == state.step + 1


@pytest.mark.parametrize(
    ("strategy", "observed", "told"),
    [
        ("rule", {}, "holds no policy"),
        ("sddp", {}, "value of 'homes.demand_kw'"),
        ("sddp", {"homes.demand": 1}, "Did you mean 'homes.demand_kw'"),
        ("sddp", {"homes.demand_kw": -1}, "homes.demand_kw"),
        ("sddp", {"homes.demand_kw": "much"}, "homes.demand_kw"),
    ],
)
def test_a_bad_question_is_named(strategy, observed, told):
    result = backtest(dear_mornings(3), strategy)
    with pytest.raises(hedgegrid.InputError, match=told):
        hedgegrid.Policy(result).act(observed=observed)


@pytest.mark.parametrize(
    ("strategy", "options", "told"),
    [
        ("sddp", {"history_days": 1}, "history_days: `sddp` fits its chain to 2 days"),
        ("dp", {"training_days": 1}, "training_days: `dp` fits its chain to 2 days"),
        ("sddp", {"uncertain": []}, "needs a series that is not known ahead"),
        ("rule", {"history_days": 0, "storage_ahead": True}, "by the step before"),
    ],
)
def test_bad_options_are_named(strategy, options, told):
    with pytest.raises(hedgegrid.InputError, match=told):
        backtest(dear_mornings(), strategy, **options)
