"""A horizon's steps by the site's clock: their stamps, and the step in which a time falls."""

import reprlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone
from typing import Self

from stochastic.base.clock import YEARS
from stochastic.base.errors import InputError
from stochastic.base.horizon import Horizon
from stochastic.site.weather import Weather

When = str | datetime | time
"""A time of day, or a date and a time. Text is ISO 8601."""


@dataclass(frozen=True)
class SiteClock:
    """Steps are numbered from 1, as a `State` has them."""

    horizon: Horizon

    @classmethod
    def of(cls, horizon: Horizon, weather: Weather) -> Self:
        """A site that names no zone keeps the standard time of its weather, if that has one."""
        if horizon.timezone or not weather.location:
            return cls(horizon)
        zone = timezone(timedelta(minutes=round(60 * weather.location.utc_offset_hours)))
        return cls(horizon.replace(timezone=str(zone)))

    def start_of(self, step: int) -> datetime:
        """With its offset from UTC, if that is known."""
        utc = self.horizon._first() + timedelta(seconds=round((step - 1) * self._step_seconds))
        if not self.horizon.timezone:
            return utc
        local = utc.replace(tzinfo=UTC).astimezone(self.horizon._zone())
        # Python subtracts two times of one zone by their clocks, which is wrong when those change.
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)

    def step_at(self, when: When, near: int | None = None, last: int | None = None) -> int:
        """Of several steps that show this time, the one `near` a step is meant.

        The `last` that may be meant is the horizon's, unless it is given.
        """
        given, last = _parsed(when), last or self.horizon.steps
        if given.tzinfo and not self.horizon.timezone:
            raise InputError(
                f"time: {given.isoformat()} has an offset from UTC, and the site's is not known. "
                "Leave it out, or set horizon.timezone and plan again."
            )
        moments = [given] if isinstance(given, datetime) else self._daily(given, near)
        found = {step for own in moments for step in self._steps_showing(own)}
        if not (steps := sorted(step for step in found if 1 <= step <= last)):
            span = " to ".join(self.start_of(n).isoformat() for n in (1, self.horizon.steps + 1))
            remedy = "Give one that its clock shows."
            if not self.horizon.start and isinstance(given, datetime):
                remedy = "It has no date of its own, so give a time of day, or set horizon.start."
            raise InputError(
                f"time: {given.isoformat()} is not in the plan, which runs from {span}. {remedy}"
            )
        if near is None and len(steps) > 1:
            one, other = (self.start_of(step).isoformat() for step in steps[:2])
            raise InputError(
                f"time: {given.isoformat()} comes more than once, as in the steps from {one} and "
                f"{other}. Give it in that form."
            )
        return min(steps, key=lambda step: (abs(step - (near or 1)), -step))

    @property
    def _step_seconds(self) -> float:
        return 60 * self.horizon.step_minutes

    def _daily(self, given: time, near: int | None) -> list[datetime]:
        """On the days around a step, or around the first."""
        day = self.start_of(near or 1).date()
        return [datetime.combine(day + timedelta(days=n), given) for n in range(-2, 3)]

    def _steps_showing(self, moment: datetime) -> list[int]:
        """None if the clocks skip it, and two if they go back over it."""
        zone, first = self.horizon._zone(), self.horizon._first().replace(tzinfo=UTC)
        instants = [moment]
        if not moment.tzinfo:
            both = (moment.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
            instants = [own for own in both if own.astimezone(zone).replace(tzinfo=None) == moment]
        # Stamps are rounded to the second, and each must fall in its own step.
        seconds = ((own - first).total_seconds() + 0.5 - 1e-6 for own in instants)
        return [int(own // self._step_seconds) + 1 for own in seconds]


def _parsed(when: object) -> datetime | time:
    given = when
    if isinstance(when, str):
        with suppress(ValueError):
            hour, colon, rest = when.partition(":")
            is_of_day = colon and len(hour) <= 2
            given = time.fromisoformat(f"{hour:0>2}:{rest}") if is_of_day else None
            given = given or datetime.fromisoformat(when)
    if isinstance(given, time) or (isinstance(given, datetime) and given.year in YEARS):
        return given
    raise InputError(
        f"time: it is {reprlib.repr(when)}. Write it as 13:00, or as 2025-07-18T13:00-04:00."
    )
