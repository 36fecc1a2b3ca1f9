"""Loads that respond, through a design, its baselines and a comparison."""

import pytest
from cases.flexible_demand import HORIZONS, ONE_YEAR, office, settled_kw, sunny
from direct_design import rank_designs
from sites import COIN, converter, generator, grid, load, site, storage

from design.case.case import Case
from stochastic.base.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*of its fuel")


def rank(case, designs=({},), dispatch="expected", **options):
    return rank_designs(case, designs, dispatch=dispatch, gap=0, workers=1, **options)


def test_a_design_joins_events_and_its_baselines_do_not():
    ranking = rank(office())
    assert ranking.best.lifetime_cost == pytest.approx(38 * HORIZONS)
    assert ranking.best.costs_by_kind["utility"] == pytest.approx(4 * HORIZONS)
    assert ranking.best.levelised_cost_per_kwh == pytest.approx(38 / 20)
    assert ranking.conventional.lifetime_cost == pytest.approx(70 * HORIZONS)
    assert ranking.isolated.lifetime_cost == pytest.approx(7 * 25 * HORIZONS)


def test_a_rule_serves_all_on_time():
    assert rank(office(), dispatch="rule").best.lifetime_cost == pytest.approx(70 * HORIZONS)


def test_an_outage_interrupts_flexible_loads_too():
    outages = {"grid_outages_per_year": 1, "grid_outages": [{"share": 1, "hours": 2}]}
    case = office(reliability=outages | {"interruption_cost_per_kwh": 10})
    assert rank(case).best.reliability_cost == pytest.approx(2 * 10 * 12.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"event": 0}, "seasons.all.demand_response.event: a season changes only series"),
        ({"events": [0, 1, 0]}, "seasons.all.demand_response.events: it has 3 values"),
        ({"events": 2}, "Give 0 or 1"),
    ],
)
def test_a_seasons_programme_is_checked(keys, message):
    with pytest.raises(InputError, match=message):
        office(seasons={"all": {"days": 365, "demand_response": keys}})


def test_seasons_are_cut_only_from_a_year_that_begins_in_january():
    year = site(8760, utility=grid(1)) | {"seasons": {"all": {"months": list(range(1, 13))}}}
    Case(**year | {"horizon": {"steps": 8760, "start": "2023-01-01"}})
    with pytest.raises(InputError, match="begins on 1 January, and the horizon at 2023-07-01"):
        Case(**year | {"horizon": {"steps": 8760, "start": "2023-07-01"}})


def test_in_a_whole_year_nothing_waits_past_its_own_horizon():
    # The next horizon begins cheaply, but what is put off in the last step is due at once.
    cars = {"type": "shiftable_load", "demand_kw": [0, 1, 1]}
    case = site(3, minutes=60 * 730, utility=grid([1, 9, 5]), cars=cars)
    tables = {"demand_response": {"events": [0, 1, 1]}, "design": {"year": "hourly"}}
    cost = rank(Case(**case | ONE_YEAR | tables)).best.lifetime_cost
    assert cost == pytest.approx(4 * 730 * 2 * 5)


@pytest.mark.parametrize("top", [None, 1])
def test_each_design_settles_its_own_final_price(top):
    designs = [{"roof.capacity_kw": kw} for kw in (0, 30)]
    best = rank(sunny(COIN), designs, "extensive", top=top, paths=400).best
    assert best.lifetime_cost == pytest.approx(8760 * 0.2 * 50)
    other = rank(sunny(COIN), designs[1:], "extensive", paths=400).best
    assert other.lifetime_cost == pytest.approx(8760 * 0.2 * (settled_kw(15) - 15))
    assert other.simulated_cost == pytest.approx(
        other.lifetime_cost, abs=2 * other.simulated_ci95 + 1
    )


def test_the_conventional_system_keeps_the_transformer_and_drops_the_pipes():
    segments = [{"source": "cooling", "target": "hall", "efficiency": 0.5}]
    case = site(
        1,
        utility=grid(1, carrier="mains"),
        transformer=converter("mains", "electricity", 0.8, capacity_kw=1),
        sales=grid(0, max_buy_kw=0, sell_price=0.1),
        engine=generator(50, om_cost_per_kwh=3),
        chiller=converter("electricity", "cooling", 4),
        network={"type": "pipes", "carrier": "cooling", "segments": segments},
        hall=load(8, carrier="hall"),
        tank=storage(0),
    )
    ranking = rank(Case(**case | ONE_YEAR))
    assert ranking.best.lifetime_cost == pytest.approx(8760 * (1.25 + 3 * 3))
    assert ranking.isolated.lifetime_cost == pytest.approx(8760 * 3 * 4)
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * 2 / 0.8)


def test_the_conventional_system_cools_its_buildings_at_their_set_point():
    hall = {"type": "building", "heat_capacity_kwh_per_k": 5, "conductance_kw_per_k": 2}
    hall |= {"outdoor_c": 30, "initial_c": 24, "max_c": 24, "max_cooling_kw": 50}
    case = site(2, utility=grid([1, 4]), network=grid(0.1, carrier="cooling"), hall=hall)
    ranking = rank(Case(**case | ONE_YEAR))
    assert ranking.conventional.lifetime_cost == pytest.approx(HORIZONS * 12 / 3 * (1 + 4))
