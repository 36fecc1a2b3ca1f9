"""The result of `outage`: how likely the critical load is to be served, and for how long."""

from dataclasses import dataclass, field

import numpy as np

from design.case.case import Case
from hedgegrid.results.base import Result
from markov.arrays import Floats
from stochastic.base.equality import Record
from stochastic.runtime.settings import Settings


@dataclass(frozen=True, eq=False)
class Survival(Result, Record):
    """The probability that all critical load is served through an outage of the electric grid."""

    case: Case = field(repr=False)
    """One horizon, with every series filled in."""
    settings: Settings
    """Of the normal operation that left the stores as the outage finds them."""
    start_soc: float | None
    """The stores' state of charge at every start, if that was given instead."""
    survival: Floats = field(repr=False)
    """For an outage of 1, 2, … steps, averaged over the starts."""
    by_start: Floats = field(repr=False)
    """For the longest outage, by the step in which it starts."""
    exact: bool
    """Whether every course of the weather and every failure was counted, and none was sampled."""
    sampling_error: float
    """The half-width of a 95 % interval around the last value of `survival`."""

    @property
    def hours(self) -> float:
        """Of the longest outage, in whole steps."""
        return len(self.survival) * self.case.horizon.step_hours

    @property
    def by_month_and_hour(self) -> Floats:
        """`by_start` as means: 12 months by 24 hours of the clock. NaN where no outage starts."""
        times = self.case.horizon._times()
        month = times.astype("datetime64[M]").astype(int) % 12
        cell = 24 * month + times.astype("datetime64[h]").astype(int) % 24
        sums, counts = (np.bincount(cell, own, 12 * 24) for own in (self.by_start, None))
        return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan).reshape(12, 24)

    def _durations_hours(self) -> Floats:
        return self.case.horizon.step_hours * np.arange(1.0, len(self.survival) + 1)

    def _cells(self) -> list[dict[str, float]]:
        return [
            {"month": month + 1, "hour": hour, "survival": float(share)}
            for (month, hour), share in np.ndenumerate(self.by_month_and_hour)
            if not np.isnan(share)
        ]
