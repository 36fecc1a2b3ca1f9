"""Outages, and the two systems that a ranking is set beside. One year, with no interest."""

import pytest
from direct_design import rank_designs
from sites import converter, generator, grid, load, pv, site

from design.case.case import Case

OUTAGES = {
    "interruption_cost_per_kwh": 10,
    "grid_outages_per_year": 2,
    "grid_outages": [{"share": 0.25, "hours": 8}, {"share": 0.75, "hours": 4}],
    "plant_failures_per_year": 3,
    "plant_failure_hours": 1,
}


def rank(case, designs=None, method="expected", **tables):
    case = Case(**case, economics={"years": 1}, **tables)
    return rank_designs(case, designs, dispatch=method, gap=0, workers=1)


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


@pytest.mark.parametrize("most_kw", [0, 99])
def test_the_conventional_system_buys_nothing_from_a_grid_that_only_takes_exports(most_kw):
    feed_in = grid(0, max_buy_kw=0, sell_price=0.05, max_sell_kw=5)
    case = site(1, utility=grid(0.1), feed_in=feed_in, engine=generator(50), home=load(20))
    ranking = rank(case, [{"utility.max_buy_kw": most_kw}])
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * 20 * 0.1)


def test_panels_behind_an_inverter_are_renewable_electricity_and_collectors_are_not():
    case = site(
        1,
        utility=grid(0.1, carrier="mains"),
        transformer=converter("mains", "electricity", 0.8),
        roof=pv(10, 1, carrier="dc"),
        inverter=converter("dc", "electricity", 0.9),
        collectors=pv(7, 1, carrier="heat"),
        taps=load(7, carrier="heat"),
        home=load(33),
    )
    assert rank(case).best.renewable_share == pytest.approx(10 / (10 + 24 / 0.8))


def cooled(**keys):
    """It is sealed, so all of its 10 kW of gains must be cooled away in the end."""
    office = {"type": "building", "heat_capacity_kwh_per_k": 10, "outdoor_c": 30, "gains_kw": 10}
    office |= {"initial_c": 22, "min_c": 19, "max_c": 25, "max_cooling_kw": 20}
    chiller = converter("electricity", "cooling", 4)
    return site(1, utility=grid(0.2), chiller=chiller, office=office | keys)


def test_a_repeated_day_does_not_live_off_the_cold_that_it_begins_with():
    ranking = rank(cooled())
    assert ranking.best.lifetime_cost == pytest.approx(8760 * 10 / 4 * 0.2)
    assert ranking.conventional.lifetime_cost == pytest.approx(ranking.best.lifetime_cost)
    assert ranking.best.levelised_cost_per_kwh == pytest.approx(0.2 / 4)


def test_a_building_s_final_condition_follows_its_design():
    ranking = rank(cooled(final="initial"), [{"office.initial_c": 20}])
    assert ranking.best.lifetime_cost == pytest.approx(8760 * 10 / 4 * 0.2)


@pytest.mark.parametrize("method", ["rule", "expected"])
def test_a_sagging_grid_limits_each_design_but_not_the_conventional_system(method):
    utility = grid(0.1, max_buy_kw=8, availability=[0.5, 1])
    case = site(2, utility=utility, engine=generator(10, om_cost_per_kwh=1), plugs=load(10))
    ranking = rank(case, [{"utility.max_buy_kw": kw} for kw in (8, 20)], method)
    costs = [design.lifetime_cost / 4380 for design in ranking.designs]
    assert costs == pytest.approx([2, 1.2 + 8])
    assert ranking.conventional.lifetime_cost == pytest.approx(2 * 4380)
