"""`export_tables`: a result's tables as CSV files, or as one workbook."""

import csv
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hedgegrid.io.archive import ResultOrPath, result_of
from hedgegrid.io.atomic import replacing
from hedgegrid.output.tables import Sheet, as_cell, sheets_of
from hedgegrid.output.year import with_year
from stochastic.runtime.communicator import leads

_FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def export_tables(
    archive: ResultOrPath,
    folder: str | os.PathLike[str],
    design: int | None = None,
    *,
    comm: Any = None,
) -> list[Path]:
    """Write the tables of an archive, or of a result, into a folder. Returns the files.

    A name that ends in .xlsx gives one workbook in place of the folder, with a sheet for each.
    Of a ranking, `design` is the place whose year is written, in place of the best's.
    Under `mpiexec` only the first rank writes, of `comm` if one is given.
    """
    result = result_of(archive) if design is None else with_year(result_of(archive), design)
    if (book := Path(folder)).suffix.lower() == ".xlsx":
        from hedgegrid.output.workbook import write_workbook  # openpyxl is slow to import

        if leads(comm):
            write_workbook(sheets_of(result), book)
        return [book]
    sheets = {Path(folder, f"{sheet.name}.csv"): sheet for sheet in sheets_of(result)}
    if leads(comm):
        with ExitStack() as drafts:  # all or none, so that tables of two results are never mixed
            for path, sheet in sheets.items():
                _write(sheet, drafts.enter_context(replacing(path)))
    return list(sheets)


def _write(sheet: Sheet, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, sheet.header))
        writer.writerows(map(_cell, row) for row in sheet.rows)


def _cell(value: object) -> object:
    """A number stays a number, and text that a spreadsheet would run gets an apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS):
        return f"'{value}"
    return as_cell(value)
