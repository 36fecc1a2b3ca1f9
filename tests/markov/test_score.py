"""Held-out scores, by hand and against the entropy of known processes."""

import numpy as np
import pytest

from markov.chain import Chain, Sky
from markov.score import cross_validate


def score(indices, states):
    measured = np.array(indices)
    return cross_validate(measured, np.ones(measured.shape), states)


def days_of(transitions):
    """Indices that are even within each state's bin."""
    states = len(transitions)
    chain = Chain(np.zeros(states), np.array(transitions), np.full(states, 1 / states))
    days = Sky(chain, np.ones(12, dtype=bool)).sample(2000, seed=1)
    return (days + np.random.default_rng(2).random(days.shape)) / states


def test_each_of_two_days_is_scored_by_the_other():
    # The other day and the prior (1/4, 1/4, 1/2) leave a day's own cell 1/12. Its width is 1/2.
    found = score([[0.2, 0.2], [0.7, 0.7]], 2)
    assert found.independent == pytest.approx(np.log(1 / 6))
    assert found.chain == pytest.approx(np.log(1 / 6))  # its row has only the prior


def test_a_lone_day_is_scored_by_the_prior():
    assert score([[0.1, 1.7, np.nan, 0.4]], 10).chain == pytest.approx(np.log(1 / 2))


@pytest.mark.parametrize("states", [1, 2, 10])
def test_an_even_index_has_density_1_at_any_number_of_states(states):
    found = score(days_of([[1.0]]), states)
    assert (found.chain, found.persistence, found.independent) == pytest.approx([0] * 3, abs=0.005)


def test_a_sticky_chain_scores_its_entropy_and_so_does_persistence():
    found = score(days_of([[0.9, 0.1], [0.1, 0.9]]), 2)
    expected = 0.9 * np.log(0.9 * 2) + 0.1 * np.log(0.1 * 2)
    assert (found.chain, found.persistence) == pytest.approx([expected] * 2, abs=0.015)


def test_persistence_cannot_foretell_a_cycle():
    found = score(days_of(np.roll(np.eye(3), 1, axis=1)), 3)
    assert (found.chain, found.persistence) == pytest.approx([np.log(3), 0], abs=0.005)


def test_too_many_states_score_worse():
    days = days_of([[0.9, 0.1], [0.1, 0.9]])[:50]
    assert score(days, 30).chain < score(days, 2).chain - 0.3
