"""Dispatch against monthly charges. Each optimum is worked out by hand, or by trying all plans."""

from itertools import product

import pytest
from cases.tariffs import AFTERNOONS, dated, shaving, tiers, utility
from direct import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import COIN, OPTIMISERS, THREE_SKIES, grid, load, pv, site, storage

from stochastic.base.errors import InputError
from stochastic.devices import Grid

EVERY = (*OPTIMISERS, "sddp")


@pytest.mark.parametrize("method", EVERY)
def test_only_what_passes_the_peak_so_far_is_charged(method):
    result = plan(shaving(peak_so_far_kw=150), method)
    assert result.expected_cost == pytest.approx(60 + 10 * (200 - 150))
    assert result.plan.costs["utility"]["demand"] == pytest.approx(500)


def test_a_peak_so_far_that_no_purchase_reaches_costs_nothing():
    assert cost(shaving(peak_so_far_kw=1e6)) == pytest.approx(60)


def test_a_rule_pays_for_its_peak():
    # It empties the store in the first hour, buys 300 kW, and pays 10 to refill it.
    assert cost(shaving(peak_so_far_kw=150), "rule") == pytest.approx(50 + 10 + 10 * 150)


def unsure(**devices):
    weather = {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.5, 0.5]}
    plant = {"plugs": load([0, 100]), "roof": pv(100, [0, 1])} | devices
    return site(2, weather, utility=grid(0.1, demand_charge_per_kw=1), **plant)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp", "rule"])
def test_each_path_pays_for_its_own_peak(method):
    result = plan(unsure(), method, paths=200)
    assert result.expected_cost == pytest.approx((10 + 100) / 2)
    assert abs(result.simulated.mean - 55) <= 1.5 * result.simulated.ci95 + 1e-6


def test_a_lattice_pays_for_the_highest_purchase_at_any_node():
    case = site(2, COIN, utility=grid(0.1, demand_charge_per_kw=1), a=load(100), b=pv(100, 1))
    assert cost(case, "markov") == pytest.approx(10 + 100)
    assert cost(case, "extensive") == pytest.approx(10 + 100 * 3 / 4)


def test_sddp_agrees_with_the_whole_tree():
    case = site(
        5,
        THREE_SKIES,
        utility=grid([0.1, 0.1, 0.3, 0.2, 0.1], demand_charge_per_kw=2, peak_so_far_kw=20),
        battery=storage(30, charge_efficiency=0.9),
        roof=pv(60, [0, 0.7, 1, 0.6, 0]),
        plugs=load([20, 50, 70, 60, 30]),
    )
    result, least = plan(case, "sddp", gap=0.005), cost(case)
    assert result.lower_bound - 1e-9 <= least <= result.expected_cost + 1e-9
    assert result.expected_cost <= 1.005 * result.lower_bound


@pytest.mark.parametrize("method", ["expected", "extensive", "ph", "sddp", "rule"])
def test_declining_tiers_cannot_be_taken_cheapest_first(method):
    tariff = {"energy_rates": [tiers(0.2, 100, 0.1)]}
    assert cost(site(3, utility=utility(tariff), plugs=load(50)), method) == pytest.approx(25)


@pytest.mark.parametrize(("other_price", "least"), [(0.16, 24), (0.17, 25)])
def test_a_cheap_tier_is_worth_reaching_only_if_it_pays_for_the_dear_one(other_price, least):
    tariff = {"energy_rates": [tiers(0.2, 100, 0.1)]}
    case = site(3, utility=utility(tariff), other=grid(other_price), plugs=load(50))
    assert cost(case) == pytest.approx(least)


@pytest.mark.parametrize("method", ["expected", "rule"])
@pytest.mark.parametrize(("so_far_kwh", "due"), [(80, 20 * 0.2 + 130 * 0.1), (500, 15)])
def test_tiers_go_on_from_the_energy_so_far(method, so_far_kwh, due):
    supply = utility({"energy_rates": [tiers(0.2, 100, 0.1)]}, energy_so_far_kwh=so_far_kwh)
    assert cost(site(3, utility=supply, plugs=load(50)), method) == pytest.approx(due)


def test_a_lattice_refuses_only_tiers_that_are_within_reach():
    def case(limit_kwh):
        supply = utility({"energy_rates": [tiers(0.2, limit_kwh, 0.1)]})
        return site(2, THREE_SKIES, utility=supply, roof=pv(0, [1, 1]), plugs=load(50))

    assert cost(case(101), "markov") == pytest.approx(20)
    with pytest.raises(InputError, match=r"devices\.utility\.tariff.*markov"):
        cost(case(99), "markov")


@pytest.mark.parametrize(
    ("start", "due"), [("2025-07-04T11:00", 11 + 8 + 9 * 35), ("2025-07-05T11:00", 15)]
)
def test_periods_follow_the_clock_and_the_week(start, due):
    # On the Friday, the store moves 10 of the 50 kW into the last cheap hour.
    tariff = {
        "energy_rates": [tiers(0.1), tiers(0.2)],
        "energy_weekdays": AFTERNOONS,
        "demand_rates": [tiers(0), tiers(9)],
        "demand_weekdays": AFTERNOONS,
    }
    supply = utility(tariff, period_peaks_so_far_kw=[0, 5])
    case = site(2, utility=supply, battery=storage(10, initial_soc=0), plugs=load([100, 50]))
    assert cost(dated(case, start)) == pytest.approx(due)


def test_a_long_step_has_the_mean_of_its_hours_prices():
    tariff = {"energy_rates": [tiers(0.1), tiers(0.5)], "energy_weekdays": AFTERNOONS}
    case = site(1, minutes=24 * 60, utility=utility(tariff), plugs=load(1))
    assert cost(case) == pytest.approx(18 * 0.1 + 6 * 0.5)


def test_a_tariff_with_export_rates_exports():
    tariff = {"energy_rates": [tiers(0.2, sell_price=0.05)], "fixed_per_day": 24}
    case = site(2, utility=utility(tariff, buy_price=0.1), roof=pv(30, [0, 1]), plugs=load(10))
    for method in ("expected", "rule"):
        assert cost(case, method) == pytest.approx(10 * 0.3 - 20 * 0.05 + 2)


@pytest.mark.parametrize("method", ["expected", "rule"])
def test_a_ratchet_reaches_into_later_months(method):
    tariff = {"flat_demand_rates": [tiers(10)], "ratchet_shares": [0.8] * 12, "ratchet_months": 2}
    demand_kw = [100] + [40] * (31 + 28 + 31 + 30 - 1)
    case = site(len(demand_kw), minutes=1440, utility=utility(tariff), plugs=load(demand_kw))
    assert cost(case, method) == pytest.approx(2600 + 400)


def test_a_bill_that_falls_with_the_peak_is_left_to_the_rules():
    case = site(1, utility=utility({"flat_demand_rates": [tiers(-1)]}), plugs=load(5))
    assert cost(case, "rule") == pytest.approx(-5)
    with pytest.raises(InputError, match=r"devices\.utility\.tariff.*peak"):
        cost(case)


def by_hand(buy_kw, energy, demand, per_kw, so_far):
    """Two hours of January and two of February, each month through two tiers."""

    def through(rate, amount, scale=1):
        low, limit, high = rate
        return low * min(amount, limit * scale) + high * max(amount - limit * scale, 0)

    def month(kwh, kw):
        return through(energy, kwh, kw if per_kw else 1) + through(demand, kw)

    january = month(so_far[0] + sum(buy_kw[:2]), max(so_far[1], *buy_kw[:2])) - month(*so_far)
    return january + month(sum(buy_kw[2:]), max(buy_kw[2:]))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    energy=st.tuples(st.integers(1, 4), st.integers(1, 5), st.integers(1, 4)),
    demand=st.tuples(st.integers(0, 5), st.integers(1, 3), st.integers(0, 5)),
    per_kw=st.booleans(),
    so_far=st.tuples(st.integers(0, 4), st.integers(0, 3)),
    demand_kw=st.lists(st.integers(0, 3), min_size=4, max_size=4),
    other_price=st.integers(1, 6),
)
def test_no_plan_is_billed_less_than_the_optimum(
    energy, demand, per_kw, so_far, demand_kw, other_price
):
    per_kw &= energy[0] >= energy[2]
    tariff = {
        "energy_rates": [tiers(*energy, unit="kWh/kW" if per_kw else "kWh")],
        "flat_demand_rates": [tiers(*demand)],
    }
    supply = utility(tariff, energy_so_far_kwh=so_far[0], peak_so_far_kw=so_far[1])
    case = site(4, utility=supply, other=grid(other_price), plugs=load(demand_kw))
    result = plan(dated(case, "2025-01-31T22:00"))

    def total(buy_kw):
        rest = other_price * (sum(demand_kw) - sum(buy_kw))
        return by_hand(buy_kw, energy, demand, per_kw, so_far) + rest

    bought_kw = result.plan.decisions["utility"]["buy_kw"]
    assert result.expected_cost == pytest.approx(total(bought_kw), abs=1e-6)
    plans = product(*(range(kw + 1) for kw in demand_kw))
    assert result.expected_cost <= min(map(total, plans)) + 1e-6


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({}, "buy_price: this key is required"),
        ({"tariff": "rate.json"}, "read_tariff"),
        ({"tariff": {}, "demand_charge_per_kw": 1}, "Remove demand_charge_per_kw"),
        ({"buy_price": 1, "energy_so_far_kwh": 5}, "energy_so_far_kwh needs a tariff"),
        ({"tariff": {}, "period_peaks_so_far_kw": [1, 2]}, "more than the tariff's 1"),
        ({"tariff": {"energy_weekends": AFTERNOONS}}, "energy_weekends names rate 1"),
    ],
)
def test_keys_that_do_not_go_together_are_named(keys, fault):
    with pytest.raises(InputError, match=fault):
        Grid(**keys)
