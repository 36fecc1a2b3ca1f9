"""Sizes as decisions: by hand on a shop, and against fixed sizes on random sites."""

import math
from dataclasses import replace

import numpy as np
import pytest
from direct_design import rank_designs
from hypothesis import given, settings
from hypothesis import strategies as st
from sites import (
    COIN,
    OPTIMISERS,
    converter,
    dump,
    generator,
    grid,
    load,
    pv,
    random_site,
    site,
    storage,
    village,
)

from design.case.case import Case
from stochastic.base.errors import InfeasibleError, InputError
from stochastic.methods.ph import sizes as ph_sizes

EVERY_OPTIMISER = pytest.mark.parametrize("method", OPTIMISERS)
HOURS = 8760


def up_to(most, least=0):
    return {"min": least, "max": most}


def rank(case, sizes, designs=None, require=None, **options):
    design = {"sizes": sizes, "require": require or {}}
    case = Case(**case | {"economics": {"years": 1, **case.get("economics", {})}, "design": design})
    options = {"dispatch": "extensive", "gap": 1e-7, "paths": 0} | options
    return rank_designs(case, designs, **options)


def shop(per_kw=1000, weather=None, **costs):
    """Under a clear sky each kW of PV saves 8,760 a year, up to 10 kW."""
    roof = pv(0, 1.0, costs={"capital_per_kw": per_kw, **costs})
    return site(1, weather, utility=grid(1, co2_kg_per_kwh=1), roof=roof, till=load(10))


ROOF = {"roof": {"capacity_kw": up_to(50)}}


@EVERY_OPTIMISER
def test_the_roof_is_sized_before_the_sun_is_known(method):
    """The mean sun is a half, so `expected` builds 20 kW. Under a black sky no size helps."""
    best = rank(shop(weather=COIN), ROOF, dispatch=method).best
    kw, cost = (20, 20_000) if method == "expected" else (10, 10_000 + 5 * HOURS)
    assert best.sizes == {"roof.capacity_kw": pytest.approx(kw)}
    assert (best.lifetime_cost, best.lower_bound) == pytest.approx((cost, cost))


@pytest.mark.parametrize("method", ["rule", "dp"])
def test_a_search_finds_it_too_and_claims_no_bound(method):
    case = shop() | {"operation": {"commitment": "adaptive"}}
    best = rank(case, ROOF, dispatch=method, gap=0.005).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(10, rel=0.02)
    assert best.lower_bound is None


@pytest.mark.parametrize("method", ["extensive", "rule"])
def test_it_says_how_flat_the_optimum_is(method):
    nearby = rank(shop(), ROOF, dispatch=method).nearby
    due = [(8, 2 * (HOURS - 1000)), (12, 2000)]
    assert np.array([change[1:] for change in nearby]) == pytest.approx(np.array(due), rel=0.01)


@pytest.mark.parametrize(("lump", "kw"), [(77_000, 10), (78_000, 0)])
def test_a_lump_is_paid_only_if_the_device_is_built(lump, kw):
    best = rank(shop(capital=lump), ROOF).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(kw)
    assert best.lower_bound == pytest.approx(min(lump + 10_000, 10 * HOURS))


def test_the_end_of_a_range_is_noted():
    ranking = rank(shop(), {"roof": {"capacity_kw": up_to(6, 2)}})
    assert "is the largest that was tried (6)" in ranking.notes[0]


def test_lists_and_ranges_mix():
    case = shop()
    case["devices"]["till"] = load(10, unserved_cost_per_kwh=9)
    designs = rank(case, ROOF | {"till": {"demand_kw": [4, 7]}}).designs
    assert [[*design.sizes.values()] for design in designs] == [[4, 4], [7, 7]]


def test_a_store_has_its_power_sized_apart_from_its_energy():
    """It fills for free in one hour, and serves 5 kW for three: 15 kWh, and 15 kW to take them."""
    costs = {"capital_per_kwh": 100, "capital_per_kw": 10}
    battery = storage(1, power_kw=1, initial_soc=0, costs=costs)
    case = site(4, utility=grid([0, 1, 1, 1]), battery=battery, till=load(5))
    best = rank(case, {"battery": {"capacity_kwh": up_to(99), "power_kw": up_to(99)}}).best
    assert [*best.sizes.values(), best.lifetime_cost] == pytest.approx([15, 15, 1650])


def test_levels_and_rates_scale_with_a_store():
    """To give 5 kW at 0.1 an hour it needs 50 kWh. To give 5 kWh from 40 % to 35 % it needs 100."""
    for min_soc, kwh in ((0, 50), (0.35, 100)):
        levels = {"initial_soc": 0.4, "min_soc": min_soc, "discharge_rate_per_hour": 0.1}
        battery = storage(1, costs={"capital_per_kwh": 1}, **levels)
        case = site(2, utility=grid([1, 0]), battery=battery, till=load(5))
        best = rank(case, {"battery": {"capacity_kwh": up_to(500)}}).best
        assert best.lifetime_cost == pytest.approx(kwh)


def engines(**keys):
    bank = generator(10, om_cost_per_kwh=0.5, costs={"capital_per_kw": 100}, **keys)
    return site(2, utility=grid(1), engines=bank, till=load(25))


HELD = {"count": 4, "initial_units_on": 4, "min_down_hours": 2}


@pytest.mark.parametrize("keys", [{}, {"ramp_up_kw_per_hour": 99}, HELD], ids=str)
def test_a_count_stays_whole_and_has_a_bound(keys):
    best = rank(engines(**keys), {"engines": {"count": up_to(5)}}).best
    assert best.sizes == {"engines.count": 3}
    assert type(best.sizes["engines.count"]) is int
    assert best.lower_bound == pytest.approx(3000 + 12.5 * HOURS)


def test_each_connection_has_its_own_sizes():
    """The third unit saves 21,900 a year, which pays for 10 kW at 1,100 and not at 3,100."""
    joins = {"fuse": {"capital_per_kw": 1000}, "link": {"capital_per_kw": 3000}}
    case = engines() | {"reliability": {"connections": joins}}
    designs = rank(case, {"engines": {"count": up_to(5)}}).designs
    assert [(d.connection, d.sizes["engines.count"]) for d in designs] == [("fuse", 3), ("link", 2)]


@pytest.mark.parametrize("count", [1, 2])
def test_a_unit_with_a_minimum_load_is_no_larger_than_the_night_allows(count):
    """At 10 kW it runs through the night's 8. Two units are a product, which is searched."""
    bank = generator(9, count=count, min_load=0.8, costs={"capital_per_kw": 1})
    case = site(2, utility=grid(1), engines=bank, till=load([8, 10 * count + 5]))
    best = rank(case, {"engines": {"capacity_kw": up_to(40)}}).best
    assert best.sizes["engines.capacity_kw"] == pytest.approx(10, rel=0.03)
    assert (best.lower_bound is None) == (count == 2)


@EVERY_OPTIMISER
def test_seasons_share_one_size(method):
    """A kW beyond summer's 4 saves for a fifth of the year, and that is 1,752."""
    seasons = {
        "summer": {"days": 292, "devices": {"till": {"demand_kw": 4}}},
        "winter": {"days": 73},
    }
    for per_kw, kw in ((1700, 10), (1800, 4)):
        best = rank(shop(per_kw) | {"seasons": seasons}, ROOF, dispatch=method).best
        assert best.sizes["roof.capacity_kw"] == pytest.approx(kw)


def test_ph_leaves_a_whole_size_on_which_it_has_stalled(monkeypatch):
    """Each unit of 4 kW saves 17,520 a year at a cost of 10,000, so two pay and a third cannot."""
    hedge = ph_sizes._hedge_trees

    def stalled_at_three(sizing, job, **keys):
        if sizing.narrowed:
            return hedge(sizing, job, **keys)
        best, history = hedge(replace(sizing, narrowed=(0, 3, 3)), job)
        return replace(best, bound=0.0), history

    monkeypatch.setattr(ph_sizes, "_hedge_trees", stalled_at_three)
    units = generator(4, om_cost_per_kwh=0.5, costs={"capital_per_kw": 2500})
    case = site(1, utility=grid(1), units=units, till=load(10))
    best = rank(case, {"units": {"count": up_to(4)}}, dispatch="ph").best
    assert best.sizes == {"units.count": 2}
    assert best.lifetime_cost == pytest.approx(20_000 + HOURS * (8 * 0.5 + 2))


def test_ph_hedges_seasons_whose_trees_differ():
    seasons = {"bright": {"days": 200}, "dark": {"days": 165, "weather": {"levels": [0.1]}}}
    case = village("adaptive") | {"seasons": seasons}
    case["devices"]["engines"]["costs"] = {"capital_per_kw": 300}
    case["devices"]["battery"]["costs"] = {"capital_per_kwh": 50}
    sizes = {"engines": {"count": up_to(3)}, "battery": {"capacity_kwh": up_to(60)}}
    optimum, best = rank(case, sizes).best, rank(case, sizes, dispatch="ph", gap=0.005).best
    assert best.lower_bound - 1e-6 <= optimum.lifetime_cost <= best.lifetime_cost + 1e-6
    assert best.status == "solved"


REQUIRED = [
    (9000, {"max_co2_kg_per_year": 4 * HOURS}, 6),
    (9000, {"min_renewable_share": 0.7}, 7),
    (1000, {"max_capital": 3000}, 3),
]


@pytest.mark.parametrize("method", ["extensive", "ph", "rule"])
@pytest.mark.parametrize(("per_kw", "require", "kw"), REQUIRED, ids=str)
def test_a_requirement_moves_the_size(method, per_kw, require, kw):
    case = shop(per_kw)
    case["devices"]["spill"] = dump()  # wasted sun is no renewable share
    best = rank(case, ROOF, require=require, dispatch=method).best
    assert best.sizes["roof.capacity_kw"] == pytest.approx(
        kw, rel=0.02 if method == "rule" else 1e-6
    )


@EVERY_OPTIMISER
def test_the_operation_of_fixed_sizes_keeps_a_requirement(method):
    """Shedding is cheaper than buying, so it sheds the tenth that it may."""
    case = site(1, utility=grid(2), till=load(10, unserved_cost_per_kwh=1))
    best = rank(case, {}, require={"max_unserved_share": 0.1}, dispatch=method).best
    assert (best.unserved_share, best.lifetime_cost) == pytest.approx((0.1, 19 * HOURS))


@pytest.mark.parametrize("method", ["extensive", "rule"])
def test_a_design_that_misses_is_left_out_with_the_reason(method):
    sizes, require = {"roof": {"capacity_kw": [2, 8]}}, {"min_renewable_share": 0.5}
    ranking = rank(shop(), sizes, require=require, dispatch=method)
    assert [design.sizes for design in ranking.designs] == [{"roof.capacity_kw": 8}]
    [left] = ranking.left_out
    assert left.why == "requirement"
    assert left.reason == "Its renewable_share is 0.2, and min_renewable_share is 0.5."


def test_requirements_that_clash_are_named():
    with pytest.raises(InfeasibleError, match="meet max_co2_kg_per_year, max_capital"):
        rank(shop(), ROOF, require={"max_co2_kg_per_year": 0, "max_capital": 10})


def test_a_range_that_is_too_small_says_what_falls_short():
    case = site(
        1,
        gas=grid(1, carrier="gas"),
        boiler=converter("gas", "heat", 1),
        radiators=load(9, carrier="heat"),
    )
    with pytest.raises(InfeasibleError, match="largest sizes: In step 1 of 1, 'heat' falls 4 kW"):
        rank(case, {"boiler": {"capacity_kw": up_to(5)}})


@pytest.mark.parametrize(
    ("sizes", "words"),
    [
        ({"roof": {"capacity_kw": up_to(1, 2)}}, "min .2. is above max"),
        ({"roof": {"capacity_kw": {"min": 0}}}, "capacity_kw.max: this key is required"),
        ({"roof": {"capacity_kw": {"max": 1, "step": 1}}}, "unknown key .step"),
        ({"roof": {"capacity_kw": up_to(1, -1)}}, "design.sizes.roof"),
        ({"roof": {"capacity": up_to(1)}}, "capacity_kw"),
    ],
)
def test_a_bad_range_is_refused(sizes, words):
    with pytest.raises(InputError, match=words):
        rank(shop(), sizes)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    st.integers(0, 10_000), st.sampled_from(["day_ahead", "adaptive"]), st.sampled_from(OPTIMISERS)
)
def test_no_fixed_sizes_beat_the_bound_and_the_chosen_cost_what_was_said(seed, commitment, method):
    case, rng, sizes = random_site(seed, commitment, [0, 1, 0.5]), np.random.default_rng(seed), {}
    for name, device in case["devices"].items():
        key = (
            "count"
            if "count" in device
            else "capacity_kwh"
            if "capacity_kwh" in device
            else "capacity_kw"
        )
        if key in device:
            sizes[name] = {key: up_to(math.ceil(2 * device[key]))}
            device["costs"] = {f"capital_per_kw{'h' * key.endswith('h')}": rng.uniform(10, 400)}
    best = rank(case, sizes, dispatch=method, gap=1e-4).best
    others = [
        {
            p: v
            if type(v) is int
            else min(v * rng.uniform(0.7, 1.3), sizes[p.split(".")[0]][p.split(".")[1]]["max"])
            for p, v in best.sizes.items()
        }
        for _ in range(3)
    ]
    exact = "extensive" if method == "ph" else method
    fixed = rank(case, {}, [best.sizes, *others], dispatch=exact).designs
    slack = 1e-6 * abs(best.lifetime_cost)
    assert best.lower_bound <= fixed[0].lifetime_cost + slack
    [again] = (design for design in fixed if design.sizes == best.sizes)
    assert best.lower_bound - slack <= again.lifetime_cost <= best.lifetime_cost + slack
