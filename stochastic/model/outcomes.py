"""The bounds that the outcomes of a step must agree on, where a device works out its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stochastic.model.block import Block
from stochastic.model.stage import Role


def across_outcomes(blocks: Sequence[Block]) -> Callable[[Block], Block]:
    """Gives any block of these steps the bounds that hold whichever of these blocks come to pass.

    A state may arrive from any outcome of the step before, so it gets the widest of their bounds.
    A day-ahead commitment must be kept in every outcome of its own step, so it gets the narrowest.
    """
    layout, steps = blocks[0].layout, np.concatenate([block.steps for block in blocks])
    # A lower bound is an upper bound on the negative, so both sides are treated as one.
    bounds = np.concatenate([np.stack([-b.lower, b.upper], axis=1) for b in blocks])
    widest = np.full((steps.max() + 1, *bounds.shape[1:]), -np.inf)
    narrowest = -widest
    np.maximum.at(widest, steps, bounds)
    np.minimum.at(narrowest, steps, bounds)
    # Where all outcomes agree, a device knows best how its state can arrive.
    left = np.where(widest > narrowest, widest, -np.inf)[:-1, :, layout.after]
    arrivals = np.pad(left, [(1, 0), (0, 0), (0, 0)], constant_values=-np.inf)
    is_promised = layout.scheduled & ~layout.having(Role.INCOMING)

    def in_accord(block: Block) -> Block:
        own = np.stack([-block.lower, block.upper], axis=1)
        own = np.where(is_promised, narrowest[block.steps], own)
        own[..., layout.before] = np.maximum(own[..., layout.before], arrivals[block.steps])
        return replace(block, lower=0.0 - own[:, 0], upper=own[:, 1])

    return in_accord
