"""A chain that is conditioned on a forecast, and the lattice that remembers."""

from itertools import product

import numpy as np
import pytest
from sites import THREE_SKIES

from markov.chain import Chain, Sky
from markov.graph import remembering_lattice

LEVELS, MOVES, FIRST = (np.array(THREE_SKIES[key]) for key in ("levels", "transitions", "initial"))


def test_every_day_gets_the_probability_that_bayes_gives_it():
    forecast, error = np.array([0.9, 0.4, 0.2]), 0.3
    sky = Sky(Chain(LEVELS, MOVES, FIRST, forecast, error), np.ones(3, dtype=bool))
    days = list(product(range(3), repeat=3))
    prior = np.array([FIRST[a] * MOVES[a, b] * MOVES[b, c] for a, b, c in days])
    misses = (LEVELS[np.array(days)] - forecast) / error
    posterior = prior * (np.exp(-(misses**2) / 2) + 1e-3).prod(axis=1)
    found = [sky.moves(0)[0, a] * sky.moves(1)[a, b] * sky.moves(2)[b, c] for a, b, c in days]
    assert found == pytest.approx(posterior / posterior.sum())


def test_a_forecast_makes_no_move_possible_or_impossible():
    moves = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
    sky = Sky(Chain(LEVELS, moves, FIRST, np.zeros(400), 0.01), np.ones(400, dtype=bool))
    assert ((sky.moves(200) > 0) == (moves > 0)).all()


@pytest.mark.parametrize("classes", [1, 2, 5])
def test_a_remembering_lattice_moves_as_the_chain_does(classes):
    stakes = np.array([0, 0.4, 1, 0.9, 0.5, 0.1])
    graph = remembering_lattice(Sky(Chain(LEVELS, MOVES, FIRST), stakes > 0), stakes, classes)
    later = graph.step[graph.child] > 1
    parent, child = graph.parent[later], graph.child[later]
    odds = graph.edge_probability[later] / graph.probability[parent]
    assert odds == pytest.approx(MOVES[graph.state[parent], graph.state[child]])
    assert graph.count_paths() == 3**5
    assert np.bincount(graph.step).max() <= 3 * classes
