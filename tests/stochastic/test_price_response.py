"""Elastic loads, and the final energy price that they answer to."""

import numpy as np
import pytest
from scipy.optimize import brentq
from sites import COIN, OPTIMISERS, converter, generator, grid, load, plan, pv, site, storage

import hedgegrid
from hedgegrid import HedgegridWarning, InputError, State

PRICE = [0.05, 0.08, 0.2]


def elastic(demand_kw, own=-0.5, **keys):
    usual = {"reference_price": 0.1, "periods": "all", "elasticity": {"all": {"all": own}}}
    return {"type": "elastic_load", "demand_kw": demand_kw} | usual | keys


def homes(price=PRICE, **keys):
    elasticity = {"off": {"off": -0.1, "peak": 0.02}, "peak": {"peak": -0.3, "off": 0.04}}
    return elastic(100, price=price, periods=["off", "off", "peak"], elasticity=elasticity) | keys


def served_kw(result, name="homes"):
    return -result.plan.graph.mean(result.plan.flows_kw[name]["electricity"])


def sunny(weather=None):
    """What the roof gives is free, so the price depends on the demand, which depends on it."""
    return site(1, weather, utility=grid(0.2), roof=pv(30, 1), homes=elastic(100))


@pytest.mark.parametrize("method", ["rule", *OPTIMISERS, "sddp"])
def test_demand_answers_its_own_price_and_the_mean_of_each_other_period(method):
    result = plan(site(3, utility=grid(PRICE), homes=homes()), method)
    assert served_kw(result) == pytest.approx([100 + 5 + 2, 100 + 2 + 2, 100 - 30 - 4 * 0.35])
    assert result.final_prices is None


def test_each_day_answers_its_own_prices():
    result = plan(site(6, utility=grid(1), homes=homes(PRICE + [0.1] * 3)))
    assert served_kw(result) == pytest.approx([107, 104, 68.6, 100, 100, 100])


def test_only_the_responsive_share_answers_and_it_never_gives_power_back():
    case = site(1, utility=grid(1), homes=elastic(100, price=0.9, responsive_share=0.3))
    assert served_kw(plan(case)) == pytest.approx([70])


def test_cost_and_load_factor_follow_the_responsive_share():
    case = hedgegrid.Case(**site(3, utility=grid(PRICE), homes=homes(demand_kw=[50, 50, 100])))
    vary = {"devices.homes.responsive_share": [0, 1]}
    table = hedgegrid.sweep(case, vary, method="expected", paths=0).table()
    assert table.cost.tolist() == pytest.approx([26.5, np.dot(PRICE, [53.5, 52, 68.6])])
    assert table.load_factor.tolist() == pytest.approx([2 / 3, (53.5 + 52 + 68.6) / 3 / 68.6])


def test_a_hubs_final_prices_are_the_papers():
    """Eqs. 7 and 8: gas is shared by what it makes, and heat that is sold bears none of it."""
    case = site(
        1,
        utility=grid(0.3, carrier="mains"),
        transformer=converter("mains", "electricity", 0.92),
        gas=grid(0.07, carrier="gas"),
        chp=generator(40, fuel="gas", efficiency=0.4, heat_to_power=0.75),
        boiler=converter("gas", "heat", 0.85),
        sales=grid(0, carrier="heat", max_buy_kw=0, sell_price=0.09, max_sell_kw=5),
        roof=pv(10, 1, carrier="dc"),
        inverter=converter("dc", "electricity", 0.95),
        battery=storage(10, initial_soc=0, final_soc=0.55),
        fixed=load(40),
        power=elastic(50, own=0),
        heating=elastic(42, own=0, carrier="heat"),
    )
    prices = plan(case).final_prices.price_per_kwh
    bought, gas, made_kw = 0.3 * 46 / 0.92, 0.07 * (100 + 17 / 0.85), 40 + 30 + 17
    assert prices["power"] == pytest.approx([(bought + gas * 40 / made_kw) / (40 + 50 + 5.5)])
    assert prices["heating"] == pytest.approx([gas * 47 / made_kw / 42])


@pytest.mark.parametrize("method", ["rule", "markov", "extensive", "ph", "sddp"])
def test_price_and_demand_settle_where_each_gives_the_other(method):
    demand_kw = brentq(lambda kw: 100 * (1.5 - 5 * 0.2 * (kw - 15) / kw) - kw, 31, 150)
    result = plan(sunny(COIN), method, paths=20)
    assert (result.status, result.final_prices.settled) == ("solved", True)
    assert served_kw(result) == pytest.approx([demand_kw], rel=1e-6)
    days = 0.2 * (demand_kw - np.array([30, 0]))
    assert np.unique(result.simulated.day_costs.round(6)) == pytest.approx(days, rel=1e-6)


def test_a_steep_answer_that_would_swing_for_ever_is_damped():
    case = site(1, utility=grid(0.2), roof=pv(60, 1), homes=elastic(100, own=-3))
    demand_kw = brentq(lambda kw: 100 * (4 - 30 * 0.2 * (kw - 60) / kw) - kw, 61, 400)
    assert served_kw(plan(case, gap=1e-4)) == pytest.approx([demand_kw], rel=1e-3)


def test_a_round_that_asks_for_more_than_the_site_has_is_taken_back():
    # At 100 kW the price is 0.04, which calls for 130 kW.
    case = site(1, utility=grid(0.2, max_buy_kw=40), roof=pv(80, 1), homes=elastic(100))
    assert served_kw(plan(case, gap=1e-4)) == pytest.approx([25 + np.sqrt(8625)], rel=1e-3)


def test_prices_with_no_fixed_point_are_said_not_to_settle(command, case_file):
    # From 100 kW up the engine runs on dear fuel, and so drives the demand back under 100 kW.
    engine = generator(200, min_load=0.5, om_cost_per_kwh=0.15)
    case = site(1, utility=grid(0.05, max_buy_kw=100), engine=engine, homes=elastic(100))
    with pytest.warns(HedgegridWarning, match="did not settle"):
        result = plan(case)
    assert (result.status, result.final_prices.settled) == ("stopped", False)
    price, kw = result.final_prices.price_per_kwh["homes"][0], served_kw(result)[0]
    assert result.final_prices.residual == pytest.approx(
        abs(result.expected_cost / kw - price) / 0.1
    )
    assert result.final_prices.residual > 0.1
    out = command("dispatch", case_file(case), "--method", "expected").out
    assert "did not settle" in out
    assert "short of" not in out


def test_the_archive_and_the_policy_keep_the_settled_demand(tmp_path):
    result = plan(sunny())
    hedgegrid.save_archive(result, tmp_path / "day.h5")
    assert hedgegrid.load_archive(tmp_path / "day.h5") == result
    demand_kw = (50 + np.sqrt(50**2 + 4 * 3000)) / 2  # kW = 50 + 3000 / kW
    action = hedgegrid.Policy(tmp_path / "day.h5").act(sun=0)
    assert action.cost == pytest.approx(0.2 * demand_kw)


def test_a_new_plan_keeps_the_answer_to_the_whole_days_prices():
    rest = hedgegrid.replan(plan(site(3, utility=grid(PRICE), homes=homes())), State(step=3))
    assert served_kw(rest) == pytest.approx([68.6])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": ["off", "peak"]}, "homes.periods: it has 2 names, and there are 3 steps"),
        ({"elasticity": {"peek": {"off": 1}}}, "'peek', which periods does not. Did you mean"),
        ({"elasticity": {"peak": {"peak": 0.3}}}, "Give it a minus sign"),
        ({"reference_price": 0}, "reference_price: it is 0"),
    ],
)
def test_a_bad_elastic_load_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        hedgegrid.Case(**site(3, utility=grid(1), homes=homes(**keys)))
