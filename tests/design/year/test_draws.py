"""Designs under [uncertainty]. With one year and no interest, lifetime cost is a year's bill."""

import numpy as np
import pytest
from direct_design import no_sun, rank_designs
from sites import COIN, converter, grid, load, pv, site

from design.case.case import Case
from design.year.periods import Year
from stochastic.base.errors import InputError
from stochastic.runtime.settings import Settings

DEMAND = "home.demand_kw"
ONE_IN_FIVE = {"initial": [0.8, 0.2], "transitions": [[1, 0], [0, 1]]}
BUSY = ONE_IN_FIVE | {"factors": {DEMAND: [1, 3]}}
"""The mean factor is 1.4, and 73 days of the year are busy."""
MILL = {"type": "wind", "capacity_kw": 0, "availability": 0.5}


def made(table, steps=2, minutes=720, devices=None, weather=None, **tables):
    devices = {"utility": grid(1), "home": load(10)} | (devices or {})
    case = site(steps, weather, minutes=minutes, **devices)
    return Case(**case, economics={"years": 1}, uncertainty={"it": table}, **tables)


def ranked(case, method, designs=({},), **options):
    return rank_designs(case, designs, dispatch=method, **{"gap": 0, "paths": 0} | options)


@pytest.mark.parametrize(
    ("method", "year"),
    [(m, "typical") for m in ("rule", "markov", "extensive", "sddp", "dp")]
    + [("markov", "hourly")],
)
def test_a_design_and_the_conventional_system_meet_every_state(method, year):
    """The turbine's 20 kW leave 10 to buy on a busy day. At the mean load they would do."""
    case = made(BUSY, devices={"mill": MILL}, design={"year": year})
    ranking = ranked(case, method, [{"mill.capacity_kw": 40}])
    assert ranking.best.lifetime_cost == pytest.approx(8760 * 0.2 * 10, rel=1e-4)
    assert ranking.conventional.lifetime_cost == pytest.approx(8760 * 14)


@pytest.mark.parametrize("method", ["rule", "expected", "extensive"])
def test_a_size_and_a_season_change_the_series_that_a_chain_scales(method):
    late = {"days": 265, "devices": {"utility": {"buy_price": 2}}}
    case = made(BUSY, seasons={"early": {"days": 100}, "late": late})
    ranking = ranked(case, method, [{DEMAND: 5}, {DEMAND: 20}])
    due = [24 * (100 + 2 * 265) * 1.4 * kw for kw in (5, 20)]
    assert [design.lifetime_cost for design in ranking.designs] == pytest.approx(due)


def test_a_size_that_scenarios_replace_is_refused():
    with pytest.raises(InputError, match=r"uncertainty.it replace 'home.demand_kw'"):
        ranked(made({"paths": {DEMAND: [[1, 2], [1, 3]]}}), "rule", [{DEMAND: 5}])


def test_a_tree_has_the_calm_day_of_a_turbine_that_only_the_design_builds():
    table = {"initial": [0.99, 0.01], "transitions": [[0.99, 0.01]] * 2}
    case = made(table | {"factors": {"mill.availability": [1, 0]}}, 8, 180, {"mill": MILL})
    year = Year(case, no_sun, Settings(method="extensive", scenarios=8))
    tree = year.graph(0, year.periods({"mill.capacity_kw": 20})[0].site)
    assert tree.series["mill.availability"][tree.paths].sum(axis=1).min() == 0


def test_all_designs_meet_the_same_draws_and_each_replication_others():
    case = made(BUSY, devices={"roof": pv(1, [0, 1])}, weather=COIN)
    year = Year(case, no_sun, Settings(method="rule"))

    def demand_kw(*which):
        return np.array(year.periods(*which)[0].site.devices["home"].demand_kw)

    assert demand_kw({DEMAND: 20}) == pytest.approx(2 * demand_kw({}))
    assert (demand_kw({}, 0) != demand_kw({}, 1)).any()
    assert not year.is_certain


@pytest.mark.parametrize(
    ("table", "factor"),
    [
        ({"initial": [1], "transitions": [[1]], "factors": {DEMAND: [2]}}, 2),
        ({"series": [DEMAND], "states": 2}, 1),
    ],
)
def test_an_hourly_year_keeps_its_recorded_days_and_a_given_chain_scales_them(table, factor):
    recorded_kw = np.arange(365.0)
    case = made(
        table,
        365,
        1440,
        {"home": load(recorded_kw)},
        seasons={"all": {"months": list(range(1, 13))}},
        design={"year": "hourly"},
    )
    [period] = Year(case, no_sun, Settings(method="rule")).periods({})
    assert period.site.devices["home"].demand_kw == pytest.approx(factor * recorded_kw)


@pytest.mark.parametrize("method", ["rule", "extensive"])
def test_a_months_peak_is_that_of_its_busiest_day(method):
    """Half of the days are busy, so a month without one is a chance in a hundred million."""
    utility = grid(0, demand_charge_per_kw=1)
    case = made(BUSY | {"initial": [0.5, 0.5]}, devices={"utility": utility})
    assert ranked(case, method).best.lifetime_cost == pytest.approx(12 * 30)


def test_an_outage_interrupts_the_mean_of_the_scenarios():
    outages = {"interruption_cost_per_kwh": 1, "grid_outages_per_year": 1}
    outages["grid_outages"] = [{"share": 1, "hours": 1}]
    case = made({"paths": {DEMAND: [[2, 4], [2, 8]]}}, reliability=outages)
    assert ranked(case, "expected").best.reliability_cost == pytest.approx(4)


def test_the_conventional_system_has_the_sites_own_uncertain_chiller():
    devices = {"home": load(12, carrier="cooling"), "cold": converter("electricity", "cooling", 4)}
    case = made(ONE_IN_FIVE | {"factors": {"cold.efficiency": [1, 0.5]}}, devices=devices)
    due = 8760 * (0.8 * 3 + 0.2 * 6)
    assert ranked(case, "markov").conventional.lifetime_cost == pytest.approx(due)
