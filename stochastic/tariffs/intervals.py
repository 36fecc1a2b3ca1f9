"""Intervals on the clock over which a meter adds up shorter steps: a demand window, or an hour."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from markov.arrays import Bools, Floats
from stochastic.tariffs.calendar import Calendar

_ROUNDING_MINUTES = 1e-4


@dataclass(frozen=True, eq=False)
class Intervals:
    """They begin on the hour, and follow each other without overlap."""

    hours: float
    head_hours: Floats
    """By step: its part in the interval in which it begins."""
    tail_hours: Floats
    """By step: the rest of it, in the next interval."""
    closes: Bools
    """By step: whether the interval in which it begins also ends in it."""

    @classmethod
    def lay(cls, calendar: Calendar, minutes: float) -> Self | None:
        """There are none unless the steps are shorter."""
        step_minutes = 60 * calendar.step_hours
        if step_minutes >= minutes - _ROUNDING_MINUTES:
            return None
        left = minutes - (calendar.minute + _ROUNDING_MINUTES) % minutes + _ROUNDING_MINUTES
        is_split = left < step_minutes - _ROUNDING_MINUTES
        head_hours = np.where(is_split, left / 60, calendar.step_hours)
        closes = left < step_minutes + _ROUNDING_MINUTES
        return cls(minutes / 60, head_hours, calendar.step_hours - head_hours, closes)

    def closed(self) -> Self:
        """With the last one ending where the steps do, so that all energy is in one that closes."""
        is_last = np.arange(len(self.closes)) == len(self.closes) - 1
        moved = is_last * self.tail_hours
        return type(self)(
            self.hours, self.head_hours + moved, self.tail_hours - moved, self.closes | is_last
        )

    def sums(self, first: int, flow_kw: Floats, before_kwh: Floats | float) -> Floats:
        """The energy of each step's interval so far, and the energy that the step hands on.

        `flow_kw` has a row for each step from `first` on, and a column for each batch index.
        """
        steps = slice(first, first + len(flow_kw))
        closes, tail_kwh = self.closes[steps], self.tail_hours[steps, np.newaxis] * flow_kw
        whole_kwh = self.head_hours[steps, np.newaxis] * flow_kw + tail_kwh
        total_kwh = before_kwh + whole_kwh.cumsum(axis=0) - tail_kwh
        opened = np.maximum.accumulate(np.append(0, closes * np.arange(1, len(closes) + 1)))[:-1]
        so_far_kwh = total_kwh - np.pad(total_kwh, ((1, 0), (0, 0)))[opened]
        return np.array([so_far_kwh, np.where(closes[:, np.newaxis], tail_kwh, so_far_kwh)])
