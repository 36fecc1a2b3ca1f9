"""Which columns of a table tell the time, and how their cells make one stamp."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from typing import NamedTuple

from hedgegrid.io.tables.cells import is_number, plain
from hedgegrid.io.tables.columns import find_column
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.table import Layout
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.stamps import ZONE_HOURS, kind_of, split
from hedgegrid.io.timeseries.zones import zone_of_column, zone_of_file
from stochastic.base.errors import InputError

_TIMELY = re.compile(
    r"time|date|stamp|zeit|datum|fecha|epoch|utc|yymmdd|^(dt|ts|day|tag|jour)$", re.I
)
_END = re.compile(r"(?<![a-z])(end(e|ing|s)?|bis|fin|tot?|until|he)(?![a-z])", re.I)
_ZONE = re.compile(rf"{'|'.join(ZONE_HOURS)}|(UTC|GMT)?[+-]\d\d?(:?\d\d)?")
_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag|dayofmonth",
    "hour": r"(delivery|opr|start|end)?(hours?|hr|he|hh?|uur|stunde|heure|hora|ora|time)"
    r"(of(the)?day|end(ing)?|beginning|starting)?",
    "minute": r"minutes?|min|mn",
    "period": r"(settlement|trading)?(periodo?|interval)(id|number)?",
}
_ORDERS = {"dmy": r"dd\W?mm|tt\W?mm", "mdy": r"(?<!y\W)(?<!y)mm\W?dd", "ymd": r"yy\W?mm\W?dd"}


class Timing(NamedTuple):
    """The default is that of a table with no stamps."""

    columns: tuple[int, ...] = ()
    """All that tell the time, whether they are used or not."""
    text: Callable[[Row], str] | None = None
    heading: str = ""
    has_dates: bool = False
    zone: str | None = None
    """What the file says in words, as in `time (UTC)`."""

    @property
    def date_order(self) -> str | None:
        return next((o for o, hint in _ORDERS.items() if re.search(hint, self.heading, re.I)), None)


def find_timing(path: Path, table: Layout, dialect: Dialect) -> Timing:
    sample = table.body[:12] + table.body[12 :: len(table.body) // 12 + 1]
    heading = defaultdict(str, enumerate(table.names))
    width = max(len(row.cells) for row in sample)
    cells = {i: [cell for row in sample if (cell := row.cell(i))] for i in range(min(width, 200))}
    if dialect.column:
        cells = {i: own for i, own in cells.items() if plain(heading[i]) != plain(dialect.column)}
    kinds = {i: kind for i, own in cells.items() if (kind := _kind(heading[i], own))}
    parts = {
        part: i
        for part, pattern in _PARTS.items()
        for i in reversed(cells)
        if i not in kinds and re.fullmatch(pattern, plain(heading[i].partition("(")[0]))
    }
    if dialect.stamps == "none":
        return Timing(tuple(kinds))

    def best(*wanted: str) -> int | None:
        def demerit(i: int) -> tuple[bool, ...]:
            is_sure = zone_of_column(heading[i], table.notes) is not None
            return len(set(cells[i])) == 1, kinds[i] == "date", is_end(heading[i]), not is_sure

        return min((i for i, kind in kinds.items() if kind in wanted), key=demerit, default=None)

    date, time = best("both", "date"), best("time")
    if dialect.time_column:
        named = find_column(path, table, dialect.time_column)
        date, time = (date, named) if kinds.get(named) == "time" else (named, time)
    used: list[int] = []

    def take(position: int) -> Callable[[Row], str]:
        used.append(position)
        return lambda row: row.cell(position)

    pieces: list[Callable[[Row], str]] = []
    if date is not None:
        day = take(date)
        # A spreadsheet may add midnight to each date, beside a column of times.
        if kinds.get(date) == "both" and not any(split(_spelt(c)).seconds for c in cells[date]):
            apart = time is not None or "hour" in parts
            pieces.append(lambda row: split(_spelt(day(row))).date if apart else _spelt(day(row)))
        else:
            pieces.append(lambda row: _spelt(day(row)))
            if kinds.get(date) == "both":
                time, parts = None, {}
    elif {"month", "day"} <= parts.keys():
        ymd = [take(parts[part]) for part in ("year", "month", "day") if part in parts]
        pieces.append(lambda row: "-".join(part(row).removesuffix(".0") for part in ymd))
    has_dates = bool(pieces)
    if time is not None:
        pieces.append(take(time))
    elif has_dates and "period" in parts and "hour" not in parts:
        period, minutes = take(parts["period"]), _period_minutes(table, parts["period"])
        pieces.append(lambda row: _end_of(period(row), minutes))
    elif has_dates and "hour" in parts:
        hour, minute = take(parts["hour"]), take(parts["minute"]) if "minute" in parts else None
        pieces.append(lambda row: _hour(hour(row), minute(row) if minute else "0"))
    if not has_dates:
        for unread in sorted(cells.keys() - kinds):
            _refuse_unread_stamps(path, table, heading[unread], cells[unread])
    pieces += [take(i) for kind in ("half", "zone") if pieces and (i := best(kind)) is not None]
    title = " ".join(heading[i] for i in used) + " (yy-mm-dd)" * (date is None and has_dates)
    text = (lambda row: " ".join([piece(row) for piece in pieces])) if pieces else None
    zone = _zone(table, used, [i for i, kind in kinds.items() if kind == "both"])
    return Timing((*kinds, *used), text, title.strip(), has_dates, zone)


def _zone(table: Layout, used: list[int], stamped: list[int]) -> str | None:
    """What is said of the stamps goes before what is said of the file."""
    heading, first = defaultdict(str, enumerate(table.names)), table.body[0]
    said = (zone_of_column(heading[i], table.notes) for i in used)
    if zone := next(filter(None, said), None):
        return zone
    local = [i for i in stamped if "local" in heading[i].lower()]
    if set(local) & set(used):
        return None
    # Stamps that differ from those of a column of local time are in UTC.
    for own, other in product(set(used) & set(stamped), local):
        is_alike = is_end(heading[own]) == is_end(heading[other])
        if is_alike and split(first.cell(own)).seconds != split(first.cell(other)).seconds:
            return "UTC"
    return zone_of_file(table.notes) if used else None


def is_end(heading: str) -> bool:
    return bool(_END.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)))


def _kind(heading: str, cells: list[str]) -> str:
    """What most of a column's cells hold. Numbers are stamps only under a heading that says so."""

    def of(cell: str) -> str:
        if re.search("zone|offset|^tz$", heading, re.I) and _ZONE.fullmatch(cell):
            return "zone"
        if cell.lower() in ("am", "pm"):
            return "half"
        if is_number(cell):
            return kind_of(_spelt(cell)) if _TIMELY.search(heading) and len(cell) > 4 else ""
        return kind_of(cell)

    counts = Counter(map(of, cells))
    if counts[""] >= len(cells) / 2:
        return ""
    return next(kind for kind in ("both", "date", "time", "zone", "half") if counts[kind])


def _spelt(cell: str) -> str:
    """A spreadsheet's count of days, or a computer's of seconds, as a date and a time."""
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", cell):
        seconds = round(86_400 * float(cell.replace(",", ".")))
        return str(datetime(1899, 12, 30) + timedelta(seconds=seconds))
    if found := re.fullmatch(r"(1[0-8]\d{8}|[6-9]\d{8})(\d{3}|\.\d+)?", cell):
        return f"{datetime(1970, 1, 1) + timedelta(seconds=int(found[1]))}Z"
    return cell


def _hour(hour: str, minute: str) -> str:
    hour, minute = hour.removesuffix(".0"), minute.removesuffix(".0")
    if span := re.fullmatch(r"(\d\d?)\s?-\s?(\d\d?)", hour):
        return f"{span[1]}:00 - {span[2]}:00"
    if clock := re.fullmatch(r"(\d\d?)\.?(\d\d)", hour):
        return f"{clock[1]}:{clock[2]}"
    return f"{hour}:{minute:0>2}"


def _period_minutes(table: Layout, position: int) -> int | None:
    """Periods are numbered from 1, so the highest number tells how long they are."""
    cells = {row.cell(position) for row in table.body}
    most = max((int(cell) for cell in cells if re.fullmatch(r"\d{1,3}", cell)), default=0)
    return next((1440 // count for count in (24, 48, 96, 288) if count == most), None)


def _end_of(period: str, minutes: int | None) -> str:
    if minutes is None or not re.fullmatch(r"0*[1-9]\d{0,2}", period):
        return f"period {period}"  # which is then refused as no date
    return "{}:{:02}".format(*divmod(int(period) * minutes, 60))


def _refuse_unread_stamps(path: Path, table: Layout, heading: str, cells: list[str]) -> None:
    """Rows that are dated in a way that is not understood must not pass for undated ones."""
    sign = r"\d\D+\d.*\d|\d{4}" if _TIMELY.search(heading) else r"\b(19|20)\d\d\b"
    is_dated = all(re.search(sign, cell[:100]) and not is_number(cell) for cell in cells)
    if len(set(cells)) > 1 and is_dated:
        raise InputError(
            f"{path}, line {table.body[0].line}: {cells[0][:40]!r} is not a date and time that "
            'hedgegrid reads. Write 2024-07-01 13:00, or set stamps = "none" to go by position.'
        )
