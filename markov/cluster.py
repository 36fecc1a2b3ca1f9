"""Group like points, by cutting the groups in two for as long as more are wanted."""

import heapq

import numpy as np

from markov.arrays import Floats, Ints


def bisect(points: Floats, groups: int, start: Ints | None = None) -> Ints:
    """The group of each point (row). There are fewer than `groups` if fewer points differ.

    Each cut is the one along an axis that most lowers the sum of squares, as in a regression tree.
    It refines the groups of `start`, which count from 0. Nothing is random.
    """
    labels = np.zeros(len(points), dtype=np.int64) if start is None else start.copy()
    count = int(labels.max()) + 1
    cuts: list[tuple[float, int, Ints]] = []

    def offer(label: int) -> None:
        members = np.flatnonzero(labels == label)
        if len(members) > 1:
            gain, upper = _best_cut(points[members])
            if gain > 0:
                heapq.heappush(cuts, (-gain, label, members[upper]))

    for label in range(count):
        offer(label)
    while count < groups and cuts:
        _, label, upper = heapq.heappop(cuts)
        labels[upper] = count
        offer(label)
        offer(count)
        count += 1
    return labels


def means(points: Floats, labels: Ints, weights: Floats | None = None) -> Floats:
    """Of each group. They are taken about a member, so that equal points keep their exact value."""
    weights = np.ones(len(points)) if weights is None else weights
    member = points[np.unique(labels, return_index=True)[1]]
    excess = (points - member[labels]).T * weights / np.bincount(labels, weights)[labels]
    centres = member + np.column_stack([np.bincount(labels, own) for own in excess])
    return np.asarray(centres.clip(points.min(axis=0), points.max(axis=0)))


def _best_cut(points: Floats) -> tuple[float, Ints]:
    """By how much it lowers the sum of squares, and the points above it."""
    size, best = len(points), (0.0, np.zeros(0, dtype=np.int64))
    centred, below = points - points.mean(axis=0), np.arange(1, size)
    for axis in points.T:
        order = axis.argsort(kind="stable")
        gains = (centred[order].cumsum(axis=0)[:-1] ** 2).sum(axis=1) / (below * (size - below))
        gains[axis[order[1:]] == axis[order[:-1]]] = 0
        cut = int(gains.argmax())
        if gains[cut] * size > best[0]:
            best = float(gains[cut] * size), order[cut + 1 :]
    return best
