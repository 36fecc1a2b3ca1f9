"""Wind turbines, on values worked out by hand."""

import numpy as np
import pytest
from sites import cost, grid, load, plan, site

import hedgegrid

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


def test_a_typical_day_has_the_mean_power_and_not_that_of_the_mean_speed():
    year = pool(365, speed_m_per_s=np.resize([0, 0, 0, 0, 13], 365), power_curve=CURVE)
    year["horizon"]["step_minutes"] = 1440
    year["seasons"] = {"all": {"months": list(range(1, 13))}}
    assert cost(year, season="all") == pytest.approx(24 * 80)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "either availability"),
        ({"speed_m_per_s": 5}, "needs a power_curve"),
        ({"availability": 1, "power_curve": CURVE}, "does nothing"),
        ({"speed_m_per_s": 5, "power_curve": CURVE | {"shares": [1]}}, "each of the 3 speeds"),
    ],
)
def test_a_turbine_that_is_half_described_is_refused(keys, words):
    with pytest.raises(hedgegrid.InputError, match=words):
        hedgegrid.Case(**pool(1, **keys))
