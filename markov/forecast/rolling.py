"""Forecasts as they would have been made at the time, with each model fitted anew now and then."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from markov.arrays import Floats, Ints
from markov.forecast import baselines
from markov.forecast.combinations import COMBINATIONS, COMMITTEE
from markov.forecast.learners import LEARNERS
from markov.forecast.past import Fit, Past, Predict

NEED_NO_EXTRA = ("naive", "median")

_SINGLE: dict[str, Fit] = {
    "naive": baselines.naive,
    "median": baselines.median,
    "sarima": baselines.sarima,
    **LEARNERS,
}
FORECASTERS = (*_SINGLE, *COMBINATIONS)

_DAYS_TO_LEARN, _DAYS_TO_COMBINE = 4, 7
_VALIDATION_DAYS, _ORIGINS_A_DAY = 14, 24
_STEADY_DAYS = 7


def least_days(name: str) -> int:
    """How much of a series a forecaster must have seen."""
    if name in NEED_NO_EXTRA:
        return 1
    return _DAYS_TO_COMBINE if name in COMBINATIONS else _DAYS_TO_LEARN


@dataclass(frozen=True, eq=False)
class Rolling:
    """One series' forecasters. Each is fitted at step `start`, and every `refit` steps after."""

    series: Past
    start: int
    refit: int
    window: int
    """How many of the latest steps a fit learns from."""
    _fits: dict[tuple[str, int], Predict] = field(default_factory=dict)
    _committees: dict[tuple[bytes, int], Floats] = field(default_factory=dict)

    def forecasts(self, name: str, origins: Ints, steps: int) -> Floats:
        """For each origin, a row of so many steps from it on, made of the values before it.

        They stay within the range of those values, so a load or a share remains a possible one.
        """
        rows = np.empty((len(origins), steps))
        fitted = self.start + (origins - self.start) // self.refit * self.refit
        fitted = fitted.clip(min(least_days(name) * self.series.day, self.start))
        with warnings.catch_warnings(record=True, action="ignore"):  # a fit may well end early
            for step in np.unique(fitted).tolist():
                own = origins[fitted == step]
                past = self.series.until(own.max())
                rows[fitted == step] = self._fit(name, step, steps)(past, own, steps)
        return rows if name in NEED_NO_EXTRA else self._plausible(rows, origins)

    def _fit(self, name: str, step: int, steps: int) -> Predict:
        if name in COMBINATIONS:
            return self._combined(name, step, steps)
        if (name, step) not in self._fits:
            self._fits[name, step] = _SINGLE[name](self.series.until(step), self.window)
        return self._fits[name, step]

    def _combined(self, name: str, step: int, steps: int) -> Predict:
        """Weights for each lead, from the committee's own forecasts of the days before `step`."""
        day = self.series.day
        first = max(step - _VALIDATION_DAYS * day, _DAYS_TO_LEARN * day)
        earlier = np.arange(first, step, max(day // _ORIGINS_A_DAY, 1))
        tried, actual = self._committee(earlier, min(steps, day)), self.series.until(step).values
        weights = []
        for lead in range(min(steps, day)):
            over = earlier + lead < step
            weights.append(COMBINATIONS[name](tried[over, lead], actual[earlier[over] + lead]))
        by_lead = np.array(weights)[np.arange(steps).clip(max=day - 1)]
        return lambda _, origins, steps: np.asarray(
            by_lead[:, 0] + (self._committee(origins, steps) * by_lead[:, 1:]).sum(axis=-1)
        )

    def _committee(self, origins: Ints, steps: int) -> Floats:
        """Its forecasts, by origin, lead and member. Every combination asks for the same."""
        if (key := (origins.tobytes(), steps)) not in self._committees:
            members = [self.forecasts(member, origins, steps) for member in COMMITTEE]
            self._committees[key] = np.stack(members, axis=-1)
        return self._committees[key]

    def _plausible(self, rows: Floats, origins: Ints) -> Floats:
        """Within the range so far, and unchanged where a week brought no change, as at night."""
        values, day = self.series.values, self.series.day
        for row, origin in zip(rows, origins, strict=True):
            row[:] = row.clip(values[:origin].min(), values[:origin].max())
            week = values[origin - min(origin // day, _STEADY_DAYS) * day : origin].reshape(-1, day)
            slots = np.arange(len(row)) % day
            row[:] = np.where(np.ptp(week, axis=0)[slots] == 0, week[-1, slots], row)
        return rows
