"""How well a chain foretells days that it was not fitted to, beside two simpler models.

A coarse state is easier to guess than a fine one, so probabilities of states cannot be compared
between numbers of states. Every model is therefore scored as a density of the clear-sky index: the
state's probability, spread evenly over its bin. The open top bin is split at 1, which scores the
light above the clear sky's in the same way for every number of states.
"""

from dataclasses import dataclass

import numpy as np

from markov.arrays import Floats, Ints
from markov.chain import BRIGHTEST
from markov.fit import clear_sky_index, smoothed

_FOLDS = 5
_BLOCK_DAYS = 7  # weather outlasts a day, so neighbouring days are held out together
_CHANCES_OF_STAYING = np.arange(0, 1, 0.005)


@dataclass(frozen=True)
class Score:
    """Mean log densities of the next step's index on held-out days, in nats. Higher is better."""

    states: int
    chain: float
    persistence: float
    """The state stays with a fitted probability, and is otherwise drawn afresh."""
    independent: float
    """Each step is drawn afresh."""


def folds(days: int) -> Ints:
    """The fold of each day. Weeks are dealt in turn, or shorter blocks if there are under five."""
    return np.arange(days) // min(max(days // _FOLDS, 1), _BLOCK_DAYS) % _FOLDS


def cross_validate(measured: Floats, clear: Floats, states: int) -> Score:
    """Deal the weeks into five folds, and score each fold by models fitted to the others.

    The records are those of `fit_chain`.
    """
    index = clear_sky_index(measured, clear)
    fold = folds(len(index))
    # A cell is a state's bin up to an index of 1. One more holds what lies above.
    occurrences, moves = _count_cells(np.minimum(index * states, states), fold, states + 1)
    widths = np.append(np.full(states, 1 / states), BRIGHTEST - 1)
    state_of = np.eye(states)[np.minimum(np.arange(states + 1), states - 1)]  # cells × states

    totals = np.zeros(3)
    for held in range(_FOLDS):
        # One observation is spread over all cells, since held-out days may enter a new one.
        cells = smoothed(occurrences.sum(axis=0) - occurrences[held], widths / widths.sum())
        overall = cells @ state_of
        within_state = cells / (state_of @ overall) / widths
        fitted = state_of.T @ (moves.sum(axis=0) - moves[held]) @ state_of
        tested = state_of.T @ moves[held] @ state_of
        models = smoothed(fitted, overall), _persistence(fitted, overall), overall
        totals += [(tested * np.log(model)).sum() for model in models]
        totals += moves[held].sum(axis=0) @ np.log(within_state)
    return Score(states, *(totals / moves.sum()).tolist())


def _count_cells(position: Floats, fold: Ints, cells: int) -> tuple[Ints, Ints]:
    """For each fold, how often each cell occurs, and how often it leads to each cell."""
    seen = ~np.isnan(position)
    cell = np.nan_to_num(position).astype(np.int64)
    in_fold = fold[:, np.newaxis] * cells + cell
    pairs = (in_fold[:, :-1] * cells + cell[:, 1:])[seen[:, :-1] & seen[:, 1:]]
    return (
        np.bincount(in_fold[seen], minlength=_FOLDS * cells).reshape(_FOLDS, cells),
        np.bincount(pairs, minlength=_FOLDS * cells**2).reshape(_FOLDS, cells, cells),
    )


def _persistence(counts: Floats, overall: Floats) -> Floats:
    """The matrix p I + (1 − p) 1 πᵀ, at the p that makes these counts likeliest."""
    p, stays = _CHANCES_OF_STAYING, counts.diagonal()
    staying = np.log(p[:, np.newaxis] + np.outer(1 - p, overall)) @ stays
    leaving = np.log(1 - p) * (counts.sum() - stays.sum())
    best = float(p[(staying + leaving).argmax()])
    return best * np.eye(len(overall)) + (1 - best) * overall
