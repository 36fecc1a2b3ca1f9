"""Programs that share bases, against SciPy on each one alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stochastic.lp import shared_bases
from stochastic.lp.batch import Batch


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_each_program_gets_its_own_optimum_and_duals(seed):
    rng, count = np.random.default_rng(seed), 12
    matrix, upper = rng.integers(-2, 3, (3, 5)).astype(float), np.array([2, 3, 4, 5, np.inf])
    matrix[:, 0] = 1
    one = Batch.of(matrix, np.zeros(5), np.zeros(5), upper, np.zeros(3), np.zeros(3))
    most, cost = rng.normal(1, 1, (count, 3)), rng.normal([0, 0, 0, 0, 9], 1, (count, 5))
    many = one.take(np.zeros(count, dtype=int))
    found = shared_bases.optima(replace(many, cost=cost, row_lower=most - np.inf, row_upper=most))
    for n in range(count):
        alone = linprog(cost[n], matrix, most[n], bounds=[(0, own) for own in upper])
        if alone.status:
            assert np.isnan(found.x[n]).all()
        else:
            assert found.x[n] == pytest.approx(alone.x, abs=1e-6)
            assert found.row_duals[n] == pytest.approx(alone.ineqlin.marginals, abs=1e-6)


def test_a_thousand_demands_on_two_sources_take_two_solves(monkeypatch):
    solves, run = [], shared_bases.run
    monkeypatch.setattr(shared_bases, "run", lambda highs: solves.append(1) or run(highs))
    one = Batch.of(np.ones((1, 2)), *np.array([[1.0, 3], [0, 0], [5, 9]]), *np.zeros((2, 1)))
    demand = np.linspace(0.1, 10, 1000)[:, np.newaxis]
    found = shared_bases.optima(
        replace(one.take(np.zeros(1000, int)), row_lower=demand, row_upper=demand)
    )
    assert np.array_equal(found.row_duals, np.where(demand < 5, 1, 3))
    assert len(solves) == 2
