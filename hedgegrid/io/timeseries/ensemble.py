"""A table with a column for each scenario, such as an ensemble forecast."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hedgegrid.io.tables.cells import MISSING, is_number, number, plain
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.rows import read_rows
from hedgegrid.io.tables.sources import Source, name_of, read_sources
from hedgegrid.io.tables.table import Layout, find_table
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.column import Column, read_column
from hedgegrid.io.timeseries.stamps import kind_of
from hedgegrid.io.timeseries.timing import find_timing
from stochastic.base.errors import InputError

_AT_ONCE = 20  # the reader goes through a whole table for each column, so wide ones are cut up
_COUNTER = re.compile(
    r"|#|t|h|n|unnamed:0|(time|forecast)?"
    r"(step|hour|hr|minute|period|interval|index|row|lead|time)s?"
    r"(time|hours?)?(no\.?|number|ending|beginning|\(?(h|min)\)?)?"
)


def read_ensemble(
    paths: Sequence[Path], dialect: Dialect, headings: Sequence[str] | None
) -> list[Column]:
    """The columns with these headings, or else all that hold numbers and tell no time."""
    sources = list(read_sources(paths, dialect))
    rows, separator = read_rows(sources[0], None, dialect.decimal)
    table = _with_header(find_table(sources[0].path, rows, None))
    headings, columns = headings or _headings(sources[0], table, dialect), []
    for first in range(0, len(headings), _AT_ONCE):
        batch = headings[first : first + _AT_ONCE]
        others = {*headings} - {*batch}
        if dropped := {i for i, name in enumerate(table.names) if name in others}:
            sources[0] = sources[0]._replace(text=_without(rows, dropped, separator))
        for heading in batch:
            name = f"{name_of(paths)}, column {heading!r}"
            columns.append(read_column(name, sources, dialect.replace(column=heading)))
    return columns


def _without(rows: list[Row], dropped: set[int], separator: str) -> str:
    """The text of a table that lacks some columns. Each row keeps its line."""
    text, line = io.StringIO(), 0
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    for row in rows:
        text.write("\n" * (row.line - line - 1))
        writer.writerow(cell for i, cell in enumerate(row.cells) if i not in dropped)
        line = row.line
    return text.getvalue()


def _headings(source: Source, table: Layout, dialect: Dialect) -> list[str]:
    taken, filters = find_timing(source.path, table, dialect).columns, map(plain, dialect.where)
    skipped = {*filters, *(plain(name) for i, name in enumerate(table.names) if i in taken)}
    found = [
        name
        for i, name in enumerate(table.names)
        if plain(name) not in skipped and _is_scenario(name, [row.cell(i) for row in table.body])
    ]
    if not found or not all(found):
        raise InputError(
            f"{source.path} has no header that names each scenario. Add one, such as "
            "time,s1,s2,s3, or list the headings in columns."
        )
    if len(found) == len(table.names) and _counts_rows([row.cell(0) for row in table.body]):
        raise InputError(
            f"{source.path}: {found[0]!r} counts the rows, and may be no scenario. Name it step, "
            "or list the scenarios' headings in columns."
        )
    return found


def _counts_rows(cells: list[str]) -> bool:
    counts = ([str(first + n) for n in range(len(cells))] for first in (0, 1))
    return len(cells) > 3 and cells in counts


def _is_scenario(heading: str, cells: list[str]) -> bool:
    """Labels are none, nor is a count of the steps. A blank one is, so that it is refused."""
    if not any(map(is_number, cells)):
        return bool(heading) and all(map(MISSING.fullmatch, cells))
    counts = [value for cell in cells if (value := number(cell.replace(",", "."), ".")) is not None]
    is_even = len(set(np.diff(counts).round(1))) <= 2  # hours wrap around at midnight
    return not (_COUNTER.fullmatch(plain(heading)) and (is_even or len(heading) > 1))


def _with_header(table: Layout) -> Layout:
    """Scenarios are often named by a number or a date, so their header looks like data."""
    if table.header or len(table.body) < 2:
        return table
    first, second = table.body[:2]

    def is_word(cell: str) -> bool:
        return not is_number(cell) and not kind_of(cell)

    is_header = is_word(first.cell(0)) and not is_word(second.cell(0))
    if is_header or all(kind_of(cell) and not is_number(cell) for cell in first.cells):
        return Layout(first, table.body[1:])
    return table
