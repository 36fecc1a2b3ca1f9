"""What a forecaster is shown, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from markov.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Past:
    """A series from its first step, with what is known of each step beforehand."""

    values: Floats
    day: int
    """How many steps make a day."""
    inputs: Floats
    """A row for each step, later ones too, and a column for each input, such as a wind speed."""

    def until(self, step: int) -> "Past":
        return replace(self, values=self.values[:step])

    def before(self, steps: Ints, lags: Ints) -> Floats:
        """For each step, a row of the values that lie so many steps before it."""
        return np.asarray(self.values[steps[:, np.newaxis] - lags])


Predict = Callable[[Past, Ints, int], Floats]
"""For each origin, a row of so many steps from it on, made of the values before it alone."""

Fit = Callable[[Past, int], Predict]
"""Learns from so many of the latest steps."""
