import numpy as np
import pytest

from markov.chain import Chain, Sky

CHAIN = Chain(np.array([0.2, 1.0]), np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.5, 0.5]))


def sky(*sunlit, chain=CHAIN):
    return Sky(chain, np.array(sunlit, dtype=bool))


def test_the_chain_starts_at_dawn_moves_in_the_sun_and_rests_in_the_dark():
    due = [[1], [0.5, 0.5], [0.6, 0.4], [0.6, 0.4], [0.66, 0.34]]
    for found, shares in zip(sky(0, 1, 1, 0, 1).probabilities, due, strict=True):
        assert found == pytest.approx(shares)


@pytest.mark.parametrize(
    ("sunlit", "paths"), [((0, 0), 1), ((0, 1), 2), ((1, 0, 0), 2), ((0, 1, 1, 0, 1), 8)]
)
def test_only_sunlit_steps_multiply_the_paths(sunlit, paths):
    assert sky(*sunlit).count_paths() == paths


def test_a_move_of_no_probability_makes_no_path():
    clearing = Chain(CHAIN.levels, np.array([[0.5, 0.5], [0, 1]]), np.array([1.0, 0]))
    day = sky(1, 1, 1, 1, chain=clearing)
    assert day.count_paths() == 4  # it clears in step 2, 3 or 4, or never
    assert day.reachable(0).tolist() == [0]
    assert (np.diff(day.sample(500, seed=0)) >= 0).all()


def test_the_count_of_paths_never_overflows():
    assert 1e299 < sky(*[1] * 2000).count_paths() < np.inf


def test_sampled_days_are_as_frequent_as_the_chain_says():
    days = sky(0, 1, 1, 0).sample(40_000, seed=1)
    courses, counts = np.unique(days, axis=0, return_counts=True)
    assert courses.tolist() == [[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 0, 0], [0, 1, 1, 1]]
    assert counts / 40_000 == pytest.approx([0.45, 0.05, 0.15, 0.35], abs=0.01)


def test_a_seed_fixes_the_days_and_asking_for_more_keeps_the_first():
    day = sky(1, 1, 1, 1)
    assert np.array_equal(day.sample(20, seed=3), day.sample(50, seed=3)[:20])
    assert not np.array_equal(day.sample(20, seed=3), day.sample(20, seed=4))


def test_there_is_no_light_before_dawn():
    assert sky(0, 1, 1).levels_along(np.array([[0, 0, 1]])).tolist() == [[0, 0.2, 1]]
