"""The result of `bill`: a load's charges under a tariff."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from hedgegrid.results.base import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Bill(Result):
    """The charges over all months."""

    energy: float
    demand: float
    """Flat and time-of-use together."""
    fixed: float
    minimum: float
    """What is added to reach the tariff's minimum charges."""
    exports: float
    """The credit for them, which is negative."""
    total: float
    months: Mapping[str, Mapping[str, float]] = field(repr=False)
    """By month, as in "2018-07": what the meter read, and each charge."""

    def table(self) -> "pd.DataFrame":
        """A row for each month."""
        import pandas as pd

        return pd.DataFrame(dict(self.months)).T.rename_axis("month")
