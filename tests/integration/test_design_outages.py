"""What a plant's outages cost inside `design`, and the requirement that it survive them."""

import numpy as np
import pytest
from sites import generator, grid, load, site

import hedgegrid as hg

METHODS = ["rule", "expected"]
RIDES = {"connections": {"islanding": {"rides_through": True}}}
TANK = {"fuel": "oil", "efficiency": 0.5, "fuel_store_kwh": 800}


def battery(kwh=0, **keys):
    """It starts full, and neither a plan nor the rule would run it down."""
    power = {"max_charge_kw": 500, "max_discharge_kw": 500}
    store = {"type": "storage", "capacity_kwh": kwh, "initial_soc": 1, "scheduled_charge": [0] * 4}
    return store | power | {"wear_cost_per_kwh": 1, "costs": {"capital_per_kwh": 2}} | keys


def ward(outages=((1, 10),), design=None, critical_share=1, connections=RIDES, **devices):
    """100 kW for one year, which buys 87,600. An hour without power costs 500."""
    needs = load(100, critical_share=critical_share)
    lengths = [{"share": share, "hours": hours} for share, hours in outages]
    table = {"interruption_cost_per_kwh": 5, "grid_outages_per_year": 1, "grid_outages": lengths}
    return hg.Case(
        **site(4, utility=grid(0.1), ward=needs, **devices) | {"operation": {"rule": "schedule"}},
        economics={"years": 1},
        reliability=table | connections,
        design=design or {},
    )


def ranked(case, method="expected", **options):
    return hg.rank_designs(case, dispatch=method, workers=1, gap=1e-6, paths=0, **options)


def engine(kw, **keys):
    return generator(kw, om_cost_per_kwh=2, **keys)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ({}, 5000),
        ({"engine": engine(30)}, 3500),
        ({"engine": engine(100)}, 0),
        ({"engine": engine(100), "critical_share": 0.25}, 3750),
        ({"engine": engine(100, start_failure_probability=0.1)}, 500),
        ({"engine": engine(100, **TANK), "oil": grid(1, carrier="oil")}, 3000),
        ({"battery": battery(250)}, 3750),
        # An hour and a half is served. Of six hours, 3.5 are lost.
        ({"battery": battery(250), "outages": [(0.75, 1.5), (0.25, 6)]}, 0.25 * 3.5 * 500),
    ],
)
def test_a_connection_that_rides_through_pays_for_what_is_not_served(method, keys, cost):
    assert ranked(ward(**keys), method).best.reliability_cost == pytest.approx(cost, abs=1e-3)


def test_the_outages_that_it_spares_decide_a_size():
    """Each of the first 400 kWh costs 2 and saves 5. The next save 5 in a fifth of the outages."""
    sizes = {"sizes": {"battery": {"capacity_kwh": {"max": 2000}}}}
    best = ranked(ward([(0.8, 4), (0.2, 10)], sizes, battery=battery())).best
    assert best.sizes["battery.capacity_kwh"] == pytest.approx(400, rel=0.1)
    assert best.lifetime_cost == pytest.approx(87_600 + 800 + 0.2 * 3000, rel=5e-4)
    assert best.lower_bound == pytest.approx(87_600)


def requiring(hours, probability, sizes):
    survival = {"hours": hours, "probability": probability}
    return {"sizes": sizes, "require": {"survival": survival}}


@pytest.mark.parametrize("method", METHODS)
def test_listed_designs_that_do_not_survive_are_left_out_and_each_day_has_its_price(method):
    design = requiring(30, 0.9, {"battery": {"capacity_kwh": [0, 1200, 1500, 2400, 3600]}})
    result = ranked(ward((), design, critical_share=0.5, battery=battery()), method)
    assert [d.sizes["battery.capacity_kwh"] for d in result.designs] == [1500, 2400, 3600]
    assert [d.survival_hours for d in result.designs] == [30, 48, 72]
    assert "survival of 30 hours has a probability of 0, and 0.9" in result.left_out[0].reason
    days = [(own.days, own.added_cost) for own in result.survival_costs]
    assert np.array(days) == pytest.approx(np.array([(0, 0), (1, 2400), (2, 4800), (3, 7200)]))
    assert result.year_of()["survival"].survival.tolist() == [1] * 30 + [0] * 66


def test_a_connection_that_trips_survives_nothing():
    both = {"connections": {"plain": {}, **RIDES["connections"]}}
    result = ranked(ward((), requiring(1, 0.5, {}), connections=both, engine=engine(100)))
    assert [design.connection for design in result.designs] == ["islanding"]
    assert "With the connection plain" in result.left_out[0].reason


def test_a_second_unit_is_bought_for_the_odds():
    """One unit starts nine times in ten, and one of two 99 times in a hundred."""
    units = engine(100, start_failure_probability=0.1, costs={"capital_per_kw": 1})
    design = requiring(5, 0.95, {"engine": {"count": {"max": 4}}})
    best = ranked(ward((), design, engine=units)).best
    assert (best.sizes, best.survival) == ({"engine.count": 2}, pytest.approx(0.99))


def test_ranges_find_the_cheapest_mix_that_survives():
    """A kW of engine costs 30, and spares 10 kWh at 2. So the battery alone is cheaper."""
    sizes = {"battery": {"capacity_kwh": {"max": 6000}}, "engine": {"capacity_kw": {"max": 80}}}
    plant = {"battery": battery(), "engine": engine(0, costs={"capital_per_kw": 30})}
    result = ranked(ward((), requiring(10, 1, sizes), **plant))
    assert result.best.survival == 1
    assert result.best.lifetime_cost - 87_600 == pytest.approx(2000, rel=0.01)
    assert result.best.lower_bound == pytest.approx(87_600)
    # For a day, the engine's 80 kW spare 1,920 kWh. The battery alone would cost 4,800.
    assert 2400 + 2 * 480 <= result.survival_costs[1].added_cost + 1e-6 <= 4800 * 1.03


def test_the_ranking_and_outage_agree_and_an_archive_keeps_both(tmp_path):
    prices = {"utility": grid([2, 2, 0.1, 0.2]), "battery": battery(300, wear_cost_per_kwh=0)}
    case = ward((), requiring(2, 0.25, {}))
    case = case.replace(devices=case.devices | prices)
    result = ranked(case)
    assert result.best.survival == hg.outage(result.case_of(), hours=2).survival[-1]
    assert 0 < result.best.survival < 1
    hg.save_archive(result, tmp_path / "a.h5")
    assert hg.load_archive(tmp_path / "a.h5") == result
