"""Tabulated processes, and independent ones taken as one."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markov.joint import Joint
from markov.tabulated import Tabulated, of_scenarios

COIN = Tabulated(["a"], [np.array([[1.0], [2.0]])] * 2, [np.array([[0.25, 0.75]]), np.eye(2)])
DIE = Tabulated(
    ["b"],
    [np.array([[10.0], [20.0], [30.0]])] * 2,
    [np.array([[0.5, 0.3, 0.2]]), np.array([[0.1, 0.9, 0], [0, 1, 0], [0.6, 0, 0.4]])],
)


def both(sign=1):
    """Each step costs the sum of the two values, or earns it."""
    return Joint([COIN, DIE], lambda own: [sign * own.values(t).sum(axis=1) for t in range(2)])


def test_states_are_numbered_as_digits_are():
    assert both().values(0).tolist() == [[1, 10], [1, 20], [1, 30], [2, 10], [2, 20], [2, 30]]
    assert both().state_of(0, [np.array([1, 0]), np.array([0, 2])]).tolist() == [3, 2]


def test_the_parts_move_independently():
    for a, b, next_a, next_b in product(range(2), range(3), repeat=2):
        chance = COIN.moves(1)[a, next_a] * DIE.moves(1)[b, next_b]
        assert both().moves(1)[3 * a + b, 3 * next_a + next_b] == chance
    assert both().count_paths() == 2 * 5
    assert both().means == pytest.approx(np.array([[1.75, 17], [1.75, 1.7 + 15 + 2.4]]))


def test_a_state_is_adverse_by_what_it_costs_and_by_what_it_bodes():
    # From here on the die costs 10 + 19, 20 + 20 or 30 + 18, and the coin 2 or 4.
    costs = np.array([31, 42, 50, 33, 44, 52])
    assert both().favour(0) == pytest.approx((52 - costs) / 21)
    assert both(-1).favour(0) == pytest.approx((costs - 31) / 21)


def scenarios(paths, chances):
    return of_scenarios(["a"], np.array(paths, float)[..., np.newaxis], np.array(chances, float))


def test_scenarios_share_a_state_until_they_part_and_never_again():
    forks = scenarios([[1, 5, 2], [1, 6, 2], [1, 6, 3], [1, 6, 3]], [0.1, 0.2, 0.3, 0.4])
    assert [forks.values(t).ravel().tolist() for t in range(3)] == [[1], [5, 6], [2, 2, 3]]
    assert forks.moves(2) == pytest.approx(np.array([[1, 0, 0], [0, 2 / 9, 7 / 9]]))


def test_a_scenario_that_cannot_occur_has_no_state():
    forks = scenarios([[1, 5], [9, 9], [1, 6]], [0.5, 0, 0.5])
    assert [forks.values(t).ravel().tolist() for t in range(2)] == [[1], [5, 6]]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.tuples(st.tuples(*[st.integers(0, 2)] * 3), st.integers(1, 4)), min_size=1))
def test_the_tree_of_scenarios_gives_each_its_probability(listed):
    paths, weights = zip(*listed, strict=True)
    forks = scenarios(paths, weights)
    assert forks.count_paths() == len(set(paths))
    for path in set(paths):
        shares = np.ones(1)
        for step, value in enumerate(path):
            shares = shares @ forks.moves(step) * (forks.values(step).ravel() == value)
        assert shares.sum() == pytest.approx(sum(w for p, w in listed if p == path) / sum(weights))
