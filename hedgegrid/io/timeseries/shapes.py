"""From a file of any shape to a table with a row for each time."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from hedgegrid.io.tables.cells import plain
from hedgegrid.io.tables.notes import Notes
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.rows import comments_of, read_rows
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.table import Layout, find_table, listed
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.green_button import read_green_button
from hedgegrid.io.timeseries.nem12 import read_nem12
from hedgegrid.io.timeseries.wide import lengthened, transposed
from stochastic.base.errors import InputError

_DATE_AND_HOUR = re.compile(r"(19|20)\d\d (0?[1-9]|1[0-2]) [0-3]?\d \d\d?")

Shaped = tuple[Path, Layout, str, str | None]
"""A file, its table, the separator of its cells, and the heading of the column to read."""


def tables_of(name: str, sources: Iterable[Source], dialect: Dialect) -> Iterator[Shaped]:
    """Files of meter data that lack the channel are passed over, as a gas meter's may be."""
    column, offered = dialect.column, dict[str, None]()
    for source in sources:
        if (channels := read_green_button(source) or read_nem12(source)) is None:
            yield _of_rows(source, dialect)
            continue
        offered |= dict.fromkeys(channels)
        for channel, table in channels.items():
            if plain(channel) == plain(column) if column else len(offered) == 1:
                yield source.path, table, ",", channel
    is_settled = plain(column) in map(plain, offered) if column else len(offered) == 1
    if offered and not is_settled:
        net = f', or add and subtract them, as in "{" - ".join(list(offered)[:2])[:100]}"'
        raise InputError(
            f"{name} has the channels {listed(list(offered))}. "
            f"Set column to one of them{net * (len(offered) > 1)}."
        )


def _of_rows(source: Source, dialect: Dialect) -> Shaped:
    path, column = source.path, dialect.column
    rows, separator = read_rows(source, column, dialect.decimal)
    if plain(column or "value") == "value" and (table := lengthened(rows)):
        column = "value"
    else:
        table = transposed(path, rows, dialect.timezone)
        table = table or _dated_by_position(find_table(path, rows, column))
    notes = Notes([*table.notes.rows, *comments_of(source)])
    return path, table._replace(notes=notes), separator, column


def _dated_by_position(table: Layout) -> Layout:
    """Rows with no header that begin with year, month, day and hour. The rest go by number."""
    first, sample = table.body[0], table.body[:-1][:200]
    is_dated = all(_DATE_AND_HOUR.fullmatch(" ".join(row.cells[:4])) for row in sample)
    if (table.header and table.header.width > 1) or first.width < 5 or not (sample and is_dated):
        return table
    hour = "period" if max(int(row.cells[3]) for row in sample) > 25 else "hour"
    names = ["year", "month", "day", hour, *(f"#{n + 1}" for n in range(4, len(first.cells)))]
    return Layout(Row(first.line, names), table.body, notes=table.notes)
