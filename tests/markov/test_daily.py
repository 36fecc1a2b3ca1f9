"""The daily chain: its estimator, its held-out score, and the merging of scenarios."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from markov.cluster import bisect
from markov.daily_counts import Counts, Days
from markov.daily_fit import DailyFit
from markov.daily_score import HeldOut
from markov.reduction import merged, parts_at_once
from markov.tabulated import of_scenarios

quick = settings(max_examples=15, derandomize=True, deadline=None)


def fit(values, period, first_slot=0, states=None, smoothing=True, outcomes=48):
    values = np.reshape(values, (len(values), -1)).astype(float)
    return DailyFit(values, values, first_slot, period, states, smoothing, outcomes)


def autoregressive(steps, memory, seed=0):
    """With a standard deviation of 1."""
    shocks = np.random.default_rng(seed).normal(size=steps) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)


def test_the_widest_gap_is_cut_first():
    labels = bisect(np.array([[0.0], [1], [10], [11], [100]]), 3)
    assert labels[0] == labels[1] != labels[2] == labels[3] != labels[4] != labels[0]
    assert bisect(np.ones((5, 2)), 3).tolist() == [0] * 5


def test_unsmoothed_transitions_are_the_counts():
    # Mornings and evenings. A low morning led to a low evening twice in three times.
    chain = fit([0, 10, 0, 10, 0, 20, 1, 20, 1, 20, 1, 10], 2, states=2, smoothing=False).chain("x")
    assert chain.values(1).ravel().tolist() == [10, 20]
    assert chain.odds(1) == pytest.approx(np.array([[2, 1], [1, 2]]) / 3)
    assert chain.odds(0) == pytest.approx(np.array([[1, 0], [0, 1]]))


def test_no_transition_is_counted_across_a_gap():
    chain = fit([0, 0, 0, 0, np.nan, 5, 1, 1, 1, 1], 2, states=2, smoothing=False).chain("x")
    assert chain.odds(0) == pytest.approx(np.eye(2))


def test_a_known_chain_is_found_again():
    rng, state, record = np.random.default_rng(1), 0, []
    for step in range(4 * 1500):  # it stays with a chance of 0.9 by day, and of 0.5 by night
        state = state if rng.random() < (0.9 if step % 4 in (1, 2) else 0.5) else 1 - state
        record.append(100 * (step % 4) + 10 * state)
    found = fit(record, 4)
    chain = found.chain(("x",))
    assert found.states == 2
    for slot, stays in enumerate([0.5, 0.9, 0.9, 0.5]):
        assert chain.values(slot).ravel().tolist() == [100 * slot, 100 * slot + 10]
        assert chain.odds(slot).diagonal() == pytest.approx([stays] * 2, abs=0.04)


def test_noise_with_no_memory_gets_one_state_and_a_slow_series_many():
    assert fit(autoregressive(24 * 40, 0), 24).states == 1
    assert fit(autoregressive(24 * 40, 0.98), 24).states >= 6


def test_the_scores_are_those_of_a_gaussian_process():
    """The CRPS of a true normal forecast is √(variance / π), here with 1 − 0.8^(2 × lead)."""
    leads, record = np.array([1, 2, 4]), autoregressive(12 * 300, 0.8).reshape(-1, 12, 1)
    held_out = HeldOut(Days(record, np.arange(300)))
    ideal = np.sqrt(1 - 0.8 ** (2 * leads)).mean() / np.sqrt(np.pi)
    assert held_out.score(1, 24) == pytest.approx(1 / np.sqrt(np.pi), rel=0.06)
    assert held_out.score(12, 24) == pytest.approx(ideal, rel=0.06)
    changes = np.sqrt(2 - 2 * 0.8**leads).mean() / np.sqrt(np.pi)
    assert held_out.persistence() == pytest.approx(changes, rel=0.06)
    quantiles = np.array([0.1, 0.5, 0.9])
    assert held_out.calibration(12, 24, quantiles)[0] == pytest.approx(quantiles, abs=0.03)


def test_a_held_out_day_is_not_in_its_own_forecast():
    # Each of two days is foretold by the other alone, and so missed by their difference.
    days = Days(np.array([[0.0] * 3, [7.0] * 3])[..., np.newaxis], np.arange(2))
    assert HeldOut(days).score(4, 1) == pytest.approx(7)


def test_old_days_fade_only_where_the_level_drifts():
    noise = np.random.default_rng(0).normal(size=56 * 24)
    steady = fit(noise, 24, states=1).chain("x", fading=True)
    assert steady.shares(0) @ steady.values(0) == pytest.approx(noise[::24].mean())
    rising = fit(np.arange(56), 1, states=4).chain("x", fading=True)
    halving = np.average(np.arange(56), weights=2 ** (np.arange(56) / 14))
    assert rising.over(0, 3).means.ravel() == pytest.approx([halving] * 3, rel=0.01)


def test_the_night_does_not_teach_the_sun_to_stay():
    sun = np.zeros((2000, 8, 1))
    sun[:, 3:6] = np.random.default_rng(0).integers(1, 3, (2000, 3, 1))
    counts = Counts(Days(sun, np.arange(2000)), 2)
    assert counts.transitions(24)[4] == pytest.approx(np.full((2, 2), 0.5), abs=0.04)


@quick
@given(st.integers(0, 999), st.sampled_from([1, 3, 8]), st.integers(2, 20), st.integers(1, 12))
def test_any_record_gives_a_chain_with_its_daily_means(seed, period, days, outcomes):
    rng = np.random.default_rng(seed)
    first, odd = rng.integers(period, size=2)
    values = rng.normal(size=(days * period + odd, 3)).cumsum(axis=0)
    values[:, 1], values[:, 2] = 0.1, (values[:, 2] > 0) * (np.arange(len(values)) % period > 0)
    chain = fit(values, period, first, outcomes=outcomes).chain(("a", "b", "c"))
    process = chain.over(first + odd, 2 * period)
    usual = values[odd:].reshape(days, period, 3).mean(axis=0)
    for step in range(2 * period):
        slot, own = first + odd + step, process.values(step)
        assert set(chain.states(slot)) == set(range(chain.odds(slot + 1).shape[0]))
        assert len(own) <= outcomes
        assert set(own[:, 1]) == {0.1}
        assert process.moves(step).sum(axis=1) == pytest.approx(1)
        mean = process.probabilities[step] @ own
        assert mean == pytest.approx(usual[step % period], abs=0.02 * np.ptp(values))


def test_like_pasts_are_merged():
    paths = np.array([[1, 1, 0], [1.2, 1, 4], [0.8, 9, 6], [1, 9, 10]])[..., np.newaxis]
    tree = merged(paths, paths, np.ones(4))[..., 0]
    assert tree == pytest.approx(np.array([[1, 1, 0], [1, 1, 4], [1, 9, 6], [1, 9, 10]]))


def test_a_rare_outage_is_not_averaged_away():
    paths = np.random.default_rng(0).normal(size=(30, 12, 2))
    paths[..., 1] = 1
    paths[7, 1, 1] = 0
    assert merged(paths, paths, np.ones(30))[..., 1].tolist() == paths[..., 1].tolist()


@quick
@given(st.integers(0, 999), st.integers(1, 30), st.integers(1, 8))
def test_a_merged_tree_keeps_the_means_and_parts_only_on_what_was_seen(seed, count, steps):
    rng = np.random.default_rng(seed)
    paths = rng.integers(3, size=(count, steps, 2)).astype(float)
    weights = rng.dirichlet(np.ones(count))
    tree = merged(paths, paths, weights)
    means = of_scenarios("ab", tree, weights).means
    assert means == pytest.approx(np.tensordot(weights, paths, 1))
    for step in range(steps):
        for one in range(count):
            alike = (paths[:, : step + 1] == paths[one, : step + 1]).all(axis=(1, 2))
            assert (tree[alike, step] == tree[one, step]).all()


@pytest.mark.parametrize(
    ("paths", "at_once"),
    [
        ([[1, 1], [2, 2]], True),
        ([[1, 1, 1], [1, 2, 2]], False),
        ([[1, 1], [1, 2], [2, 1], [2, 2]], False),
        ([[0, n, n] for n in range(9)], True),
        ([[0, 0, n] for n in range(9)], False),
    ],
)
def test_a_fan_is_told_from_a_tree(paths, at_once):
    assert parts_at_once(np.array(paths, dtype=float)[..., np.newaxis]) is at_once
