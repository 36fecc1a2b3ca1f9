"""A weight on the CVaR of the day's cost."""

import numpy as np
import pytest
from direct import plan
from sites import generator, grid, load, pv, site, village

from stochastic.base.errors import InputError
from stochastic.model.risk import cvar

GAMBLE = site(
    1,
    {"levels": [0, 1], "transitions": [[1, 0], [0, 1]], "initial": [0.1, 0.9]},
    utility=grid(10),
    unit=generator(10, no_load_cost_per_hour=15),
    roof=pv(10, 1),
    homes=load(10),
)
"""Off, one day in ten costs 100. On, every day costs 15."""


def test_cvar_splits_the_outcome_at_its_quantile():
    costs, probability = np.array([1.0, 10, 4]), np.array([0.6, 0.1, 0.3])
    assert cvar(costs, probability, 0.8) == pytest.approx((10 + 4) / 2)
    assert cvar(costs, probability, 0.0) == pytest.approx(2.8)


@pytest.mark.parametrize("method", ["extensive", "ph"])
@pytest.mark.parametrize(
    ("weight", "expected_cost", "tail"),
    [(0.1, 10, 50), (0.2, 15, 15)],  # the worst fifth, off, is 50: it pays to insure from 1/8 on
)
def test_enough_weight_buys_the_insurance(method, weight, expected_cost, tail):
    result = plan(GAMBLE, method, risk_weight=weight, risk_level=0.8)
    assert (result.expected_cost, result.risk.cvar) == pytest.approx((expected_cost, tail))
    assert result.risk.objective == pytest.approx((1 - weight) * expected_cost + weight * tail)
    assert result.lower_bound is None  # its bound is of the objective


def test_a_level_of_zero_is_risk_neutral():
    neutral = plan(village()).expected_cost
    assert plan(village(), risk_weight=0.7, risk_level=0).risk.objective == pytest.approx(neutral)


@pytest.mark.parametrize("commitment", ["day_ahead", "adaptive"])
def test_hedging_brackets_the_risk_averse_optimum(commitment):
    averse = {"risk_weight": 0.5, "risk_level": 0.8}
    optimum = plan(village(commitment), **averse).risk.objective
    hedged = plan(village(commitment), "ph", gap=0.005, **averse).risk
    assert 0.95 * optimum <= hedged.lower_bound <= optimum + 1e-6
    assert optimum - 1e-6 <= hedged.objective <= 1.02 * optimum


@pytest.mark.parametrize("method", ["rule", "expected", "markov", "sddp"])
def test_a_method_that_cannot_honour_it_refuses(method):
    with pytest.raises(InputError, match=f"risk_weight: `{method}`"):
        plan(GAMBLE, method, risk_weight=0.5)
