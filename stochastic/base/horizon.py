"""The `[horizon]` table."""

from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from stochastic.base import clock
from stochastic.base.clock import Moment, Times, Zone
from stochastic.base.errors import InputError
from stochastic.base.schema import Number, Table, Whole

_LONGEST_HOURS = 1000 * 8766


def per_day(step_minutes: float, refusal: str) -> int:
    """How many steps make a day. If no whole number does, the `refusal` is raised."""
    steps = 1440 / step_minutes if step_minutes > 0 else 0
    if not steps >= 1 or abs(steps - round(steps)) > 1e-6:
        raise InputError(refusal)
    return round(steps)


class Horizon(Table):
    """The steps that are planned together. All are equally long, whatever the clocks do."""

    steps: Annotated[Whole, Field(ge=1, le=1_000_000)]
    step_minutes: Annotated[Number, Field(ge=0.01, le=527_040)] = 60.0
    start: Moment | None = None
    """When the first step begins, on the site's clock.

    Left out: where the case's dated files begin, or else at midnight on a Monday, 1 January.
    """
    timezone: Zone | None = None
    """Of the site's clock. Left out: that of the case's files, or else local standard time."""

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start and not self.timezone and datetime.fromisoformat(self.start).tzinfo:
            raise ValueError("start has an offset from UTC. Remove it, or add the timezone.")
        if self.hours > _LONGEST_HOURS:
            raise ValueError("it lasts over 1,000 years. Give fewer or shorter steps.")
        self._first()
        return self

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def hours(self) -> float:
        return self.steps * self.step_minutes / 60

    def _zone(self) -> tzinfo:
        """A site with no zone is reckoned as if it kept UTC."""
        return clock.zone_of(self.timezone or "UTC")

    def _first(self) -> datetime:
        """When the first step begins, in UTC."""
        year = clock.LEAP_YEAR if self.hours == 8784 else clock.USUAL_YEAR
        return clock.placed(self.start or f"{year}-01-01", self._zone())

    def _times(self) -> Times:
        """What the site's clock shows as each step begins. An autumn night shows an hour twice."""
        return self._times_after(60 * self.step_minutes * np.arange(self.steps))

    def _times_after(self, seconds: ArrayLike) -> Times:
        """What it shows so long after the start."""
        elapsed = np.round(np.asarray(seconds, dtype=float)).astype("timedelta64[s]")
        return clock.on_the_clock(np.datetime64(self._first(), "s") + elapsed, self._zone())

    def _first_minute(self, utc_offset_hours: float | None = None) -> float:
        """When the first step begins, in minutes after the midnight of local standard time.

        The offset is that of the weather's standard time, in case it is not the site's.
        """
        first = self._first()
        if self.timezone and utc_offset_hours is not None:
            first += timedelta(hours=utc_offset_hours)
        else:
            first += clock.standard_offset(self._zone(), first.year)
        return 60 * first.hour + first.minute + first.second / 60

    def _from(self, step: int, steps: int | None = None) -> Self:
        """The horizon that begins at this step, and lasts to the end or for so many steps."""
        first = self._first() + timedelta(minutes=step * self.step_minutes)
        start = first.replace(tzinfo=UTC).astimezone(self._zone()) if self.timezone else first
        return self.replace(start=start, steps=self.steps - step if steps is None else steps)
