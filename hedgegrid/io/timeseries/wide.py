"""Tables with the times of a day across the page: a row for each day, or for each series."""

import re
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from pathlib import Path

from hedgegrid.io.tables.cells import MISSING, is_number
from hedgegrid.io.tables.notes import Notes
from hedgegrid.io.tables.table import Layout
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.dates import readings
from hedgegrid.io.timeseries.stamps import kind_of
from stochastic.base.clock import zone_of
from stochastic.base.errors import InputError

_QUARTER = re.compile(r"H(\d\d?)Q([1-4])", re.I)
_MOST_SERIES = 200
_HOUR = re.compile(r"(?:he?|hr|hour)?[ _]?(\d\d?|100)", re.I)
_FEWEST_TIMES = 12


def lengthened(rows: list[Row]) -> Layout | None:
    """The table with a row for each time, if it has one for each day."""
    for at, (header, first) in enumerate(pairwise(rows[:50])):
        times = _times(header.cells) if len(header.cells) > _FEWEST_TIMES else {}
        labels = range(min(times, default=0))
        if any(kind_of(first.cell(i)) == "date" for i in labels):
            names = [header.cell(i) for i in labels]
            long: list[Row] = []
            for row in rows[at + 1 :]:
                own = [row.cell(i) for i in labels]
                is_note = all(MISSING.fullmatch(row.cell(i)) for i in times)
                is_summary = not any(re.search(r"\d", label) for label in own)
                if any(kind_of(cell) for cell in own) or not (is_note or is_summary):
                    long += [Row(row.line, [*own, t, row.cell(i)]) for i, t in times.items()]
            names += ["time", "value"]
            return Layout(Row(header.line, names), long, notes=Notes(rows[:at])) if long else None
    return None


def transposed(path: Path, rows: list[Row], zone: str | None) -> Layout | None:
    """The table with a column for each series, if it has a row for each and a date above them."""
    for at, header in enumerate(rows[:10] if len(rows) < _MOST_SERIES else []):
        if header.width <= _FEWEST_TIMES:
            continue
        above = [*(cell for row in rows[:at] for cell in row.cells[:20]), header.cell(0)]
        dates = [cell for cell in above if kind_of(cell) == "date" and not is_number(cell)]
        series = [row for row in rows[at + 1 :] if any(map(is_number, row.cells[1:]))]
        is_named = all(re.search(r"[^\W\d]", r.cell(0)) and not kind_of(r.cell(0)) for r in series)
        if dates and series and is_named and (times := _periods(path, header, dates[-1], zone)):
            names = Row(header.line, ["time", *(row.cell(0) for row in series)])
            body = [
                Row(header.line, [f"{dates[-1]} {clock}", *(row.cell(i) for row in series)])
                for i, clock in times.items()
            ]
            return Layout(names, body, notes=Notes(rows[:at]))
    return None


def _periods(path: Path, header: Row, day: str, zone: str | None) -> dict[int, str]:
    """By position. Numbered periods go on counting through a day on which the clocks change."""
    cells = [
        str(4 * int(found[1]) + int(found[2]) - 4) if (found := _QUARTER.fullmatch(cell)) else cell
        for cell in header.cells[:1500]
    ]
    counted = _counted(cells)
    count = len(counted)
    per_hour = round(count / 24)
    is_numbered = per_hour in (1, 2, 4) and list(counted.values()) == list(range(1, count + 1))
    if not is_numbered or abs(count - 24 * per_hour) not in (0, per_hour):
        return _times(cells)
    step = timedelta(hours=1) / per_hour
    place = zone_of(zone) if zone and count != 24 * per_hour else UTC
    for date, _ in readings(day).values():
        midnight = datetime.combine(date, time(), place).astimezone(UTC)
        edges = [(midnight + n * step).astimezone(place) for n in range(count + 1)]
        if edges[-1].time() == time():
            return {i: f"{edges[n - 1]:%H:%M}" for i, n in counted.items()}
    raise InputError(
        f"{path}, line {header.line}: {day} has {count // per_hour} hours. "
        "Set timezone to the place whose clocks changed that day."
    )


def _counted(headings: list[str]) -> dict[int, int]:
    return {i: int(found[1]) for i, c in enumerate(headings) if (found := _HOUR.fullmatch(c))}


def _times(headings: list[str]) -> dict[int, str]:
    """By position. Hours may be numbered from 0 or 1, and intervals of any length from 1."""
    headings = headings[:1500]
    times = {i: cell for i, cell in enumerate(headings) if kind_of(cell) == "time"}
    if len(times) >= _FEWEST_TIMES:
        return times
    counted = _counted(headings)
    numbers = list(counted.values())
    if numbers == list(range(24)) or any(numbers == list(range(1, n + 1)) for n in (24, 48, 96)):
        minutes = {i: n * 1440 // len(numbers) for i, n in counted.items()}
        return {i: f"{minute // 60}:{minute % 60:02}" for i, minute in minutes.items()}
    return {}
