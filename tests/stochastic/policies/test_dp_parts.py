"""The cost curves of small programs, and the sliding minimum, each against brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stochastic.lp.batch import Batch
from stochastic.model.stage import Column, Layout, Role
from stochastic.policies.dp.axis import Axis
from stochastic.policies.dp.one_balance import by_merit_order
from stochastic.policies.dp.parametric import Pieces, pieces_of

SEEDS = st.integers(0, 10**6)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(SEEDS)
def test_a_curve_is_the_least_cost_over_every_whole_number_and_side(seed):
    rng = np.random.default_rng(seed)
    columns = tuple(Column(str(n), "x", Role.NODE, integer=n == 1) for n in range(6))
    layout, upper = Layout(columns, (), ((2, 3),), ()), np.array([6.0, 2, 3, 3, 2, 2])
    matrix, cost = rng.integers(-2, 3, (2, 6)).astype(float), rng.normal(size=6)
    sides = matrix @ (rng.random(6) * upper)
    pieces = pieces_of(Batch.of(matrix, cost, 0 * upper, upper, sides - 0.5, sides), layout, 0)

    def least(value, whole, closed):
        bounds = [(value, value), (whole, whole), *((0, most) for most in upper[2:])]
        bounds[closed] = (0, 0)
        found = linprog(cost, np.vstack([matrix, -matrix]), [*sides, *0.5 - sides], bounds=bounds)
        return found.fun if found.status == 0 else np.inf

    for value in rng.random(4) * 6:
        best = min(least(value, whole, closed) for whole in range(3) for closed in (2, 3))
        assert pieces.cost_at(np.array([value])).min(initial=np.inf) == pytest.approx(best)


def one_balance(rng):
    """A balance of columns 1 to 6, ties of 0 to 1 and of 7 to 2, a limit on 3, and 8 in no row."""
    matrix = np.zeros((4, 9))
    matrix[0, 1:7] = rng.choice([-1, 1, 0.9, -2], 6)
    matrix[1, [0, 1]], matrix[2, [2, 7]], matrix[3, [3, 6]] = rng.choice([-1, 1, 0.5], (3, 2))
    lower, upper = rng.choice([0.0, -1], 9), rng.choice([0.0, 2, 5], 9)
    lower[[0, 6]], upper[[0, 6]] = (-3, 1), (3, 1)
    sides = matrix @ rng.uniform(lower, upper) + rng.choice([0, 0, 0, 4], 4)
    cost = rng.choice([0, 0, 1, -0.5, 2], 9)
    if rng.random() < 0.5:  # as a grid and a dump
        matrix[0, 4:6], upper[4:6], cost[4:6] = (1, -1), np.inf, (rng.choice([0, 2]), 0)
    return matrix, cost, lower, upper, sides - [0, 0, 0, 1], sides


def test_the_merit_order_gives_the_curves_that_a_solver_gives():
    rng, feasible = np.random.default_rng(0), 0
    for _ in range(100):
        matrix, cost, lower, upper, least, most = own = one_balance(rng)
        _, ends = by_merit_order(Batch.of(*own), 0)
        assert ((ends @ matrix.T >= least - 1e-9) & (ends @ matrix.T <= most + 1e-9)).all()
        corners = np.vstack([ends[:1, 0], ends[:, 1]])
        for value in [*rng.uniform(-3, 3, 2), *ends[..., 0].mean(axis=1)]:
            bounds = [(value, value), *zip(lower[1:], upper[1:], strict=True)]
            found = linprog(cost, np.vstack([matrix, -matrix]), [*most, *-least], bounds=bounds)
            is_on = len(ends) > 0 and corners[0, 0] <= value <= corners[-1, 0]
            assert is_on == (found.status == 0)
            if is_on:
                feasible += 1
                assert np.interp(value, corners[:, 0], corners @ cost) == pytest.approx(found.fun)
    assert feasible > 50


def test_two_balances_are_left_to_the_solver():
    matrix, ones = np.array([[1.0, 1, 1, 0], [0, 1, -1, 1]]), np.ones(4)
    assert by_merit_order(Batch.of(matrix, ones, 0 * ones, ones, ones[:2], ones[:2]), 0) is None


def some_pieces(rng, count):
    start = rng.uniform(-12, 8, count)
    end = start + rng.choice([0, 0.3, 2, 25], count) * rng.random(count)
    rest = rng.normal(size=count), rng.normal(size=count), np.zeros((count, 2, 0))
    return Pieces(np.zeros(count, dtype=int), start, end, *rest, np.full(count, -np.inf))


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS, st.booleans())
def test_the_sliding_minimum_is_the_cheapest_level_within_reach(seed, between):
    rng, axis = np.random.default_rng(seed), Axis(1.0, 0.5, 17)
    pieces, future, idle = some_pieces(rng, 6), rng.normal(size=(6, 17)), rng.uniform(1, 9, 5)
    found = axis.cheapest(pieces, future, idle, between)
    for n, start in np.ndindex(found.shape):
        ends = idle[start] + np.array([pieces.start[n], pieces.end[n]])
        levels = np.append(axis.points, ends[(ends > 1) & (ends < 9)] if between else [])
        costs = pieces.cost_at(levels - idle[start])[n] + np.interp(levels, axis.points, future[n])
        assert found[n, start] == pytest.approx(costs.min())
    if between:
        assert axis.best_ends(pieces, future, idle[:1])[1] == pytest.approx(found[:, 0])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(SEEDS)
def test_a_widened_curve_is_the_least_cost_within_the_range(seed):
    rng = np.random.default_rng(seed)
    knots, heights = np.sort(rng.uniform(-5, 5, 5)), rng.normal(size=5)
    slopes, none = np.diff(heights) / np.diff(knots), np.zeros((4, 2, 0))
    rest = heights[:-1], slopes, none, np.full(4, -np.inf)
    curve = Pieces(np.zeros(4, dtype=int), knots[:-1], knots[1:], *rest)
    for value in rng.uniform(-6, 6, 8):
        near = np.append([value - 0.4, value + 0.7], knots[abs(knots - value - 0.15) <= 0.55])
        widened = curve.widened(0.4, 0.7).cost_at(np.array([value]))
        assert widened.min() == pytest.approx(curve.cost_at(near).min())
