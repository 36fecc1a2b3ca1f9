"""Designs with flexible demand, through the front door."""

import numpy as np
import pytest
from cases.flexible_demand import HORIZONS, office, settled_kw, sunny
from sites import grid, site

import hedgegrid

pytestmark = pytest.mark.filterwarnings("ignore:.*of its fuel")


def rank(case, designs=({},), dispatch="expected", **options):
    return hedgegrid.rank_designs(case, designs, dispatch=dispatch, gap=0, workers=1, **options)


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
