"""Loads that respond, through a design, its baselines and a comparison."""

import numpy as np
import pytest
from sites import COIN, converter, generator, grid, load, pv, site, storage

import hedgegrid
from hedgegrid import InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*of its fuel")

HORIZONS = 8760 / 2
ONE_YEAR = {"economics": {"years": 1}}


def office(**tables):
    """A horizon costs 10 + 60 with all on time, and 15 + 20 + 4 − 1 with the event joined."""
    case = site(
        2,
        utility=grid([4, 1]),
        engine=generator(50, om_cost_per_kwh=7),
        lights={"type": "curtailable_load", "demand_kw": 10, "min_share": 0.5},
        cars={"type": "shiftable_load", "demand_kw": [5, 0]},
    )
    programme = {"events": [1, 0], "reward": 1, "utility_weight": 2}
    return hedgegrid.Case(**case | ONE_YEAR | {"demand_response": programme} | tables)


def sunny(weather=None):
    """The settled demand is 50 + 100 × the roof's mean kW / the demand."""
    answer = {"reference_price": 0.1, "periods": "all", "elasticity": {"all": {"all": -0.5}}}
    homes = {"type": "elastic_load", "demand_kw": 100} | answer
    case = site(1, weather, utility=grid(0.2), roof=pv(30, 1), homes=homes)
    return hedgegrid.Case(**case | ONE_YEAR)


def settled_kw(roof_kw):
    return 25 + np.sqrt(25**2 + 100 * roof_kw)


def rank(case, designs=({},), dispatch="expected", **options):
    return hedgegrid.rank_designs(case, designs, dispatch=dispatch, gap=0, workers=1, **options)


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


def test_a_season_has_its_own_events():
    seasons = {"hot": {"days": 73}, "mild": {"days": 292, "demand_response": {"events": 0}}}
    cost = rank(office(seasons=seasons)).best.lifetime_cost
    assert cost == pytest.approx((0.2 * 38 + 0.8 * 70) * HORIZONS)
    vary = {"demand_response.events": [[1, 0]]}
    swept = hedgegrid.sweep(office(seasons=seasons), vary, season="mild", method="expected")
    assert swept.points[0].cost == pytest.approx(38)


def test_a_typical_day_has_the_events_of_most_of_its_days():
    # Mornings are events on two days in three, and afternoons on one.
    events = np.resize([1, 0, 1, 0, 0, 1], 730)
    lights = {"type": "curtailable_load", "demand_kw": 1}
    tables = {"demand_response": {"events": events}, "seasons": {"all": {"months": range(1, 13)}}}
    case = hedgegrid.Case(**site(730, minutes=720, utility=grid(1), lights=lights) | tables)
    day = hedgegrid.dispatch(case, method="expected", season="all", paths=0)
    assert day.plan.decisions["lights"]["cut_kw"] == pytest.approx([1, 0])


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
    hedgegrid.Case(**year | {"horizon": {"steps": 8760, "start": "2023-01-01"}})
    with pytest.raises(InputError, match="begins on 1 January, and the horizon at 2023-07-01"):
        hedgegrid.Case(**year | {"horizon": {"steps": 8760, "start": "2023-07-01"}})


def test_in_a_whole_year_nothing_waits_past_its_own_horizon():
    # The next horizon begins cheaply, but what is put off in the last step is due at once.
    cars = {"type": "shiftable_load", "demand_kw": [0, 1, 1]}
    case = site(3, minutes=60 * 730, utility=grid([1, 9, 5]), cars=cars)
    tables = {"demand_response": {"events": [0, 1, 1]}, "design": {"year": "hourly"}}
    cost = rank(hedgegrid.Case(**case | ONE_YEAR | tables)).best.lifetime_cost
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
    ranking = rank(hedgegrid.Case(**case | ONE_YEAR))
    assert ranking.best.lifetime_cost == pytest.approx(8760 * (1.25 + 3 * 3))
    assert ranking.isolated.lifetime_cost == pytest.approx(8760 * 3 * 4)
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * 2 / 0.8)


def test_the_conventional_system_cools_its_buildings_at_their_set_point():
    hall = {"type": "building", "heat_capacity_kwh_per_k": 5, "conductance_kw_per_k": 2}
    hall |= {"outdoor_c": 30, "initial_c": 24, "max_c": 24, "max_cooling_kw": 50}
    case = site(2, utility=grid([1, 4]), network=grid(0.1, carrier="cooling"), hall=hall)
    ranking = rank(hedgegrid.Case(**case | ONE_YEAR))
    assert ranking.conventional.lifetime_cost == pytest.approx(HORIZONS * 12 / 3 * (1 + 4))


def test_a_comparison_shows_what_the_programme_is_worth():
    found = {name: s.mean for name, s in hedgegrid.compare(office(), paths=2).strategies.items()}
    assert [found[name] for name in ("ph", "sddp", "perfect_foresight")] == pytest.approx([38] * 3)
    assert [found[name] for name in ("rule", "no_demand_response")] == pytest.approx([70] * 2)


def test_all_strategies_meet_the_demand_of_one_final_price():
    found = hedgegrid.compare(sunny(), paths=2, gap=0).strategies
    for name in ("rule", "expected", "ph", "perfect_foresight"):
        assert found[name].mean == pytest.approx(0.2 * (settled_kw(30) - 30))
    assert found["no_demand_response"].mean == pytest.approx(0.2 * 70)


@pytest.mark.parametrize("name", ["mod-dr", "price-response"])
def test_the_examples_cost_less_with_demand_response(name):
    strategies = ["expected", "no_demand_response"]
    found = hedgegrid.compare(f"example:{name}", strategies, paths=20, scenarios=1, gap=1e-4)
    assert found.strategies["expected"].mean < found.strategies["no_demand_response"].mean
