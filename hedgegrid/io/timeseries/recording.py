"""A series at equal steps, and how it is laid on other years and other steps."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from typing import Literal, Self

import numpy as np

from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Reading
from hedgegrid.io.tables.units import Unit
from markov.arrays import Floats, Ints
from stochastic.base.clock import LEAP_YEAR, USUAL_YEAR, Times, on_the_clock, standard_offset
from stochastic.base.errors import InputError, warn

DAY = 86_400
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Recording:
    """Times are seconds from 1970 in the file's own standard time, where every day is as long."""

    source: str
    values: Floats
    """NaN in a gap."""
    first: int
    step: int
    calendar: Literal["dated", "typical", "none"]
    """A typical year stands for any year. With none, only the order of the values is known."""
    zone: tzinfo | None = None
    heading: str = ""
    unit: Unit = Unit()  # noqa: RUF009
    marks: str = ""
    """What part of its interval a stamp marked."""
    first_gap: tuple[int, str] = (0, "")
    """When it is, and what the file has there."""

    @property
    def end(self) -> int:
        return self.first + self.step * len(self.values)

    @property
    def is_a_year(self) -> bool:
        """Or longer."""
        return self.end - self.first >= 365 * DAY

    @property
    def starts(self) -> Ints:
        return np.arange(self.first, self.end, self.step)

    @property
    def offset(self) -> int:
        """From UTC."""
        year = moment_of(self.first).year
        return int(standard_offset(self.zone, year).total_seconds()) if self.zone else 0

    def clock(self, seconds: int) -> datetime:
        utc = np.array([seconds - self.offset], dtype="datetime64[s]")
        shown: datetime = (on_the_clock(utc, self.zone) if self.zone else utc)[0].item()
        return shown

    def when(self, seconds: int) -> str:
        if self.calendar == "none":
            return f"row {(seconds - self.first) // self.step + 1}"
        return f"{self.clock(seconds):%Y-%m-%d %H:%M}"[5 * (self.calendar == "typical") :]

    def converted(self, reading: Reading) -> Self:
        """In hedgegrid's units, and scaled."""
        gain = self.unit.gain(self.step / 3600)
        if not reading.unit and gain != 1 and np.isclose(gain, reading.scale, 0.01, 0):
            doubt = (
                f"{self.source}: scale = {reading.scale:g} repeats what converts {self.heading!r} "
                f"from {self.unit.name}"
            )
            # Such a scale may as well be a number of buildings.
            if self.unit.becomes == "kW" and gain not in (1e-3, 1e3):
                raise InputError(f"{doubt}. Remove scale, or state the unit to have both.")
            warn(f"{doubt}, so it is applied only once. Remove scale, or state the unit.")
            gain = 1
        with np.errstate(over="ignore"):
            values = (self.values - self.unit.zero) * gain * reading.scale
        if reading.at_least is not None:
            values = np.maximum(values, reading.at_least)
        return replace(self, values=values)

    def typical(self, starts: Ints | None = None) -> Self:
        """On one calendar year. Of two values for a date and time, the later counts."""
        if DAY % self.step:
            raise InputError(f"{self.source}: a file for any year needs steps that divide a day.")
        starts = self.starts if starts is None else starts
        known = ~np.isnan(self.values)
        is_leap = (_moved(starts[known], USUAL_YEAR) < 0).any()
        moved = _moved(starts, LEAP_YEAR if is_leap else USUAL_YEAR)
        first, last = int(moved[moved >= 0].min()), int(moved.max())
        values = np.full((last - first) // self.step + 1, np.nan)
        slots, latest = np.unique(((moved - first) // self.step)[known][::-1], return_index=True)
        values[slots] = self.values[known][::-1][latest]
        return replace(self, values=values, first=first, calendar="typical")

    def between(self, begin: int, end: int) -> Self:
        """The dated intervals that reach into a period. A typical year has them for any period."""
        before, after = (begin - self.first) // self.step, -((self.first - end) // self.step)
        first = self.first + before * self.step
        if self.calendar != "typical":
            values = self.values[max(before, 0) : max(after, 0)]
            return replace(self, values=values, first=max(first, self.first))
        STEPS.check(self.source, after - before)
        starts = first + self.step * np.arange(after - before)
        slots = (_moved(starts, moment_of(self.first).year) - self.first) // self.step
        held = (slots >= 0) & (slots < len(self.values))
        values = np.where(held, self.values[np.where(held, slots, 0)], np.nan)
        return replace(self, values=values, first=first, calendar="dated")

    def over(
        self, begin: int, step: float, count: int, fill: str | None, keep_gaps: bool
    ) -> Floats:
        """The mean in each of these steps, so that energy is kept."""
        end = begin + round(step * count)
        if self.calendar != "typical" and not self.first <= begin < end <= self.end:
            raise InputError(
                f"{self.source} runs from {self.when(self.first)} to {self.when(self.end)}, but "
                f"{self.when(begin)} to {self.when(end)} is needed. Change start or the steps"
                + ', or set year = "any" to go by month and day.'
                * (self.calendar == "dated")
            )
        part = self.between(begin, end)
        if (gaps := np.isnan(part.values)).any() and (fill or not keep_gaps):
            found = self.missing(part.starts[gaps], len(gaps))
            if not fill:
                raise InputError(
                    f'{found} Set fill to "linear", "previous", "day_before" or "zero".'
                )
            around = self.between(begin - 366 * DAY, end + 366 * DAY)
            part = replace(around, values=around.filled(fill)).between(begin, end)
            warn(f'{found} They are filled by "{fill}".')
        edges = 1000 * begin + np.round(1000 * step * np.arange(count + 1)).astype(np.int64)
        return _means(part.values, 1000 * np.append(part.starts, part.end), edges)

    def missing(self, starts: Ints, among: int) -> str:
        first, (at, found) = int(starts[0]), self.first_gap
        cause = f" ({found})" if found and at == first else ""
        if _moved(starts, USUAL_YEAR).max() < 0:
            cause = " (the file has no 29 February)"
        return (
            f"{self.source}: {len(starts):,} of {among:,} values are missing, the first at "
            f"{self.when(first)}{cause}."
        )

    def filled(self, fill: str) -> Floats:
        values, known = self.values, ~np.isnan(self.values)
        if fill == "zero":
            return np.where(known, values, 0.0)
        if fill == "linear" and known.any():
            return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
        period = max(DAY // self.step, 1) if fill == "day_before" else 1
        table = np.append(values, np.full(-len(values) % period, np.nan)).reshape(-1, period)
        for _ in ("forwards", "then backwards, for a gap at the start"):
            rows = np.where(np.isnan(table), 0, np.arange(len(table))[:, np.newaxis])
            table = np.take_along_axis(table, np.maximum.accumulate(rows), axis=0)[::-1]
        if np.isnan(filled := table.ravel()[: len(values)]).any():
            raise InputError(f'{self.source} has nothing to fill a gap from by "{fill}".')
        return filled


def seconds_of(moment: datetime) -> int:
    return round((moment - _EPOCH).total_seconds())


def moment_of(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=seconds)


def _moved(seconds: Ints, year: int) -> Ints:
    """The same dates and times in this year. 29 February is -1 in a year that has none."""
    times: Times = seconds.astype("datetime64[s]")
    months = times.astype("datetime64[M]")
    there = np.datetime64(f"{year}-01") + months.astype(np.int64) % 12 * np.timedelta64(1, "M")
    moved = there + (times - months)
    return np.where(moved.astype("datetime64[M]") == there, moved.astype(np.int64), -1)


def _means(values: Floats, own_edges: Ints, edges: Ints) -> Floats:
    """The two sets of edges cut each other into pieces, which are weighted by their length."""
    pieces = np.union1d(edges, own_edges.clip(edges[0], edges[-1]))
    step, row = (np.searchsorted(of, pieces[:-1], "right") - 1 for of in (edges, own_edges))
    weights = np.diff(pieces) / np.diff(edges)[step]
    return np.bincount(step, weights * values[row.clip(max=len(values) - 1)]).astype(np.float64)
