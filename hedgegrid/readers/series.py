"""One column of numbers from a table, however a spreadsheet or a meter's portal saved it."""

import math
import re
from pathlib import Path

from hedgegrid.readers.cells import MARKS, MISSING, Decimal, is_number, number, telling_mark
from hedgegrid.readers.rows import read_rows
from hedgegrid.readers.table import check_rows, find_column, find_table
from hedgegrid.readers.text import Row
from stochastic.errors import InputError, warn

_LOGGERS_MARKS = (-9999, -9900, -999, 9999, 99999)


def read_column(
    path: Path, column: str | None = None, *, decimal: Decimal | None = None
) -> tuple[float, ...]:
    """The numbers under the heading `column`, in the file's order.

    `column` may be left out when only one holds numbers. `decimal` is the decimal mark, needed
    only when nothing in the file tells whether 1,234 is more than a thousand.
    """
    if not isinstance(column, str | None) or (column is not None and not column.strip()):
        raise InputError(f"{path}: column is {column!r}. Give the column's heading, in quotes.")
    if decimal not in (None, *MARKS):
        raise InputError(f'{path}: decimal is {decimal!r}. Give "." or ",".')
    rows, separator = read_rows(path, column, decimal)
    table = find_table(path, rows, column)
    position = find_column(path, table, column)
    check_rows(path, table, position)
    mark = decimal or _decimal_mark(path, table.body, position, separator)
    values = [_value(path, row, position, mark) for row in table.body]
    _warn_of_marks(path, table.body, values)
    return tuple(values)


def _decimal_mark(path: Path, body: list[Row], position: int, separator: str) -> Decimal:
    """The mark that the column shows, or failing that the rest of the table."""
    marked = [row for row in body if re.search("[.,]", row.cell(position))]
    for row in marked:
        if mark := telling_mark(row.cell(position)):
            return mark
    unclear = [row for row in marked if is_number(row.cell(position))]
    if not unclear or (separator == "," and "." in unclear[0].cell(position)):
        return "."
    # The first column is passed over, since dates such as 01.02 look like numbers.
    shown = {mark for row in body for cell in row.cells[1:] if (mark := telling_mark(cell))}
    if len(shown) == 1:
        return shown.pop()
    cell = unclear[0].cell(position)
    raise InputError(
        f"{path}, line {unclear[0].line}: {cell!r} may be {number(cell, '.'):g} or "
        f'{number(cell, ","):g}. Set decimal = "." for the first, or decimal = "," for the second.'
    )


def _value(path: Path, row: Row, position: int, mark: Decimal) -> float:
    cell = row.cell(position)
    value = number(cell, mark)
    if value is not None and math.isfinite(value):
        return value
    if not cell:
        fault = "the value is missing. Fill in a number."
    elif value is not None or MISSING.fullmatch(cell):
        fault = f"{cell!r} is missing or not finite. Fill in a number."
    elif is_number(cell):
        fault = f"{cell!r} does not use {mark!r} as its decimal mark. Use one mark throughout."
    else:
        fault = f"{cell[:40]!r} is not a number. Write digits alone, with no unit or note."
    raise InputError(f"{path}, line {row.line}: {fault}")


def _warn_of_marks(path: Path, body: list[Row], values: list[float]) -> None:
    """A logger's mark for a gap is a valid number, so it can only be suspected."""
    largest = max((abs(value) for value in values if value not in _LOGGERS_MARKS), default=math.inf)
    for row, value in zip(body, values, strict=True):
        if value in _LOGGERS_MARKS and abs(value) > 2 * largest:
            warn(f"{path}, line {row.line}: {value:g} is read as a value. Is it a gap?")
            return
