"""Money after tax, against the figures of other tools. docs/validation.md gives their sources."""

import pytest
from direct_design import rank_designs
from sites import generator, grid, load, pv, site

from design.case.case import Case

pytestmark = pytest.mark.filterwarnings("ignore:.*depreciation")


def test_the_generator_of_reopts_off_grid_test():
    """It makes 99 kWh a year from 0.076 gallons each, at the $3 that its $22.57 implies."""
    costs = {"capital_per_kw": 700, "lifetime_years": 10}
    case = site(
        1,
        diesel=grid(3, carrier="diesel", costs={"capital": 3000, "depreciation": [1 / 20] * 20}),
        engine=generator(100, fuel="diesel", efficiency=1, costs=costs),
        homes=load(99 * 0.076 / 8760),
    )
    money = {"years": 20, "nominal_discount_rate": 0.08, "tax_rate": 0.26}
    case = Case(**case, economics=money | {"escalation": {"fuel": 0.027}})
    costs = rank_designs(case, dispatch="expected").best.costs
    diesel = costs["diesel"]
    assert sum(costs["engine"].values()) == pytest.approx(100 * (700 + 324.235442 * 0.74), abs=0.01)
    assert diesel["interconnection"] + diesel["depreciation"] == pytest.approx(2617.092, abs=0.001)
    assert diesel["fuel"] + diesel["tax"] == pytest.approx(205.35, abs=0.005)


@pytest.mark.parametrize(("fade", "npv"), [(0, 514_034.71), (0.005, 459_588.00)])
def test_the_npv_that_sam_finds_for_a_commercial_roof(fade, npv):
    """That of benchmarks/finance.py, whose sun gives 4.4 kWh a day for each kW."""
    costs = {"capital_per_kw": 1800, "om_per_kw_year": 20}
    costs |= {"tax_credit": 0.3, "depreciation": "macrs-5"}
    roof = pv(0, 4.4 / 24, fade_per_year=fade, costs=costs)
    money = {"years": 25, "nominal_discount_rate": 0.08, "inflation_rate": 0.025, "tax_rate": 0.21}
    money |= {"escalation": {"grid": 0.035, "om": 0.03}}
    case = Case(**site(1, utility=grid(0.12), roof=roof, plant=load(400)), economics=money)
    best = rank_designs(case, [{"roof.capacity_kw": 500}], dispatch="rule").best
    assert best.npv == pytest.approx(npv, abs=0.005)
