"""Dispatch under net metering, net billing and demand windows, against bills worked out by hand."""

from itertools import product

import numpy as np
import pytest
from cases.tariffs import AFTERNOONS, dated, tiers, utility
from direct import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import COIN, generator, grid, load, pv, site, storage

from stochastic.base.errors import InputError
from stochastic.devices import Grid
from stochastic.tariffs.tariff import Tariff, Tiers

EVERY = ("rule", "expected", "extensive", "ph", "sddp")
NET = {"energy_rates": [tiers(0.2)], "metering": "net_metering"}


def prosumer(tariff, demand_kw, sun_kw, minutes=60, **keys):
    roof = pv(100, [kw / 100 for kw in sun_kw])
    devices = {"utility": utility(tariff, **keys), "plugs": load(demand_kw), "roof": roof}
    return site(len(sun_kw), minutes=minutes, **devices)


@pytest.mark.parametrize("method", [*EVERY, "dp"])
@pytest.mark.parametrize(("sun_kw", "due"), [(25, 0.2 * 5), (50, 0)])
def test_exports_offset_purchases_but_earn_no_money(method, sun_kw, due):
    case = prosumer(NET, 10, [0, sun_kw, 0]) | {"operation": {"commitment": "adaptive"}}
    assert cost(case, method) == pytest.approx(due, abs=1e-3)


def test_a_surplus_is_exported_for_its_credit_and_not_spilt():
    result = plan(prosumer(NET, 10, [0, 90, 0]))
    assert result.plan.decisions["utility"]["sell_kw"] == pytest.approx([0, 80, 0])


@pytest.mark.parametrize("method", ["rule", "expected"])
@pytest.mark.parametrize(
    ("keys", "due"),
    [
        ({"energy_so_far_kwh": 15}, -0.2 * 15),
        ({"energy_so_far_kwh": 900}, -0.2 * 20),
        ({"readings_so_far": {"period_0_net_kwh": -7}}, 0),
    ],
)
def test_exports_offset_the_months_earlier_purchases(method, keys, due):
    assert cost(prosumer(NET, 10, [0, 50, 0], **keys), method) == pytest.approx(due, abs=1e-3)


@pytest.mark.parametrize("method", ["rule", "expected"])
@pytest.mark.parametrize(("so_far_kwh", "due"), [(900, -0.3 * 20), (105, -0.3 * 5 - 0.2 * 15)])
def test_exports_take_back_the_dearest_tier_first(method, so_far_kwh, due):
    tariff = NET | {"energy_rates": [tiers(0.2, 100, 0.3)]}
    case = prosumer(tariff, 10, [0, 50, 0], energy_so_far_kwh=so_far_kwh)
    assert cost(case, method) == pytest.approx(due)


@pytest.mark.parametrize("method", EVERY)
@pytest.mark.parametrize(("start", "due"), [("2025-01-31T23:00", 3), ("2025-12-31T23:00", 6)])
def test_a_credit_carries_into_the_next_month_but_not_the_next_year(method, start, due):
    tariff = NET | {"fuel_adjustments_per_kwh": [0.1, 0.1] + [0] * 10}
    case = dated(prosumer(tariff, 10, [20, 0, 0]), start)
    assert cost(case, method) == pytest.approx(due, abs=1e-3)


def test_an_engine_runs_to_offset_the_bill_and_no_further():
    case = prosumer(NET, [0, 30], [0, 0])
    case["devices"]["engine"] = generator(20, om_cost_per_kwh=0.15)
    assert cost(case) == pytest.approx(0.15 * 30)


@pytest.mark.parametrize("method", ["rule", "extensive", "sddp"])
def test_each_path_is_netted_by_itself(method):
    case = site(2, COIN, utility=utility(NET), plugs=load([10, 0]), roof=pv(100, [0, 1]))
    assert cost(case, method) == pytest.approx(2 / 2, abs=1e-3)


def test_a_lattice_takes_net_metering_only_where_no_surplus_can_arise():
    def case(pv_kw):
        return site(2, COIN, utility=utility(NET), plugs=load([30, 10]), roof=pv(pv_kw, 1))

    assert cost(case(15), "markov") == pytest.approx(0.2 * (40 - 15))
    with pytest.raises(InputError, match=r"devices\.utility\.tariff.*markov"):
        cost(case(25), "markov")


@pytest.mark.parametrize("method", EVERY)
def test_hourly_net_billing_nets_within_each_hour(method):
    tariff = {"energy_rates": [tiers(0.2, sell_price=0.05)], "metering": "hourly_net_billing"}
    case = prosumer(tariff, 10, [0, 14, 0, 40], minutes=30)
    assert cost(case, method) == pytest.approx(0.2 * 3 - 0.05 * 10)


@pytest.mark.parametrize("method", [*EVERY, "markov"])
def test_all_generation_is_sold_and_all_load_is_bought(method):
    tariff = {
        "energy_rates": [tiers(0.2, sell_price=0.3)],
        "flat_demand_rates": [tiers(1)],
        "metering": "buy_all_sell_all",
    }
    case = prosumer(tariff, [10, 20, 10], [0, 15, 30])
    assert cost(case, method) == pytest.approx(0.2 * 40 - 0.3 * 45 + 20)


@pytest.mark.parametrize("method", EVERY)
def test_exports_go_through_their_tiers(method):
    tariff = {"energy_rates": [tiers(0.2, 30, 0.2, sell_price=0.1, later_sell_prices=[0.02])]}
    case = prosumer(tariff, 0, [25, 25], readings_so_far={"sold_kwh": 10})
    assert cost(case, method) == pytest.approx(-0.1 * 20 - 0.02 * 30)


@pytest.mark.parametrize(("method", "peak_kw"), [("rule", 40), ("expected", 30), ("sddp", 30)])
def test_a_store_shaves_the_mean_of_a_window(method, peak_kw):
    tariff = {"flat_demand_rates": [tiers(1)], "demand_window_minutes": 30}
    battery = storage(10, initial_soc=0)
    case = site(4, minutes=15, utility=utility(tariff), b=battery, plugs=load([0, 40, 80, 0]))
    assert cost(case, method) == pytest.approx(peak_kw, rel=0.005)


@pytest.mark.parametrize("method", ["rule", "expected", "markov"])
def test_coincident_demand_and_a_ratchet_on_periods(method):
    tariff = {
        "coincident_rates": [tiers(0), tiers(3)],
        "coincident_hours": AFTERNOONS,
        "demand_rates": [tiers(0), tiers(10)],
        "demand_weekdays": AFTERNOONS,
        "ratchet_shares": [0.8] * 12,
        "ratchet_on_periods": True,
    }
    case = site(3, minutes=360, utility=utility(tariff), plugs=load([50, 90, 70]))
    assert cost(dated(case, "2025-01-31T12:00"), method) == pytest.approx(150 + 500 + 400)


@pytest.mark.parametrize(("second", "is_proved"), [(0.4, True), (0.9, False)])
def test_no_bound_is_given_where_shared_tiers_are_averaged(second, is_proved):
    rates = [tiers(0.1, 5, 0.2), tiers(0.3, 5, second)]
    supply = utility({"energy_rates": rates, "energy_weekdays": AFTERNOONS})
    result = plan(site(2, utility=supply, plugs=load(10)))
    assert (result.lower_bound is not None) == is_proved


def by_hand(net_kw, metering, prices, sell_prices, demand_price):
    """Half-hours: two in January and four in February, with tiers that change at 1 kWh."""

    def through(kwh, low, high):
        return low * min(kwh, 1) + high * max(kwh - 1, 0)

    total, credit_kwh = 0.0, 0.0
    for month_kwh in np.split(np.array(net_kw) / 2, [2]):
        total += demand_price * month_kwh.clip(0).reshape(-1, 2).sum(axis=1).max()
        if metering == "net_metering":
            net_kwh = month_kwh.sum() - credit_kwh
            month_kwh, credit_kwh = np.array([max(net_kwh, 0)]), max(-net_kwh, 0)
        elif metering == "hourly_net_billing":
            month_kwh = month_kwh.reshape(-1, 2).sum(axis=1)
        total += through(month_kwh.clip(0).sum(), *prices)
        total -= through((-month_kwh).clip(0).sum(), *sell_prices)
    return total


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    metering=st.sampled_from(["net_metering", "hourly_net_billing", "net_billing"]),
    prices=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    sell_prices=st.tuples(st.integers(1, 4), st.integers(0, 4)),
    demand_price=st.integers(0, 3),
    demand_kw=st.lists(st.integers(0, 3), min_size=6, max_size=6),
    other_price=st.integers(0, 4),
)
def test_no_plan_is_billed_less_than_the_optimum(
    metering, prices, sell_prices, demand_price, demand_kw, other_price
):
    rate = tiers(prices[0], 1, prices[1], sell_price=sell_prices[0])
    tariff = {
        "energy_rates": [rate | {"later_sell_prices": sell_prices[1:]}],
        "flat_demand_rates": [tiers(demand_price)],
        "demand_window_minutes": 60,
        "metering": metering,
    }
    devices = {"utility": utility(tariff), "other": grid(other_price, max_buy_kw=2)}
    result = plan(dated(site(6, minutes=30, plugs=load(demand_kw), **devices), "2025-01-31T23:00"))

    def total(other_kw):
        net_kw = np.subtract(demand_kw, other_kw)
        bill = by_hand(net_kw, metering, prices, sell_prices, demand_price)
        return bill + other_price * sum(other_kw) / 2

    chosen_kw = result.plan.decisions["other"]["buy_kw"]
    assert result.expected_cost == pytest.approx(total(chosen_kw), abs=1e-3)
    assert result.expected_cost <= min(map(total, product((0, 2), repeat=6))) + 1e-6


def test_energy_rates_may_be_plain_tiers():
    given = Tariff(energy_rates=[Tiers(prices=[0.2, 0.1], limits=[100])])
    assert given == Tariff(energy_rates=[tiers(0.2, 100, 0.1)])


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"tariff": NET, "readings_so_far": {"period_0_net_kw": 1}}, "period_0_net_kwh"),
        ({"tariff": {}, "readings_so_far": {"sold_kwh": 1}}, "takes no 'sold_kwh'"),
        ({"tariff": {"demand_window_minutes": 45}}, "divisor of 60"),
        ({"tariff": {"energy_rates": [{"later_sell_prices": [1]}]}}, "for each limit"),
    ],
)
def test_faulty_keys_are_named(keys, fault):
    with pytest.raises(InputError, match=fault):
        Grid(**keys)


def test_a_long_plan_carries_a_credit_into_a_dearer_month_at_its_worth_in_money():
    tariff = NET | {"fuel_adjustments_per_kwh": [0] + [0.2] * 11}
    steps = 12 * (31 + 28 + 31 + 30)
    case = prosumer(tariff, [0] * (steps - 1) + [100], [50] + [0] * (steps - 1), minutes=120)
    result = plan(case, "expected")
    assert result.expected_cost == pytest.approx(0.4 * 200 - 0.2 * 100, abs=0.02)
    assert result.lower_bound is None
