"""Each rule, on a few steps that can be worked by hand."""

import numpy as np
import pytest

from markov.chain import Chain
from markov.graph import lattice, line
from markov.tree import tree
from stochastic.base.errors import InfeasibleError, InputError
from stochastic.base.horizon import Horizon
from stochastic.devices import PV, Converter, Dump, Generator, Grid, Load, Storage
from stochastic.policies.rules import plan_by_rule, run_designs, run_paths
from stochastic.site.site import Operation, Site

CLEAR = Chain(np.ones(1), np.ones((1, 1)), np.ones(1))
COIN = Chain(np.array([0.0, 1.0]), np.full((2, 2), 0.5), np.full(2, 0.5))
GAS = Grid(carrier="gas", buy_price=1)
BOILER = Converter(input="gas", output="heat", efficiency=0.8)
CHP = Generator(capacity_kw=10, fuel="gas", efficiency=0.5, heat_to_power=1)


def site(steps, rule="load_following", chain=CLEAR, carbon=0.0, minutes=60, **devices):
    horizon = Horizon(steps=steps, step_minutes=minutes)
    return Site(horizon, Operation(rule=rule), devices, chain, carbon)


def run(*args, **keys):
    built = site(*args, **keys)
    return plan_by_rule(built, line(built.sky))


def check(plan, **expected):
    """Keys are `device__decision`."""
    for key, values in expected.items():
        device, name = key.split("__")
        assert plan.decisions[device][name] == pytest.approx(values, abs=1e-7), key


def test_load_following_spends_the_battery_on_the_first_hour_that_needs_it():
    plan = run(
        3,
        grid=Grid(buy_price=[1, 1, 5]),
        battery=Storage(capacity_kwh=5, initial_soc=0),
        roof=PV(capacity_kw=10, clear_sky=[1, 0, 0]),
        plugs=Load(demand_kw=[4, 4, 8]),
    )
    check(plan, battery__level_kwh=[5, 1, 0], roof__curtailed_kw=[1, 0, 0])
    assert plan.cost == pytest.approx(7 * 5)


def test_spare_sun_is_exported_unless_the_price_is_negative():
    plan = run(
        3,
        grid=Grid(buy_price=3, sell_price=[2, 0, -1], max_sell_kw=4),
        roof=PV(capacity_kw=5, clear_sky=1),
    )
    check(plan, grid__sell_kw=[4, 4, 0], roof__curtailed_kw=[1, 1, 5])


def test_the_merit_order_counts_fuel_carbon_and_upkeep():
    # The engine's kWh costs (1 + 0.5 × 1) / 0.5 + 0.5 = 3.5.
    plan = run(
        2,
        carbon=1.0,
        grid=Grid(buy_price=[3.4, 3.6]),
        gas=GAS.replace(co2_kg_per_kwh=0.5),
        engine=CHP.replace(heat_to_power=0, om_cost_per_kwh=0.5),
        plugs=Load(demand_kw=4),
    )
    check(plan, engine__output_kw=[0, 4])
    assert (plan.cost, plan.co2_kg) == pytest.approx((4 * 3.4 + 4 * 3.5, 4))


@pytest.mark.parametrize("burden", [{"no_load_cost_per_hour": 3}, {"min_load": 0.5}])
def test_a_small_load_does_not_start_a_large_unit(burden):
    engine = Generator(capacity_kw=10, om_cost_per_kwh=1, **burden)
    plan = run(2, grid=Grid(buy_price=2), engine=engine, plugs=Load(demand_kw=[2, 8]), dump=Dump())
    check(plan, engine__output_kw=[0, 8])


def test_heat_is_credited_only_when_it_is_wanted():
    # The engine's kWh costs 2, less 1 / 0.8 when it spares the boiler.
    plan = run(
        2,
        grid=Grid(buy_price=1),
        gas=GAS,
        engine=CHP,
        boiler=BOILER,
        plugs=Load(demand_kw=4),
        rooms=Load(carrier="heat", demand_kw=[0, 6]),
        radiator=Dump(carrier="heat"),
    )
    check(plan, engine__output_kw=[0, 4], boiler__output_kw=[0, 2])


def test_recovered_heat_makes_cooling_and_hot_water():
    # With output g: cooling 0.5 (g − 2) + 4 (g − 6) = 11, so g = 8.
    plan = run(
        1,
        gas=GAS,
        engine=CHP,
        exchanger=Converter(input="heat", output="water", efficiency=0.5),
        absorber=Converter(input="heat", output="cooling", efficiency=0.5),
        chiller=Converter(input="electricity", output="cooling", efficiency=4),
        plugs=Load(demand_kw=6),
        taps=Load(carrier="water", demand_kw=1),
        rooms=Load(carrier="cooling", demand_kw=11),
    )
    check(plan, engine__output_kw=[8], absorber__output_kw=[3], chiller__output_kw=[8])


def test_without_a_dump_the_heat_load_caps_the_engine():
    plan = run(
        1,
        grid=Grid(buy_price=9),
        gas=GAS,
        engine=CHP,
        plugs=Load(demand_kw=8),
        rooms=Load(carrier="heat", demand_kw=5),
    )
    check(plan, engine__output_kw=[5], grid__buy_kw=[3])


def test_an_engine_runs_for_heat_that_nothing_else_gives():
    plan = run(
        1,
        grid=Grid(buy_price=0.1, sell_price=0),
        gas=GAS,
        engine=CHP,
        exchanger=Converter(input="heat", output="water", efficiency=0.5),
        taps=Load(carrier="water", demand_kw=3),
    )
    check(plan, engine__output_kw=[6], grid__sell_kw=[6])


def test_a_minimum_load_charges_the_store_or_else_the_unit_stays_off():
    plan = run(
        2,
        engine=Generator(capacity_kw=10, min_load=0.5),
        battery=Storage(capacity_kwh=3, initial_soc=0, max_discharge_kw=1),
        plugs=Load(demand_kw=2, unserved_cost_per_kwh=7),
    )
    check(plan, engine__output_kw=[5, 0], battery__level_kwh=[3, 2], plugs__unserved_kw=[0, 1])


def test_units_keep_their_minimum_times_and_pay_for_starts():
    plan = run(
        6,
        grid=Grid(buy_price=9),
        engine=Generator(
            capacity_kw=10, min_load=0.2, min_up_hours=2, min_down_hours=2, startup_cost=4
        ),
        plugs=Load(demand_kw=[5, 0, 0, 5, 5, 5]),
        dump=Dump(),
    )
    check(plan, engine__output_kw=[5, 2, 0, 0, 5, 5])
    assert plan.cost == pytest.approx(2 * 4 + 5 * 9)


def test_the_cheapest_load_is_shed_for_one_that_must_be_served():
    plan = run(
        1,
        grid=Grid(buy_price=100, max_buy_kw=10),
        chiller=Converter(input="electricity", output="cooling", efficiency=4),
        ward=Load(demand_kw=6, unserved_cost_per_kwh=9),
        lights=Load(demand_kw=4, unserved_cost_per_kwh=1),
        servers=Load(carrier="cooling", demand_kw=20),
    )
    check(plan, lights__unserved_kw=[4], ward__unserved_kw=[1])


def test_a_loop_through_hydrogen_stores_the_sun():
    plan = run(
        2,
        roof=PV(capacity_kw=10, clear_sky=[1, 0]),
        electrolyser=Converter(input="electricity", output="hydrogen", efficiency=0.5),
        cell=Converter(input="hydrogen", output="electricity", efficiency=0.5),
        tank=Storage(carrier="hydrogen", capacity_kwh=9, initial_soc=0),
        plugs=Load(demand_kw=2),
    )
    check(plan, tank__level_kwh=[4, 0], cell__output_kw=[0, 2])


def test_a_leaking_store_is_held_at_its_lowest_level():
    battery = Storage(capacity_kwh=10, min_soc=0.5, self_discharge_per_hour=0.1)
    check(run(2, grid=Grid(buy_price=1), battery=battery), grid__buy_kw=[0.5, 0.5])


def test_a_store_is_refilled_at_the_mean_price_with_its_loss():
    plan = run(
        2,
        minutes=30,
        grid=Grid(buy_price=[1, 3]),
        battery=Storage(capacity_kwh=10, charge_efficiency=0.8),
        plugs=Load(demand_kw=4),
    )
    assert plan.costs["battery"]["refill"] == pytest.approx(4 / 0.8 * 2)
    assert plan.cost == pytest.approx(10)


def test_a_store_that_nothing_can_refill_is_a_failure():
    island = site(1, battery=Storage(capacity_kwh=10), plugs=Load(demand_kw=4))
    assert "'battery' ends 4 kWh under its final level" in run_designs([island])[0]


def test_cycle_charging_runs_flat_out_up_to_the_stopping_level():
    plan = run(
        4,
        "cycle_charging",
        engine=Generator(capacity_kw=10, om_cost_per_kwh=1),
        battery=Storage(capacity_kwh=10, initial_soc=0, cycle_stop_soc=0.8),
        plugs=Load(demand_kw=[4, 4, 3, 4]),
    )
    check(plan, engine__output_kw=[10, 0, 9, 0], battery__level_kwh=[6, 2, 8, 4])


def test_scheduled_units_idle_follow_the_load_or_export():
    # The engines' kWh costs 2.
    plan = run(
        4,
        "schedule",
        grid=Grid(buy_price=[1, 3, 3, 9], sell_price=[0, 1, 2.5, 0]),
        gas=GAS,
        engines=CHP.replace(heat_to_power=0, count=2, min_load=0.3, scheduled_units=[1, 2, 5, 0]),
        plugs=Load(demand_kw=8),
    )
    check(plan, engines__units_on=[1, 2, 2, 0], engines__output_kw=[3, 8, 20, 0])


def test_a_scheduled_store_keeps_to_its_price_limits():
    battery = Storage(
        capacity_kwh=20,
        max_charge_kw=4,
        max_discharge_kw=4,
        scheduled_charge=[1, 0.5, 0, -1, -1],
        grid_charge_below_price=2,
        sell_above_price=3,
    )
    grid = Grid(buy_price=[3, 2, 1, 5, 5], sell_price=[0, 0, 0, 2, 3])
    plan = run(5, "schedule", grid=grid, battery=battery, plugs=Load(demand_kw=1))
    check(plan, battery__level_kwh=[10, 12, 12, 11, 7], grid__sell_kw=[0, 0, 0, 0, 3])


def test_price_limits_alone_make_a_store_trade():
    battery = Storage(capacity_kwh=6, initial_soc=0, grid_charge_below_price=1, sell_above_price=4)
    grid = Grid(buy_price=[1, 2, 5], sell_price=[0, 1, 4])
    plan = run(3, "schedule", grid=grid, battery=battery, plugs=Load(demand_kw=1))
    check(plan, battery__level_kwh=[6, 5, 0], grid__sell_kw=[0, 0, 4])


def test_a_store_leaves_its_schedule_before_sun_is_curtailed_or_load_is_shed():
    plan = run(
        2,
        "schedule",
        roof=PV(capacity_kw=3, clear_sky=[1, 0]),
        battery=Storage(capacity_kwh=10, scheduled_charge=[-1, 1]),
        plugs=Load(demand_kw=1, unserved_cost_per_kwh=1),
    )
    check(plan, battery__level_kwh=[7, 6])


def weak_grid(**more):
    devices = {
        "grid": Grid(buy_price=2, max_buy_kw=3),
        "roof": PV(capacity_kw=4, clear_sky=1),
        "plugs": Load(demand_kw=[3, 5]),
    }
    return site(2, chain=COIN, **devices | more)


def test_a_tree_weighs_each_weather():
    sunny = weak_grid(grid=Grid(buy_price=2))
    assert plan_by_rule(sunny, tree(sunny.sky, 4)).cost == pytest.approx(2 * (1.5 + 3))


def test_a_shortfall_is_named():
    weak = weak_grid()
    with pytest.raises(InfeasibleError, match=r"(?s)step 2 of 2, 'electricity' falls 2 kW.*`ph`"):
        plan_by_rule(weak, tree(weak.sky, 4))
    assert run_designs([weak]) == ["In step 2 of 2, 'electricity' falls 2 kW short."]


def test_days_pay_a_penalty_for_what_falls_short():
    days = run_paths(weak_grid(), np.array([[0, 0], [1, 1], [0.5, 1.5]]), 100)
    assert days.cost == pytest.approx([212, 2, 2])
    assert days.unserved_kwh == pytest.approx([2, 0, 0])
    assert days.penalty == pytest.approx([200, 0, 0])


def test_a_surplus_is_named_and_charged():
    engine = Generator(capacity_kw=10, min_load=0.5, scheduled_units=1)
    stuck = site(1, "schedule", engine=engine, plugs=Load(demand_kw=2))
    assert "'electricity' has 3 kW too much" in run_designs([stuck])[0]
    day = run_paths(stuck, np.ones((1, 1)), 10)
    assert np.ravel([day.cost, day.unserved_kwh, day.penalty]) == pytest.approx([30, 0, 30])


def test_what_no_rule_can_run_is_refused():
    with pytest.raises(InputError, match=r"devices\.odd.*`ph`"):
        run(1, gas=GAS, odd=CHP.replace(carrier="heat"))
    with pytest.raises(InputError, match="a line or a tree"):
        plan_by_rule(weak_grid(), lattice(weak_grid().sky))


def test_island_designs_match_a_plain_loop():
    hours = np.arange(700)
    demand_kw = 5 + 4 * np.random.default_rng(0).random(len(hours))
    sun = np.sin(hours * np.pi / 12).clip(0)
    sizes = [(pv, kwh, kw) for pv in (0, 15, 40) for kwh in (0, 20, 90) for kw in (0, 7, 10)]
    roof, plugs = PV(capacity_kw=0, clear_sky=sun), Load(demand_kw=demand_kw)
    battery = Storage(
        capacity_kwh=0, initial_soc=0, charge_efficiency=0.9, discharge_rate_per_hour=0.25
    )
    designs = [
        site(
            len(hours),
            roof=roof.replace(capacity_kw=pv),
            battery=battery.replace(capacity_kwh=kwh),
            diesel=Generator(capacity_kw=kw, om_cost_per_kwh=1, startup_cost=2),
            plugs=plugs.replace(unserved_cost_per_kwh=5),
        )
        for pv, kwh, kw in sizes
    ]
    usages = run_designs(designs * 8)  # so many that the horizon takes several blocks
    for (pv, kwh, kw), usage in zip(sizes, usages, strict=False):
        level, cost, running, was_on = 0.0, 0.0, 0, False
        for lack in demand_kw - pv * sun:
            given = min(max(lack, 0), level, kwh / 4)
            level = min(level - given + 0.9 * max(-lack, 0), kwh)
            made = min(max(lack, 0) - given, kw)
            cost += made + 5 * (max(lack, 0) - given - made) + 2 * (made > 0 and not was_on)
            was_on = made > 0
            running += was_on
        assert (usage.cost, usage.unit_hours["diesel"]) == pytest.approx((cost, running))
