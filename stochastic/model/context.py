"""What a device may know of its site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from markov.arrays import Bools, Floats
from stochastic.base.horizon import Horizon


class Range(NamedTuple):
    """The values that a size may take, where it is a decision."""

    least: float
    most: float
    whole: bool = False


class Repeats(NamedTuple):
    """Of a horizon that is made of representative periods, end to end. Both go by step."""

    times: Floats
    """How many steps of the year it stands for."""
    opens: Bools
    """Whether it is the first of its period."""


class Reserve(NamedTuple):
    """The operating reserve, as shares of the electric load and of the renewables' output."""

    load_share: float = 0.0
    renewable_share: float = 0.0


class Extent(NamedTuple):
    """What a constraint's terms can come to in any one step."""

    least: float
    most: float
    kwh: float
    """The energy that 1 of their sum stands for, or 0 if none of them is a power or an energy."""

    @property
    def kwh_per_unit(self) -> float:
        """What a miss of 1 counts as."""
        return self.kwh or 1.0


@dataclass(frozen=True, eq=False)
class Context:
    horizon: Horizon
    clear_sky_indices: Floats
    """Those that the weather can take."""
    day_ahead: bool = False
    minimises_cost: bool = True
    carbon_price_per_kg: float = 0.0
    events: Bools | None = None
    """Which steps can be demand-response events."""
    utility_weight: float = 0.0
    folded_levels: Floats | None = None
    """The sun of a timeline, which is folded into the built-in devices' series. NaN is unknown."""
    tariffs: Mapping[str, Any] = field(default_factory=dict)
    """By grid: its monthly charges, as an optimiser sees them."""
    extents: Mapping[str, Extent] = field(default_factory=dict)
    """By constraint."""
    variants: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """By device that has uncertain series: itself at their means, and then at their outcomes."""
    ranges: Mapping[str, Range] = field(default_factory=dict)
    """The sizes that are decisions, by "device.key"."""
    repeats: Repeats | None = None
    cost_weights: Mapping[tuple[str, str], float] = field(default_factory=dict)
    reserve: Reserve = field(default_factory=Reserve)
    worked_out: dict[object, Any] = field(default_factory=dict)
    """What devices work out once for the whole horizon."""
