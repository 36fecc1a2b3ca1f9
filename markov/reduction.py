"""Merge scenarios into a tree, by forward construction in the manner of Heitsch and Römisch."""

import numpy as np

from markov.arrays import Floats, Ints
from markov.cluster import bisect, means


def merged(paths: Floats, features: Floats, probabilities: Floats) -> Floats:
    """The scenarios, each with the mean values of the node that it is in at each step.

    `paths` and `features` go by scenario, step and series, and no probability is 0. At each step,
    nodes are cut by that step's features alone, so a node knows nothing of what is to come. Their
    number grows geometrically with the variance that has been seen, to one for each scenario.
    """
    count = len(paths)
    seen = features.var(axis=0).sum(axis=1).cumsum()
    wanted = np.rint(count ** (seen / (seen[-1] or 1))).astype(int)
    tolerance = np.ptp(features, axis=0).max(axis=0) / 2 * (1 - 1e-9)
    node, result = np.zeros(count, dtype=np.int64), np.zeros(paths.shape)
    for step, nodes in enumerate(wanted):
        node = bisect(features[:, step], nodes, node)
        node = _with_extremes_apart(features[:, step], node, probabilities, tolerance)
        result[:, step] = means(paths[:, step], node, probabilities)[node]
    return result


def _with_extremes_apart(points: Floats, node: Ints, weights: Floats, tolerance: Floats) -> Ints:
    """Cut each node that holds a point far from its mean, so that no outage is averaged away."""
    while (far := (abs(points - means(points, node, weights)[node]) > tolerance).any(axis=1)).any():
        members = np.flatnonzero(node == node[far.argmax()])
        node[members[bisect(points[members], 2) == 1]] = node.max() + 1
    return node


def parts_at_once(paths: Floats) -> bool:
    """Whether the first difference between the scenarios tells most of them from all others.

    A few that agree for a while are taken for a tree that was meant so.
    """
    differ = np.flatnonzero(np.ptp(paths, axis=0).any(axis=1))
    if not len(differ) or differ[0] == paths.shape[1] - 1:
        return False
    told, all_told = (len(np.unique(own, axis=0)) for own in (paths[:, differ[0]], paths))
    return told > all_told / 2 if all_told > 4 else bool(told == all_told and differ[0] == 0)
