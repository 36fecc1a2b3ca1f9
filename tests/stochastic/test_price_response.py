"""Elastic loads, and the final energy price that they answer to."""

import numpy as np
import pytest
from cases.price_response import PRICE, elastic, homes, served_kw, sunny
from direct import plan
from scipy.optimize import brentq
from sites import COIN, OPTIMISERS, converter, generator, grid, load, pv, site, storage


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
