"""What holds for every rule on random sites with four carriers."""

from dataclasses import fields, replace

import numpy as np
import pytest
from cases.rules_properties import STEPS, as_case, examples, random_site, scales, seeds
from direct import plan
from hypothesis import given

from markov.chain import Chain
from markov.graph import line
from markov.tree import tree
from stochastic.base.errors import InfeasibleError
from stochastic.policies.rules import plan_by_rule, run_designs, run_paths
from stochastic.site.totals import totals_of

FICKLE = Chain(np.array([0.2, 1.0]), np.array([[0.7, 0.3], [0.4, 0.6]]), np.full(2, 0.5))

each_rule = pytest.mark.parametrize("rule", ["load_following", "cycle_charging", "schedule"])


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
@examples(8)
@given(seeds)
def test_a_reserve_is_held_as_the_equations_have_it_or_paid_for(rule, seed):
    site = random_site(rule, seed)
    shares = {"reserve_load_share": 0.3, "reserve_renewable_share": 0.5}
    site = replace(site, operation=site.operation.replace(**shares))
    other = replace(
        site, devices=site.devices | {"roof": site.devices["roof"].replace(capacity_kw=90)}
    )
    usage, beside = run_designs([site, other])
    assert_same(beside, run_designs([other])[0])
    day = run_paths(site, np.ones((1, STEPS)), 1000)  # which verifies each step
    assert day.penalty.any() == isinstance(usage, str)
    if not isinstance(usage, str):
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


@each_rule
@examples(8)
@given(seeds, scales)
def test_a_plan_scales_with_money_and_power(rule, seed, scale):
    assert_scales(random_site(rule, seed, ample=True), *scale)


def test_the_load_that_is_shed_decides_which_units_run_on_a_small_site_too():
    assert_scales(random_site("load_following", 72), 1, 2.5e-3)


def assert_scales(site, money, power):
    usual, scaled = (plan(as_case(site, *by), "rule") for by in ((1, 1), (money, power)))
    assert scaled.expected_cost / (money * power) == pytest.approx(usual.expected_cost, rel=1e-9)
    for (device, carrier), kw in flat(dict(usual.plan.flows_kw)).items():
        assert scaled.plan.flows_kw[device][carrier] / power == pytest.approx(kw, abs=1e-7), device
