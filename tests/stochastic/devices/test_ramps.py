"""Ramps and the quadratic fuel curve, against hand calculations and every pattern of units."""

from itertools import product

import numpy as np
import pytest
from direct import cost, plan
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from sites import COIN, OPTIMISERS, generator, grid, load, pv, site

EACH_METHOD = pytest.mark.parametrize("method", [*OPTIMISERS, "sddp"])


def works(prices, demand_kw=100, commitment="day_ahead", **keys):
    engines = generator(100, min_load=0.1, om_cost_per_kwh=1, **keys)
    devices = {"utility": grid(prices), "engines": engines, "plugs": load(demand_kw)}
    return site(len(prices), None, commitment, **devices)


@EACH_METHOD
@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_a_unit_climbs_from_its_start_and_falls_to_its_stop(method, commitment):
    ramps = {"ramp_up_kw_per_hour": 20, "ramp_down_kw_per_hour": 25}
    day = works([9, 9, 0, 0], commitment=commitment, startup_kw=30, shutdown_kw=40, **ramps)
    # 30, 50, 25, 0
    assert cost(day, method) == pytest.approx(9 * (70 + 50) + 30 + 50 + 25)


def test_an_output_that_is_left_out_is_free():
    keys = {"initial_units_on": 1, "ramp_down_kw_per_hour": 20, "shutdown_kw": 20}
    assert cost(works([0], **keys)) == 0
    assert cost(works([0], initial_output_kw=90, **keys)) == pytest.approx(70)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(st.sampled_from([0, 2, 9]), min_size=3, max_size=3),
    st.tuples(*[st.sampled_from([15, 40, 100])] * 4),
    st.sampled_from([1, 2]),
)
def test_two_units_cost_what_the_best_pattern_does(prices, limits, up_hours):
    up, down, start, stop = limits
    least = np.inf
    for pattern in product((0, 1), repeat=6):
        rows, most, bounds = [np.tile(np.eye(3), 2)], [150] * 3, []
        for unit, on in enumerate(([1, *pattern[:3]], [0, *pattern[3:]])):
            if up_hours == 2 and "010" in "".join(map(str, on)):
                break
            for t in range(3):
                rise = np.eye(6)[3 * unit + t] - (np.eye(6)[3 * unit + t - 1] if t else 0)
                before_kw = 95 * (t == unit == 0)
                rows += [rise, -rise]
                most += [(up if on[t] else start) + before_kw]
                most += [(down if on[t + 1] else stop) - before_kw]
                bounds.append((10 * on[t + 1], 100 * on[t + 1]))
        else:
            found = linprog(np.tile(1 - np.array(prices), 2), np.vstack(rows), most, bounds=bounds)
            least = min(least, found.fun + 3 * sum(pattern) if found.success else np.inf)
    keys = ("ramp_up_kw_per_hour", "ramp_down_kw_per_hour", "startup_kw", "shutdown_kw")
    bank = {"count": 2, "initial_units_on": 1, "initial_output_kw": 95, "min_up_hours": up_hours}
    bank |= {"no_load_cost_per_hour": 3, **dict(zip(keys, limits, strict=True))}
    assert cost(works(prices, 150, **bank)) == pytest.approx(least + 150 * sum(prices))


@pytest.mark.parametrize("method", OPTIMISERS)
def test_units_run_up_to_where_the_curve_meets_the_price(method):
    """1 + 2 × 0.01 × p = 2.06 at p = 53 kW each."""
    day = plan(works([2.06], 200, count=2, quadratic_cost_per_kw2_hour=0.01), method)
    least = 2 * (53 + 0.01 * 53**2) + 2.06 * 94
    assert day.lower_bound <= least + 1e-6
    assert day.expected_cost == pytest.approx(least, rel=1e-8)


@pytest.mark.parametrize(
    ("method", "risk_weight"), [("extensive", 0), ("extensive", 0.5), ("ph", 0.5), ("sddp", 0)]
)
def test_the_true_curve_is_paid_however_loose_the_gap(method, risk_weight):
    engine = generator(100, quadratic_cost_per_kw2_hour=0.01)
    day = site(1, COIN, engine=engine, roof=pv(30, 1), plugs=load(47))
    found = plan(day, method, gap=0.5, risk_weight=risk_weight, paths=20)
    assert found.expected_cost == pytest.approx(0.01 * (47**2 + 17**2) / 2)
    assert (found.lower_bound or 0) <= found.expected_cost
    assert set(found.simulated.day_costs.round(6)) == {22.09, 2.89}
