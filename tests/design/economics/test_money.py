"""Lifetime cost, against sums that can be done by hand and HOMER's worked example."""

import pytest
from direct_design import rank_designs
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import generator, grid, load, pv, site, storage

from design.case.case import Case

BOTH_WAYS = pytest.mark.parametrize("method", ["rule", "expected"])


def rank(case, years, rate=0.0, designs=None, method="expected", **economics):
    economics |= {"years": years, "nominal_discount_rate": rate}
    case = Case(**case, economics=economics)
    return rank_designs(case, designs, dispatch=method, gap=0, workers=1)


def owning(years, rate=0.0, inflation_rate=0.0, **costs):
    """1 kW of PV that serves 1,000 kWh a year, so that owning it is the only cost."""
    case = site(1, roof=pv(1, 1.0, costs=costs), home=load(1000 / 8760))
    return rank(case, years, rate, inflation_rate=inflation_rate).best


def test_with_no_interest_a_cost_is_spread_evenly():
    assert owning(10, capital=1000).levelised_cost_per_kwh * 1000 == pytest.approx(100)


@pytest.mark.parametrize(("life", "cost"), [(2, 1450.79), (3, 1000)])
def test_replacement_and_salvage(life, cost):
    best = owning(3, 0.1, capital=1000, lifetime_years=life)
    assert best.lifetime_cost == pytest.approx(cost, abs=0.005)


def test_payback_waits_for_the_replacement():
    costs = {"capital": 1000, "replacement": 500, "lifetime_years": 3}
    case = site(1, utility=grid(300 / 8760), roof=pv(1, 1.0, costs=costs), home=load(1))
    assert rank(case, 6).best.payback_years == pytest.approx(5)
    assert rank(case, 4).best.payback_years is None


def test_levelised_cost_discounts_the_energy_too():
    assert owning(2, 0.1, capital=1000).levelised_cost_per_kwh == pytest.approx(0.5762, abs=5e-5)


def test_levelised_cost_of_nothing_is_undefined():
    case = site(1, roof=pv(1, 1.0, costs={"capital": 1000}), home=load(0))
    assert rank(case, 2, 0.1).best.levelised_cost_per_kwh is None


def test_real_rate():
    assert owning(5, 0.08, 0.035).real_rate == pytest.approx(0.043478, abs=5e-7)


def test_capital_recovery_factor():
    a_year = owning(5, 0.07, capital=1).levelised_cost_per_kwh * 1000
    assert a_year == pytest.approx(0.243891, abs=5e-7)


def test_the_example_in_homers_manual():
    costs = {"capital": 165_000, "replacement": 95_000, "om_per_kw_year": 5000}
    best = owning(25, 0.06, lifetime_years=20, **costs)
    assert best.lifetime_cost == pytest.approx(241_937.08, abs=0.005)


def test_cash_flow_puts_a_replacement_in_the_year_it_falls_in():
    costs = {"capital": 1000, "replacement": 600, "om_per_kw_year": 10, "lifetime_years": 1.5}
    assert owning(4, 0.1, **costs).cash_flow().round(6).to_dict("list") == {
        "capital": [1000, 0, 0, 0, 0],
        "om": [0, 10, 10, 10, 10],
        "replacement": [0, 0, 600, 600, 0],
        "salvage": [0, 0, 0, 0, -200],
        "total": [1000, 10, 610, 610, -190],
    }


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(1, 40), st.floats(-0.05, 0.3), st.integers(1, 200))
def test_present_value_equals_the_plain_sum(years, rate, quarters):
    life = quarters / 4
    bought = [n * life for n in range(200) if n * life < years]
    left = (bought[-1] + life - years) / life
    expected = sum(1000 / (1 + rate) ** t for t in bought) - 1000 * left / (1 + rate) ** years
    expected += sum(7 / (1 + rate) ** t for t in range(1, years + 1))
    best = owning(years, rate, capital_per_kw=1000, om_per_kw_year=7, lifetime_years=life)
    assert best.lifetime_cost == pytest.approx(expected, rel=1e-9, abs=1e-6)


@BOTH_WAYS
def test_each_cost_falls_to_its_device_and_kind(method):
    # Each hour 10 kW come from the sun, 20 from the engine, 5 from the grid, and 5 are shed.
    engine = {"fuel": "gas", "efficiency": 0.4, "om_cost_per_kwh": 0.01}
    case = site(
        1,
        utility=grid(0.5, max_buy_kw=5, costs={"capital": 700}),
        gas=grid(0.04, carrier="gas", co2_kg_per_kwh=0.2),
        engine=generator(20, **engine, costs={"capital_per_kw": 100, "lifetime_years": 1.6}),
        roof=pv(10, 1.0, costs={"om_per_kw_year": 3}),
        home=load(40, unserved_cost_per_kwh=2),
    )
    case["reliability"] = {
        "interruption_cost_per_kwh": 10,
        "grid_outages_per_year": 3,
        "grid_outages": [{"share": 1, "hours": 2}],
    }
    best, hours = rank(case, 2, method=method, carbon_price_per_kg=0.1).best, 2 * 8760
    expected = {
        "utility": {"interconnection": 700, "grid": 2.5 * hours},
        "gas": {"fuel": 2 * hours, "carbon": 1 * hours},
        "engine": {"capital": 2000, "replacement": 2000, "salvage": -1500, "om": 0.2 * hours},
        "roof": {"om": 60},
        "home": {"unserved": 10 * hours},
        "(outages)": {"reliability": 2 * 3 * 10 * 40 * 2},
    }
    assert best.costs == {device: pytest.approx(kinds) for device, kinds in expected.items()}
    total = sum(sum(kinds.values()) for kinds in expected.values())
    assert best.lifetime_cost == pytest.approx(total)
    assert sum(best.costs_by_kind.values()) == pytest.approx(total)
    assert best.cash_flow()["total"].sum() == pytest.approx(total)
    assert best.co2_kg_per_year == pytest.approx(10 * 8760)
    assert best.unserved_kwh_per_year == pytest.approx(5 * 8760)
    assert best.renewable_share == pytest.approx(10 / 35)
    assert best.levelised_cost_per_kwh == pytest.approx(total / (35 * hours))


@BOTH_WAYS
def test_units_take_turns_to_wear_out(method):
    # One of two units runs half the time: 2,190 hours a year each, so they last 4 years of 10.
    costs = {"capital_per_kw": 50, "lifetime_hours": 8760}
    case = site(2, engines=generator(10, count=2, costs=costs), home=load([5, 0]))
    assert rank(case, 10, method=method).best.costs["engines"] == pytest.approx(
        {"capital": 1000, "replacement": 2000, "salvage": -500}
    )


@BOTH_WAYS
@pytest.mark.parametrize(("lifetime_years", "replacements"), [(20, 2), (2, 4)])
def test_a_store_lasts_its_cycles_or_its_years(method, lifetime_years, replacements):
    # Half a cycle every 24 hours makes 730 cycles last 4 years.
    costs = {"capital_per_kwh": 10, "lifetime_cycles": 730, "lifetime_years": lifetime_years}
    battery = storage(24, initial_soc=0, costs=costs)
    case = site(2, minutes=720, roof=pv(1, [1, 0]), battery=battery, home=load([0, 1]))
    replaced = rank(case, 10, method=method).best.costs["battery"]["replacement"]
    assert replaced == pytest.approx(240 * replacements)


@BOTH_WAYS
def test_size_zero_is_not_built(method):
    lump = {"capital": 1e6}
    case = site(
        2,
        minutes=720,
        utility=grid(0.1),
        engine=generator(5, scheduled_units=1, no_load_cost_per_hour=9, min_load=0.5, costs=lump),
        roof=pv(5, 1.0, costs=lump),
        battery=storage(5, costs=lump),
        home=load(1),
    )
    case["operation"]["rule"] = "schedule"
    rest = {"roof.capacity_kw": 0, "battery.capacity_kwh": 0}
    designs = [rest | {"engine.count": 0}, rest | {"engine.capacity_kw": 0}]
    ranking = rank(case, 1, designs=designs, method=method)
    assert [design.lifetime_cost for design in ranking.designs] == pytest.approx([876, 876])


def test_storage_power_grows_with_its_size():
    # At 0.1 an hour, 20 kWh shift 2 of the 10 kWh to the free hour, and 40 kWh shift 4.
    battery = storage(1, initial_soc=0, charge_rate_per_hour=0.1)
    case = site(2, utility=grid([0, 1]), battery=battery, home=load([0, 10]))
    ranking = rank(case, 1, designs=[{"battery.capacity_kwh": kwh} for kwh in (20, 40)])
    assert [design.lifetime_cost / 4380 for design in ranking.designs] == pytest.approx([6, 8])
