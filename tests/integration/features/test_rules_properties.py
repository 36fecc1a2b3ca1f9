"""Rules on random sites, through the front door."""

from dataclasses import replace

import pytest
from cases.rules_properties import STEPS, as_case, examples, random_site, scales, seeds
from hypothesis import given

from hedgegrid import Case, rank_designs
from stochastic.base.horizon import Horizon

each_rule = pytest.mark.parametrize("rule", ["load_following", "cycle_charging", "schedule"])


@each_rule
@examples(4)
@given(seeds, scales)
def test_a_ranking_scales_with_money_and_power(rule, seed, scale):
    money, power = scale
    months = Horizon(steps=STEPS, step_minutes=730 * 60)  # so that a year is quick to run
    site = replace(random_site(rule, seed, ample=True), horizon=months)
    usual, scaled = (
        rank_designs(Case(**as_case(site, *by)), dispatch="rule", paths=0, workers=1).designs
        for by in ((1, 1), scale)
    )
    for one, other in zip(usual, scaled, strict=True):
        assert other.sizes["roof.capacity_kw"] == power * one.sizes["roof.capacity_kw"]
        assert other.lifetime_cost / (money * power) == pytest.approx(one.lifetime_cost, rel=1e-9)
        assert other.payback_years == pytest.approx(one.payback_years)
