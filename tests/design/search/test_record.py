"""Designs on a recorded year. Steps are long, so that a year is short. All records are made up."""

import numpy as np
import pytest
from direct_design import no_sun, rank_designs
from sites import dump, generator, grid, load, pv, site, storage

from design.case.case import Case
from design.year.periods import Year
from design.year.representative import representative
from stochastic.runtime.settings import Settings

STEPS, HOURS = 1095, 8
DULL = slice(600, 612)
SEASONS = {"all": {"months": list(range(1, 13))}}


def rank(case, sizes, designs=None, year=None, **options):
    case = Case(**{"economics": {"years": 1}, "design": {"sizes": sizes, "year": year}} | case)
    return rank_designs(case, designs, **{"dispatch": "expected", "paths": 0} | options)


def cabin(years=1):
    """It draws 1 kW, and has 8 hours of ample sun a day. But for four days it has none."""
    sun = np.tile([0.0, 1, 0], 365 * years)
    sun[DULL] = 0
    battery = storage(1, initial_soc=1, final_soc=0, costs={"capital_per_kwh": 1})
    lamp = load(1, unserved_cost_per_kwh=3)
    return site(years * STEPS, minutes=60 * HOURS, roof=pv(30, sun), battery=battery, lamp=lamp)


DARK_KWH = 4 * 24 + 16
BATTERY = {"battery": {"capacity_kwh": {"min": 0, "max": 500}}}


@pytest.mark.parametrize("method", ["expected", "ph"])
def test_the_longest_dull_spell_sizes_the_battery(method):
    best = rank(cabin() | {"seasons": SEASONS}, BATTERY, dispatch=method, gap=1e-6).best
    assert (best.basis, best.status) == ("record", "solved")
    assert (best.lifetime_cost, best.lower_bound) == pytest.approx((DARK_KWH, DARK_KWH), rel=1e-5)


def test_under_net_metering_pv_is_built_until_it_meets_the_load_of_each_month():
    """A kW costs 100 and saves 584 a year, until 3 kW for 8 hours give the 24 kWh of a day."""
    tariff = {"energy_rates": [{"prices": [0.2]}], "metering": "net_metering"}
    roof = pv(1, np.tile([0.0, 1, 0], 365), costs={"capital_per_kw": 100})
    case = site(STEPS, minutes=60 * HOURS, utility=grid(0, tariff=tariff), roof=roof, lamp=load(1))
    best = rank(case, {"roof": {"capacity_kw": {"min": 0, "max": 10}}}, gap=1e-4).best
    assert best.lifetime_cost == pytest.approx(300, rel=1e-3)


@pytest.mark.parametrize(("price", "kwh"), [(3, DARK_KWH), (1.5, 16)])
def test_ph_hedges_a_size_across_the_years_of_a_record(price, kwh):
    """The spell comes in one year of two, so a kWh for it saves half the price of shedding."""
    case = cabin(years=2)
    case["devices"]["lamp"]["unserved_cost_per_kwh"] = price
    best = rank(case, BATTERY, dispatch="ph", gap=0.02).best
    due = kwh + (DARK_KWH - kwh) * price / 2
    assert best.lower_bound <= due + 1e-6
    assert best.lifetime_cost == pytest.approx(due, rel=0.02)


def test_typical_days_say_by_how_much_the_record_differs():
    """A mean day needs 16 kWh. On the record the other 96 are shed, at 3 each."""
    ranking = rank(
        cabin() | {"seasons": SEASONS}, {"battery": {"capacity_kwh": [16]}}, year="typical"
    )
    assert ranking.best.basis == "typical"
    assert (ranking.best.lifetime_cost, ranking.best.record_cost) == pytest.approx((16, 16 + 288))
    assert (
        "1800.0% more than on typical days, and leaves 96.0 kWh a year unserved" in ranking.notes[0]
    )


def test_the_leaders_are_confirmed_on_the_record_and_the_rest_are_screened():
    sizes = [16, 60, 100, 112, 130, 400, 800, 1600]
    designs = rank(cabin(), {"battery": {"capacity_kwh": sizes}}).designs
    assert [design.lifetime_cost for design in designs[:3]] == pytest.approx([112, 130, 136])
    assert {design.basis for design in designs[:3]} == {"record"}
    assert (designs[-1].basis, designs[-1].lower_bound) == ("screened", None)


def short_of(case):
    case = Case(**case)
    [record] = Year(case, no_sun, Settings(method="expected")).periods({})
    return representative(record)[0]


@pytest.mark.parametrize("demand_charge", [0, 1])
def test_representative_periods_are_real_keep_the_extremes_and_fill_the_year(demand_charge):
    demand = np.random.default_rng(0).uniform(1, 2, STEPS)
    demand[100] = 9
    case = cabin()
    case["devices"] |= {
        "lamp": load(demand),
        "utility": grid(1, demand_charge_per_kw=demand_charge),
    }
    period = short_of(case)
    kept, times = np.array(period.site.devices["lamp"].demand_kw), period.site.repeats.times
    places = np.array([np.flatnonzero(demand == kw)[0] for kw in kept])
    assert len(kept) < STEPS / 3
    assert (np.diff(places) > 0).all()
    assert times[places == 100] == 1
    assert np.isin(places, np.arange(STEPS)[DULL]).sum() >= 6
    assert (period.repeats, times.sum()) == pytest.approx((1, STEPS))


def test_a_store_gains_nothing_by_filling_in_a_period_that_counts_less():
    """At one price a store saves nothing, so a screened design costs its capital and the load."""
    demand = np.tile([1.0, 2, 3], 365)
    demand[100] = 3
    battery = storage(1, costs={"capital_per_kwh": 1})
    case = site(STEPS, minutes=60 * HOURS, utility=grid(1), battery=battery, lamp=load(demand))
    last = rank(case, {"battery": {"capacity_kwh": [0, 1, 2, 3, 4, 900]}}).designs[-1]
    assert last.basis == "screened"
    assert last.lifetime_cost == pytest.approx(900 + HOURS * demand.sum())


def test_a_battery_is_sized_against_each_months_peak():
    """A spike of 6 kW lasts a step in each month. Shaving a kW takes 8 kWh, and saves 12 × 10."""
    demand = np.full(STEPS, 4.0)
    demand[45::90] = 10
    battery = storage(1, initial_soc=1, costs={"capital_per_kwh": 1})
    utility = grid(0, demand_charge_per_kw=10)
    case = site(STEPS, minutes=60 * HOURS, utility=utility, battery=battery, lamp=load(demand))
    best = rank(case, {"battery": {"capacity_kwh": {"max": 40}}}, gap=1e-6).best
    assert best.costs["utility"]["demand"] == pytest.approx(12 * 10 * 5)
    assert best.lifetime_cost == pytest.approx(640)


def village():
    demand = np.random.default_rng(1).uniform(2, 18, STEPS)
    units = generator(10, count=2, min_load=0.5, om_cost_per_kwh=1, no_load_cost_per_hour=3)
    case = site(STEPS, minutes=60 * HOURS, engines=units, lamp=load(demand), spill=dump())
    return case, demand


def test_windows_find_the_commitment_of_a_year():
    """With no store each step stands alone: the fewest units that serve it, at their minimum."""
    case, demand = village()
    units = np.ceil(demand / 10)
    best = rank(case, {}).best
    assert best.lifetime_cost == pytest.approx(
        HOURS * (3 * units + np.maximum(demand, 5 * units)).sum()
    )
    assert best.lower_bound == pytest.approx(HOURS * 1.3 * demand.sum())
    assert best.status == "stopped"


def test_a_year_with_commitment_is_no_worse_than_the_rule_however_short_the_time():
    case, _ = village()
    case["devices"]["battery"] = storage(40, charge_efficiency=0.9)
    by_rule = rank(case, {}, dispatch="rule").best.lifetime_cost
    assert rank(case, {}, time_limit=0.01).best.lifetime_cost <= by_rule * (1 + 1e-9)


def test_a_policys_leaders_are_shown_three_ways():
    """Nights are cheap. The rule never charges from the grid, and the policy learns to."""
    demand = np.tile([0, 1.0], 365) * np.random.default_rng(2).uniform(1, 2, 730)
    utility, battery = grid([1, 3] * 365), storage(24, initial_soc=0)
    case = site(730, None, "adaptive", 720, utility=utility, battery=battery, lamp=load(demand))
    best = rank(case, {}, dispatch="dp").best
    kwh = 12 * demand.sum()
    assert (best.rule_cost, best.foresight_cost) == pytest.approx((3 * kwh, kwh))
    assert best.lower_bound == best.foresight_cost <= best.lifetime_cost < 1.01 * kwh
