"""The stamps and values of one column, gathered from the files that hold it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hedgegrid.io.tables.cells import MISSING, Decimal, is_number, number, plain, telling_mark
from hedgegrid.io.tables.columns import find_column
from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.table import Layout, check_rows
from hedgegrid.io.tables.text import Row
from hedgegrid.io.tables.units import CHOICES, Unit, stated_unit
from hedgegrid.io.timeseries.column_unit import column_unit
from hedgegrid.io.timeseries.shapes import tables_of
from hedgegrid.io.timeseries.stamps import kind_of
from hedgegrid.io.timeseries.timing import Timing, find_timing
from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest, warn

_LOGGERS_MARKS = (-99999, -9999, -9999.9, -9900, -999, -999.9, 9999, 9999.9, 99999, 999999)


@dataclass
class Entries:
    """Row by row, in the files' order."""

    source: str
    heading: str = ""
    unit: Unit = field(default_factory=Unit)
    timing: Timing = field(default_factory=Timing)
    labels: dict[str, list[str]] = field(default_factory=dict)
    """The columns that may tell several series apart, and what they hold."""
    stamps: list[str] = field(default_factory=list)
    values: Floats = field(default_factory=lambda: np.empty(0))
    """NaN in a gap."""
    paths: list[Path] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    marks: dict[int, str] = field(default_factory=dict)
    """What stands in each gap that is not blank."""

    def where(self, row: int) -> str:
        return f"{self.paths[row]}, line {self.lines[row]}"


def read_entries(name: str, sources: Iterable[Source], dialect: Dialect) -> Entries:
    entries = Entries(name)
    cells: list[str] = []
    shown: set[Decimal] = set()
    unmet = {(key, value): list[str]() for key, values in _wanted(dialect) for value in values}
    for path, table, separator, column in tables_of(name, sources, dialect):
        for key, value in list(unmet):
            at = find_column(path, table, key)
            unmet[key, value] += dict.fromkeys(row.cell(at) for row in table.body)
            if plain(value) in map(plain, unmet[key, value]):
                del unmet[key, value]
        body, position = _gather(entries, path, table, dialect.replace(column=column))
        cells += [row.cell(position) for row in body]
        STEPS.check(name, len(cells))
        if separator == "," and any("." in row.cell(position) for row in body):
            shown = {"."}
        elif not shown:  # the first column is passed over, as dates such as 01.02 look like numbers
            shown = {mark for row in body[:500] for c in row.cells[1:] if (mark := telling_mark(c))}
    for (key, value), held in unmet.items():
        remedy = suggest(value, list(dict.fromkeys(held))[:5000])
        raise InputError(f"{name} has no row with {key} = {value!r}. {remedy}")
    if not cells:
        raise InputError(f"{name} has no row with all the values of where. Leave one out.")
    if not entries.unit.is_understood and getattr(dialect, "scale", 1) == 1:
        raise InputError(
            f"{name}: {entries.heading!r} is in {entries.unit.name}, which hedgegrid does not "
            f'convert. Set unit to one of {CHOICES}, with a scale if need be; or to "none".'
        )
    mark = dialect.decimal or _decimal_mark(entries, cells, shown)
    entries.values = _values(entries, cells, mark, dialect.missing)
    return entries


def _wanted(dialect: Dialect) -> list[tuple[str, Sequence[str]]]:
    return [(key, [own] if isinstance(own, str) else own) for key, own in dialect.where.items()]


def _gather(entries: Entries, path: Path, table: Layout, dialect: Dialect) -> tuple[list[Row], int]:
    """Note all but the values of a table. Gives the rows that are kept, and the values' column."""
    names = table.names
    timing = find_timing(path, table, dialect)
    wanted = {find_column(path, table, key): {*map(plain, own)} for key, own in _wanted(dialect)}
    taken = (*timing.columns, *wanted)
    position = find_column(path, table, dialect.column, taken)
    body = table.body
    while timing.has_dates and timing.text and len(body) > 1:  # notes that hold a date or a figure
        if is_number(body[-1].cell(position)) or kind_of(timing.text(body[-1])):
            break
        body.pop()
    check_rows(path, table, position)
    for i, values in wanted.items():
        kept = {cell for cell in {row.cell(i) for row in body} if plain(cell) in values}
        body = [row for row in body if row.cell(i) in kept]
    if not body:
        return body, position

    heading = names[position] if position < len(names) else ""
    if dialect.unit:
        unit = stated_unit(dialect.unit)
    else:
        unit = column_unit(path, table._replace(body=body), position, taken)
    if unit.is_total and timing.has_dates:
        body = _at_its_own_step(body, position)
    if not entries.paths:
        entries.labels = _labels(names, body, {position, *timing.columns})
        entries.heading, entries.unit, entries.timing = heading, unit, timing
    elif not (timing.has_dates and entries.timing.has_dates):
        raise InputError(f"{entries.source}: files with no dates cannot be joined. Name one.")
    elif (unit, timing.zone) != (entries.unit, entries.timing.zone):
        raise InputError(f"{path} has another unit or zone than {entries.paths[0]}. Use one.")
    elif plain(heading) != plain(entries.heading):
        raise InputError(
            f"{path} has {heading!r} where {entries.paths[0]} has {entries.heading!r}. "
            "Join only files of one series."
        )
    entries.stamps += map(timing.text, body) if timing.text else ()
    entries.paths += [path] * len(body)
    entries.lines += [row.line for row in body]
    return body, position


def _at_its_own_step(body: list[Row], position: int) -> list[Row]:
    """A column of hourly energy may stand beside one of quarters, in every fourth row."""
    if not any(MISSING.fullmatch(row.cell(position)) for row in body[:2]):
        return body
    known = [i for i, row in enumerate(body) if not MISSING.fullmatch(row.cell(position))]
    gaps = set(np.diff(known).tolist())
    is_regular = len(known) > 11 and len(gaps) == 1 and 1 < min(gaps) <= 60
    return [body[i] for i in known] if is_regular else body


def _labels(names: list[str], body: list[Row], skipped: set[int]) -> dict[str, list[str]]:
    found = {}
    for i in sorted(set(range(len(names))) - skipped, key=lambda i: is_number(body[0].cell(i))):
        held = list(
            dict.fromkeys(row.cell(i) for row in body[:2000] + body[:: len(body) // 3000 + 1])
        )
        has_decimals = any("." in cell and is_number(cell) for cell in held)
        if 1 < len(held) <= len(body) / 2 and all(held) and not has_decimals:
            found[names[i]] = held
    return found


def _decimal_mark(entries: Entries, cells: list[str], shown: set[Decimal]) -> Decimal:
    """The mark that the column shows, or failing that the rest of the table."""
    unclear = None
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            if mark := telling_mark(cell):
                return mark
            unclear = row if unclear is None and is_number(cell) else unclear
    if unclear is None or len(shown) == 1:
        return "." if unclear is None else shown.pop()
    cell = cells[unclear]
    raise InputError(
        f"{entries.where(unclear)}: {cell!r} may be {number(cell, '.'):g} or "
        f'{number(cell, ","):g}. Set decimal = "." for the first, or decimal = "," for the second.'
    )


def _values(
    entries: Entries, cells: list[str], mark: Decimal, missing: Sequence[str] | None
) -> Floats:
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if (value := number(cell, mark)) is not None and math.isfinite(value):
            values[row] = value
        elif not (MISSING.fullmatch(cell) or cell in (missing or ())):
            raise InputError(f"{entries.where(row)}: {_fault(cell, mark)}")
    marked = _loggers_marks(values) if missing is None else [number(m, ".") for m in missing]
    is_marked = np.isin(values, [value for value in marked if value is not None])
    is_marked |= abs(values) > 1e30  # as NetCDF fills
    if missing is None and is_marked.any():
        first = int(is_marked.argmax())
        warn(
            f"{entries.where(first)}: {cells[first]} is taken as the mark of a missing value. "
            "If it is a true one, set missing = []."
        )
    values[is_marked] = np.nan
    entries.marks = {row: cells[row] for row in np.flatnonzero(np.isnan(values)).tolist()}
    return values


def _fault(cell: str, mark: Decimal) -> str:
    if number(cell, mark) is None and is_number(cell):
        return f"{cell!r} does not use {mark!r} as its decimal mark. Use one mark throughout."
    if re.search(r"\d", cell):
        return f"{cell[:40]!r} is not a finite number. Write digits alone, with no unit or note."
    return f"{cell[:40]!r} is not a number. If it marks a gap, list it under missing."


def _loggers_marks(values: Floats) -> list[float]:
    """A logger's mark for a gap is a valid number, but lies far outside the others."""
    others = values[~np.isin(values, _LOGGERS_MARKS) & ~np.isnan(values)]
    if not others.size:
        return [mark for mark in _LOGGERS_MARKS if mark < 0]
    lowest, highest = 2 * min(float(others.min()), 0), 2 * max(float(others.max()), 0)
    return [mark for mark in _LOGGERS_MARKS if not lowest <= mark <= highest]
