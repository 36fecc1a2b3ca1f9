"""Seasons and the hourly year. With one year and no interest, lifetime cost is a year's bill."""

import numpy as np
import pytest
from direct_design import no_sun, rank_designs
from sites import COIN, grid, load, pv, site, storage

from design.case.case import Case
from design.year.periods import Year
from stochastic.base.errors import InputError
from stochastic.runtime.settings import Settings

BOTH_WAYS = pytest.mark.parametrize("method", ["rule", "expected"])
HALVES = {"early": {"months": [1, 2, 3, 4, 5, 6]}, "late": {"months": [7, 8, 9, 10, 11, 12]}}
NOISY = {"year": "hourly", "load_noise": {"day_to_day": 0.08, "step_to_step": 0.18}}


def made(case, **tables):
    return Case(**case, economics={"years": 1}, **tables)


def bill(case, method, designs=None, **options):
    options = {"gap": 0, "paths": 0, "workers": 1} | options
    return rank_designs(case, designs, dispatch=method, **options).best.lifetime_cost


@BOTH_WAYS
@pytest.mark.parametrize(
    "lengths",
    [({"months": [12, 1, 2]}, {"months": list(range(3, 12))}), ({"days": 90}, {"days": 275})],
)
def test_each_season_has_its_own_loads_prices_and_sky(method, lengths):
    winter = {
        "devices": {"home": {"demand_kw": [8, 6]}, "utility": {"buy_price": 0.5}},
        "weather": {"levels": [0.25]},
    }
    case = site(2, minutes=720, utility=grid(0.1), roof=pv(4, [0, 1]), home=load(5))
    case = made(case, seasons={"winter": lengths[0] | winter, "rest": lengths[1]})
    assert bill(case, method) == pytest.approx(12 * (90 * 0.5 * (8 + 5) + 275 * 0.1 * (5 + 1)))


@BOTH_WAYS
def test_a_designs_value_holds_in_every_season(method):
    late = HALVES["late"] | {"devices": {"home": {"demand_kw": 9}}}
    case = made(site(24, utility=grid(1), home=load(5)), seasons=HALVES | {"late": late})
    assert bill(case, method, [{"home.demand_kw": 2}]) == pytest.approx(2 * 8760)


@BOTH_WAYS
@pytest.mark.parametrize("days", [365, 366])
def test_a_year_of_data_gives_typical_days_or_is_used_whole(method, days):
    price, demand = np.random.default_rng(0).uniform(1, 2, (2, days, 2))
    case = site(2 * days, minutes=720, utility=grid(price.ravel()), home=load(demand.ravel()))
    july = days - 184
    typical = sum(
        length * 12 * price[half].mean(axis=0) @ demand[half].mean(axis=0)
        for length, half in ((181, slice(july)), (184, slice(july, None)))
    )
    averaged = made(case, seasons=HALVES, design={"year": "typical"})
    assert bill(averaged, method) == pytest.approx(typical)
    for design in ({}, {"year": "hourly"}):
        whole = made(case, seasons=HALVES, design=design)
        assert bill(whole, method) == pytest.approx(12 * (price * demand).sum() * 365 / days)


def test_a_rule_gets_no_free_energy_from_a_full_store():
    case = site(24, utility=grid(1), battery=storage(24, initial_soc=1), home=load(1))
    assert bill(made(case), "rule") == pytest.approx(8760)


def test_a_rule_meets_each_weather_as_often_as_is_due():
    case = made(site(2, COIN, minutes=720, utility=grid(1), roof=pv(1, [0, 1]), home=load(1)))
    best = rank_designs(case, dispatch="rule").best
    assert best.lifetime_cost == pytest.approx(0.75 * 8760, abs=6.01)  # 365 days do not halve
    assert best.simulated_cost == pytest.approx(0.75 * 8760, abs=2 * best.simulated_ci95)


def test_noise_has_the_stated_spread():
    case = made(site(24, utility=grid(1), home=load(100)), design=NOISY)
    (part,) = Year(case, no_sun, Settings()).periods({})
    days = np.reshape(part.site.devices["home"].demand_kw, (365, 24)) / 100
    assert days.mean() == pytest.approx(1, abs=0.015)
    assert days.var(axis=1, ddof=1).mean() == pytest.approx(0.18**2, rel=0.05)
    assert days.mean(axis=1).var() == pytest.approx(0.08**2 + 0.18**2 / 24, rel=0.2)


def test_noise_follows_the_seed_and_is_the_same_for_every_method():
    case = made(site(2, minutes=720, utility=grid(1), home=load(100)), design=NOISY)
    assert bill(case, "rule") == pytest.approx(bill(case, "expected"), rel=1e-9)
    assert bill(case, "rule") != pytest.approx(bill(case, "rule", seed=1), rel=1e-6)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"seasons": {"early": HALVES["early"]}}, "each of the 12"),
        ({"seasons": {"all": {"days": 300}}}, "sum to 300"),
        ({"seasons": {"all": {"days": 365, "devices": {"hom": {}}}}}, "Did you mean 'home'"),
        ({"design": {"load_noise": {"day_to_day": 0.1}}}, 'needs year = "hourly"'),
    ],
)
def test_a_year_that_makes_no_sense_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        made(site(1, utility=grid(1), home=load(1)), **tables)
