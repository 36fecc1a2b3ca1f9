import networkx as nx
import numpy as np
import pytest

from markov.chain import Chain, Sky
from markov.graph import NO_STATE, START, lattice, line
from markov.tree import tree

CHAIN = Chain(np.array([0.2, 1.0]), np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.5, 0.5]))
DAY = Sky(CHAIN, np.array([False, True, True, False]))


def test_a_line_has_the_mean_level_of_each_step():
    assert line(DAY).level == pytest.approx([0, 0.6, 0.52, 0.52])
    assert line(DAY).count_paths() == 1


def test_a_lattice_has_one_node_before_dawn_and_one_for_each_state_from_then_on():
    graph = lattice(DAY)
    assert graph.step.tolist() == [0, 1, 1, 2, 2, 3, 3]
    assert graph.state.tolist() == [NO_STATE, 0, 1, 0, 1, 0, 1]
    assert graph.probability == pytest.approx([1, 0.5, 0.5, 0.6, 0.4, 0.6, 0.4])


def test_a_lattice_has_an_edge_for_each_move_with_its_unconditional_probability():
    edges = nx.get_edge_attributes(lattice(DAY).to_networkx(), "probability")
    dawn = {(START, 0): 1, (0, 1): 0.5, (0, 2): 0.5}
    noon = {(1, 3): 0.45, (1, 4): 0.05, (2, 3): 0.15, (2, 4): 0.35}
    assert edges == pytest.approx(dawn | noon | {(3, 5): 0.6, (4, 6): 0.4})


def test_a_lattice_leaves_out_what_cannot_happen():
    clearing = Chain(CHAIN.levels, np.array([[0.5, 0.5], [0, 1]]), np.array([1.0, 0]))
    graph = lattice(Sky(clearing, np.ones(3, dtype=bool)))
    assert graph.state.tolist() == [0, 0, 1, 0, 1]
    assert set(graph.to_networkx().edges) == {(START, 0), (0, 1), (0, 2), (1, 3), (1, 4), (2, 4)}


def test_a_state_stays_reachable_however_unlikely_it_has_become():
    clearing = Chain(CHAIN.levels, np.array([[0.01, 0.99], [0, 1]]), np.array([1.0, 0]))
    sky = Sky(clearing, np.ones(200, dtype=bool))  # 0.01²⁰⁰ is below the smallest float
    for graph in (lattice(sky), tree(sky, 200)):
        assert graph.count_paths() == 200
        assert graph.edge_probability.min() > 0


@pytest.mark.parametrize("graph", [line(DAY), lattice(DAY), tree(DAY, 4)])
def test_every_graph_has_the_same_mean_weather(graph):
    assert graph.mean(graph.level) == pytest.approx([0, 0.6, 0.52, 0.52])


@pytest.mark.parametrize(("steps", "paths"), [(10, 1024), (2000, 2**63 - 1)])
def test_paths_are_counted_up_to_the_largest_integer(steps, paths):
    assert lattice(Sky(CHAIN, np.ones(steps, dtype=bool))).count_paths() == paths


def test_reweighting_drops_the_scenarios_at_zero():
    graph, kept = tree(DAY, 4).reweighted(np.array([0, 0.25, 0, 0.75]))
    assert kept.tolist() == [0, 1, 2, 4, 6, 8, 10]
    assert graph.parent.tolist() == [START, 0, 0, 1, 2, 3, 4]
    assert graph.probability == pytest.approx([1, *[0.25, 0.75] * 3])
