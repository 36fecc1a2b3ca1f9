"""Graphs and samples come from any process, and not only from the sky."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markov.graph import lattice, line
from markov.process import Process
from markov.tabulated import Tabulated
from markov.tree import tree


class Haze(Process):
    """It may come in any step, ever less likely, and then stays."""

    names = ("sun", "price")
    uncertain = np.ones(4, dtype=bool)

    def values(self, step):
        return np.array([[1.0, 1.0], [0.5, 3.0]])

    def moves(self, step):
        comes = 1 / (step + 2)
        return np.array([[1 - comes, comes], [0, 1]])[: 2 if step else 1]

    def favour(self, step):
        return np.array([1.0, 0.0])


CLEAR = np.array([1 / 2, 1 / 3, 1 / 4, 1 / 5])


@pytest.mark.parametrize("make", [line, lattice, lambda process: tree(process, 5)])
def test_a_graph_has_the_mean_of_its_process(make):
    graph = make(Haze())
    assert graph.mean(graph.level) == pytest.approx(0.5 + 0.5 * CLEAR)
    assert graph.mean(graph.series["price"]) == pytest.approx(3 - 2 * CLEAR)


def test_paths_are_counted_and_drawn_by_its_moves():
    assert Haze().count_paths() == 5
    assert (Haze().sample(20_000, seed=0) == 0).mean(axis=0) == pytest.approx(CLEAR, abs=0.01)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 200))
def test_stratified_paths_make_each_move_within_one_of_its_due(seed, count):
    rng = np.random.default_rng(seed)
    odds = rng.integers(0, 3, (3, 3)) + np.eye(3)
    moves = odds / odds.sum(axis=1, keepdims=True)
    paths = Tabulated(["x"], [np.zeros((3, 1))] * 2, [moves[:1], moves]).stratified(count, rng)
    made = np.zeros((3, 3))
    np.add.at(made, tuple(paths.T), 1)
    assert abs(made.sum(axis=1) - count * moves[0]).max() < 1
    assert abs(made - made.sum(axis=1, keepdims=True) * moves).max() < 1
