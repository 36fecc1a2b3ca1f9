"""A result's tables as the sheets of one xlsx workbook."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from hedgegrid.io.atomic import replacing
from hedgegrid.output.tables import Sheet, as_cell

_MOST_ROWS = 1_048_575
"""Under the header. A longer table goes on in further sheets."""
_LEAST_WIDTH, _MOST_WIDTH = 18, 40


def write_workbook(sheets: Iterable[Sheet], path: Path) -> None:
    with replacing(path) as draft:
        book = Workbook(write_only=True)
        for sheet in sheets:
            page = _headed(book, sheet, sheet.name)
            for number, row in enumerate(sheet.rows):
                if number and not number % _MOST_ROWS:
                    page = _headed(book, sheet, f"{sheet.name}_{number // _MOST_ROWS + 1}")
                page.append([_cell(page, value) for value in row])
        book.save(draft)


def _headed(book: Workbook, sheet: Sheet, name: str) -> Any:
    page = book.create_sheet(name)
    page.freeze_panes = "A2"
    header = [_cell(page, str(heading)) for heading in sheet.header]
    for column, cell in enumerate(header, start=1):
        cell.font = Font(bold=True)
        width = min(max(len(cell.value) + 2, _LEAST_WIDTH), _MOST_WIDTH)
        page.column_dimensions[get_column_letter(column)].width = width
    page.append(header)
    return page


def _cell(page: Any, value: object) -> Any:
    """Text is marked as text, or one that starts with = would be a formula."""
    value = as_cell(value.item() if isinstance(value, np.generic) else value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(page, ILLEGAL_CHARACTERS_RE.sub("\N{REPLACEMENT CHARACTER}", value))
    cell.data_type = "s"
    cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # or editing it would make it one
    return cell
