"""Fit a daily chain to a record of any series."""

import numpy as np
from scipy.stats import rankdata

from markov.arrays import Floats
from markov.cluster import bisect, means
from markov.daily import DailyChain


def fit_daily(
    names: tuple[str, ...],
    values: Floats,
    features: Floats,
    first_slot: int,
    period: int,
    states: int | None = None,
    smoothing: bool = True,
    outcomes: int = 48,
) -> DailyChain:
    """`values` and `features` have a row for each step. States are groups of like features."""
    if len(values) < 2 * period:
        raise ValueError("a chain needs a record of at least 2 days")
    slots = (first_slot + np.arange(len(values))) % period
    ranks = np.zeros(features.shape)
    for slot in range(period):
        here = slots == slot
        ranks[here] = (rankdata(features[here], axis=0) - 0.5) / here.sum()
    cells = bisect(ranks, states or 8)
    count = cells.max() + 1
    counts = np.zeros((period, count, count))
    np.add.at(counts, (slots[1:], cells[:-1], cells[1:]), 1)
    if smoothing:
        apart = abs(np.arange(period) - np.arange(period)[:, np.newaxis])
        hours = np.minimum(apart, period - apart) * 24 / period
        counts = np.tensordot(np.exp(-hours / 2), counts, 1)

    width = max(outcomes, count)
    chain = DailyChain(
        names,
        np.zeros((period, width, len(names))),
        np.full((period, width), -1),
        np.zeros((period, width)),
        np.zeros((period, count, count)),
    )
    for slot in range(period):
        here = slots == slot
        used, state = np.unique(cells[here], return_inverse=True)
        group = bisect(features[here], outcomes, state)
        group = np.unique(state * width + group, return_inverse=True)[1]
        size = group.max() + 1
        chain.outcome_values[slot, :size] = means(values[here], group)
        chain.outcome_states[slot, group] = state
        chain.outcome_shares[slot, :size] = np.bincount(group) / here.sum()
        before = np.unique(cells[slots == (slot - 1) % period])
        moves = counts[slot][np.ix_(before, used)]
        moves += np.bincount(state) / here.sum() * (smoothing | ~moves.any(axis=1, keepdims=True))
        chain.transitions[slot, : len(before), : len(used)] = moves / moves.sum(1, keepdims=True)
    return chain
