"""What holds for every rule on random sites with four carriers."""

import re
from dataclasses import fields, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hedgegrid
from markov.chain import Chain
from markov.graph import line
from markov.tree import tree
from stochastic.base.errors import InfeasibleError
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Table
from stochastic.devices import PV, Converter, Dump, Generator, Grid, Load, Storage
from stochastic.policies.rules import plan_by_rule, run_designs, run_paths
from stochastic.site.site import Operation, Site
from stochastic.site.totals import totals_of

STEPS = 4
CERTAIN = Chain(np.array([0.8]), np.ones((1, 1)), np.ones(1))
FICKLE = Chain(np.array([0.2, 1.0]), np.array([[0.7, 0.3], [0.4, 0.6]]), np.full(2, 0.5))

each_rule = pytest.mark.parametrize("rule", ["load_following", "cycle_charging", "schedule"])
seeds = st.integers(0, 2**32)


def examples(count):
    return settings(max_examples=count, derandomize=True, deadline=None, database=None)


def random_site(rule, wiring_seed, size_seed=0, chain=CERTAIN, ample=False):
    """An `ample` site can buy and dump any amount of each carrier, so it can always balance."""
    rng = np.random.default_rng([wiring_seed, size_seed])

    def pick(*options):
        return options[rng.integers(len(options))]

    def series(low, high):
        return rng.uniform(low, high, STEPS)

    def engines():
        return Generator(
            count=pick(1, 3),
            capacity_kw=pick(0, 40, 100),
            min_load=pick(0, 0.3, 0.6),
            fuel="gas",
            efficiency=pick(0.3, 0.4),
            heat_to_power=pick(0, 0.8, 1.2),
            startup_cost=pick(0, 3),
            no_load_cost_per_hour=pick(1, 2),
            min_up_hours=pick(0, 0, 1.5),
            min_down_hours=pick(0, 0, 1),
            initial_units_on=pick(0, 1),
            scheduled_units=pick(None, rng.integers(0, 3, STEPS)),
        )

    def store(carrier):
        return Storage(
            carrier=carrier,
            capacity_kwh=pick(0, 50, 200),
            max_charge_kw=pick(None, 30),
            discharge_rate_per_hour=pick(None, 0.5),
            charge_efficiency=pick(1, 0.9),
            discharge_efficiency=pick(1, 0.85),
            min_soc=pick(0, 0.2),
            initial_soc=pick(0.2, 0.9),
            self_discharge_per_hour=pick(0, 0.05),
            wear_cost_per_kwh=0.01,
            cycle_stop_soc=pick(None, 0.6),
            scheduled_charge=pick(0, series(-1, 1)),
            grid_charge_below_price=pick(None, 0.1),
            sell_above_price=pick(None, 0.1),
        )

    def converter(source, product, efficiency):
        size = pick(0, 60, None)
        return Converter(input=source, output=product, efficiency=efficiency, capacity_kw=size)

    def load(carrier, most_kw):
        price = pick(None, 2, 5)
        return Load(carrier=carrier, demand_kw=series(0, most_kw), unserved_cost_per_kwh=price)

    optional = {
        "utility": Grid(
            buy_price=series(-0.05, 0.4),
            sell_price=pick(None, series(-0.05, 0.3)),
            max_buy_kw=pick(60, 300),
            max_sell_kw=50,
        ),
        "chp": engines(),
        "backup": engines(),
        "battery": store("electricity"),
        "flywheel": store("electricity"),
        "tank": store("heat"),
        "ice": store("cooling"),
        "collector": PV(carrier="heat", capacity_kw=pick(0, 80), clear_sky=series(0, 1)),
        "boiler": converter("gas", "heat", 0.85),
        "heater": converter("electricity", "heat", 2.5),
        "chiller": converter("electricity", "cooling", series(3, 5)),
        "absorber": converter("heat", "cooling", 0.7),
        "heating": load("heat", 100),
        "cooling": load("cooling", 80),
        "radiator": Dump(carrier="heat"),
    }
    kept = np.random.default_rng(wiring_seed).random(len(optional)) < 0.7
    devices = {name: optional[name] for name, keep in zip(optional, kept, strict=True) if keep}
    devices["roof"] = PV(capacity_kw=pick(0, 250), clear_sky=series(0, 1), om_cost_per_kwh=0.01)
    devices["plugs"] = load("electricity", 200)
    most_gas_kw = None if ample else pick(None, 300)
    devices["gas"] = Grid(carrier="gas", buy_price=0.04, co2_kg_per_kwh=0.2, max_buy_kw=most_gas_kw)
    for carrier in ("electricity", "heat", "cooling") if ample else ():
        devices[f"{carrier} market"] = Grid(carrier=carrier, buy_price=1)
        devices[f"{carrier} dump"] = Dump(carrier=carrier)
    horizon = Horizon(steps=STEPS, step_minutes=30)
    return Site(horizon, Operation(rule=rule), devices, chain, pick(0, 0.03))


def flat(value, path=()):
    if not isinstance(value, dict):
        return {path: value}
    return {at: x for key, item in value.items() for at, x in flat(item, (*path, key)).items()}


def assert_same(one, other):
    if isinstance(one, str) or isinstance(other, str):
        assert one == other
        return
    one, other = (flat({f.name: getattr(u, f.name) for f in fields(u)}) for u in (one, other))
    assert one == pytest.approx(other, abs=1e-6)


@each_rule
@examples(12)
@given(seeds)
def test_an_ample_site_always_gets_a_verified_plan(rule, seed):
    site = random_site(rule, seed, chain=FICKLE, ample=True)
    graph = tree(site.sky, 2**STEPS)
    plan = plan_by_rule(site, graph)  # which raises unless the devices' own equations hold

    leaves = graph.nodes_at(STEPS - 1)
    levels = graph.level[graph.paths]
    days = run_paths(site, levels, 1000)
    assert graph.probability[leaves] @ days.cost == pytest.approx(plan.cost)
    assert not days.penalty.any()


@each_rule
@examples(20)
@given(seeds)
def test_a_design_totals_what_its_verified_plan_does(rule, seed):
    site = random_site(rule, seed)
    (usage,) = run_designs([site])
    if isinstance(usage, str):
        with pytest.raises(InfeasibleError) as error:
            plan_by_rule(site, line(site.sky))
        assert usage in str(error.value)
    else:
        assert_same(usage, totals_of(site, plan_by_rule(site, line(site.sky))))


@each_rule
@examples(6)
@given(seeds)
def test_a_batch_gives_what_its_members_give_alone(rule, seed):
    first = random_site(rule, seed)
    sites = [first]
    for size_seed in range(1, 6):
        # Keep the keys that decide the levers, so that the designs do run side by side.
        devices = dict(random_site(rule, seed, size_seed).devices)
        for name, device in first.devices.items():
            keys = {"sell_price", "heat_to_power", "scheduled_units", "scheduled_charge"}
            keys = (keys | {"unserved_cost_per_kwh"}) & set(dict(device)) if size_seed > 1 else ()
            devices[name] = devices[name].replace(**{key: getattr(device, key) for key in keys})
        sites.append(replace(first, devices=devices, carbon_price_per_kg=0.01 * size_seed))
    for site, usage in zip(sites, run_designs(sites), strict=True):
        assert_same(usage, run_designs([site])[0])


@each_rule
@examples(5)
@given(seeds)
def test_no_decision_depends_on_a_later_step(rule, seed):
    site = random_site(rule, seed, ample=True)
    devices = {
        name: device.replace(
            **{
                key: (*v[:2], v[3] / 2, v[2] / 2)
                for key, v in device._series()
                if isinstance(v, tuple)
            }
        )
        for name, device in site.devices.items()
    }
    one, other = (plan_by_rule(s, line(s.sky)) for s in (site, replace(site, devices=devices)))
    for key, values in flat(dict(one.decisions)).items():
        assert values[:2] == pytest.approx(other.decisions[key[0]][key[1]][:2]), key


def rescaled(table, money, power):
    """The same table with each price times `money`, on a site `power` times the size."""
    changes = {}
    for key, value in table:
        if isinstance(value, Table):
            changes[key] = rescaled(value, money, power)
        elif value is None:
            continue
        elif re.search(r"price|_per_kw", key) and "co2" not in key:
            changes[key] = money * np.array(value)
        elif key in ("startup_cost", "no_load_cost_per_hour", "capital"):
            changes[key] = money * power * value
        elif key.endswith(("_kw", "_kwh")) and "co2" not in key:
            changes[key] = power * np.array(value)
    return table.replace(**changes)


def as_case(site, money, power):
    lump = {"capital": 40_000, "lifetime_years": 12}
    devices = {name: d.replace(costs=lump) for name, d in site.devices.items()}
    devices["roof"] = devices["roof"].replace(costs={"capital_per_kw": 900})
    return hedgegrid.Case(
        horizon=site.horizon,
        operation=site.operation,
        devices={name: rescaled(device, money, power) for name, device in devices.items()},
        economics={"years": 20, "carbon_price_per_kg": money * site.carbon_price_per_kg},
        design={"sizes": {"roof": {"capacity_kw": [0, 120 * power, 400 * power]}}},
    )


# Billions of dollars, millions and rupiah; and peak loads of 0.5 kW and 500 MW.
scales = st.tuples(st.sampled_from([1e-9, 1e-6, 15_000]), st.sampled_from([2.5e-3, 2500]))


@each_rule
@examples(8)
@given(seeds, scales)
def test_a_plan_scales_with_money_and_power(rule, seed, scale):
    assert_scales(random_site(rule, seed, ample=True), *scale)


def test_the_load_that_is_shed_decides_which_units_run_on_a_small_site_too():
    assert_scales(random_site("load_following", 72), 1, 2.5e-3)


def assert_scales(site, money, power):
    usual, scaled = (
        hedgegrid.dispatch(as_case(site, *by), method="rule", paths=0)
        for by in ((1, 1), (money, power))
    )
    assert scaled.expected_cost / (money * power) == pytest.approx(usual.expected_cost, rel=1e-9)
    for (device, carrier), kw in flat(dict(usual.plan.flows_kw)).items():
        assert scaled.plan.flows_kw[device][carrier] / power == pytest.approx(kw, abs=1e-7), device


@each_rule
@examples(4)
@given(seeds, scales)
def test_a_ranking_scales_with_money_and_power(rule, seed, scale):
    money, power = scale
    months = Horizon(steps=STEPS, step_minutes=730 * 60)  # so that a year is quick to run
    site = replace(random_site(rule, seed, ample=True), horizon=months)
    usual, scaled = (
        hedgegrid.rank_designs(as_case(site, *by), dispatch="rule", paths=0, workers=1).designs
        for by in ((1, 1), scale)
    )
    for one, other in zip(usual, scaled, strict=True):
        assert other.sizes["roof.capacity_kw"] == power * one.sizes["roof.capacity_kw"]
        assert other.lifetime_cost / (money * power) == pytest.approx(one.lifetime_cost, rel=1e-9)
        assert other.payback_years == pytest.approx(one.payback_years)
