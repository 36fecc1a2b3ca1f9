"""Fitting a chain. All records here are made up."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from markov.chain import Chain, Sky
from markov.fit import change_step, daily_moments, fit_chain

quick = settings(derandomize=True, max_examples=40, deadline=None, database=None)
TWO_STATES = Chain(np.array([0.2, 0.9]), np.array([[0.7, 0.3], [0.1, 0.9]]), np.array([0.5, 0.5]))


def fit(indices, states):
    """Fit to days whose every step has a clear sky of 100."""
    measured = 100 * np.array(indices)
    return fit_chain(measured, np.full(measured.shape, 100.0), states)


def test_two_days_by_hand():
    estimate = fit([[0.2, 0.4, 0.8], [0.9, 1.0, 1.3]], states=2)
    assert estimate.counts.tolist() == [[1, 1], [0, 2]]
    assert estimate.chain.levels == pytest.approx([0.3, 1.0])
    # The states occur 1/3 and 2/3 of the time, and each row gets that as one more observation.
    assert estimate.chain.transitions == pytest.approx(np.array([[4, 5], [1, 8]]) / 9)
    assert estimate.chain.initial == pytest.approx([4 / 9, 5 / 9])


def test_nothing_is_counted_across_a_night_or_a_gap():
    clear = np.array([[0, 100, 100, 100, 100, 0]] * 2, dtype=float)
    measured = np.array([[5, 10, np.nan, 90, 90, 5], [5, np.nan, 10, 10, 10, 5]])
    estimate = fit_chain(measured, clear, 2)
    assert estimate.counts.tolist() == [[2, 0], [0, 1]]
    # The second dawn is missing, and the step after it is no dawn: (1 + 4/6) / 2.
    assert estimate.chain.initial == pytest.approx([5 / 6, 1 / 6])


def test_a_wild_index_at_low_sun_hardly_moves_a_level():
    estimate = fit_chain(np.array([[50.0, 990.0]]), np.array([[10.0, 990.0]]), 1)
    assert estimate.chain.levels == pytest.approx([(2 * 10 + 990) / 1000])


def test_a_state_that_never_occurs_is_kept_but_never_reached():
    chain = fit([[0.1, 0.9, 0.9]], states=3).chain
    assert chain.levels == pytest.approx([0.1, 0.5, 0.9])
    assert chain.transitions[1] == pytest.approx([1 / 3, 0, 2 / 3])
    assert Sky(chain, np.ones(5, dtype=bool)).reachable(4).tolist() == [0, 2]


def test_a_long_record_gives_back_its_chain():
    states = Sky(TWO_STATES, np.ones(12, dtype=bool)).sample(4000, seed=1)
    chain = fit(TWO_STATES.levels[states], states=2).chain
    assert chain.transitions == pytest.approx(TWO_STATES.transitions, abs=0.01)
    assert chain.initial == pytest.approx(TWO_STATES.initial, abs=0.03)


@pytest.mark.parametrize(
    ("indices", "states", "message"),
    [
        ([[0.5, 0.5]], 0, "at least 1"),
        ([0.5, 0.5], 2, "same shape"),
        ([[0.5, np.inf]], 2, "finite"),
        ([[0.5, np.nan, 0.5]], 2, "in a row"),
    ],
)
def test_refusals(indices, states, message):
    with pytest.raises(ValueError, match=message):
        fit(indices, states)


@quick
@given(arrays(float, (3, 5), elements=st.floats(0, 1.5)), st.integers(1, 12))
def test_any_record_gives_a_chain_with_no_trap(indices, states):
    chain = fit(indices, states).chain
    assert chain.transitions.sum(axis=1) == pytest.approx(1)
    assert chain.initial.sum() == pytest.approx(1)
    assert (np.diff(chain.levels) > 0).all()
    state = np.minimum(indices * 100 / 100 * states, states - 1).astype(int)
    assert (chain.transitions[:, np.unique(state)] > 0).all()
    assert chain.levels[state].sum() == pytest.approx(indices.sum())


def test_daily_moments_equal_those_of_every_path():
    days = np.array([[0, 1.0, 3.0, 2.0], [2.0, 0, 1.0, 0]])
    sums, chances = [], []
    for day in days:
        sunlit = day[day > 0]
        for path in map(list, itertools.product([0, 1], repeat=len(sunlit))):
            sums.append(TWO_STATES.levels[path] @ sunlit)
            chances.append(0.5 * TWO_STATES.transitions[path[:-1], path[1:]].prod())
    mean = np.average(sums, weights=chances)
    std = np.sqrt(np.average((sums - mean) ** 2, weights=chances))
    assert daily_moments(TWO_STATES, days) == pytest.approx((mean, std))


def test_a_doubled_step_by_hand():
    assert change_step(TWO_STATES, 2).transitions == pytest.approx(
        np.array([[0.52, 0.48], [0.16, 0.84]])
    )


def test_four_quarter_steps_of_two_states_make_a_whole_one():
    quarter = change_step(TWO_STATES, 0.25).transitions
    assert np.linalg.matrix_power(quarter, 4) == pytest.approx(TWO_STATES.transitions)


@pytest.mark.parametrize("transitions", [[[1.0]], np.eye(2), [[0.3, 0.7], [0.3, 0.7]]])
def test_chains_with_full_or_no_memory_ignore_the_step(transitions):
    moves = np.array(transitions)
    assert change_step(Chain(moves[0], moves, moves[0]), 0.25).transitions == pytest.approx(moves)


@quick
@given(arrays(float, (4, 4), elements=st.floats(0.01, 1)), st.floats(0.01, 30))
def test_any_step_keeps_the_stationary_distribution(weights, ratio):
    moves = weights / weights.sum(axis=1, keepdims=True)
    stationary = np.linalg.matrix_power(moves, 2**14)[0]
    changed = change_step(Chain(np.ones(4), moves, stationary), ratio).transitions
    assert (changed >= 0).all()
    assert changed.sum(axis=1) == pytest.approx(1)
    assert stationary @ changed == pytest.approx(stationary)
