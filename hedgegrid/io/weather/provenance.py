"""The days that a chain was fitted to, as text that travels in `Weather.source`.

It reads `file, station (2012-06 to 2012-08, 2013)`. A whole month or year is named as such.
"""

import re

import numpy as np
from numpy.typing import NDArray

from markov.arrays import Bools

Dates = NDArray[np.datetime64]

_DATE = r"\d{4}(?:-\d\d){0,2}"
_PERIOD = rf"{_DATE}(?: to {_DATE})?"
_DATED = re.compile(rf"(?P<source>.*) \((?P<periods>{_PERIOD}(?:, {_PERIOD})*)\)")


def dated(source: str, days: Dates) -> str:
    """The source with the periods that these rising days span. A gap within a month is ignored."""
    months = days.astype("datetime64[M]")
    breaks = (np.diff(days).astype(np.int64) > 1) & (months[1:] != months[:-1])
    runs = np.split(days, np.flatnonzero(breaks) + 1)
    return f"{source} ({', '.join(_period(run[0], run[-1]) for run in runs)})"


def covers(source: str, days: Dates) -> Bools:
    """Which of these days lie in the periods that a source names."""
    covered = np.zeros(len(days), dtype=np.bool_)
    if match := _DATED.fullmatch(source):
        for period in match["periods"].split(", "):
            first, _, last = period.partition(" to ")
            # ISO dates sort as text, and cut short they name their month or year.
            text = np.datetime_as_string(days).astype(f"U{len(first)}")
            covered |= (first <= text) & (text <= (last or first))
    return covered


def station(source: str) -> str:
    """The station alone, since a file may be renamed."""
    match = _DATED.fullmatch(source)
    return (match["source"] if match else source).rpartition(", ")[2].casefold()


def _period(first: np.datetime64, last: np.datetime64) -> str:
    edges = np.array([first, last + np.timedelta64(1, "D")])
    unit = next(unit for unit in "YMD" if (edges.astype(f"datetime64[{unit}]") == edges).all())
    start, end = np.array([first, last]).astype(f"datetime64[{unit}]")
    return f"{start}" if start == end else f"{start} to {end}"
