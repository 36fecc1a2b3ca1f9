"""The operating reserve, on sites that can be worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from direct import cost, plan, site_of
from sites import COIN, converter, dump, generator, grid, load, pv, site, storage

from markov.graph import line
from stochastic.base.errors import InfeasibleError
from stochastic.lp.solver import solve
from stochastic.model.assemble import build
from stochastic.model.context import Range
from stochastic.policies.rules import run_designs, run_paths
from stochastic.site.compile import compile_stages

RULES = ("load_following", "cycle_charging", "schedule")
METHODS = ("expected", "markov", "extensive", "ph", "sddp", "dp", *RULES)


def held(of_load, of_renewables=0.0, steps=1, weather=None, minutes=60, **devices):
    case = site(steps, weather, "adaptive", minutes, **devices)
    case["operation"] |= {"reserve_load_share": of_load, "reserve_renewable_share": of_renewables}
    return case


def by(method, case, **options):
    if method in RULES:
        case, method = case | {"operation": case["operation"] | {"rule": method}}, "rule"
    return plan(case, method, **{"gap": 0.005} | options)


def engines(count=2, **keys):
    """An hour costs 5 for each unit that runs, and 0.1 for each kW."""
    return generator(100, count=count, no_load_cost_per_hour=5, om_cost_per_kwh=0.1, **keys)


def battery(capacity_kwh, **keys):
    return storage(capacity_kwh, wear_cost_per_kwh=1, **keys)


@pytest.mark.parametrize("method", METHODS)
def test_a_second_unit_starts_when_the_first_has_too_little_headroom(method):
    case = held(0.25, steps=2, engines=engines(), homes=load([80, 81]))
    assert by(method, case).expected_cost == pytest.approx(5 + 8 + 10 + 8.1)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp", "dp", *RULES])
def test_a_unit_idles_behind_the_sun(method):
    # In the sun, 60 kW of PV count for 30, which is under the load of 50.
    case = held(0, 0.5, weather=COIN, engines=engines(), roof=pv(60, [1]), homes=load(50))
    result = by(method, case, paths=20)
    assert result.expected_cost == pytest.approx(5 + 0.5 * 5)
    assert result.simulated.penalty == 0


@pytest.mark.parametrize("method", ["expected", "load_following"])
@pytest.mark.parametrize(
    ("keys", "units"),
    [
        ({"capacity_kw": 110}, 0),
        ({"capacity_kw": 108}, 1),
        ({"area_m2": 1000, "efficiency": 0.2, "rated_kw_per_m2": 0.108}, 1),
    ],
)
def test_curtailed_sun_counts_as_far_as_it_is_sure(method, keys, units):
    roof = {"type": "pv", "clear_sky": [1], **keys}
    case = held(0.1, 0.5, engines=engines(), roof=roof, homes=load(50))
    assert by(method, case).expected_cost == pytest.approx(5 * units)


@pytest.mark.parametrize("method", ["expected", "dp", "load_following"])
@pytest.mark.parametrize(
    ("keys", "units"),
    [
        ({}, 1),
        ({"max_discharge_kw": 19}, 2),
        ({"discharge_rate_per_hour": 0.3}, 2),
        ({"min_soc": 0.2}, 2),
        ({"discharge_efficiency": 0.7}, 2),
    ],
)
def test_a_store_holds_what_both_its_power_and_its_energy_allow(method, keys, units):
    # 100 kW of load need 20 more, and the store has 25 kWh.
    store = storage(50, max_charge_kw=0, **keys)
    case = held(0.2, engines=engines(), battery=store, homes=load(100))
    assert by(method, case).plan.decisions["engines"]["units_on"].tolist() == [units]


def test_a_charge_that_can_stop_takes_no_reserve_and_gives_none():
    # The empty store must take 20 kW, which fills the first unit. It could stop, but not give.
    store = storage(20, initial_soc=0, final_soc=1)
    devices = {"engines": engines(), "battery": store, "homes": load(80)}
    assert cost(held(0.25, **devices)) == pytest.approx(5 + 10)
    assert cost(held(0.26, **devices)) == pytest.approx(10 + 10)


def test_in_a_short_step_the_same_energy_holds_more_power():
    devices = {"engines": engines(), "battery": battery(10), "homes": load(100)}
    assert cost(held(0.2, minutes=15, **devices)) == pytest.approx((5 + 10) / 4)
    assert cost(held(0.21, minutes=15, **devices)) == pytest.approx((10 + 10) / 4)


@pytest.mark.parametrize("method", ["extensive", "ph", "sddp", "dp"])
def test_a_store_is_not_spent_below_what_a_later_step_must_hold(method):
    # Step 2 can buy just its load, so 10 of the 40 kWh stay for its reserve, and are spent in it.
    store = storage(80, final_soc=0)
    utility = grid([1, 0.1], max_buy_kw=50)
    result = by(method, held(0.2, steps=2, utility=utility, battery=store, homes=load(50)), paths=2)
    assert result.lower_bound - 1e-6 <= 20 + 4 <= result.expected_cost + 1e-6
    assert result.expected_cost == pytest.approx(24, rel=0.01)
    assert result.simulated.penalty == 0


@pytest.mark.parametrize("method", ["expected", "sddp", "dp", "load_following"])
@pytest.mark.parametrize(
    ("keys", "units"),
    [
        ({}, [0, 0]),
        ({"max_buy_kw": 1e9}, [0, 0]),
        ({"availability": [1, 0]}, [0, 1]),
        ({"max_buy_kw": 60, "availability": [1, 0.9]}, [0, 1]),
    ],
)
def test_a_grid_holds_what_it_could_still_deliver(method, keys, units):
    case = held(0.2, steps=2, utility=grid(0.1, **keys), engines=engines(), homes=load(50))
    assert by(method, case).expected_cost == pytest.approx(10 + 5 * sum(units))


@pytest.mark.parametrize("method", ["expected", "load_following"])
@pytest.mark.parametrize(
    ("line_kw", "transformer_kw", "units"), [(None, None, 0), (75, 60, 0), (74, 60, 1), (75, 59, 1)]
)
def test_a_grid_holds_it_through_a_transformer(method, line_kw, transformer_kw, units):
    case = held(
        0.2,
        utility=grid(0.04, carrier="mains", max_buy_kw=line_kw),
        transformer=converter("mains", "electricity", 0.8, capacity_kw=transformer_kw),
        engines=engines(),
        homes=load(50),
    )
    assert by(method, case).expected_cost == pytest.approx(2.5 + 5 * units)


@pytest.mark.parametrize("method", ["expected", "load_following"])
def test_a_chiller_is_load_and_a_dump_is_not(method):
    devices = {
        "engines": engines(min_load=0.9),
        "chiller": converter("electricity", "cooling", 3),
        "rooms": load(240, carrier="cooling"),
        "ballast": dump(),
    }
    assert by(method, held(0.25, **devices)).expected_cost == pytest.approx(5 + 9)
    assert by(method, held(0.26, **devices)).expected_cost == pytest.approx(10 + 18)


def test_a_unit_holds_no_more_than_it_can_ramp_to():
    # From 50 kW it reaches 65 at most. The second unit starts at no load.
    bank = engines(initial_units_on=1, initial_output_kw=50, ramp_up_kw_per_hour=15)
    assert cost(held(0.3, engines=bank, homes=load(50))) == pytest.approx(5 + 5)
    bank["min_up_hours"], bank["initial_hours_on"] = 2, [0]
    assert cost(held(0.32, engines=bank, homes=load(50))) == pytest.approx(10 + 5)


@pytest.mark.parametrize("method", METHODS)
def test_load_that_has_a_price_is_shed_to_hold_it(method):
    case = held(0.25, engines=engines(1), homes=load(90, unserved_cost_per_kwh=2))
    assert by(method, case).expected_cost == pytest.approx(5 + 8 + 2 * 10)


@pytest.mark.parametrize("method", METHODS)
def test_a_reserve_that_cannot_be_held_is_named(method):
    case = held(0.25, steps=2, engines=engines(1), homes=load([80, 90]))
    with pytest.raises(InfeasibleError, match=r"step 2 of 2, the operating reserve falls 12\.5 kW"):
        by(method, case)


@pytest.mark.parametrize(("demand_kw", "missed_kw"), [(90, 12.5), (104, 4 + (4 + 26))])
def test_in_an_elastic_step_it_is_missed_before_any_load_is(demand_kw, missed_kw):
    own = site_of(held(0.25, engines=engines(1), homes=load(demand_kw)))
    due = 5 + 0.1 * min(demand_kw, 100) + 3 * missed_kw
    model = build(compile_stages(own, 3), line(own.sky))
    assert model.layout.money * solve(model.program, 0).cost == pytest.approx(due)
    assert run_paths(own, np.ones((1, 1)), 3).cost == pytest.approx([due])


def test_a_rule_starts_the_unit_that_idles_cheapest():
    dear = generator(100, no_load_cost_per_hour=9)
    case = held(0.5, utility=grid(0.01, max_buy_kw=60), dear=dear, cheap=engines(), homes=load(50))
    assert by("load_following", case).expected_cost == pytest.approx(0.5 + 5)


def test_a_rule_does_not_put_spare_sun_to_a_use_that_it_cannot_back():
    # 100 kW of sun count for 50, so the rod takes 20 beside the load of 30.
    case = held(
        0,
        0.5,
        roof=pv(100, [1]),
        homes=load(30),
        rod=converter("electricity", "heat", 1),
        tank=storage(200, carrier="heat"),
    )
    assert by("load_following", case).plan.decisions["rod"]["output_kw"] == pytest.approx([20])


def test_many_designs_at_once_hold_it_or_say_why_not():
    cases = [held(0.25, steps=2, engines=engines(n), homes=load([80, 90])) for n in (1, 2, 3)]
    one, *more = run_designs([*map(site_of, cases)])
    assert one == "In step 2 of 2, the operating reserve falls 12.5 kW short."
    assert [totals.unit_hours["engines"] for totals in more] == [3, 3]


@pytest.mark.parametrize(
    ("backup", "key", "least"),
    [
        (generator(500, min_load=0.01, no_load_cost_per_hour=1), "capacity_kw", 20),
        (generator(500, count=2), "capacity_kw", 10),
        (generator(8, count=9), "count", 3),
        (storage(500, min_soc=0.1), "capacity_kwh", 50),
        (storage(500, power_kw=500), "power_kw", 20),
        (grid(1, max_buy_kw=500), "max_buy_kw", 20),
    ],
)
def test_it_goes_by_a_size_that_is_a_decision(backup, key, least):
    case = held(0.2, utility=grid(0.1, max_buy_kw=100), backup=backup, homes=load(100))
    own = replace(site_of(case), ranges={f"backup.{key}": Range(1, backup[key], key == "count")})
    model = build(compile_stages(own), line(own.sky))
    size = 0 * model.program.cost
    size[0] = model.layout.unit[model.layout.sizes[0]]
    assert solve(replace(model.program, cost=size, offset=0.0), 0).cost == pytest.approx(least)
