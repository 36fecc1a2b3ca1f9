"""Tables with a row for each day and a column for each time of it, as many meters export them."""

import re
from itertools import pairwise

from hedgegrid.io.tables.cells import MISSING
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.stamps import kind_of

_HOUR = re.compile(r"(?:he?|hr|hour)?[ _]?(\d\d?)", re.I)
_FEWEST_TIMES = 12


def lengthened(rows: list[Row]) -> list[Row] | None:
    """The same table with a row for each time, if it is of that shape."""
    for at, (header, first) in enumerate(pairwise(rows[:50])):
        times = _times(header.cells) if len(header.cells) > _FEWEST_TIMES else {}
        labels = range(min(times, default=0))
        if any(kind_of(first.cell(i)) == "date" for i in labels):
            names = [header.cell(i) for i in labels]
            long = [Row(header.line, [*names, "time", "value"])]
            for row in rows[at + 1 :]:
                own = [row.cell(i) for i in labels]
                is_note = all(MISSING.fullmatch(row.cell(i)) for i in times)
                is_summary = not any(re.search(r"\d", label) for label in own)
                if any(kind_of(cell) for cell in own) or not (is_note or is_summary):
                    long += [Row(row.line, [*own, t, row.cell(i)]) for i, t in times.items()]
            return long
    return None


def _times(headings: list[str]) -> dict[int, str]:
    """By position. Hours may be numbered from 0 or 1, and intervals of any length from 1."""
    headings = headings[:1500]
    times = {i: cell for i, cell in enumerate(headings) if kind_of(cell) == "time"}
    if len(times) >= _FEWEST_TIMES:
        return times
    counted = {i: int(found[1]) for i, c in enumerate(headings) if (found := _HOUR.fullmatch(c))}
    numbers = list(counted.values())
    if numbers == list(range(24)) or any(numbers == list(range(1, n + 1)) for n in (24, 48, 96)):
        minutes = {i: n * 1440 // len(numbers) for i, n in counted.items()}
        return {i: f"{minute // 60}:{minute % 60:02}" for i, minute in minutes.items()}
    return {}
