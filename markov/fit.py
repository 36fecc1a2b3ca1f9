"""Estimate a chain from recorded days (Yan et al. 2017, eq. 10), and change its step length.

Records are arrays with a row per day and a column per step of the day. `clear` is the irradiance
under a clear sky, 0 in steps that count as dark. `measured` is in the same unit, NaN in gaps.
"""

from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints
from markov.chain import BRIGHTEST, Chain

_UNSEEN = -1  # the state of a step that is dark or missing


@dataclass(frozen=True, eq=False)
class Estimate:
    """A chain and the evidence for it."""

    chain: Chain
    counts: Ints
    """How often each state (row) was followed by each state (column)."""


def fit_chain(measured: Floats, clear: Floats, states: int, smoothing: bool = True) -> Estimate:
    """The chain of the clear-sky index, in bins of width 1 / `states` whose last is open-ended.

    Each row of transitions, and the dawn, gets one extra observation, spread as the states occur
    overall. That leaves a well-observed row as counted, keeps a rare one from being certain, and
    lets every state that occurs lead to every other. A state that never occurs keeps its number
    and the middle of its bin, and nothing leads to it. Without `smoothing` this is eq. 10 as it
    stands, and only a row with no observation gets the extra one.
    """
    if states < 1:
        raise ValueError(f"a chain needs at least 1 state, not {states}")
    index = clear_sky_index(measured, clear)
    seen = ~np.isnan(index)
    state = np.full(clear.shape, _UNSEEN)
    state[seen] = np.minimum(index[seen] * states, states - 1).astype(np.int64)

    counts = _count_transitions(state, states)
    if not counts.any():
        raise ValueError("no day has values for two sunlit steps in a row")
    overall = np.bincount(state[seen], minlength=states) / seen.sum()
    levels = _levels(index[seen], clear[seen], state[seen], states)
    at_dawn = state[np.arange(len(state)), (clear > 0).argmax(axis=1)]
    dawns = np.bincount(at_dawn[at_dawn != _UNSEEN], minlength=states)
    shares = smoothed if smoothing else _as_counted
    return Estimate(Chain(levels, shares(counts, overall), shares(dawns, overall)), counts)


def clear_sky_index(measured: Floats, clear: Floats) -> Floats:
    """The share of the clear sky's light that came through. It is NaN in the dark and in gaps."""
    if clear.ndim != 2 or measured.shape != clear.shape:
        raise ValueError("measured and clear need the same shape, days × steps")
    if not np.isfinite(clear).all() or np.isinf(measured).any():
        raise ValueError("irradiance must be finite")
    return np.clip(measured / np.where(clear > 0, clear, np.nan), 0, BRIGHTEST)


def smoothed(counts: Ints | Floats, prior: Floats) -> Floats:
    """Each row of counts as shares, after one more observation that is spread as `prior`."""
    shares: Floats = (counts + prior) / (counts.sum(axis=-1, keepdims=True) + 1)
    return shares


def daily_moments(chain: Chain, clear: Floats) -> tuple[float, float]:
    """The exact mean and standard deviation of Σ level × `clear` over a day picked at random."""
    # For each day and state: its probability, and E[sum; state] and E[sum²; state] so far.
    moments = np.zeros((3, len(clear), len(chain.levels)))
    moments[0] = chain.initial
    past_dawn = np.zeros(len(clear), dtype=np.bool_)
    for clear_now in clear.T:
        moving = past_dawn & (clear_now > 0)
        moments[:, moving] = moments[:, moving] @ chain.transitions
        gain = np.outer(clear_now, chain.levels)
        moments[2] += gain * (2 * moments[1] + gain * moments[0])
        moments[1] += gain * moments[0]
        past_dawn |= clear_now > 0
    _, mean, square = moments.sum(axis=2).mean(axis=1)
    return float(mean), float(np.sqrt(max(square - mean**2, 0)))


def change_step(chain: Chain, ratio: float) -> Chain:
    """The chain for steps `ratio` times as long, with the same levels and stationary distribution.

    Whole steps are a power of the matrix P. A fraction of one has no exact answer, as the roots of
    P are seldom stochastic. It is taken as (1 − w) I + w P, with the w at which the slowest mode
    of P fades at its true rate. That is exact for two states; with more, faster modes linger.
    """
    if not 0 < ratio < np.inf:
        raise ValueError(f"the ratio of the steps is {ratio}, and must be above 0")
    whole, fraction = divmod(ratio, 1)
    one_step = chain.transitions
    weight = _chance_of_moving(one_step, fraction)
    part_step = (1 - weight) * np.eye(len(one_step)) + weight * one_step
    moves = np.linalg.matrix_power(one_step, int(whole)) @ part_step
    return Chain(chain.levels, moves / moves.sum(axis=1, keepdims=True), chain.initial)


def _as_counted(counts: Ints | Floats, prior: Floats) -> Floats:
    totals = counts.sum(axis=-1, keepdims=True)
    return np.where(totals > 0, counts / totals.clip(1), prior)


def _count_transitions(state: Ints, states: int) -> Ints:
    before, after = state[:, :-1], state[:, 1:]
    paired = (before != _UNSEEN) & (after != _UNSEEN)
    counts = np.zeros((states, states), dtype=np.int64)
    np.add.at(counts, (before[paired], after[paired]), 1)
    return counts


def _levels(index: Floats, clear: Floats, state: Ints, states: int) -> Floats:
    """Each bin's mean index. Weighting by the clear sky keeps its energy, and mutes low sun."""
    energy = np.bincount(state, index * clear, minlength=states)
    possible = np.bincount(state, clear, minlength=states)
    middles = (np.arange(states) + 0.5) / states
    return np.divide(energy, possible, out=middles, where=possible > 0)


def _chance_of_moving(transitions: Floats, fraction: float) -> float:
    """The w that solves 1 − w (1 − λ) = λ^fraction, for the second eigenvalue λ."""
    eigenvalues = np.sort(np.linalg.eigvals(transitions).real)
    persistence = float(eigenvalues[-2]) if len(eigenvalues) > 1 else 1.0
    if persistence > 1 - 1e-9:
        return fraction  # the limit as λ → 1
    if persistence < 1e-9:
        return float(fraction > 0)  # no memory to keep
    return float((1 - persistence**fraction) / (1 - persistence))
