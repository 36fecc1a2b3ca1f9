"""From the text of time stamps to what the clock showed."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hedgegrid.io.timeseries.dates import read_dates, readings
from hedgegrid.io.timeseries.recording import DAY
from markov.arrays import Floats, Ints
from stochastic.base.clock import USUAL_YEAR, Times
from stochastic.base.errors import InputError

ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2}
ZONE_HOURS |= {"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11}
ZONE_HOURS |= {f"{zone}ST": -5 - n for n, zone in enumerate("ECMP")}
ZONE_HOURS |= {f"{zone}DT": -4 - n for n, zone in enumerate("ECMP")}

_HALF = r"[ap]\.? ?m\b\.?"
_TIME = re.compile(
    rf"(?<![\d:])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?(?![\d:])"
    rf"|(?=\s?{_HALF}))\s?(?P<half>{_HALF})?\s?(?:\(?(?P<zone>{'|'.join(ZONE_HOURS)})\b\)?)?"
    r"\s?(?P<offset>[+-](?:0\d|1[0-4]|\d(?!\d))(?::?[0-5]\d)?(?![\d:./-]))?",
    re.I,
)
_RANGE = re.compile(r"\s+(?:-|to|bis)\s+|\s*[–—~]\s*|/(?=\d{4}-)")
_TIGHT_RANGE = re.compile(r"(?<![T:\d])(\d\d?:\d\d)-(\d\d?:\d\d)$")
_RESPELLINGS = (
    (r"^(\d{8})[T:_ ]?(\d\d)(\d\d)(\d\d)(?!\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T:_ ]?(\d\d):?(\d\d)(?!\d)", r"\1 \2:\3"),
    (r"^(\d{8})[T:_ ]?(\d\d)$", r"\1 \2:00"),
    (r"(?<=\d)\s+(\d\d?)\.(\d\d)(?:\.\d\d)?$", r" \1:\2"),
    (r"^(\d+[-./]\d+[-./]\d+)[ T](\d\d?)h?$", r"\1 \2:00"),
)


class Stamps(NamedTuple):
    clock: Times
    has_year: bool
    offsets_seconds: Floats
    """From UTC. NaN where a stamp states none."""
    lengths_seconds: Ints | None
    """Where stamps are ranges."""
    reach_24: bool
    """Whether days end at 24:00, as they do when stamps mark the end."""


class Split(NamedTuple):
    date: str
    seconds: int | None = None
    offset_seconds: float = np.nan
    length_seconds: int = 0


def split(text: str) -> Split:
    """A stamp as the text of its date, and its time of day."""
    first, *rest = _RANGE.split(text, maxsplit=1)
    if rest and _TIME.search(first) and (end := split(rest[0]).seconds) is not None:
        start = split(first)
        return start._replace(length_seconds=(end - (start.seconds or 0)) % DAY)
    if not (found := _TIME.search(text)):
        for pattern, standard in _RESPELLINGS:
            text = re.sub(pattern, standard, text)
        found = _TIME.search(text)
    if not found or not (time := _time(found[0])):
        return Split(text)
    return Split(f"{text[: found.start()]} {text[found.end() :]}".strip(" ,-T_"), *time)


@lru_cache(maxsize=4096)
def _time(text: str) -> tuple[int, float] | None:
    if not (found := _TIME.match(text)):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = round(float((found["second"] or "0").replace(",", ".")))
    if found["half"] and hour <= 12:
        hour = hour % 12 + 12 * (found["half"][0] in "pP")
    seconds = 3600 * hour + 60 * minute + second
    if seconds > DAY or minute > 59 or second > 60:
        return None
    if offset := found["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
        return seconds, int(f"{offset[0]}60") * (60 * int(hours) + int(minutes))
    return seconds, 3600 * ZONE_HOURS[found["zone"].upper()] if found["zone"] else np.nan


def kind_of(cell: str) -> str:
    """Whether a cell holds a `date`, a `time`, `both`, or nothing of the kind."""
    date, seconds, *_ = split(_TIGHT_RANGE.sub(r"\1", cell[:100]))
    if seconds is None:
        return "date" if readings(date) and not re.fullmatch(r"\d+ ?- ?\d+", date) else ""
    return "both" if readings(date) else "" if date else "time"


def read_stamps(texts: Sequence[str], order: str | None, where: Callable[[int], str]) -> Stamps:
    """Stamps with dates. `where` gives the file and the line of a row."""
    # 00:00-01:00 is a range if its second part keeps changing, and otherwise an offset from UTC.
    pairs = {found.groups() for text in texts[:50] if (found := _TIGHT_RANGE.search(text))}
    if len({first for first, _ in pairs}) == len({second for _, second in pairs}) > 1:
        texts = [_TIGHT_RANGE.sub(r"\1 - \2", text) for text in texts]
    first_rows: dict[str, int] = {}
    rows, seconds, lengths = np.empty((3, len(texts)), dtype=np.int64)
    offsets = np.empty(len(texts))
    for i, text in enumerate(texts):
        date, time, offsets[i], lengths[i] = split(text[:100])
        rows[i], seconds[i] = first_rows.setdefault(date, i), time or 0
    days = read_dates(list(first_rows), order, lambda date: where(first_rows[date]))
    for day, row in zip(days, first_rows.values(), strict=True):
        if day.has_year != days[0].has_year:
            raise InputError(f"{where(row)}: only some dates have a year. Give all of them one.")
    dates = [day.date for day in days]
    if not days[0].has_year and not any((date.month, date.day) == (2, 29) for date in dates):
        dates = [date.replace(year=USUAL_YEAR) for date in dates]
    midnights = np.array(dates, dtype="datetime64[s]")[np.unique(rows, return_inverse=True)[1]]

    # Some meters close a day with 00:00 under that day's own date.
    closing = np.flatnonzero((seconds[1:] == 0) & (seconds[:-1] > 0) & (rows[1:] == rows[:-1])) + 1
    if np.sign(np.diff(seconds)).sum() >= 0 and (seconds[closing - 1] > 79_000).all():
        seconds[closing] = DAY
    return Stamps(
        midnights + seconds.astype("timedelta64[s]"),
        days[0].has_year,
        offsets,
        lengths if lengths.any() else None,
        bool((seconds == DAY).any()),
    )
