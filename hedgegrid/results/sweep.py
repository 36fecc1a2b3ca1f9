"""The result of `sweep`: the answer at each combination of values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from design.case.case import Case
from hedgegrid.results.base import Result
from stochastic.base.equality import Record
from stochastic.runtime.settings import Settings

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SweepPoint:
    """The answer at one combination of values."""

    values: Mapping[str, Any]
    cost: float | None = None
    """The expected cost of a dispatch, or the lifetime cost of the best design."""
    lower_bound: float | None = None
    simulated_cost: float | None = None
    status: str = "solved"
    """`solved`, `stopped`, `infeasible` or `unsolved`."""
    sizes: Mapping[str, int | float] = field(default_factory=dict)
    """Of the best design."""
    connection: str | None = None
    winner_changes: bool = False
    """Whether the best design differs from that one value earlier, in any key."""
    reason: str = ""
    utility_lost: float | None = None
    """The part of a dispatch's cost that is the flexible loads' weighted loss."""
    load_factor: float | None = None
    """Of a dispatch's electric load."""
    seconds: float | None = field(default=None, compare=False)
    """Of a dispatch's solve."""
    iterations: int | None = None
    """Of `ph`, after iteration 0."""
    cvar: float | None = None
    """Of a risk-averse dispatch."""


@dataclass(frozen=True, eq=False)
class Sweep(Result, Record):
    case: Case = field(repr=False)
    """Before any change."""
    settings: Settings
    of_designs: bool
    points: tuple[SweepPoint, ...]

    @property
    def _varies_options(self) -> bool:
        return not self.of_designs and any("." not in key for key in self.points[0].values)

    def _change(self, point: SweepPoint) -> float | None:
        first = self.points[0].cost
        return (point.cost - first) / abs(first) if first and point.cost is not None else None

    def table(self) -> "pd.DataFrame":
        """A row for each point. `change` is its cost against the first point's, as a share."""
        import pandas as pd

        rows = []
        for point in self.points:
            row = {**point.values, "cost": point.cost, "change": self._change(point)}
            row |= {k: getattr(point, k) for k in ("lower_bound", "simulated_cost", "status")}
            if self.of_designs:
                row |= {**point.sizes, "connection": point.connection}
                row["winner_changes"] = point.winner_changes
            else:
                row |= {"utility_lost": point.utility_lost, "load_factor": point.load_factor}
            if self._varies_options:
                row |= {key: getattr(point, key) for key in ("seconds", "iterations", "cvar")}
            rows.append(row)
        return pd.DataFrame(rows)
