"""Scenario trees whose nodes are real states of the chain, and whose edges are possible moves.

A tree that fits its budget of leaves is exact. A larger one is never enumerated: a reduced tree is
grown forward, a step at a time, and its leaves are then weighted to match the chain.
"""

import heapq
from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse, special

from markov.arrays import Floats, Ints
from markov.graph import Graph, Layer, from_layers
from markov.process import Process, joint

_GOLDEN = (5**0.5 - 1) / 2

_BIAS = 2.0
"""A state whose favour is 0 is e² times as eager to get a node as one at 1, at a lower weight."""

_MOST_THRESHOLDS = 200

_FEWEST_FOR_WORST_DAY = 8
"""With fewer leaves than this, none can be spared for a day of next to no probability."""


def tree(process: Process, leaves: int, seed: int = 0, stakes: Floats | None = None) -> Graph:
    """A tree of at most `leaves` scenarios.

    `stakes` says how much the state matters at each step, such as the clear-sky output. A
    reduced tree spends its branches, and matches the chain most closely, where they are high.
    """
    if process.count_paths() <= leaves:
        return from_layers(process, _exact(process))
    stakes = process.uncertain * (
        1.0 if stakes is None or not stakes.any() else stakes / stakes.max()
    )
    layers = _grow(process, leaves, stakes, np.random.default_rng(seed))
    return from_layers(process, _calibrate(process, layers, stakes))


def draw_paths(graph: Graph, count: int, rng: np.random.Generator) -> Floats:
    """The values along `count` of a tree's paths, each as often as is its due, in random order."""
    reach = graph.probability[graph.paths[:, -1]].cumsum()
    picks = np.searchsorted(reach, (np.arange(count) + rng.random()) * reach[-1] / count)
    return np.asarray(graph.values[graph.paths[rng.permutation(picks)]])


def tree_of_days(process: Process, days: Ints, weights: Floats) -> tuple[Graph, Ints]:
    """The tree in which days share a node for as long as they agree, and a day for each node."""
    layers, visitors, node = [], [], np.zeros(len(days), dtype=np.int64)
    for states in days.T:
        pairs = np.column_stack([node, states])
        unique, first, node = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
        shares = np.asarray(np.bincount(node, weights), dtype=float)
        layers.append(_layer(unique[:, 1], unique[:, 0], shares))
        visitors.append(first)
    return from_layers(process, layers), np.concatenate(visitors)


def _layer(state: Ints, parent: Ints, probability: Floats) -> Layer:
    return Layer(state, parent, np.arange(len(state)), probability)


_ROOT = _layer(np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int64), np.ones(1))


def _branching(last: Layer, shares: Floats) -> Layer:
    """A child for each share above 0, in a row for each node of the last layer."""
    parent, state = np.nonzero(shares)
    probability = joint(last.edge_probability[parent], shares[parent, state, np.newaxis])
    return _layer(state, parent, probability.ravel())


def _exact(process: Process) -> list[Layer]:
    layers = [_ROOT]
    for step in range(process.steps):
        layers.append(_branching(layers[-1], process.moves(step)[layers[-1].state]))
    return layers[1:]


def _grow(process: Process, leaves: int, stakes: Floats, rng: np.random.Generator) -> list[Layer]:
    """Widen the tree in step with the stakes so far, so that it keeps branching all day."""
    widths = np.ceil(leaves * stakes.cumsum() / stakes.sum()).clip(1, leaves).astype(int)
    worst = 0 if leaves >= _FEWEST_FOR_WORST_DAY else None  # the node on the worst day
    layers = [_ROOT]
    for step in range(process.steps):
        last, moves, favour = layers[-1], process.moves(step), process.favour(step)
        odds = moves[last.state]
        if not process.uncertain[step]:
            layers.append(_branching(last, odds))
            continue
        eager = odds * np.exp(-_BIAS * favour)
        claims = last.edge_probability * eager.sum(axis=1)
        width = max(widths[step], 1 if worst is None else 2)
        counts = _share_out(width, claims, np.count_nonzero(odds, axis=1), worst)
        # Like parents get evenly spread offsets, so that between them they follow the chain.
        order = np.lexsort((-last.edge_probability, odds @ favour))
        offsets = np.empty(len(order))
        offsets[order] = (rng.random() + _GOLDEN * np.arange(len(order))) % 1

        by_favour = np.argsort(favour, kind="stable")
        shares = np.zeros_like(odds)
        for node, count in enumerate(counts):
            shares[node, by_favour] = _children(
                odds[node, by_favour], eager[node, by_favour], count, offsets[node], node == worst
            )
        layers.append(new := _branching(last, shares))
        if worst is not None:
            worst = int(np.where(new.parent == worst, favour[new.state], np.inf).argmin())
    return layers[1:]


def _share_out(width: int, claims: Floats, most: Ints, worst: int | None) -> Ints:
    """How many children each node gets: one, and the rest by the highest claim per child."""
    counts = np.ones(len(claims), dtype=np.int64)
    queue = [
        (-np.inf if node == worst and claims[node] > claims.mean() / 4 else -claims[node], node)
        for node in np.flatnonzero(most > 1).tolist()
    ]
    heapq.heapify(queue)
    for _ in range(width - len(claims)):
        if not queue:
            break
        _, node = heapq.heappop(queue)
        counts[node] += 1
        if counts[node] < most[node]:
            heapq.heappush(queue, (-claims[node] / counts[node], node))
    return counts


def _children(odds: Floats, eager: Floats, count: int, offset: float, worst: bool) -> Floats:
    """Stand in for a distribution over states, worst first, with `count` of them.

    This is systematic sampling without replacement. Each chosen state is weighted by its
    probability over its chance of being chosen, so a bias towards the worst costs no accuracy.
    """
    chance = np.zeros(len(odds))
    if worst:
        chance[np.flatnonzero(odds)[0]] = 1
    pull = eager if count > 1 else odds  # an only child has no sibling to make up for a bias
    while (left := count - chance.sum()) > 0:
        rest = np.where(chance == 0, pull, 0)
        rest = rest * left / rest.sum()
        if rest.max() < 1 - 1e-9:
            chance += rest
            break
        chance[rest >= 1 - 1e-9] = 1
    reach = chance.cumsum()
    chosen = np.searchsorted(reach, (np.arange(count) + offset) * reach[-1] / count, side="right")
    shares = np.zeros(len(odds))
    shares[chosen] = odds[chosen] / chance[chosen]
    return np.asarray(shares / shares.sum())


def _calibrate(process: Process, layers: Sequence[Layer], stakes: Floats) -> list[Layer]:
    """Tilt the leaves' weights, by the least relative entropy, towards the chain's distributions.

    The targets are each step's mean favour and the chance of each state or a worse one. They are
    soft, because a small tree cannot meet them all.
    """
    prior = layers[-1].edge_probability
    ancestor = np.arange(len(prior))
    visits, tests, targets = [], [], []
    for step in reversed(range(process.steps)):
        if process.uncertain[step]:
            favour, shares = process.favour(step), process.probabilities[step]
            thresholds = np.sort(favour)[: -1 : -(-len(favour) // _MOST_THRESHOLDS)]
            worse = favour[:, np.newaxis] <= thresholds
            tails = shares @ worse
            # A miss counts for more in a thin tail, down to what one leaf can resolve.
            spread = np.sqrt(tails * (1 - tails) + 0.1 / len(prior))
            test = np.column_stack([20 * favour, worse / spread]) * np.sqrt(stakes[step])
            visits.append(sparse.eye_array(len(favour), format="csr")[layers[step].state[ancestor]])
            tests.append(test)
            targets.append(shares @ test)
        ancestor = layers[step].parent[ancestor]
    visit, battery = sparse.hstack(visits, format="csr"), sparse.block_diag(tests, format="csr")
    target = np.concatenate(targets)

    def scores(prices: Floats) -> Floats:
        return np.asarray(np.log(prior) + visit @ (battery @ prices))

    def dual(prices: Floats) -> tuple[float, Floats]:
        score = scores(prices)
        miss = special.softmax(score) @ visit @ battery - target
        return special.logsumexp(score) - prices @ target + prices @ prices / 2, miss + prices

    best = optimize.minimize(dual, np.zeros(len(target)), jac=True, method="L-BFGS-B")
    # No leaf may fade away: the solver would then neglect its cost.
    weights = np.maximum(special.softmax(scores(best.x)), 1e-3 / len(prior))
    weights /= weights.sum()
    calibrated = []
    for layer in reversed(layers):
        calibrated.append(layer._replace(edge_probability=weights))
        weights = np.asarray(np.bincount(layer.parent, weights), dtype=float)
    return calibrated[::-1]
