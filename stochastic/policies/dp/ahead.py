"""The recursion for a store that is set before its step is seen.

The level is then chosen outside the expectation, and all else inside it. No sliding minimum serves
that, so every pair of levels is tried, on a grid that is small.
"""

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.policies.dp.axis import interpolated, lower_to
from stochastic.policies.dp.grid import NO_WAY, Grid
from stochastic.policies.dp.step_cost import Moves, StepCost


def expected_costs(
    grid: Grid,
    cost: StepCost,
    future: Floats,
    labels: Ints,
    odds: Floats,
    levels: tuple[Floats, Floats],
    source: int | None = None,
) -> Floats:
    """By row of `odds`, discrete state, and each of the `levels` before and after the step.

    The odds are those of the outcomes, whose tables of the future the `labels` give. Given a
    `source`, it is for that discrete state alone.
    """
    before, after = levels
    changes = (after - cost.level.kept * before[:, np.newaxis]).round(9)
    distinct, change = np.unique(changes, return_inverse=True)
    # A curve for each tier that the level may end in, end to end. Without a reserve there is one.
    tiers, tier = np.unique(cost.pieces.lowest, return_inverse=True)
    by_tier = np.full((cost.outcomes * cost.programs * len(tiers), len(distinct)), NO_WAY)
    lower_to(by_tier, cost.pieces.program * len(tiers) + tier, cost.pieces.cost_at(distinct))
    so_far = np.minimum.accumulate(by_tier.reshape(-1, len(tiers), len(distinct)), axis=1)
    curves = so_far.reshape(cost.outcomes, cost.programs, -1)
    change = change + len(distinct) * (tiers.searchsorted(after + 1e-9) - 1).clip(0)
    ends = interpolated(grid.ends(cost, future), grid.axis.place(after))
    ends = ends.reshape(len(future), -1, len(after))

    moves = cost.moves
    if source is not None:
        own = moves.source == source
        moves = Moves(0 * moves.source[own], moves.arrival[own], moves.cost[own], moves.change[own])
    program, target = cost.program[moves.arrival], cost.target[moves.arrival]
    curves, ends = curves[:, program] + moves.cost[:, np.newaxis], ends[:, target][labels]
    expected = np.full((len(odds), grid.shape[0] if source is None else 1, *changes.shape), NO_WAY)
    starts = np.flatnonzero(np.diff(moves.source, prepend=-1))
    for start, own in zip(starts, np.split(np.arange(len(program)), starts[1:]), strict=False):
        if len(own) == 1:  # nothing is left to choose, so the two parts have their own means
            least = (odds @ curves[:, start])[:, change] + (odds @ ends[:, start])[:, np.newaxis]
        else:
            by_outcome = np.full((cost.outcomes, *changes.shape), NO_WAY)
            for move in own:
                total = curves[:, move].take(change, axis=1) + ends[:, move, np.newaxis]
                np.minimum(by_outcome, total, out=by_outcome)
            least = np.tensordot(odds, by_outcome, 1)
        expected[:, moves.source[start]] = least
    return expected
