"""Wind turbines, through the front door."""

import numpy as np
import pytest
from front_door import cost
from sites import grid, load, site

import hedgegrid

CURVE = {"speeds_m_per_s": [3, 13, 25], "shares": [0, 1, 1]}


def pool(steps, demand_kw=100, **keys):
    mill = {"type": "wind", "capacity_kw": 100, **keys}
    return site(steps, utility=grid(1), mill=mill, homes=load(demand_kw))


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
