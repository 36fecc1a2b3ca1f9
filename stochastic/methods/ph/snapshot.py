"""What a user's callback sees of progressive hedging, in the case's own units."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from markov.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_ARRAYS = "bundle", "probability", "node", "variable", "step", "x", "xbar", "w", "rho"


@dataclass(frozen=True, eq=False)
class Hedging:
    """Progressive hedging after an iteration, and after the update of the weights that follows it.

    The arrays have an entry for each hedged variable of each bundle.
    """

    iteration: int
    """From 0, which has no proximal term."""
    cost: float
    """Of the best plan so far. It is infinite until there is one."""
    lower_bound: float
    residual: float
    """The expected |x − x̄|, as a share of the hedged variables' ranges."""
    dual_residual: float
    """How far x̄ moved in this iteration, as a share of those ranges."""
    bundle: Ints = field(repr=False)
    probability: Floats = field(repr=False)
    """Of the bundle."""
    node: NDArray[np.str_] = field(repr=False)
    """mpi-sppy's name for the node whose bundles must agree on the variable."""
    variable: NDArray[np.str_] = field(repr=False)
    """As "device.variable"."""
    step: Ints = field(repr=False)
    """In which it is decided, from 0. A size has −1."""
    x: Floats = field(repr=False)
    xbar: Floats = field(repr=False)
    w: Floats = field(repr=False)
    """In money for each unit of the variable."""
    rho: Floats = field(repr=False)
    """In money for each unit squared."""

    def table(self) -> "pd.DataFrame":
        """The arrays, as columns."""
        import pandas as pd

        columns: dict[str, Any] = {name: getattr(self, name) for name in _ARRAYS}
        return pd.DataFrame(columns)
