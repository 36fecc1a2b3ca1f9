"""Backtests on a record. Most sites here have four steps a day, to be costed by hand."""

import numpy as np
import pytest
from front_door import cost
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import COIN, converter, dump, generator, grid, load, pv, random_site, site, storage

import hedgegrid
from design.case.seasons import site_of
from stochastic.policies.mpc.record_stages import Key, RecordStages

pytestmark = pytest.mark.filterwarnings("error::hedgegrid.HedgegridWarning")


def days(count, **devices):
    """Of four steps of six hours."""
    return site(4 * count, minutes=360, **devices)


def backtest(case, *arguments, **options):
    return hedgegrid.backtest(hedgegrid.Case(**case), *arguments, **{"gap": 0} | options)


def costs(case, *arguments, **options):
    runs = backtest(case, *arguments, **options).runs
    return {name: round(run.cost, 6) for name, run in runs.items()}


def moved_peak():
    """Yesterday was dear in its second step, and today is in its third."""
    return days(
        2,
        utility=grid([1, 5, 4, 3, 1, 2, 5, 2]),
        battery=storage(6, initial_soc=0),
        homes=load(1),
    )


def test_each_strategy_pays_for_what_it_did_not_know():
    # Idle: 6 kWh × (1 + 2 + 5 + 2). Buying at 1 and discharging at 2 saves 6, and at 5 saves 24.
    assert costs(moved_peak()) == {
        "baseline": 60,
        "day_ahead, naive": 54,
        "adaptive, naive": 36,  # it sees the 2, and waits for the 4 that it expects
        "oracle": 36,
    }
    result = backtest(case := moved_peak())
    assert result.extra_cost("day_ahead, naive") == pytest.approx(18)
    assert result.saving("oracle") == pytest.approx(24 / 60)
    assert result.runs["day_ahead, naive"].rmse == {
        "utility.buy_price": pytest.approx((11 / 4) ** 0.5)
    }
    assert costs(case, "adaptive", storage_ahead=True)["adaptive, naive"] == 54


@pytest.mark.parametrize(("hours", "price"), [(12, 1), (6, 1.5), (5, 9)])
def test_published_prices_are_known_from_their_hour_on(hours, price):
    """Only for tomorrow's price of 9 does it pay to charge, at the best price that is left."""
    case = days(
        3,
        utility=grid([2, 2, 2, 2, 2, 2, 1, 1.5, 9, 9, 9, 9]),
        store=storage(6, initial_soc=0, wear_cost_per_kwh=1.1),
        homes=load([0] * 8 + [1, 0, 0, 0]),
    )
    known = {"uncertain": ["utility.buy_price"], "published_hours": {"utility.buy_price": hours}}
    [run] = backtest(case, "adaptive", history_days=1, lookahead_hours=24, **known).runs.values()
    assert run.plan.costs["utility"]["purchases"] == pytest.approx(6 * price)


@pytest.mark.parametrize(("discount", "due"), [(1, 6), (0.9, 6), (0.8, 18), (0, 18)])
def test_a_discount_makes_the_plan_short_sighted(discount, due):
    # Six hours on, a price of 3 counts for 1.59 at 0.9, and for 0.79 at 0.8: less than today's 1.
    case = days(1, utility=grid([1, 3, 3, 3]), store=storage(6, initial_soc=0))
    case["devices"]["homes"] = load([0, 1, 0, 0])
    assert costs(case, "adaptive", uncertain=[], discount=discount) == {"adaptive, naive": due}


@pytest.mark.parametrize("strategy", ["oracle", "day_ahead", "adaptive", "perfect_foresight"])
def test_a_minimum_up_time_holds_across_two_windows(strategy):
    unit = generator(10, min_load=0.5, om_cost_per_kwh=1, min_up_hours=3)
    case = site(4, unit=unit, utility=grid(3), homes=load([10, 0, 0, 0]), spill=dump())
    [run] = backtest(case, strategy, uncertain=[], window_hours=2).runs.values()
    assert run.cost == pytest.approx(20)
    assert run.plan.decisions["unit"]["units_on"].tolist() == [1, 1, 1, 0]


def test_the_peak_is_paid_once_and_only_if_it_comes():
    case = days(
        3,
        utility=grid(0, demand_charge_per_kw=10),
        homes=load([1, 1, 1, 9, 1, 1, 4, 1, 3, 1, 1, 1]),
    )
    found = costs(case, history_days=1)
    assert found == dict.fromkeys(found, 40)


def test_a_tariffs_peak_starts_anew_with_the_month():
    tariff = {"flat_demand_rates": [{"prices": [10]}]}
    case = days(4, utility=grid(0, tariff=tariff), homes=load([9] * 4 + [5, 1, 1, 1] + [2] * 8))
    case["horizon"]["start"] = "2024-01-30"
    found = costs(case, history_days=1)
    assert found == dict.fromkeys(found, 50 + 20)


def test_a_backtest_carries_a_net_metering_credit_into_the_next_month():
    """January's last day exports 12 kWh net, and February's two days take 24 each."""
    tariff = {"energy_rates": [{"prices": [1]}], "metering": "net_metering"}
    roof = pv(6, [0] * 4 + [0, 1, 0, 0] + [0] * 8)
    case = days(4, utility=grid(0, tariff=tariff), roof=roof, homes=load(1))
    case["horizon"]["start"] = "2024-01-30"
    found = costs(case, history_days=1)
    assert found == pytest.approx(dict.fromkeys(found, 2 * 24 - 12), abs=0.01)


def test_a_repair_keeps_the_schedule_and_takes_what_is_cheapest():
    """Yesterday's sun fails. The cheap unit was not committed, and only `adaptive` starts it."""
    case = days(
        2,
        utility=grid(3),
        unit=generator(5, min_load=0.2, om_cost_per_kwh=1),
        roof=pv(2, [0, 1, 1, 0, 0, 0, 1, 0]),
        homes=load(2),
    )
    assert costs(case, ["day_ahead", "adaptive"]) == {
        "day_ahead, naive": 12 + 36 + 12,
        "adaptive, naive": 36,
    }


def test_a_repair_stores_a_surplus_unless_the_store_was_set_ahead():
    case = days(
        2,
        utility=grid([1, 1, 1, 1] * 2),
        roof=pv(1, [0, 0, 0, 0, 1, 0, 0, 0]),
        store=storage(24, initial_soc=0.25, final_soc=0, wear_cost_per_kwh=0.1),
        homes=load([0, 1, 1, 1] * 2),
    )
    free, fixed = (
        backtest(case, "day_ahead", storage_ahead=ahead).runs["day_ahead, naive"].plan.decisions
        for ahead in (False, True)
    )
    assert (free["store"]["level_kwh"][0], free["roof"]["curtailed_kw"][0]) == pytest.approx(
        (12, 0)
    )
    assert (fixed["store"]["level_kwh"][0], fixed["roof"]["curtailed_kw"][0]) == (6, 1)


def test_stores_set_for_several_outcomes_leave_room_under_the_peak():
    """Loads have been 1 kW off. Charging up to the peak so far would raise it with each error."""
    demand = [2, 2, 2, 2, 3, 3, 3, 3, 2, 2, 2, 2, 3, 3, 3, 3]
    case = days(
        4,
        utility=grid([1, 2, 2, 2] * 4, demand_charge_per_kw=100, peak_so_far_kw=5),
        store=storage(100, initial_soc=0),
        homes=load(demand),
    )
    options = {"history_days": 3, "storage_ahead": True}
    peaks = [
        backtest(case, "adaptive", scenarios=n, **options)
        .runs["adaptive, naive"]
        .plan.decisions["utility"]["buy_kw"]
        .max()
        for n in (1, 4)
    ]
    assert peaks == pytest.approx([6, 5])


def test_a_price_on_leftovers_carries_energy_past_a_plans_end_and_is_not_booked():
    case = days(2, utility=grid([1] * 4 + [3] * 4), store=storage(6, initial_soc=0), homes=load(1))
    assert costs(case, "oracle", history_days=0) == {"oracle": 96}
    assert costs(case, "oracle", history_days=0, leftover_price_per_kwh=2) == {"oracle": 84}
    assert costs(case, "oracle", history_days=0, lookahead_hours=48) == {"oracle": 84}


def test_the_baseline_has_no_chp_absorption_chiller_or_store():
    case = days(
        1,
        utility=grid(2),
        chp=generator(9, heat_to_power=1),
        diesel=generator(1, om_cost_per_kwh=1),
        absorber=converter("heat", "cooling", 1),
        chiller=converter("electricity", "cooling", 4),
        store=storage(99, final_soc=0),
        rooms=load(8, carrier="cooling"),
    )
    assert costs(case, "baseline") == {"baseline": 24 * (1 + 2)}


def flexible():
    return days(
        2,
        utility=grid([1, 1, 1, 1, 1, 9, 1, 1]),
        servers=load(4),
        lights=load(2) | {"type": "curtailable_load", "min_share": 0.5},
        cars=load(2) | {"type": "shiftable_load", "deadlines": [0, 0, 0, 1] * 2},
    ) | {"demand_response": {"strike_price": 5, "utility_weight": 1}}


def test_peak_reduction_by_kind_and_satisfaction_lost():
    result = backtest(flexible())
    oracle = result.runs["oracle"]
    assert oracle.peak_reduction == pytest.approx(
        {"electricity": 3 / 8, "curtailable": 0.5, "shiftable": 1}
    )
    # In one step of four, the lights lose all their utility and the cars half of theirs.
    assert oracle.satisfaction_lost == pytest.approx(1.5 / 8)
    assert oracle.utility_lost == pytest.approx(1.5 * 6)
    assert result.runs["no_demand_response"].cost == pytest.approx(8 * 6 * 12)
    assert oracle.cost == pytest.approx(576 - 6 * 9 - 12 * 8 + 9)
    # The event is called by the real price, which the forecast missed.
    assert result.runs["adaptive, naive"].cost == pytest.approx(oracle.cost)
    assert result.runs["baseline"].peak_reduction["electricity"] == 0


def test_a_backlog_that_misses_its_deadline_is_charged_and_the_record_goes_on():
    """Yesterday's evening had room to catch up in. Today's own demand takes all of it."""
    cars = load([0, 0, 4, 0, 0, 0, 4, 4, 0, 0, 0, 0]) | {"type": "shiftable_load", "max_kw": 4}
    case = days(3, utility=grid([1, 1, 9, 1] * 3), cars=cars | {"deadlines": [0, 0, 0, 1] * 3})
    case["demand_response"] = {"strike_price": 5}
    with pytest.warns(hedgegrid.HedgegridWarning, match="is penalty"):
        run = backtest(case, "day_ahead", history_days=1).runs["day_ahead, naive"]
    assert run.plan.penalty == pytest.approx(24 * 90)


def test_varying_a_key_gives_cost_against_satisfaction():
    result = backtest(flexible(), "oracle", vary={"demand_response.utility_weight": [0.1, 20, 99]})
    table = result.table()
    assert list(table.satisfaction_lost) == pytest.approx([1.5 / 8, 0.5 / 8, 0])
    assert list(table.cost - table.utility_lost) == pytest.approx([426, 480, 576])


def record(seed, steps=12):
    sun = np.random.default_rng(seed).choice([0, 0.4, 1], steps).tolist()
    case = random_site(seed, "day_ahead", sun)
    del case["weather"]
    case["devices"]["stack"], case["devices"]["spill"] = dump(carrier="heat"), dump()
    case["devices"]["utility"]["max_buy_kw"] = 8
    case["devices"]["homes"]["unserved_cost_per_kwh"] = 4
    return case | {"horizon": {"steps": steps, "step_minutes": 360}}


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
@given(st.integers(0, 10_000))
@settings(max_examples=3, derandomize=True, deadline=None)
def test_foresight_costs_what_a_dispatch_does_and_no_strategy_costs_less(seed):
    case = record(seed)
    strategies = ["perfect_foresight", "oracle", "adaptive"]
    found = costs(case, strategies, history_days=0, uncertain=[], lookahead_hours=72)
    assert found == pytest.approx(dict.fromkeys(found, cost(case)), abs=2e-3)
    found = costs(case, ["day_ahead", *strategies], history_days=1)
    assert min(found.values()) >= found["perfect_foresight"] - 2e-3
    found = costs(case, ["sddp", "perfect_foresight"], storage_ahead=seed % 2 == 0, history_days=2)
    assert min(found.values()) >= found["perfect_foresight"] - 2e-3


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
@pytest.mark.parametrize(
    ("strategy", "options", "unseen"),
    [
        ("day_ahead", {"storage_ahead": True}, 0),
        ("adaptive", {}, 2),
        ("adaptive", {"storage_ahead": True, "scenarios": 3}, 1),
    ],
)
def test_nothing_is_decided_by_what_has_not_been_seen(strategy, options, unseen):
    """Two records part at some step. Stores do the same up to the last step that precedes it."""
    one, other = record(3, 16), record(3, 16)
    part = 12 + unseen
    for device, key in (("utility", "buy_price"), ("homes", "demand_kw"), ("roof", "clear_sky")):
        other["devices"][device][key][part:] = [0.7] * (16 - part)
    levels = [
        backtest(case, strategy, **options).runs[f"{strategy}, naive"].plan.decisions["store"]
        for case in (one, other)
    ]
    same = {0: 8, 1: 6, 2: 6}[unseen]
    assert levels[0]["level_kwh"][:same] == pytest.approx(levels[1]["level_kwh"][:same])


@pytest.mark.parametrize(
    ("key", "linear"),
    [
        (Key("utility", "buy_price"), True),
        (Key("roof", "clear_sky"), True),
        (Key("homes", "demand_kw"), True),
        (Key("boiler", "efficiency"), False),
    ],
)
def test_an_updated_stage_is_the_one_that_compiling_gives(key, linear):
    case, belief = record(1, 4), [0.3, 0.0 if linear else 0.2, 1.7, 0.6]
    course = RecordStages(site_of(hedgegrid.Case(**case)))
    case["devices"][key.device][key.name] = belief
    case["operation"]["penalty_per_kwh"] = course.penalty_per_kwh
    compiled = RecordStages(site_of(hedgegrid.Case(**case))).books
    for got, due in zip(
        course.believed(range(4), {key: np.array(belief)}, True), compiled, strict=True
    ):
        for part in ("cost", "upper", "row_lower", "row_upper"):
            assert getattr(got, part) == pytest.approx(getattr(due, part))
        assert got.matrix.toarray() == pytest.approx(due.matrix.toarray())
    assert course.are_parameters([key])


@pytest.mark.filterwarnings("ignore::hedgegrid.HedgegridWarning")
def test_temperatures_ramps_and_curves_are_handed_on():
    hall = {"heat_capacity_kwh_per_k": 30, "conductance_kw_per_k": 1, "max_heating_kw": 60}
    hall |= {"type": "building", "min_c": 18, "max_c": 24, "initial_c": 20}
    case = days(
        3,
        utility=grid([0.1, 0.5, 0.9, 0.2, 0.2, 0.4, 1.1, 0.1, 0.1, 0.8, 0.6, 0.3]),
        unit=generator(30, ramp_up_kw_per_hour=1, quadratic_cost_per_kw2_hour=0.02),
        rod=converter("electricity", "heat", 1),
        hall=hall | {"outdoor_c": [0, 4, 9, 2, -3, 1, 5, 0, 1, 8, 9, 3]},
    )
    whole = costs(case, "adaptive", history_days=0, uncertain=[], lookahead_hours=72, gap=1e-3)
    assert whole == {"adaptive, naive": pytest.approx(cost(case, gap=1e-3), rel=3e-3)}
    strategies = ["day_ahead", "adaptive", "perfect_foresight"]
    *blind, best = costs(case, strategies, storage_ahead=True, scenarios=2, gap=1e-2).values()
    assert best < min(blind) <= max(blind) < 2 * best


def test_a_load_that_cannot_be_served_is_charged_and_told():
    case = days(1, utility=grid(2, max_buy_kw=1), homes=load([1, 2, 1, 1]))
    with pytest.warns(hedgegrid.HedgegridWarning, match="120.00 is penalty"):
        run = backtest(case, "oracle").runs["oracle"]
    assert (run.cost, run.plan.unserved_kwh) == pytest.approx((48 + 6 * 20, 6))


def test_the_command_and_its_archive(command, case_file, tmp_path):
    path, flags = tmp_path / "back.h5", ["--forecaster", "naive", "--forecaster", "median"]
    vary = ["--vary", "devices.battery.capacity_kwh=0,6"]
    runs = command("backtest", case_file(moved_peak()), *flags, *vary, "-o", path, "--json").json
    named = {run["name"]: run for run in runs["runs"]}
    assert len(named) == 12
    assert named["day_ahead, median, devices.battery.capacity_kwh = 6"]["extra_cost"] == 18
    assert named["oracle, devices.battery.capacity_kwh = 0"]["cost"] == 60
    assert {name: run.cost for name, run in hedgegrid.load_archive(path).runs.items()} == {
        name: run["cost"] for name, run in named.items()
    }
    assert "40.0 %" in command("backtest", case_file(moved_peak())).out


def test_a_backtest_survives_the_archive(tmp_path):
    inputs = {"utility.buy_price": {"a/b": list(range(8))}}
    vary = {"devices.servers.demand_kw": [1, "x2", [1] * 8]}
    result = backtest(flexible(), uncertain=["utility.buy_price"], inputs=inputs, vary=vary)
    hedgegrid.save_archive(result, tmp_path / "back.h5")
    assert hedgegrid.load_archive(tmp_path / "back.h5") == result


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ("--strategy ph", "--strategy ph needs --weather FILE"),
        ("--strategy orcale", "Did you mean 'oracle'?"),
        ("--months 6", "--months needs --weather FILE"),
        ("--weather w.csv --discount 0.9", "--discount does not go with --weather"),
        ("--weather w.csv --strategy adaptive", "adaptive does not go with --weather"),
        ("--forecaster ridge", "`ridge` needs 4 days to learn from, and has 1"),
        ("--uncertain utility.price", "Did you mean 'utility.buy_price'?"),
        ("--uncertain utility.buy_price=rige", "Did you mean 'ridge'?"),
        ("--published-hours homes.demand_kw=2", "is no uncertain series"),
        ("--history-days 2", "Leave some to replay"),
        ("--window-hours 7", "window_hours: 7 is no whole number of steps"),
        ("--discount 95", "discount: it is 95"),
        ("--scenarios 9", "Add storage_ahead"),
    ],
)
def test_bad_options_are_named(command, case_file, flags, told):
    run = command("backtest", case_file(moved_peak()), *flags.split())
    assert run.status == 2
    assert told in run.err


def test_a_case_with_a_chain_is_sent_to_the_other_form(command, case_file):
    run = command("backtest", case_file(site(2, COIN, roof=pv(1, 1))))
    assert run.status == 2
    assert "Give --weather FILE" in run.err
