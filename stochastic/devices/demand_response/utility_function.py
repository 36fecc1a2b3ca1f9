"""What it is worth to its users that a load is served (Jin et al. 2017, eqs. 1 to 3)."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

from markov.arrays import Floats
from stochastic.base.schema import Amount, Share, Table
from stochastic.devices.base import Expression, Step

UTILITY = "utility"
"""The kind of cost under which a plan books the utility that is lost."""


class Utility(Table):
    """A concave, piecewise-linear function of the share that is served. The default is linear."""

    breaks: tuple[Share, ...] = (0.0, 1.0)
    """The shares at which the slope changes, from 0 up to 1."""
    slopes: tuple[Amount, ...] = (1.0,)
    """One between each two breaks. None is above the one before."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        ends = self.breaks[:1] + self.breaks[-1:]
        if ends != (0, 1) or any(a >= b for a, b in pairwise(self.breaks)):
            raise ValueError("breaks must rise from 0 to 1, such as [0, 0.5, 1].")
        if len(self.slopes) != len(self.breaks) - 1:
            raise ValueError(
                f"slopes has {len(self.slopes)} values for {len(self.breaks)} breaks. "
                "Give one between each two breaks."
            )
        if any(a < b for a, b in pairwise(self.slopes)):
            raise ValueError("slopes must not rise: what is served first is worth the most.")
        return self

    def _of(self, share: Floats) -> Floats:
        heights = np.append(0.0, np.cumsum(np.diff(self.breaks) * self.slopes))
        return np.asarray(np.interp(share, self.breaks, heights))

    def _share_lost(
        self, step: Step, allowed: Expression = 1.0, beyond: Expression = 0.0
    ) -> Expression:
        """The share that is not served, paid for. Concavity gives up the cheapest piece first.

        It may go so far `beyond` 1, at the steepest slope.
        """
        weight, pieces = step.context.utility_weight, []
        for number, (low, high) in enumerate(pairwise(self.breaks)):
            width = high - low if number else high + beyond
            lost = step.variable(f"lost_share_{number + 1}", upper=width)
            step.require("the utility's pieces", lost <= width * allowed)
            step.pay(UTILITY, weight * self.slopes[number] * lost * step.hours)
            pieces.append(lost)
        return sum(pieces)
