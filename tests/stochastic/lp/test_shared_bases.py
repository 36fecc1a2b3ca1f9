"""Programs that share bases, against SciPy on each one alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stochastic.lp import shared_bases
from stochastic.lp.batch import Batch
from stochastic.lp.warm import load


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


def _loaded(matrix, cost, upper, row_lower, row_upper):
    return load(Batch.of(matrix, cost, np.zeros(len(cost)), upper, row_lower, row_upper).program())


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_each_point_gets_its_own_optimum_as_two_fixed_columns_move(seed):
    rng, upper = np.random.default_rng(seed), np.array([5, 5, 2, 3, 4, np.inf])
    matrix, most = rng.integers(-2, 3, (4, 6)).astype(float), rng.normal(1, 1, 4)
    cost, points = rng.normal([0, 0, 0, 0, 0, 9], 1), np.sort(rng.uniform(0, 5, (40, 2)), axis=0)
    highs = _loaded(matrix, cost, upper, most - np.inf, most)
    costs, found = shared_bases.along(highs, np.array([0, 1]), points)
    for point, least, x in zip(points, costs, found, strict=True):
        bounds = [*zip(point, point, strict=True), *((0, own) for own in upper[2:])]
        alone = linprog(cost, matrix, most, bounds=bounds)
        assert least == (np.inf if alone.status else pytest.approx(alone.fun, abs=1e-6))
        assert alone.status or x == pytest.approx(alone.x, abs=1e-6)


def test_a_rising_demand_takes_a_solve_for_each_source_and_one_to_prove_a_shortage(monkeypatch):
    solves, run = [], shared_bases.run
    monkeypatch.setattr(shared_bases, "run", lambda highs: solves.append(1) or run(highs))
    sources = np.array([[0.0, 1, 3], [np.inf, 5, 9]])
    highs = _loaded(np.array([[-1.0, 1, 1]]), *sources, np.zeros(1), np.zeros(1))
    demand = np.linspace(0.1, 20, 1000)
    costs, _ = shared_bases.along(highs, np.array([0]), demand[:, np.newaxis])
    by_hand = np.where(demand > 14, np.inf, demand + 2 * np.maximum(demand - 5, 0))
    assert costs == pytest.approx(by_hand)
    assert len(solves) == 3
