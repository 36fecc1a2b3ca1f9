"""The stamps and values of one column, gathered from the files that hold it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hedgegrid.io.tables.cells import MISSING, Decimal, is_number, number, plain, telling_mark
from hedgegrid.io.tables.limits import STEPS
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.rows import read_rows
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.table import Layout, check_rows, find_column, find_table
from hedgegrid.io.tables.text import Row
from hedgegrid.io.tables.units import Unit, stated_unit, unit_in
from hedgegrid.io.timeseries.stamps import kind_of
from hedgegrid.io.timeseries.timing import Timing, find_timing
from hedgegrid.io.timeseries.wide import lengthened
from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest, warn

_LOGGERS_MARKS = (-99999, -9999, -9999.9, -9900, -999, -999.9, 9999, 9999.9, 99999, 999999)
_UNIT_HEADINGS = ("unit", "units", "uom", "unitofmeasure", "einheit")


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
    for source in sources:
        rows, separator = read_rows(source, dialect.column, dialect.decimal)
        long = lengthened(rows) if plain(dialect.column or "value") == "value" else None
        table = Layout(long[0], long[1:]) if long else find_table(source.path, rows, dialect.column)
        body, position = _gather(entries, source.path, table, dialect, is_wide=bool(long))
        cells += [row.cell(position) for row in body]
        STEPS.check(name, len(cells))
        if separator == "," and any("." in row.cell(position) for row in body):
            shown = {"."}
        elif not shown:  # the first column is passed over, as dates such as 01.02 look like numbers
            shown = {mark for row in body[:500] for c in row.cells[1:] if (mark := telling_mark(c))}
    if not cells:
        raise InputError(f"{name} has no row with {_none_kept(entries, dialect)}")
    mark = dialect.decimal or _decimal_mark(entries, cells, shown)
    entries.values = _values(entries, cells, mark, dialect.missing)
    return entries


def _gather(
    entries: Entries, path: Path, table: Layout, dialect: Dialect, is_wide: bool
) -> tuple[list[Row], int]:
    """Note all but the values of a table. Gives the rows that are kept, and the values' column."""
    names = table.names
    timing = find_timing(path, table, dialect)
    wanted = {find_column(path, table, key): plain(value) for key, value in dialect.where.items()}
    if is_wide:
        position = len(names) - 1
    else:
        position = find_column(path, table, dialect.column, (*timing.columns, *wanted))
    body = table.body
    while timing.has_dates and timing.text and len(body) > 1:  # notes that hold a date or a figure
        if is_number(body[-1].cell(position)) or kind_of(timing.text(body[-1])):
            break
        body.pop()
    check_rows(path, table, position)
    if not entries.paths:
        entries.labels = _labels(names, body, {position, *timing.columns}, wanted.keys())
    for i, value in wanted.items():
        kept = {cell for cell in {row.cell(i) for row in body} if plain(cell) == value}
        body = [row for row in body if row.cell(i) in kept]

    heading = names[position] if position < len(names) else ""
    stated = dialect.unit
    unit = stated_unit(stated) if stated else _unit(path, table, body, position, heading)
    if not entries.paths:
        entries.heading, entries.unit, entries.timing = heading, unit, timing
    elif not (timing.has_dates and entries.timing.has_dates):
        raise InputError(f"{entries.source}: files with no dates cannot be joined. Name one.")
    elif body and (unit, timing.zone) != (entries.unit, entries.timing.zone):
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


def _labels(
    names: list[str], body: list[Row], skipped: set[int], asked: Iterable[int]
) -> dict[str, list[str]]:
    found = {}
    for i in sorted(set(range(len(names))) - skipped, key=lambda i: is_number(body[0].cell(i))):
        held = list(dict.fromkeys(row.cell(i) for row in body[:5000]))
        has_decimals = any("." in cell and is_number(cell) for cell in held)
        if i in asked or (1 < len(held) <= len(body) / 2 and all(held) and not has_decimals):
            found[names[i]] = held
    return found


def _none_kept(entries: Entries, dialect: Dialect) -> str:
    held = {plain(name): cells for name, cells in entries.labels.items()}
    for key, value in dialect.where.items():
        if plain(value) not in map(plain, cells := held.get(plain(key), [value])):
            return f"{key} = {value!r}. {suggest(value, cells)}"
    return "all the values of where. Leave one out."


def _unit(path: Path, table: Layout, body: list[Row], position: int, heading: str) -> Unit:
    """From the heading, the row under it, or a column of units."""
    stated = {f"({table.units.cell(position)})"} if table.units else set()
    for i, name in enumerate(table.names):
        if plain(name) in _UNIT_HEADINGS:
            stated |= {f"({row.cell(i)})" for row in body}
    units = {unit for text in stated if (unit := unit_in(f"{heading[:200]} {text[:200]}"))}
    if len(units) > 1:
        listed = " and ".join(sorted(unit.name for unit in units))
        raise InputError(f"{path} has rows in {listed}. Choose some with where.")
    return units.pop() if units else unit_in(heading[:200]) or Unit()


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
    lowest, highest = 2 * min(others.min(), 0), 2 * max(others.max(), 0)
    return [mark for mark in _LOGGERS_MARKS if not lowest <= mark <= highest]
