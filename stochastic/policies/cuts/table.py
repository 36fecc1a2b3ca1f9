"""A trained policy's cuts, in a form that can be stored."""

from dataclasses import dataclass

from markov.arrays import Bools, Floats, Ints
from stochastic.base.equality import Record


@dataclass(frozen=True, eq=False)
class FeasibilityTable(Record):
    """Each row has incoming states from which, in its `weather` state, `step` has no way on.

    They lie strictly between `lower` and `upper`, and the row's plane is above 0 at them.
    """

    step: Ints
    weather: Ints
    planes: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class CutTable(Record):
    """Each row says that the cost from `step` on is at least a plane in the incoming states."""

    states: tuple[str, ...]
    """Their names, as "device.variable"."""
    penalty_per_kwh: float
    step: Ints
    planes: Floats
    """By row and weather state: the height at 0, and then the slope in each state."""
    in_one_mode: Bools
    mode: Ints
    """By row, where it holds in one mode alone: the values of the integer states."""
    hard: bool = False
    """Whether the cuts are of the problem in which no limit may be missed, or of the penalised."""
    feasibility: FeasibilityTable | None = None
