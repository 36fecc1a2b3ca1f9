"""Outages, and the two systems that a ranking is set beside. One year, with no interest."""

import pytest
from sites import converter, generator, grid, load, site

import hedgegrid

OUTAGES = {
    "interruption_cost_per_kwh": 10,
    "grid_outages_per_year": 2,
    "grid_outages": [{"share": 0.25, "hours": 8}, {"share": 0.75, "hours": 4}],
    "plant_failures_per_year": 3,
    "plant_failure_hours": 1,
}


def rank(case, designs=None, method="expected", **tables):
    case = hedgegrid.Case(**case, economics={"years": 1}, **tables)
    return hedgegrid.rank_designs(case, designs, dispatch=method, gap=0, workers=1)


def hotel():
    return site(
        2,
        utility=grid(0.1, costs={"capital": 500}),
        gas=grid(0.02, carrier="gas"),
        engine=generator(50, om_cost_per_kwh=0.3),
        boiler=converter("gas", "heat", 1),
        chiller=converter("electricity", "cooling", 4),
        plugs=load([10, 30]),
        rooms=load(12, carrier="heat"),
        fridges=load(8, carrier="cooling"),
    )


def test_baselines_are_derived_from_the_case():
    ranking = rank(hotel(), reliability=OUTAGES)
    assert ranking.best.reliability_cost == pytest.approx(2 * 5 * 10 * 20)
    # The engine serves 20 + 8 / 4 kW. The conventional system buys those, and 12 kW for heat.
    assert ranking.isolated.lifetime_cost == pytest.approx(
        8760 * (22 * 0.3 + 12 * 0.02) + 3 * 10 * 20
    )
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * 34 * 0.1 + 2 * 5 * 10 * 34)


def test_conventional_efficiencies_can_be_set():
    ranking = rank(hotel(), design={"conventional": {"efficiency": {"heat": 3, "cooling": 2}}})
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * (20 + 4 + 4) * 0.1)


def test_a_plant_too_small_to_stand_alone_is_noted():
    ranking = rank(hotel(), [{"engine.capacity_kw": 5}])
    assert ranking.isolated is None
    assert any(note.startswith("The isolated system has no plan") for note in ranking.notes)


def test_the_isolated_system_leaves_a_schedule_that_leans_on_the_grid():
    engine = generator(5, om_cost_per_kwh=0.3, scheduled_units=[0, 1])
    case = site(2, minutes=720, utility=grid(0.1), engine=engine, home=load(1))
    case["operation"]["rule"] = "schedule"
    assert rank(case, method="rule").isolated.lifetime_cost == pytest.approx(8760 * 0.3)


def test_a_site_with_no_grid_pays_for_plant_failures():
    ranking = rank(site(1, engine=generator(50), home=load(20)), reliability=OUTAGES)
    assert ranking.best.reliability_cost == pytest.approx(3 * 10 * 20)
    assert ranking.isolated is ranking.conventional is None


def test_a_grid_of_size_zero_needs_no_connection():
    reliability = OUTAGES | {"connections": {"fuse": {"capital_per_kw": 7}}}
    designs = [{"utility.max_buy_kw": kw} for kw in (0, 99)]
    ranking = rank(hotel(), designs, reliability=reliability)
    found = {design.connection: design.reliability_cost for design in ranking.designs}
    assert found == pytest.approx({"fuse": 7 * 50 + 2000, None: 600})
