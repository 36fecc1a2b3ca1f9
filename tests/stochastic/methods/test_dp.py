"""Dynamic programming, against hand calculations and against the whole tree solved as one."""

import pytest
from direct import cost, plan
from sites import COIN, converter, dump, generator, grid, load, pv, site, storage, village

from stochastic.base.errors import HedgegridWarning, InfeasibleError, InputError


def dp(case, **options):
    return plan(case, "dp", **{"gap": 0.005, "time_limit": 3600} | options)


def assert_brackets(result, optimum, within=0.005):
    assert optimum * (1 - within) <= result.lower_bound <= optimum + 1e-7
    assert optimum - 1e-7 <= result.expected_cost <= optimum * (1 + within)


def test_a_store_buys_cheap_for_a_dear_step_and_pays_its_losses():
    battery = storage(10, initial_soc=0, charge_efficiency=0.8, self_discharge_per_hour=0.1)
    result = dp(site(2, utility=grid([1, 5]), battery=battery, homes=load([0, 7.2])))
    assert_brackets(result, 7.2 / 0.9 / 0.8)
    assert result.status == "solved"


def test_a_store_is_filled_against_a_sun_that_may_fail():
    """A kWh costs 1 now, and saves 3 on half of the days."""
    devices = {"roof": pv(10, [0, 1]), "battery": storage(4, initial_soc=0), "homes": load([0, 10])}
    assert_brackets(dp(site(2, COIN, utility=grid([1, 3]), **devices)), 4 + 0.5 * 6 * 3)


def test_it_does_not_burn_energy_in_a_store_or_trade_both_ways():
    """Only the room in the store can be bought at the negative price, and none of it sold on."""
    battery = storage(8, initial_soc=0.5, charge_efficiency=0.5, discharge_efficiency=0.5)
    utility = grid([-1, 4], sell_price=[0.5, 0], max_buy_kw=50, max_sell_kw=50)
    result = dp(site(2, utility=utility, battery=battery, homes=load([0, 10])))
    assert_brackets(result, -8 + 4 * (10 - 2))


@pytest.mark.parametrize(
    ("keys", "optimum"),
    [
        ({}, 2 * (10 + 1)),
        ({"min_up_hours": 2}, 1 + 10 + 5 + 10),
        ({"min_down_hours": 2}, 1 + 10 + 5 + 10),
    ],
)
def test_a_minimum_time_keeps_a_unit_running_through_a_lull(keys, optimum):
    engine = generator(10, min_load=0.5, om_cost_per_kwh=1, startup_cost=1, **keys)
    devices = {"utility": grid(9), "engine": engine, "homes": load([10, 0, 10]), "spill": dump()}
    assert_brackets(dp(site(3, commitment="adaptive", **devices)), optimum, within=1e-9)


def test_two_kinds_of_unit_and_a_store_cost_what_the_whole_tree_does():
    case = village("adaptive", clear_sky=(0, 0.7, 1))
    case["devices"]["spare"] = generator(12, min_load=0.9, om_cost_per_kwh=0.1, min_up_hours=2)
    assert_brackets(dp(case), cost(case))


def test_uncertain_prices_and_an_outage_cost_what_the_whole_tree_does():
    case = village("adaptive", clear_sky=(0, 1, 0.5), weather=COIN)
    chain = {"initial": [0.6, 0.4, 0], "transitions": [[0.7, 0.2, 0.1], [0.3, 0.6, 0.1], [1, 0, 0]]}
    factors = {"utility.buy_price": [0.2, 2, 1], "utility.availability": [1, 1, 0]}
    case["uncertainty"] = {"market": chain | {"factors": factors}}
    assert_brackets(dp(case), cost(case))


def test_a_peak_is_a_second_state():
    """The store levels the purchases at 6 kW."""
    utility, battery = grid(1, demand_charge_per_kw=10), storage(8, initial_soc=0)
    result = dp(site(2, utility=utility, battery=battery, homes=load([3, 9])), gap=0.02)
    assert_brackets(result, 12 + 10 * 6, within=0.02)


def over_the_end_of_january(start, january, february, demand_kw):
    tariff = {"flat_demand_rates": [january, february], "flat_demand_months": [0, 1] * 6}
    case = site(len(demand_kw), utility=grid(1, tariff=tariff), homes=load(demand_kw))
    case["horizon"]["start"] = f"2025-01-31T{start}"
    return case


def test_a_peak_that_is_never_carried_on_leaves_the_bound_true():
    case = over_the_end_of_january("23:00", {"prices": [2]}, {"prices": [0]}, [3, 4, 5])
    assert_brackets(dp(case), 12 + 2 * 3)


def test_a_peak_may_reach_the_most_that_the_site_could_buy():
    case = site(3, utility=grid(1, demand_charge_per_kw=2), homes=load([4, 9, 5]))
    result = dp(case, gap=0.05)
    assert result.expected_cost == pytest.approx(18 + 2 * 9)
    assert result.plan.penalty == 0


def test_each_month_has_its_own_limit_to_a_peak_with_tiers():
    tiers = {"prices": [1, 3], "limits": [2]}
    result = dp(over_the_end_of_january("21:00", tiers, tiers, [3, 7, 4, 5, 19, 6]), gap=0.05)
    assert result.expected_cost == pytest.approx(44 + (2 + 3 * 5) + (2 + 3 * 17))
    assert result.lower_bound <= result.expected_cost


def test_a_tank_that_alone_serves_a_load_may_end_between_its_points():
    devices = {
        "utility": grid([1, 4]),
        "battery": storage(5, initial_soc=0),
        "homes": load([0, 5]),
        "boiler": converter("electricity", "heat", [1, 1e-3]),
        "tank": storage(10, carrier="heat", initial_soc=0),
        "baths": load([0, 3.7], carrier="heat"),
    }
    result = dp(site(2, **devices), gap=0.1)
    assert result.lower_bound <= 5 + 3.7 + 1e-7 <= result.expected_cost + 2e-7 < 1.1 * (5 + 3.7)
    assert result.plan.penalty == 0


def test_a_ramp_is_a_state_that_is_no_level():
    """From 2 kW it can reach 5 and then 8, and the grid gives the rest."""
    keys = {"ramp_up_kw_per_hour": 3, "initial_units_on": 1, "initial_output_kw": 2}
    devices = {"engine": generator(16, om_cost_per_kwh=1, **keys), "homes": load(10)}
    result = dp(site(2, commitment="adaptive", utility=grid(2), **devices), gap=0.05)
    assert_brackets(result, 5 + 8 + 2 * (5 + 2), within=0.05)


def test_the_bound_is_in_money_when_a_penalty_changes_the_base():
    utility = grid([0.9, 0.4], tariff={"fixed_per_day": 2}, co2_kg_per_kwh=0.4)
    case = site(2, COIN, minutes=120, utility=utility, homes=load([2, 6]))
    case["devices"]["roof"] = pv(14, [0.4, 0.7], om_cost_per_kwh=0.01)
    case["economics"] = {"carbon_price_per_kg": 0.1}
    assert_brackets(dp(case), cost(case), within=1e-9)


def test_its_policy_costs_on_simulated_days_what_it_promised():
    result = dp(village("adaptive"), paths=300)
    assert result.simulated.mean == pytest.approx(result.expected_cost, rel=0.002)


def dark_day():
    """After a black morning the store falls 2 kWh short, though on average it does not."""
    devices = {"roof": pv(20, [1, 0]), "battery": storage(8, initial_soc=0), "homes": load([0, 4])}
    return site(2, COIN, utility=grid(0, max_buy_kw=1), **devices)


def test_a_site_that_fails_on_some_day_is_infeasible():
    with pytest.raises(InfeasibleError, match="falls 2 kW short"):
        dp(dark_day())


def test_what_a_failure_costs_is_minimised_if_the_case_prices_it():
    case = dark_day()
    case["operation"]["penalty_per_kwh"] = 7
    with pytest.warns(HedgegridWarning, match="No policy can avoid that"):
        assert_brackets(dp(case), 0.5 * 2 * 7, within=0.02)


def test_a_third_continuous_state_is_refused_by_name():
    stores = {name: storage(5) for name in ("one", "two", "three")}
    with pytest.raises(InputError, match=r"has 3: one.level_kwh, two.level_kwh, .* Use `sddp`"):
        dp(site(2, utility=grid(1), homes=load(1), **stores))


def test_too_many_modes_are_refused_by_name():
    fleet = {name: generator(1, count=30) for name in ("east", "west")}
    with pytest.raises(InputError, match=r"'east', 'west'.* too many states .* Use `sddp`"):
        dp(site(2, commitment="adaptive", homes=load(1), **fleet))


def test_a_day_ahead_schedule_is_refused():
    with pytest.raises(InputError, match=r"operation.commitment: .*'engines'.*adaptive"):
        dp(village("day_ahead"))
