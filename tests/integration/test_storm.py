"""`example:storm` and its benchmark, against a recursion that shares no code with them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import hedgegrid

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
CASE = hedgegrid.load_case("example:storm")
PRICES = np.array(CASE.devices["utility"].buy_price)
NET_KW = np.array(CASE.devices["shop"].demand_kw) - 60 * np.array(CASE.devices["roof"].clear_sky)
MOVES = np.reshape(CASE.uncertainty["storm"].transitions, (3, 3))
LEVELS_KWH = np.linspace(20, 200, 361)


def choices(step, is_out, floor_kwh=20):
    """By level and rate of charge: the step's cost, and the level after it."""
    before = LEVELS_KWH[:, np.newaxis]
    kw = np.arange(-50, (max(-NET_KW[step], 0) if is_out else 50) + 0.5)
    after = before + 2 * np.minimum(0.95 * kw, kw / 0.95)
    after = after.clip(np.minimum(floor_kwh, after.max(axis=1, keepdims=True)), 200)
    in_kwh = np.maximum((after - before) / 0.95, (after - before) * 0.95)
    lack_kwh = 2 * NET_KW[step] + in_kwh
    buy, sell = (10, 0) if is_out else (PRICES[step], 0.04)
    return np.maximum(buy * lack_kwh, sell * lack_kwh) + 0.03 * (-in_kwh).clip(0), after


def expected_cost(floor_kwh=None):
    """Of the best policy, or of one that trades above a floor as if the grid never failed."""
    believed = 0.12 * (100 - LEVELS_KWH)
    real, rows = np.tile(believed, (3, 1)), np.arange(len(LEVELS_KWH))
    for step in reversed(range(len(PRICES))):
        later = MOVES @ real
        for state in range(3):
            cost, after = choices(step, state == 2, 20 if state == 2 else floor_kwh or 20)
            total = cost + np.interp(after, LEVELS_KWH, later[state])
            if state == 0:
                # Of choices that cost the same, it takes the one that leaves it the fullest.
                thought = cost + np.interp(after, LEVELS_KWH, believed)
                traded = (thought - 1e-3 * after).argmin(axis=1)
                believed = thought.min(axis=1)
            real[state] = total[rows, traded] if floor_kwh and state < 2 else total.min(axis=1)
    return np.interp(100, LEVELS_KWH, real[0])


@pytest.fixture(scope="module")
def planned():
    return hedgegrid.dispatch(CASE, method="dp", paths=0)


def test_the_policy_costs_the_least_that_any_can(planned):
    least = expected_cost()
    assert planned.lower_bound <= least
    assert planned.expected_cost == pytest.approx(least, abs=0.3)


def test_at_the_evening_peak_it_discharges_unless_it_is_warned(planned):
    policy = hedgegrid.Policy(planned)
    calm, warned = (
        policy.act(
            hedgegrid.State(step=10, levels_kwh={"battery": 150}, markov_states={"storm": state}),
            observed={"utility.availability": 1},
        ).decisions["battery"]
        for state in (1, 2)
    )
    assert calm["discharge_kw"] == pytest.approx(40)  # the whole load
    assert warned["level_kwh"] == pytest.approx(200)


@pytest.mark.parametrize("floor", [0.1, 0.5])
def test_a_fixed_reserve_costs_what_the_recursion_says(floor, benchmark):
    weeks = benchmark["best_policy"]().process.sample(2000, 1)
    costs = benchmark["accounts"](benchmark["FixedReserve"](floor), weeks).controlled_cost
    error = costs.std() / len(costs) ** 0.5
    assert costs.mean() == pytest.approx(expected_cost(200 * floor), abs=3 * error + 0.3)


@pytest.fixture(scope="module")
def benchmark():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(BENCHMARKS)
        return runpy.run_path(BENCHMARKS / "storm.py")
