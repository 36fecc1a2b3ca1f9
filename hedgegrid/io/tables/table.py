"""The header and the data among a file's rows, and the column that is wanted."""

import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from hedgegrid.io.tables.cells import MISSING, is_number, plain
from hedgegrid.io.tables.rows import SEPARATORS
from hedgegrid.io.tables.text import Row
from stochastic.base.errors import InputError, suggest

_QUANTITY = re.compile(r"\W{0,2}\d[\d.,' ]*[^\d:]*")  # a number, perhaps with a unit or a slip
_UNIT = re.compile(r"[(\[][^\d].*[)\]]|(\S+/)?[kMG]?Wh?(/\S+)?|°[CF]|%", re.I)
_WORD = re.compile(r"[^\W\d_]{3}")
_SUMMARY = re.compile(r"(grand |sub-?)?(total|summe|sum|mean|average|min|max|count)\b", re.I)
_SWALLOWED_ROWS = re.compile(rf"\n(?=.*\d)(?=.*[{SEPARATORS}])|\d\n.*\d")


class Layout(NamedTuple):
    header: Row | None
    body: list[Row]
    units: Row | None = None
    """A second row of headings."""

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []


def find_table(path: Path, rows: list[Row], column: str | None) -> Layout:
    """The header and the rows of data, without titles, units, footers and repeated headers."""
    at = _named_header(rows, column) if column else None
    if at is None:
        at = _likely_header(rows)
    header, body = (None, rows) if at is None else (rows[at], rows[at + 1 :])
    units = None
    if header:
        names = [plain(cell) for cell in header.cells]
        alike = {cell for cell in {row.cells[0] for row in body} if plain(cell) == names[0]}
        body = [r for r in body if r.cells[0] not in alike or [*map(plain, r.cells)] != names]
        if body and (_is_units(body[0]) or _is_subheading(*body[:2])):
            units = body.pop(0)
        elif at and 1 < rows[at - 1].width == header.width and _is_words(rows[at - 1]):
            units = rows[at - 1]  # the upper of two rows of headings
    while len(body) > 1 and _is_footer(body[-1], body[0]):
        body.pop()
    if not body:
        raise InputError(f"{path} has no rows of numbers. Put one value on each line.")
    return Layout(header, body, units)


def _named_header(rows: list[Row], column: str) -> int | None:
    def merit(i: int) -> tuple[int, bool]:  # a title may hold the name too
        return rows[i].width, not all(map(_is_words, rows[i + 1 : i + 2]))

    name = plain(column)
    naming = (i for i, row in enumerate(rows[:200]) if name in map(plain, row.cells))
    return max(naming, key=merit, default=None)


def _likely_header(rows: list[Row]) -> int | None:
    """The last row of words before the first that looks like most rows of numbers."""
    shapes = {
        i: tuple(cell[0].isalpha() for cell in row.cells if cell)
        for i, row in enumerate(rows[:200])
        if any(map(is_number, row.cells))
    }
    if not shapes:
        return 0 if rows and _is_words(rows[0]) else None
    usual = Counter(shapes.values()).most_common(1)[0][0]
    first = next(i for i, shape in shapes.items() if shape == usual)
    words = [i for i in range(first) if _is_words(rows[i])]
    if len(words) > 1 and (
        _is_units(last := rows[words[-1]]) or _lacks_a_label(last, rows[words[-2]])
    ):
        words.pop()
    return words[-1] if words else None


def _is_words(row: Row) -> bool:
    return not any(
        re.match(r"\W{0,2}\d", cell) or MISSING.fullmatch(cell) for cell in row.cells if cell
    )


def _is_units(row: Row) -> bool:
    has_numbers = any(cell[:1].isdigit() for cell in row.cells)
    return any(map(_UNIT.fullmatch, row.cells)) and not has_numbers


def _is_subheading(row: Row, below: Row | None = None) -> bool:
    has_digits = any(re.search(r"\d", cell) for cell in row.cells)
    return below is not None and _lacks_a_label(row, below) and not has_digits


def _lacks_a_label(row: Row, other: Row) -> bool:
    return not row.cell(0) and bool(other.cell(0)) and other.width >= row.width


def _is_footer(row: Row, first: Row) -> bool:
    label = next(filter(None, row.cells))
    if _SUMMARY.match(label) or re.fullmatch(r"[-=_*`]{3,}", label):
        return True
    if not _WORD.search(label) or MISSING.fullmatch(label):
        return False
    if first.width == 1:
        return not _QUANTITY.fullmatch(label)
    if _WORD.search(first.cell(0)):  # rows are labelled in words, so words alone tell nothing
        return row.width == 1 and len(label.split()) > len(first.cell(0).split())
    return label == row.cell(0) or not any(map(is_number, row.cells))


def find_column(path: Path, table: Layout, column: str | None, taken: Collection[int] = ()) -> int:
    """The position of the named column, or else of the only one of numbers that is not taken."""
    names = table.names
    if column is None:
        if table.header and len(names) == 1 and any(map(is_number, names[0].split())):
            raise InputError(
                f"{path}, line {table.header.line}: {names[0]!r} may be a heading or a value. "
                "Set column to it, or write the number alone."
            )
        return _only_numeric(path, names, table.body, taken)
    matches = [i for i, name in enumerate(names) if name == column] or [
        i for i, name in enumerate(names) if plain(name) == plain(column)
    ]
    if len(matches) > 1:
        raise InputError(f"{path} has {len(matches)} columns named {column!r}. Rename all but one.")
    if not matches:
        remedy = "It has no header: add one, or leave out column."
        if names:
            longer = [name for name in names if plain(column) in plain(name)]
            remedy = suggest(column, longer or filter(None, names))
        raise InputError(f"{path} has no column {column!r}. {remedy}")
    return matches[0]


def _only_numeric(path: Path, names: list[str], body: list[Row], taken: Collection[int]) -> int:
    def counts(cell: str) -> bool:  # a faulty column must not hand its place to the row numbers
        return is_number(cell) or bool(re.fullmatch(r"\W{0,2}\d[\d.,]*\s*[^\d\s.:/-]\D*", cell))

    sample = body[:500] + body[500 :: len(body) // 500 + 1]
    width = max(row.width for row in sample)
    free = (i for i in range(min(width, 1000)) if i not in taken)
    found = [i for i in free if any(counts(row.cell(i)[:100]) for row in sample)]
    if len(found) > 1 and names[:1] == [""] and found[0] == 0:
        del found[0]  # the index that pandas and R write
    if len(found) == 1 or (width == 1 and not taken):
        return found[0] if found else 0
    if not found:
        raise InputError(f"{path} has no column of numbers. Its data begin on line {body[0].line}.")
    headings = ", ".join(repr(names[i]) for i in found[:20] if i < len(names))
    headings += f", or {len(found) - 20:,} more" * (len(found) > 20 and bool(headings))
    remedy = f"Set column to one of {headings}." if headings else "Add a header, and set column."
    raise InputError(f"{path} has {len(found)} columns of numbers. {remedy}")


def check_rows(path: Path, table: Layout, position: int) -> None:
    """Refuse rows that would put a wrong number in the column without a sign of it."""
    header, body, _ = table
    named, narrowest = len(table.names), min(len(row.cells) for row in body)
    for row in body:
        if "\n" in "".join(row.cells) and any(_SWALLOWED_ROWS.search(c[:999]) for c in row.cells):
            raise InputError(
                f"{path}, line {row.line}: a quote runs on into the next rows. Close or remove it."
            )
        count = len(row.cells)
        if header and 1 < named < count and (row.width > named or count > narrowest):
            raise InputError(
                f"{path}, line {row.line} has {count} cells, but the header on line {header.line} "
                f"has {named}. Name every column, and quote numbers that hold the separator."
            )
        if position and _SUMMARY.match(row.cell(0)) and not _SUMMARY.match(body[0].cell(0)):
            raise InputError(
                f"{path}, line {row.line}: {row.cell(0)!r} is a summary among the data. Remove it."
            )
    *others, last = body
    if position and others and not last.cell(0) and all(row.cell(0) for row in others):
        raise InputError(f"{path}, line {last.line} has no label. Add one, or remove a total.")
