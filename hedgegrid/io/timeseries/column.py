"""One column of a table as a recording: dated, of any year, or in bare order."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timezone, tzinfo
from itertools import pairwise

import numpy as np

from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.timeseries.entries import Entries
from hedgegrid.io.timeseries.intervals import lay_out, own_zone
from hedgegrid.io.timeseries.recording import DAY, Recording, moment_of, seconds_of
from hedgegrid.io.timeseries.register import differences
from hedgegrid.io.timeseries.stamps import Stamps, read_stamps, split
from hedgegrid.io.timeseries.sums import read_sum
from stochastic.base.clock import LEAP_YEAR, USUAL_YEAR, standard_offset
from stochastic.base.errors import InputError

_ROWS_PER_HOUR = (1, 2, 4, 6, 12, 60)


@dataclass(frozen=True)
class Column:
    """A column of a table, before its stamps are placed on a clock."""

    entries: Entries
    stamps: Stamps | None
    dialect: Dialect

    @property
    def zone(self) -> tzinfo | None:
        return own_zone(self.entries, self.stamps, self.dialect) if self.stamps else None

    def recording(self, zone: tzinfo | None = None, row_minutes: float | None = None) -> Recording:
        """As the file has it. The zone is that of stamps which have none of their own."""
        entries, stamps = self.entries, self.stamps
        if stamps is None:
            rows, recording = np.arange(len(entries.values)), _undated(entries, row_minutes)
        else:
            zone = self.zone or (zone if stamps.has_year else None)
            # With no year there are no days on which clocks change, so it is standard time.
            kept = zone if stamps.has_year else None
            first, step, rows, marks = lay_out(entries, stamps, self.dialect, kept)
            if zone and step >= DAY:  # days stay days, though two a year are not 24 hours long
                zone = timezone(standard_offset(zone, moment_of(first).year))
            values = np.where(rows < 0, np.nan, entries.values[rows])
            if entries.unit.is_total and not self.dialect.cumulative:
                values /= np.bincount(rows + 1)[rows + 1]  # a long row's share in each step
            recording = Recording(entries.source, values, first, step, "dated", zone, marks=marks)
        recording = replace(recording, heading=entries.heading, unit=entries.unit)
        if np.isnan(recording.values).all():
            raise InputError(f"{entries.where(0)}: this and all other values are missing.")
        for gap in np.flatnonzero(np.isnan(recording.values))[:1].tolist():
            found = self._gap(int(rows[gap]), recording.zone)
            recording = replace(recording, first_gap=(int(recording.starts[gap]), found))
        if self.dialect.cumulative:
            recording = differences(recording)
        return recording.typical() if stamps and not stamps.has_year else recording

    def _gap(self, row: int, zone: tzinfo | None) -> str:
        if row < 0:
            return "no row has that time" + "; if clocks went forward, set timezone" * (not zone)
        where = self.entries.where(row).removeprefix(f"{self.entries.source}, ")
        return f"{where}: {repr(mark) if (mark := self.entries.marks.get(row)) else 'it is blank'}"


def read_column(name: str, sources: Iterable[Source], dialect: Dialect) -> Column:
    entries = read_sum(name, sources, dialect)
    if not entries.timing.has_dates:
        return Column(entries, None, dialect)
    order = dialect.date_order or entries.timing.date_order
    return Column(entries, read_stamps(entries.stamps, order, entries.where), dialect)


def _undated(entries: Entries, row_minutes: float | None) -> Recording:
    """Times of day give the step. A whole year's count of rows is a year from 1 January."""
    count, step = len(entries.values), round(60 * (row_minutes or 0))
    times = [split(stamp).seconds for stamp in entries.stamps]
    if not step and None not in times:
        gaps = {((later or 0) - (time or 0)) % DAY for time, later in pairwise(times)}
        step = gaps.pop() if len(gaps) == 1 else 0
    for year, hours in ((USUAL_YEAR, 8760), (LEAP_YEAR, 8784)):
        if count * step == 3600 * hours or (not step and count / hours in _ROWS_PER_HOUR):
            first, step = seconds_of(datetime(year, 1, 1)), 3600 * hours // count
            return Recording(entries.source, entries.values, first, step, "typical")
    first = seconds_of(datetime(USUAL_YEAR, 1, 1))
    first, marks = first + (times[0] or 0 if times else 0), "start" if step else ""
    return Recording(entries.source, entries.values, first, step or 3600, "none", marks=marks)
