"""Progressive hedging, through the front door."""

import signal

import pytest
from front_door import cost, plan
from sites import COIN, village

from hedgegrid import HedgegridWarning

LONG = village(clear_sky=(0.5, 0.7, 1, 0.6, 0.4), weather=COIN)
"""Its 32 scenarios take several iterations."""


def test_ph_brackets_the_optimum_of_a_reduced_tree():
    result, best = plan(LONG, "ph", scenarios=12, gap=0.005), cost(LONG, scenarios=12)
    assert (result.scenarios, result.exact) == (12, False)
    assert result.lower_bound - 1e-6 <= best <= result.expected_cost + 1e-6


def after_the_first_iteration(act):
    return lambda line: act() if "iteration 0" in line else None


def test_ctrl_c_keeps_the_best_plan_so_far():
    interrupt = after_the_first_iteration(lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(HedgegridWarning, match="best plan so far is kept"):
        result = plan(LONG, "ph", paths=100, progress=interrupt)
    assert (result.status, len(result.history), result.simulated) == ("stopped", 1, None)
    assert result.lower_bound <= cost(LONG) <= result.expected_cost + 1e-6
