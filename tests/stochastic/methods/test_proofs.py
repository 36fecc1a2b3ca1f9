"""Bounds are true, policies keep the limits that a plan can, and the scale changes nothing."""

from dataclasses import replace

import numpy as np
import pytest
from cases.proofs import dear_start, hole, with_penalty
from direct import plan, site_of
from sites import COIN, converter, generator, grid, load, pv, site, storage, village

from markov.graph import line
from stochastic.base.errors import HedgegridWarning, InfeasibleError
from stochastic.lp.solver import solve
from stochastic.model.assemble import build
from stochastic.site.compile import compile_stages

COMMITMENTS = ("day_ahead", "adaptive")
METHODS = ("extensive", "ph", "sddp")


def test_an_average_keeps_only_the_schedule_whole():
    """Half of the days store 60 kWh of sun, and the others buy it: 30. The engine costs 45."""
    case = site(
        2,
        COIN,
        utility=grid([4, 1]),
        roof=pv(60, [1, 0]),
        engine=generator(60, no_load_cost_per_hour=45),
        battery=storage(60, initial_soc=0, min_discharge_kw=50),
        homes=load([0, 60]),
    )
    result = plan(case, "sddp")
    assert (result.expected_cost, result.lower_bound) == pytest.approx((30, 30))
    assert max(past.lower_bound for past in result.history) <= 30 + 1e-6


def test_a_heat_pump_may_be_half_on_in_an_average():
    """After sun it runs off the battery, and otherwise the boiler burns 8. The engine costs 5."""
    case = site(
        2,
        COIN,
        roof=pv(4, [1, 0]),
        battery=storage(4, initial_soc=0),
        engine=generator(4, no_load_cost_per_hour=5),
        pump={"type": "heat_pump", "capacity_kw": 8, "heating_cop": 2, "min_load": 1},
        gas=grid(1, carrier="gas"),
        boiler=converter("gas", "heat", 1),
        radiators=load([0, 8], carrier="heat"),
    )
    result = plan(case, "sddp")
    assert (result.expected_cost, result.lower_bound) == pytest.approx((4, 4))


@pytest.mark.parametrize("least", [{}, {"min_discharge_kw": 1}])
def test_a_store_goes_one_way_at_a_time_before_any_either_or_rule(least):
    """Both ways at once would burn the energy that the site is paid to take."""
    store = storage(4, initial_soc=1, charge_efficiency=0.5, min_charge_kw=1, **least)
    place = site_of(site(1, utility=grid(-1), store=store))
    program = build(compile_stages(place), line(place.sky)).program
    assert solve(replace(program, pairs=program.pairs[:0], families=None)).cost == pytest.approx(0)


def slow_tank(commitment):
    """Whenever the 9 kWh of heat are made they cost 9, so no price keeps the tank from draining."""
    return site(
        3,
        COIN,
        commitment,
        roof=pv(1, [1, 0, 1]),
        engine=generator(1),
        gas=grid(1, carrier="gas"),
        boiler=converter("gas", "heat", 1),
        tank=storage(20, carrier="heat", max_charge_kw=1),
        radiators=load(3, carrier="heat"),
    )


def shared_charger(commitment):
    """Either store alone could be refilled at the end, but not both. So 6 kWh are bought at 9."""
    stores = {name: storage(10, initial_soc=0.6) for name in ("one", "other")}
    utility = grid([9, 9, 1], max_buy_kw=6)
    return site(
        3, COIN, commitment, utility=utility, roof=pv(0, 1), homes=load([6, 6, 0]), **stores
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("commitment", COMMITMENTS)
@pytest.mark.parametrize(("make", "due"), [(slow_tank, 9), (shared_charger, 6 * 9 + 6), (hole, 0)])
def test_a_policy_keeps_its_floors_however_low_the_penalty(make, due, commitment, method):
    result = plan(with_penalty(make(commitment), 0.01), method, paths=20)
    assert result.simulated.day_costs == pytest.approx([due] * 20, abs=1e-5)
    assert result.expected_cost == pytest.approx(due, abs=1e-5)
    assert result.simulated.penalty == 0


def test_a_plan_for_the_mean_is_not_followed_into_a_dead_end():
    """At the mean, 4 kW of sun refill the store. A black day has only the grid's 2."""
    utility = grid([5, 1], max_buy_kw=2, sell_price=[5, 0])
    case = site(2, COIN, "adaptive", utility=utility, roof=pv(8, [0, 1]), store=storage(12))
    result = plan(case, "expected", paths=40)
    assert result.expected_cost == pytest.approx(-6 * 5 + 2)
    assert set(result.simulated.day_costs.round(6)) == {-2 * 5, -2 * 5 + 2}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("commitment", "due"), [("day_ahead", 900), ("adaptive", 450)])
def test_the_bound_and_the_simulated_cost_are_of_one_problem(commitment, due, method):
    result = plan(dear_start(commitment), method, paths=50)
    days = result.simulated
    assert (result.expected_cost, result.lower_bound) == pytest.approx((due, due))
    assert (days.penalty, days.mean) == (0, pytest.approx(due, abs=2 * days.ci95 + 1e-6))


def two_black_steps():
    """Only after two black steps is the store 1 kWh short, which an average does not show."""
    store = storage(4, initial_soc=0.25, final_soc=0)
    return site(3, COIN, roof=pv(2, [1, 1, 0]), store=store, homes=load([0, 0, 2]))


def test_a_site_that_fails_on_some_days_is_infeasible_unless_failing_has_a_price():
    with pytest.raises(InfeasibleError, match="1 kW short"):
        plan(two_black_steps(), "sddp")
    with pytest.warns(HedgegridWarning, match="No policy can avoid that"):
        result = plan(with_penalty(two_black_steps(), 8), "sddp", paths=10)
    assert (result.expected_cost, result.lower_bound) == pytest.approx((8 / 4, 8 / 4))
    assert result.simulated.penalty_per_kwh == 8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("commitment", COMMITMENTS)
def test_a_vast_unserved_cost_acts_as_a_load_that_must_be_served(commitment, method):
    vast, firm = village(commitment), village(commitment)
    vast["devices"]["homes"]["unserved_cost_per_kwh"] = 1e9
    del firm["devices"]["homes"]["unserved_cost_per_kwh"]
    result, due = plan(vast, method, gap=0.005, paths=50), plan(firm).expected_cost
    assert (result.expected_cost, result.simulated.mean) == pytest.approx((due, due), rel=0.01)
    assert result.lower_bound <= due + 1e-6


@pytest.mark.parametrize("method", ["expected", "markov", *METHODS])
@pytest.mark.parametrize(("money", "power"), [(1e-6, 1), (1, 0.1), (1e-6, 0.1), (15_000, 1e5)])
def test_the_plan_is_the_same_at_any_scale(method, money, power):
    """The engine's 8.6 beats buying for 9.5, if the store takes its spare kW for the last step."""
    engine = generator(5 * power, om_cost_per_kwh=money, startup_cost=3 * money * power)
    case = site(
        2,
        utility=grid([2 * money, 1.5 * money]),
        engine=engine | {"no_load_cost_per_hour": 0.6 * money * power},
        store=storage(power, initial_soc=0),
        homes=load([4 * power, power]),
    )
    result = plan(case, method, gap=0.005)
    assert result.expected_cost == pytest.approx((3 + 0.6 + 5) * money * power, rel=1e-9)
    assert result.plan.decisions["engine"]["output_kw"] == pytest.approx(np.array([5, 0]) * power)
    assert result.status == "solved"
