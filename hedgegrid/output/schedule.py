"""A plan's set points by the clock, along one of its own scenarios.

A mean over scenarios is no set point: it may run half a unit, and charge and discharge at once.
"""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats, Ints
from markov.graph import Graph
from stochastic.site.site_clock import SiteClock


class Schedule(NamedTuple):
    edges: list[datetime]
    """When each step begins, and when the last one ends."""
    given: dict[str, Floats]
    """The scenario: its `sun` as a share of clear sky, and each uncertain series."""
    set_points: dict[str, Floats]
    """By "device.variable"."""
    firm: set[str]
    """Those that are the same in every scenario."""


def schedule_of(result: Dispatch) -> Schedule:
    graph, case = result.plan.graph, result.case
    nodes, clock = central_path(graph), SiteClock.of(case.horizon, case.weather)
    given = {"sun": graph.level} if len(case.weather.levels) > 1 else {}
    decided = {
        f"{device}.{name}": values
        for device, own in result.plan.decisions.items()
        for name, values in own.items()
        if name != "starts"  # it follows from the units on, and a lattice holds only its mean
    }
    return Schedule(
        [clock.start_of(step) for step in range(1, graph.steps + 2)],
        {name: values[nodes] for name, values in (given | dict(graph.series)).items()},
        {path: values[nodes].round(9) + 0.0 for path, values in decided.items()},
        {path for path, own in decided.items() if np.allclose(own, own[nodes][graph.step])},
    )


def central_path(graph: Graph) -> Ints:
    """The nodes of the scenario that is nearest to the mean, by least squares."""
    if len(graph.step) == graph.steps:
        return np.arange(graph.steps)
    misses = np.array([own - graph.mean(own)[graph.step] for own in graph.values.T]) ** 2
    variances = misses @ graph.probability
    distance = np.append((misses[variances > 1e-18].T / variances[variances > 1e-18]).sum(1), 0.0)
    best_parent = np.zeros(len(graph.step), dtype=np.int64)
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        edges = edges[np.argsort(distance[graph.parent[edges]], kind="stable")]
        children, first = np.unique(graph.child[edges], return_index=True)
        best_parent[children] = graph.parent[edges[first]]
        distance[children] += distance[best_parent[children]]
    last = graph.nodes_at(graph.steps - 1)
    nodes = [last[distance[last].argmin()]]
    for _ in range(graph.steps - 1):
        nodes.append(best_parent[nodes[-1]])
    return np.array(nodes[::-1])
