"""The result of `bill`: a load's charges under a tariff."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hedgegrid.results.base import Result


@dataclass(frozen=True)
class Bill(Result):
    """The charges over all months."""

    energy: float
    """Under net metering, it is that of the net purchases."""
    demand: float
    """Flat, time-of-use and coincident together."""
    fixed: float
    minimum: float
    """What is added to reach the tariff's minimum charges."""
    exports: float
    """The credit for them, which is negative."""
    total: float
    months: Mapping[str, Mapping[str, float]] = field(repr=False)
    """By month, as in "2018-07": what the meter read, and each charge."""

    def _column(self, key: str) -> list[float]:
        """By month. A bill from an older archive lacks some keys."""
        return [month.get(key, 0.0) for month in self.months.values()]

    def _rows(self) -> list[dict[str, object]]:
        return [{"month": month, **items} for month, items in self.months.items()]
