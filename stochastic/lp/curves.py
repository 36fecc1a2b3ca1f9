"""Quadratic costs in a linear program: tangents bound them, and a plan pays the curve itself.

When n units share an output p equally, they cost c · p² / n. That is convex in p and n together, so
each tangent, 2 c q · p − c q² · n at a unit's output q, lies under it for any number of units.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints


class Curves(NamedTuple):
    """For each curve, the columns of its cost, its output and its units, and its c."""

    cost: Ints
    output: Ints
    units: Ints
    curvature: Floats

    def met(self, x: Floats) -> Floats:
        """A point, or a row for each of several, with every cost on its curve."""
        if not len(self.cost):
            return x
        lifted = x.copy()
        lifted[..., self.cost] = self.curvature * self._each(x) * x[..., self.output]
        return lifted

    def tangents(self, x: Floats) -> sparse.csr_array:
        """For each curve that x is under, a row that is at least 0 on the curve and not at x."""
        under = np.flatnonzero((self.met(x) - x)[self.cost] > 1e-9)
        c, q = self.curvature[under], self._each(x)[under]
        values = np.concatenate([np.ones(len(under)), -2 * c * q, c * q**2])
        columns = np.concatenate([self.cost[under], self.output[under], self.units[under]])
        rows = np.tile(np.arange(len(under)), 3)
        return sparse.csr_array((values, (rows, columns)), shape=(len(under), len(x)))

    def _each(self, x: Floats) -> Floats:
        """The output of one running unit."""
        return np.asarray(x[..., self.output] / x[..., self.units].round().clip(1))


_NONE = np.zeros(0, dtype=np.int64)
NO_CURVES = Curves(_NONE, _NONE, _NONE, np.zeros(0))
