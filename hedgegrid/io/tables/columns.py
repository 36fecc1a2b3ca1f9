"""The column of a table that is wanted: by its name, or as the only one of numbers."""

import re
from collections.abc import Collection
from pathlib import Path

from hedgegrid.io.tables.cells import is_number, plain
from hedgegrid.io.tables.table import Layout, listed
from stochastic.base.errors import InputError, suggest


def find_column(path: Path, table: Layout, column: str | None, taken: Collection[int] = ()) -> int:
    """The position of the named column, or else of the only one of numbers that is not taken."""
    names = table.names
    if column is None:
        if table.header and len(names) == 1 and any(map(is_number, names[0].split())):
            raise InputError(
                f"{path}, line {table.header.line}: {names[0]!r} may be a heading or a value. "
                "Set column to it, or write the number alone."
            )
        return _only_numeric(path, table, taken)
    matches = (
        [i for i, name in enumerate(names) if name == column]
        or [i for i, name in enumerate(names) if plain(name) == plain(column)]
        or [i for i in range(len(names)) if _is_one_of(column, table.headings_of(i))]
    )
    if len(matches) > 1:
        raise InputError(
            f"{path} has {len(matches)} columns named {column!r}. "
            f"Name one of {listed([names[i] for i in matches])}."
        )
    if not matches:
        remedy = "It has no header: add one, or leave out column."
        if names:
            longer = [name for name in names if plain(column) in plain(name)]
            remedy = suggest(column, longer or filter(None, names))
        raise InputError(f"{path} has no column {column!r}. {remedy}")
    return matches[0]


def _is_one_of(column: str, headings: list[str]) -> bool:
    return plain(column) in map(plain, [*headings, "".join(headings)])


def numeric_columns(table: Layout, taken: Collection[int]) -> list[int]:
    def counts(cell: str) -> bool:  # a faulty column must not hand its place to the row numbers
        return is_number(cell) or bool(
            re.fullmatch(r"(?!=)\W{0,2}\d[\d.,]*\s*[^\d\s.:/-]\D*", cell)
        )

    names, body = table.names, table.body
    sample = body[:500] + body[500 :: len(body) // 500 + 1]
    width = max(row.width for row in sample)
    free = (i for i in range(min(width, 1000)) if i not in taken)
    found = [i for i in free if any(counts(row.cell(i)[:100]) for row in sample)]
    if len(found) > 1 and names[:1] == [""] and found[0] == 0:
        del found[0]  # the index that pandas and R write
    return found


def _only_numeric(path: Path, table: Layout, taken: Collection[int]) -> int:
    found, names, body = numeric_columns(table, taken), table.names, table.body
    if len(found) == 1 or (not taken and all(row.width == 1 for row in body)):
        return found[0] if found else 0
    if not found:
        raise InputError(f"{path} has no column of numbers. Its data begin on line {body[0].line}.")
    named = [names[i] for i in found if i < len(names) and names[i]]
    headings = listed(named) if len(named) > 1 else ""
    remedy = f"Set column to one of {headings}." if headings else "Add a header, and set column."
    raise InputError(f"{path} has {len(found)} columns of numbers. {remedy}")
