"""NEM12, the Australian Energy Market Operator's format for interval meter data.

A 200 record opens a channel of a meter, a 300 record holds one of its days, and 400 records give
the quality of parts of that day. Days are in market time, which is UTC+10 all year.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.text import Row, split_rows
from hedgegrid.io.timeseries.channels import Channels, Interval, by_channel
from stochastic.base.clock import YEARS
from stochastic.base.errors import InputError

_SIGNATURE = re.compile(r'(?im)^"?(100"?([,;\t])"?NEM12|200"?([,;\t]).*\n+"?300"?.\"?\d{8}\b)')
_NULL = "N"

MARKET_TIME = timezone(timedelta(hours=10))


@dataclass
class _Day:
    line: int
    nmi: str
    suffix: str
    unit: str
    midnight: datetime
    values: list[str]
    updated: str

    def intervals(self) -> Iterator[Interval]:
        step = timedelta(days=1) / len(self.values)
        for n, value in enumerate(self.values):
            start = self.midnight + n * step
            stamp = f"{start.replace(tzinfo=MARKET_TIME)} - {start + step:%H:%M}"
            yield Interval(self.line, self.suffix, stamp, value, self.unit, (self.nmi,))


def read_nem12(source: Source) -> Channels | None:
    """Its channels by their suffix, such as E1. Of two records of a day, the newer counts."""
    if not (found := _SIGNATURE.search(source.text[:5000])):
        return None
    path, separator = source.path, found[2] or found[3]
    STEPS.check(path, source.text.count(separator))
    days: dict[tuple[str, str, datetime], _Day] = {}
    channel, day = None, None
    for row in split_rows(path, source.text, separator):
        if (record := row.cell(0)) == "200":
            channel, day = row, None
        elif record == "300" and channel:
            day = _day(path, channel, row)
            key = day.nmi, day.suffix, day.midnight
            if key not in days or days[key].updated <= day.updated:
                days[key] = day
        elif record == "400" and day:
            _apply_quality(path, day, row)
        elif record in ("300", "400") or (channel and record not in ("100", "500", "900")):
            raise _fault(path, row, f"a record {record[:20]!r} is out of order")
    if not days:
        raise InputError(f"{path} is NEM12 with no 300 record, so no readings. Download it again.")
    return by_channel((each for day in days.values() for each in day.intervals()), ["NMI"], None)


def _day(path: Path, channel: Row, row: Row) -> _Day:
    nmi, suffix, unit, minutes = map(channel.cell, (1, 4, 7, 8))
    if not (suffix and unit and re.fullmatch("[1-9][0-9]?", minutes)) or 1440 % int(minutes):
        raise _fault(path, channel, "it lacks a suffix, a unit, or the minutes of an interval")
    count = 1440 // int(minutes)
    values, quality = row.cells[2 : 2 + count], row.cell(2 + count)
    if not re.fullmatch(r"[AEFNSV]\d*", quality):
        raise _fault(path, row, f"it does not hold {count} values and then their quality")
    try:
        midnight = datetime.strptime(row.cell(1), "%Y%m%d")
    except ValueError:
        midnight = datetime.min
    if midnight.year not in YEARS or len(row.cell(1)) != 8:
        raise _fault(path, row, f"{row.cell(1)[:20]!r} is no date such as 20240701")
    values = [""] * count if quality == _NULL else values
    return _Day(row.line, nmi, suffix, unit, midnight, values, updated=row.cell(5 + count))


def _apply_quality(path: Path, day: _Day, row: Row) -> None:
    first, last = (int(c) if re.fullmatch("[0-9]{1,4}", c) else 0 for c in map(row.cell, (1, 2)))
    if not 1 <= first <= last <= len(day.values):
        raise _fault(path, row, f"it names no intervals between 1 and {len(day.values)}")
    if row.cell(3) == _NULL:
        day.values[first - 1 : last] = [""] * (last - first + 1)


def _fault(path: Path, row: Row, what: str) -> InputError:
    return InputError(f"{path}, line {row.line}: {what}. Download this NEM12 file again.")
