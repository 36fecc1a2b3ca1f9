"""A design's year is billed by the month. With one year and no interest, its cost is that bill."""

import numpy as np
import pytest
from direct_design import rank_designs
from sites import converter, grid, load, pv, site, storage

from design.case.case import Case

AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
DAY_KW = [10] * 12 + [30] * 6 + [10] * 6


def ranked(case, method, designs=None, **options):
    case = Case(economics={"years": 1}, **case)
    options = {"gap": 0, "paths": 0, "workers": 1} | options
    return rank_designs(case, designs, dispatch=method, **options)


def utility(tariff, **keys):
    return {"type": "grid", "tariff": tariff, **keys}


@pytest.mark.parametrize("method", ["rule", "expected", "markov", "extensive", "sddp"])
def test_a_demand_charge_falls_twelve_times_a_year(method):
    supply = grid(0.1, demand_charge_per_kw=10, peak_so_far_kw=25)
    ranking = ranked(site(4, utility=supply, plugs=load([10, 30, 10, 10])), method)
    for design in (ranking.best, ranking.conventional):
        assert design.costs["utility"] == pytest.approx({"grid": 15 * 876, "demand": 12 * 300})


def test_a_day_weighs_its_peak_as_one_day_of_the_month():
    # A kW less saves 120 a year, and loses 365 × the wear of a kWh.
    def peak_kw(wear):
        battery = storage(10, initial_soc=1, wear_cost_per_kwh=wear)
        demand_kw = [30] + [10] * 23
        case = site(24, utility=grid(0, demand_charge_per_kw=10), b=battery, plugs=load(demand_kw))
        return ranked(case, "expected").best.costs["utility"]["demand"] / 120

    assert (peak_kw(0.32), peak_kw(0.34)) == pytest.approx((20, 30))


@pytest.mark.parametrize("method", ["rule", "extensive", "markov"])
def test_the_darkest_day_sets_the_months_peak(method):
    weather = {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.5, 0.5]}
    plant = {"roof": pv(100, [0, 1]), "plugs": load([0, 100])}
    case = site(2, weather, minutes=720, utility=grid(0, demand_charge_per_kw=1), **plant)
    best = ranked(case, method, paths=50).best
    assert best.lifetime_cost == pytest.approx(1200)
    assert best.simulated_cost == pytest.approx(1200, rel=0.03)  # the mean day would give 600


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_typical_day_meets_weekdays_weekends_and_tiers(method):
    tariff = {
        "energy_rates": [
            {"prices": [0.1, 0.15], "limits": [10_000]},
            {"prices": [0.3, 0.35], "limits": [10_000]},
        ],
        "energy_weekdays": AFTERNOONS,
        "demand_rates": [{"prices": [1]}, {"prices": [5]}],
        "demand_weekdays": AFTERNOONS,
        "fixed_per_day": 2,
    }
    best = ranked(site(24, utility=utility(tariff), plugs=load(DAY_KW)), method).best
    energy = 365 * 360 * 0.1 + 261 * 180 * 0.2 + (365 * 360 - 12 * 10_000) * 0.05
    expected = {"grid": energy, "demand": 12 * 30 * (1 + 5), "fixed": 730}
    assert best.costs["utility"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_ratchet_and_a_minimum_reach_across_seasons(method):
    tariff = {
        "flat_demand_rates": [{"prices": [10]}],
        "ratchet_shares": [0.8] * 12,
        "ratchet_months": 2,
        "minimum_per_month": 500,
    }
    seasons = {
        "december": {"months": [12], "devices": {"plugs": {"demand_kw": 100}}},
        "rest": {"months": list(range(1, 12))},
    }
    case = site(2, minutes=720, utility=utility(tariff), plugs=load(40)) | {"seasons": seasons}
    expected = {"demand": 1000 + 2 * 800 + 9 * 400, "fixed": 9 * 100}
    ranking = ranked(case, method)
    assert ranking.best.costs["utility"] == pytest.approx(expected)
    assert ranking.conventional.costs["utility"] == pytest.approx(expected)


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_recorded_year_pays_each_months_own_peak(method):
    demand_kw = np.full(365, 5.0)
    demand_kw[[30, 31, 364]] = 50, 60, 70  # 31 January, 1 February and 31 December
    case = site(365, minutes=1440, utility=grid(0, demand_charge_per_kw=1), plugs=load(demand_kw))
    assert ranked(case, method).best.lifetime_cost == pytest.approx(180 + 9 * 5)


def test_a_demand_charge_can_be_sized_and_an_unbuilt_grid_pays_nothing():
    case = site(1, utility=grid(0), plugs=load(5))
    charges = [{"utility.demand_charge_per_kw": rate} for rate in (0, 2)]
    assert [d.lifetime_cost for d in ranked(case, "rule", charges).designs] == [0, 120]

    case = site(1, utility=utility({"fixed_per_month": 9}), own=grid(0), plugs=load(5))
    limits = [{"utility.max_buy_kw": kw} for kw in (0, 9)]
    for method in ("rule", "expected"):
        costs = [design.lifetime_cost for design in ranked(case, method, limits).designs]
        assert costs == pytest.approx([0, 108])


@pytest.mark.parametrize("prices", [(0.3, 0.1), (0.1, 0.3)])
def test_top_finds_the_places_of_the_whole_search(prices):
    tariff = {
        "energy_rates": [{"prices": prices, "limits": [20_000]}],
        "flat_demand_rates": [{"prices": [15]}],
    }
    weather = {"levels": [0.2, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.3, 0.7]}
    roof = pv(0, [0, 1, 0], costs={"capital_per_kw": 400})
    case = site(3, weather, minutes=480, utility=utility(tariff), roof=roof, p=load([20, 90, 30]))
    designs = [{"roof.capacity_kw": kw} for kw in (0, 40, 80, 400, 900)]
    whole, top = (ranked(case, "extensive", designs, top=top) for top in (None, 2))
    assert [d.lifetime_cost for d in top.designs[:2]] == [
        d.lifetime_cost for d in whole.designs[:2]
    ]
    assert bool(top.left_out) == (prices[0] > prices[1])  # rising tiers have no proved bound


@pytest.mark.parametrize("year", ["typical", "hourly"])
def test_a_building_is_billed_in_a_design_and_in_its_baseline(year):
    # At 20 °C it loses 20 kW, of which half a sun makes up 4.
    hall = {
        "type": "building",
        "heat_capacity_kwh_per_k": 0.01,
        "conductance_kw_per_k": 1,
        "outdoor_c": 0,
        "solar_gain_kw": 8,
        "initial_c": 20,
        "min_c": 20,
        "max_heating_kw": 50,
    }
    weather = {"levels": [0.5], "transitions": [[1]], "initial": [1]}
    supply, rod = grid(0.1, demand_charge_per_kw=10), converter("electricity", "heat", 1)
    case = site(1, weather, minutes=60 * 730, utility=supply, rod=rod, hall=hall)
    ranking = ranked(case | {"design": {"year": year}}, "expected")
    for design in (ranking.best, ranking.conventional):
        assert design.costs["utility"] == pytest.approx({"grid": 16 * 876, "demand": 16 * 120})


def test_notes_say_when_peaks_are_blurred():
    devices = {
        "utility": grid(0, demand_charge_per_kw=1),
        "b": storage(1),
        "plugs": load([1] * 365),
    }
    case = site(365, minutes=1440, **devices) | {"seasons": {"all": {"months": list(range(1, 13))}}}
    notes = " ".join(ranked(case | {"design": {"year": "typical"}}, "rule").notes)
    assert "demand charges come out low" in notes
    assert "does not save its stores" in notes


def seasonal_sun(tariff):
    """A year of days at 10 kW. The PV gives 25 kW from January to March, and nothing later."""
    plant = {"plugs": load(10), "roof": pv(25, [1] * 90 + [0] * 275)}
    return site(365, minutes=1440, utility=utility(tariff), **plant)


NET = {"energy_rates": [{"prices": [0.2]}], "metering": "net_metering"}


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_years_net_metering_carries_credits_from_month_to_month(method):
    best = ranked(seasonal_sun(NET), method).best
    assert best.lifetime_cost == pytest.approx(0.2 * 24 * (10 * 365 - 25 * 90))


@pytest.mark.parametrize("method", ["rule", "expected"])
@pytest.mark.parametrize(("pv_kw", "due"), [(15, 0.2 * 12 * 5 * 365), (50, 0)])
def test_typical_days_earn_no_more_than_their_purchases(method, pv_kw, due):
    case = site(2, minutes=720, utility=utility(NET), plugs=load(10), roof=pv(pv_kw, [0, 1]))
    assert ranked(case, method).best.lifetime_cost == pytest.approx(due, abs=1e-6)


def test_a_record_sizes_its_pv_to_offset_the_years_purchases():
    case = seasonal_sun(NET)
    case["devices"]["roof"]["costs"] = {"capital_per_kw": 100}
    case["design"] = {"sizes": {"roof": {"capacity_kw": {"min": 0, "max": 100}}}}
    assert ranked(case, "expected").best.sizes["roof.capacity_kw"] == pytest.approx(3650 / 90, 1e-3)


def test_typical_days_with_a_surplus_prove_no_bound():
    case = site(2, minutes=720, utility=utility(NET), plugs=load(10), roof=pv(50, [0, 1]))
    assert ranked(case, "expected").best.lower_bound is None
