"""Tax, escalation, fading and the baseline, against cash flows that are written out by year."""

import numpy as np
import pytest
from direct_design import rank_designs
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import converter, generator, grid, load, pv, site, storage

from design.case.case import Case
from stochastic.base.errors import HedgegridWarning, InputError

HOURS = 8760
BOTH_WAYS = pytest.mark.parametrize("method", ["rule", "expected"])


def rank(case, sizes, method="expected", baseline=None, **economics):
    design = {"sizes": sizes, "baseline": baseline or {}}
    return rank_designs(Case(**case, economics=economics, design=design), dispatch=method, gap=0)


def shop(keys=None, **costs):
    """Each kW of PV saves 1,000 a year, up to 10 kW."""
    roof = pv(0, 1.0, costs=costs, **keys or {})
    return site(1, utility=grid(1000 / HOURS), roof=roof, till=load(10))


ONE_KW = {"roof": {"capacity_kw": [1]}}
ANY_ROOF = {"roof": {"capacity_kw": {"max": 20}}}


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(1, 30),
    st.tuples(*[st.floats(0, 0.12).map(lambda rate: round(rate, 3))] * 4),
    st.tuples(*[st.floats(0, 0.6).map(lambda share: round(share, 2))] * 3),
)
def test_npv_and_irr_are_those_of_the_nominal_cash_flow(years, rates, shares):
    (discount, inflation, grid_rise, om_rise), (tax, credit, bonus) = rates, shares
    incentives = {"tax_credit": credit, "depreciation": "macrs-5", "bonus_depreciation": bonus}
    best = rank(
        shop(capital_per_kw=4000, om_per_kw_year=50, **incentives),
        ONE_KW,
        "rule",
        years=years,
        nominal_discount_rate=discount,
        inflation_rate=inflation,
        tax_rate=tax,
        escalation={"grid": grid_rise, "om": om_rise},
    ).best
    year = np.arange(years + 1)
    gains = (1 - tax) * (1000 * (1 + grid_rise) ** year - 50 * (1 + om_rise) ** year)
    gains[0], basis = -4000, 4000 * (1 - credit / 2)
    gains[1] += 4000 * credit + tax * basis * bonus
    for due, share in enumerate([20, 32, 19.2, 11.52, 11.52, 5.76], start=1):
        gains[min(due, years)] += tax * basis * (1 - bonus) * share / 100
    assert best.npv == pytest.approx(gains @ (1 + discount) ** -year, abs=1e-6)
    assert gains @ (1 + best.irr) ** -year == pytest.approx(0, abs=0.01)
    table = best.pro_forma()
    assert table["present_value"].sum() == pytest.approx(best.lifetime_cost)
    assert table["total"] @ (1 + discount) ** -year == pytest.approx(best.lifetime_cost)


def test_paybacks_by_hand():
    """At 25 %, the savings are worth 800, 640 and 512."""
    best = rank(shop(capital=1696), ONE_KW, years=5, nominal_discount_rate=0.25).best
    assert (best.payback_years, best.discounted_payback_years) == pytest.approx((1.696, 2.5))


def test_there_is_no_irr_without_an_outlay():
    assert rank(shop(), ONE_KW, years=5).best.irr is None


def test_replacement_and_salvage_are_deducted_and_lost_load_is_not():
    costs = {"capital": 1000, "lifetime_years": 2, "depreciation": [1]}
    outages = {"grid_outages_per_year": 1, "grid_outages": [{"share": 1, "hours": 2}]}
    joins = {"fuse": {"repair_per_outage": 100}}
    reliability = outages | {"interruption_cost_per_kwh": 5, "connections": joins}
    best = rank(shop(**costs) | {"reliability": reliability}, ONE_KW, years=3, tax_rate=0.4).best
    assert best.reliability_cost == pytest.approx(3 * (0.6 * 100 + 5 * 10 * 2))
    assert sum(best.costs["roof"].values()) == pytest.approx(0.6 * (1000 + 1000 - 500))


@pytest.mark.parametrize("method", ["expected", "ph", "rule"])
@pytest.mark.parametrize(("credit", "kw"), [(0, 0), (0.3, 10)])
def test_a_credit_changes_the_best_size(method, credit, kw):
    best = rank(shop(capital_per_kw=1200, tax_credit=credit), ANY_ROOF, method, years=1).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(kw, abs=0.1)


@pytest.mark.parametrize(("rise", "kw"), [(0, 0), (0.2, 10)])
def test_escalation_changes_the_best_size(rise, kw):
    """Two years save 2,000 a kW, or 1,200 and 1,440."""
    best = rank(shop(capital_per_kw=2500), ANY_ROOF, years=2, escalation={"grid": rise}).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(kw)
    assert best.lower_bound == pytest.approx(25_000 if kw else 20_000)


def test_an_optimiser_runs_on_the_prices_of_the_whole_life():
    """The engine is the cheaper today, but its fuel will double and the grid will not."""
    engine = generator(1, fuel="gas", efficiency=1)
    case = site(1, utility=grid(1), gas=grid(0.8, carrier="gas"), engine=engine, till=load(1))
    best = rank(case, {}, years=1, escalation={"fuel": 1}).best
    assert (best.lifetime_cost, best.lower_bound) == pytest.approx((HOURS, HOURS))


@BOTH_WAYS
def test_pv_fades_from_its_second_year_until_it_is_replaced(method):
    case = shop({"fade_per_year": 0.1, "losses": 0.5}, lifetime_years=3)
    best = rank(case, ONE_KW, method, years=4, nominal_discount_rate=0.1).best
    assert best.npv == pytest.approx(500 * np.array([1, 0.9, 0.81, 1]) @ 1.1 ** -np.arange(1, 5))


def arbitrage(**keys):
    """A cycle a day, each kWh of which saves 1."""
    battery = storage(10, initial_soc=0, costs={"capital_per_kwh": 100}, **keys)
    return site(2, minutes=720, utility=grid([1, 2]), battery=battery, till=load(9))


def test_a_battery_fades_with_age_and_is_replaced_at_its_stated_capacity():
    """It reaches 70 % in 3 years, and has 95, 85 and 75 % in the middle of each."""
    case = arbitrage(fade_per_year=0.1, replace_at_capacity=0.7)
    best = rank(case, {"battery": {"capacity_kwh": [10]}}, years=6).best
    assert best.costs["battery"] == pytest.approx({"capital": 1000, "replacement": 1000})
    assert best.npv == pytest.approx(6 * 365 * 8.5 - 2000)


def test_a_battery_fades_with_use():
    """It is asked for 1 kWh a day, a tenth of a cycle, so 0.2 of its capacity lasts 4 years."""
    case = arbitrage(fade_per_cycle=0.2 / 4 / 36.5)
    case["devices"]["till"] = load(1 / 12)
    [renewal] = (p for p in rank(case, {}, years=6).best.payments if p.kind == "replacement")
    assert renewal.first_year == pytest.approx(4)


def test_a_store_is_priced_by_its_discharging_limit_too():
    battery = storage(
        10, discharge_rate_per_hour=0.5, costs={"capital_per_kw": 7, "om_per_kw_year": 1}
    )
    best = rank(site(1, utility=grid(0), battery=battery, till=load(1)), {}, years=3).best
    assert best.lifetime_cost == pytest.approx(5 * (7 + 3))


@BOTH_WAYS
def test_the_baseline_keeps_its_boiler_and_the_sizes_of_today(method):
    case = shop(capital_per_kw=500)
    boiler = {"boiler": converter("gas", "heat", 1), "radiators": load(50, carrier="heat")}
    case["devices"] |= boiler | {"gas": grid(0.01, carrier="gas")}
    sizes = {"roof": {"capacity_kw": [6], "tilt_deg": [30]}}
    ranking = rank(case, sizes, method, {"roof": {"capacity_kw": 2}}, years=1)
    assert (ranking.baseline, ranking.existing.sizes) == ("existing", {"roof.capacity_kw": 2})
    assert (ranking.best.npv, ranking.best.payback_years) == pytest.approx((2000, 0.5))


@pytest.mark.parametrize("shed", [None, 9])
def test_the_conventional_system_stands_in_for_a_site_that_cannot_serve_its_load(shed):
    case = shop(capital_per_kw=500)
    case["devices"] |= {
        "utility": grid(1, max_buy_kw=4),
        "till": load(10, unserved_cost_per_kwh=shed),
    }
    ranking = rank(case, {"roof": {"capacity_kw": [10]}}, years=1)
    assert (ranking.baseline, ranking.best.npv) == (
        "conventional",
        pytest.approx(10 * HOURS - 5000),
    )
    assert any("cannot serve its load" in note for note in ranking.notes)


def test_taxed_capital_with_no_depreciation_gets_a_warning():
    with pytest.warns(HedgegridWarning, match="devices.roof.costs.depreciation"):
        rank(shop(capital=1), ONE_KW, years=1, tax_rate=0.2)


@pytest.mark.parametrize(
    ("costs", "baseline", "words"),
    [
        ({"depreciation": "macrs5"}, {}, "depreciation: .*macrs-5"),
        ({"depreciation": [0.5, 0.2]}, {}, "sum to 0.7"),
        ({"tax_credit": 30}, {}, "tax_credit"),
        ({}, {"rof.capacity_kw": 1}, "design.baseline: there is no device 'rof'.*roof"),
    ],
)
def test_bad_keys_are_refused(costs, baseline, words):
    with pytest.raises(InputError, match=words):
        rank(shop(**costs), ONE_KW, baseline=baseline, years=1)
