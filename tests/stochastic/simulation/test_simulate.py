"""What a plan costs on the full chain, against expectations that can be worked out exactly."""

import numpy as np
import pytest
import reference
from direct import plan
from sites import COIN, OPTIMISERS, THREE_SKIES, generator, grid, load, pv, site, storage, village

UNIT = generator(10, min_load=0.5, om_cost_per_kwh=1)


def with_penalty(case, price):
    return case | {"operation": case["operation"] | {"penalty_per_kwh": price}}


@pytest.mark.parametrize("method", OPTIMISERS)
def test_a_site_with_no_choices_costs_its_exact_expectation(method):
    case = site(2, COIN, utility=grid([1, 2]), roof=pv(6, 1), homes=load(4))
    days = plan(case, method, paths=100).simulated
    assert set(days.day_costs.round(9)) == {0, 4, 8, 12}
    assert (days.mean, days.ci95, days.paths) == pytest.approx((6, 0, 100), abs=1e-9)


@pytest.mark.parametrize(("commitment", "sun"), [("day_ahead", (0, 0.7, 1)), ("adaptive", (0, 1))])
def test_the_best_plan_costs_close_to_the_true_optimum(commitment, sun):
    case = village(commitment, sun)
    days, best = plan(case, paths=400).simulated, reference.optimum(case)
    assert best - 2 * days.ci95 - 1e-6 <= days.mean <= 1.002 * best + days.ci95


def test_without_a_schedule_every_method_is_run_by_the_same_good_policy():
    case = village()
    case["devices"]["engines"] = generator(0, count=0)
    best = reference.optimum(case)
    means = [plan(case, m, paths=100).simulated.mean for m in ("expected", "markov")]
    assert means[0] == pytest.approx(means[1])
    assert means[0] == pytest.approx(best, rel=0.003)


def test_a_step_is_decided_from_the_past_alone():
    """Storing 4 kWh at 1 beats an even chance of buying at 3. Foresight would pay only 2."""
    devices = {"roof": pv(4, [0, 1]), "battery": storage(4, initial_soc=0), "homes": load([0, 4])}
    days = plan(site(2, COIN, utility=grid([1, 3]), **devices), "expected", paths=50).simulated
    assert days.day_costs == pytest.approx([4] * 50)


def test_luck_averages_exactly_zero_even_for_a_poor_policy():
    """With two tosses of a coin, the four days that can happen are equally likely."""
    weather = COIN | {"levels": [0.1, 1.0]}
    days = plan(village("adaptive", (0.7, 1), weather), "expected", paths=60).simulated
    costs, luck = np.unique(np.round([days.day_costs, days.day_luck], 8), axis=1)
    assert len(costs) == 4
    assert luck.std() > 1
    assert luck.mean() == pytest.approx(0, abs=1e-6)


def test_taking_luck_off_narrows_the_interval_and_keeps_the_mean():
    days = plan(village(), "markov", paths=500).simulated
    plain = 1.96 * days.day_costs.std() / np.sqrt(500)
    assert days.ci95 < plain / 5
    assert days.mean == pytest.approx(days.day_costs.mean(), abs=2 * plain)


def test_a_seed_fixes_the_days_for_every_method():
    case = site(3, THREE_SKIES, utility=grid([1, 2, 4]), roof=pv(6, 1), homes=load(7))
    first, again, other = (
        plan(case, method, paths=30, seed=seed).simulated.day_costs
        for method, seed in (("expected", 1), ("markov", 1), ("expected", 2))
    )
    assert first == pytest.approx(again)
    assert first != pytest.approx(other)


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_a_missed_load_pays_the_penalty(commitment):
    case = site(1, COIN, commitment, utility=grid(1, max_buy_kw=3), roof=pv(8, 1), homes=load(5))
    days = plan(with_penalty(case, 50), "expected", paths=100).simulated
    black = days.day_costs > 1
    assert days.day_costs == pytest.approx(np.where(black, 3 + 2 * 50, 0))
    assert (days.unserved_kwh, days.penalty) == pytest.approx(black.mean() * np.array([2, 100]))
    assert days.mean == pytest.approx(103 / 2, abs=2 * days.ci95 + 1e-6)


def test_a_missed_final_level_pays_the_penalty():
    case = site(1, COIN, roof=pv(8, 1), tank=storage(10, initial_soc=0, final_soc=0.3))
    days = plan(with_penalty(case, 50), "expected", paths=100).simulated
    assert set(days.day_costs.round(9)) == {0, 150}
    assert (days.mean, days.unserved_kwh) == pytest.approx((75, 0))


@pytest.mark.parametrize("money", [1, 1e-6])
@pytest.mark.parametrize(("efficiency", "penalty"), [(0.5, 10 * 7), (0.25, 10 * (2 / 0.25 + 1))])
def test_the_penalty_left_out_is_ten_times_the_highest_price(efficiency, penalty, money):
    case = site(
        2,
        COIN,
        minutes=15,
        utility=grid([2 * money, 7 * money]),
        gas=grid(2 * money, carrier="gas"),
        engine=generator(1, fuel="gas", efficiency=efficiency, om_cost_per_kwh=money),
        roof=pv(1, 1),
        homes=load(1),
    )
    days = plan(case, "expected", paths=2).simulated
    assert days.penalty_per_kwh == pytest.approx(money * penalty)


@pytest.mark.parametrize(("commitment", "sunny"), [("day_ahead", 5), ("adaptive", 0)])
def test_a_schedule_stays_fixed_and_adaptive_units_follow_the_weather(commitment, sunny):
    """At the mean weather the unit runs. Held on under a clear sky, it displaces 5 kW of PV."""
    case = site(1, COIN, commitment, utility=grid(3), engine=UNIT, roof=pv(8, 1), homes=load(8))
    assert set(plan(case, "expected", paths=50).simulated.day_costs.round(6)) == {sunny, 8}


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_early_steps_do_not_strand_a_later_one(commitment):
    """8 kWh are due through a 3 kW charger, so the dear first step must charge 2."""
    tank = storage(10, initial_soc=0, final_soc=0.8, max_charge_kw=3)
    case = site(3, COIN, commitment, utility=grid([5, 1, 1]), roof=pv(1, [0, 1, 1]), tank=tank)
    days = plan(case, "expected", paths=50).simulated
    assert days.penalty == pytest.approx(0, abs=1e-6)
    assert set(days.day_costs.round(6)) == {14, 15, 16}


def test_no_cut_crosses_a_move_of_no_probability():
    """A clear dawn stays clear, so it needs nothing stored. A black one stores 4 kWh at 1."""
    devices = {"roof": pv(4, [1e-6, 1]), "tank": storage(4, initial_soc=0), "homes": load([0, 4])}
    case = site(2, COIN | {"transitions": [[1, 0], [0, 1]]}, utility=grid([1, 3]), **devices)
    assert set(plan(case, "expected", paths=50).simulated.day_costs.round(3)) == {0, 4}


def test_a_simulated_step_does_not_run_a_vast_unit_on_the_integer_tolerance():
    engine = generator(1e9, startup_cost=1, om_cost_per_kwh=1)
    case = site(1, COIN, "adaptive", utility=grid(3), engine=engine, roof=pv(2, 1), homes=load(3))
    assert set(plan(case, "expected", paths=20).simulated.day_costs.round(6)) == {1 + 1, 1 + 3}
