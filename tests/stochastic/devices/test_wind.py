"""Wind turbines, on values worked out by hand."""

import pytest
from direct import cost, plan
from sites import grid, load, site

CURVE = {"speeds_m_per_s": [3, 13, 25], "shares": [0, 1, 1]}


def pool(steps, demand_kw=100, **keys):
    mill = {"type": "wind", "capacity_kw": 100, **keys}
    return site(steps, utility=grid(1), mill=mill, homes=load(demand_kw))


def test_what_is_not_needed_is_curtailed():
    day = plan(pool(2, 50, availability=[0.2, 0.9], om_cost_per_kwh=0.1))
    assert day.plan.decisions["mill"]["curtailed_kw"] == pytest.approx([0, 40])
    assert day.expected_cost == pytest.approx(30 + 0.1 * (20 + 50))


def test_the_rotor_stands_in_a_calm_and_in_a_storm():
    day = plan(pool(5, speed_m_per_s=[2, 8, 13, 25, 26], power_curve=CURVE))
    assert day.plan.decisions["mill"]["output_kw"] == pytest.approx([0, 50, 100, 100, 0])


def test_the_speed_is_taken_up_to_the_hub():
    tall = pool(1, speed_m_per_s=4, power_curve=CURVE, hub_height_m=40, shear_exponent=0.5)
    assert cost(tall) == pytest.approx(50)
