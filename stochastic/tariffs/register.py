"""A reading of the meter that an optimiser follows as a state."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from markov.arrays import Floats

Flow = Literal["demand", "bought", "sold", "net"]


@dataclass(eq=False)
class Register:
    """A peak, or a sum of energy, over the steps from `first` to `last`."""

    name: str
    first: int
    last: int
    counts: Floats
    """By step from the first: the share of its flow that counts, or for energy its hours."""
    flow: Flow
    initial: float
    price: float = 0.0
    """Per kW that a peak rises, or per kWh of a period's surplus under net metering."""

    floor: float = 0.0
    """What a ratchet asks of a peak on account of the time before the horizon."""
    shares: Floats | None = None
    """By step from the first: the share of that month's peak which a ratchet remembers."""

    is_netted: bool = False
    """It is a period's under net metering, and its `sources` credit their surplus to it."""
    sources: list["Register"] = field(default_factory=list)
    """If it is not netted itself, it adds up the energy that these are billed for."""
    billed_before: float = 0.0
    """The energy that they would be billed for before the horizon."""
    refund: float = 0.0
    """The worth of the credit that it begins with."""
    credit_price: float = 0.0
    """What a kWh of its surplus saves in the next month."""
    kept: float = 1.0
    """The share of its surplus that a plan carries there."""
    loses_credit: bool = False
    """The bill may carry more of its surplus than a plan does."""

    @property
    def adds_up(self) -> bool:
        return self.flow != "demand"

    @property
    def counted_before(self) -> float:
        """What its tiers were charged on before the horizon."""
        return self.initial + self.billed_before


def ends(by_step: Floats) -> tuple[int, int]:
    """The first and the last step that is not 0."""
    steps = np.flatnonzero(by_step)
    return int(steps[0]), int(steps[-1])
