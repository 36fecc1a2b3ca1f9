from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markov.chain import Chain, Sky
from markov.tree import draw_paths, tree


def drifting(states):
    """A sky that tends to stay as it is, and to be clear."""
    levels = np.linspace(0.1, 1, states)
    odds = np.exp(-5 * abs(levels - levels[:, np.newaxis]) + 1.5 * levels)
    return Chain(levels, odds / odds.sum(axis=1, keepdims=True), levels / levels.sum())


HOURS = np.arange(24)
SUMMER = Sky(drifting(10), (HOURS >= 6) & (HOURS < 19))


def marginals(chain, moves):
    return np.array([chain.initial @ np.linalg.matrix_power(chain.transitions, n) for n in moves])


@st.composite
def skies(draw):
    states = draw(st.integers(1, 5))
    row = st.lists(st.sampled_from([0, 0, 1e-12, 0.01, 1, 3]), min_size=states, max_size=states)
    odds = np.array([draw(row.filter(any)) for _ in range(states + 1)], dtype=float)
    odds /= odds.sum(axis=1, keepdims=True)
    levels = [draw(st.sampled_from([0, 0.3, 0.7, 1, 2])) for _ in range(states)]
    sunlit = draw(st.lists(st.sampled_from([True, True, False]), min_size=1, max_size=12))
    return Sky(Chain(np.array(levels, dtype=float), odds[1:], odds[0]), np.array(sunlit))


def test_a_tree_that_fits_holds_every_day_with_its_own_probability():
    chain = drifting(3)
    graph = tree(Sky(chain, np.array([False, True, True, False, True])), leaves=27)
    days = map(tuple, graph.state[graph.paths[:, 1:]].tolist())
    assert dict(zip(days, graph.probability[graph.paths[:, -1]], strict=True)) == pytest.approx(
        {
            (a, b, b, c): chain.initial[a] * chain.transitions[a, b] * chain.transitions[b, c]
            for a, b, c in product(range(3), repeat=3)
        }
    )


@settings(derandomize=True, deadline=None, max_examples=80, database=None)
@given(skies(), st.sampled_from([1, 2, 3, 7, 8, 9, 30]), st.integers(0, 5))
def test_any_tree_keeps_its_budget_its_probability_and_the_possible_moves(sky, leaves, seed):
    graph = tree(sky, leaves, seed)
    assert nx.is_arborescence(graph.to_networkx())
    assert 1 <= len(graph.paths) <= leaves

    assert graph.probability.min() > 0
    handed_down = np.bincount(graph.parent + 1, graph.probability)
    assert handed_down == pytest.approx([1, *graph.probability[graph.step < sky.steps - 1]])

    days = graph.state[graph.paths]
    assert len(np.unique(days, axis=0)) == len(days)
    lit = days[:, sky.sunlit]
    assert (sky.chain.initial[lit[:, :1]] > 0).all()
    assert (sky.chain.transitions[lit[:, :-1], lit[:, 1:]] > 0).all()
    assert not np.diff(days, prepend=-1)[:, ~sky.sunlit].any()
    assert np.array_equal(graph.level[graph.paths][:, sky.sunlit], sky.chain.levels[lit])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("leaves", [64, 256])
def test_a_reduced_tree_keeps_each_steps_distribution_better_than_a_sample_would(leaves, seed):
    graph, due = tree(SUMMER, leaves, seed), marginals(SUMMER.chain, range(13))
    found = np.array([graph.mean(graph.state == state)[6:19] for state in range(10)]).T
    # Kolmogorov's distance, whose mean for a random sample of n is 0.87 / √n.
    distance = abs((found - due).cumsum(axis=1)).max(axis=1)
    assert (distance < 0.87 / np.sqrt(np.bincount(graph.step)[6:19])).all()
    assert found @ SUMMER.chain.levels == pytest.approx(due @ SUMMER.chain.levels, abs=0.02)


@pytest.mark.parametrize("leaves", [8, 64])
@pytest.mark.parametrize("seed", range(3))
def test_a_reduced_tree_holds_the_darkest_day(leaves, seed):
    graph = tree(SUMMER, leaves, seed)
    assert (graph.state[graph.paths][:, 6:] == 0).all(axis=1).any()


def test_the_dark_tail_of_the_whole_day_has_its_due_weight():
    sampled = SUMMER.chain.levels[SUMMER.sample(20_000, seed=0)[:, 6:19]].sum(axis=1)
    darkest_tenth = np.quantile(sampled, 0.1)
    graph = tree(SUMMER, 256)
    dark = graph.level[graph.paths][:, 6:19].sum(axis=1) <= darkest_tenth
    assert graph.probability[graph.paths[dark, -1]].sum() == pytest.approx(0.1, abs=0.04)


def test_a_reduced_tree_branches_all_day_and_uses_its_budget():
    widths = np.bincount(tree(SUMMER, 64).step)
    assert (np.diff(widths[5:19]) > 0).all()
    assert widths[-1] == 64


def test_branches_go_where_the_stakes_are():
    widths = np.bincount(tree(SUMMER, 64, stakes=np.where(HOURS < 15, 0.001, 1.0)).step)
    assert widths[14] <= 2
    assert widths[-1] > 32


def test_a_seed_fixes_a_reduced_tree():
    assert tree(SUMMER, 32, seed=1) == tree(SUMMER, 32, seed=1)
    assert tree(SUMMER, 32, seed=1) != tree(SUMMER, 32, seed=2)


@pytest.mark.parametrize(("states", "steps"), [(100, 24), (3, 700)])
def test_a_tree_far_too_large_to_list_is_reduced(states, steps):
    graph = tree(Sky(drifting(states), np.ones(steps, dtype=bool)), 16)
    assert len(graph.paths) == 16
    assert graph.probability[graph.paths[:, -1]].sum() == pytest.approx(1)


def test_paths_are_drawn_as_often_as_is_their_due():
    chain = Chain(np.array([0.0, 1.0]), np.eye(2), np.array([0.3, 0.7]))
    levels = draw_paths(tree(Sky(chain, np.ones(2, dtype=bool)), 2), 10, np.random.default_rng(0))
    assert sorted(levels[..., 0].tolist()) == [[0, 0]] * 3 + [[1, 1]] * 7
