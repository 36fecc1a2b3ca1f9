"""The header and the data among a file's rows."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hedgegrid.io.tables.cells import MISSING, is_number, plain
from hedgegrid.io.tables.notes import MOST_ROWS, Notes
from hedgegrid.io.tables.rows import SEPARATORS
from hedgegrid.io.tables.text import Row
from stochastic.base.errors import InputError

_TALLEST_HEADER = 8
_QUANTITY = re.compile(r"\W{0,2}\d[\d.,' ]*[^\d:]*")  # a number, perhaps with a unit or a slip
_UNIT = re.compile(r"[(\[][^\d].*[)\]]|(\S+/)?[kMG]?Wh?(/\S+)?|°[CF]|%|k?m/[sh]", re.I)
_WORD = re.compile(r"[^\W\d_]{3}")
_SUMMARY = re.compile(r"(grand |sub-?)?(total|summe|sum|mean|average|min|max|count)\b", re.I)
_SWALLOWED_ROWS = re.compile(rf"\n(?=.*\d)(?=.*[{SEPARATORS}])|\d\n.*\d")


class Layout(NamedTuple):
    header: Row | None
    body: list[Row]
    headings: Sequence[Row] = ()
    """All the rows of the header, as the file has them."""
    notes: Notes = Notes()

    @property
    def names(self) -> list[str]:
        return self.header.cells if self.header else []

    def headings_of(self, position: int) -> list[str]:
        return [cell for row in self.headings if (cell := row.cell(position))]


def find_table(path: Path, rows: list[Row], column: str | None) -> Layout:
    """The header and the rows of data, without titles, units, footers and repeated headers."""
    at = _named_header(rows, column) if column else None
    if at is None:
        at = _likely_header(rows)
    table = Layout(None, rows) if at is None else _under_header(path, rows, at, column)
    body = table.body
    while len(body) > 1 and _is_footer(body[-1], body[0]):
        body.pop()
    if not body:
        raise InputError(f"{path} has no rows of numbers. Put one value on each line.")
    return table


def _under_header(path: Path, rows: list[Row], at: int, column: str | None) -> Layout:
    first, last = _extent_of_header(rows, at)
    header, body = _of_one_block(path, rows[at], rows[last + 1 :], column)
    headings = [*rows[first:at], header, *rows[at + 1 : last + 1]]
    for row in headings:
        names = [plain(cell) for cell in row.cells]
        alike = {cell for cell in {row.cells[0] for row in body} if plain(cell) == names[0]}
        body = [r for r in body if r.cells[0] not in alike or [*map(plain, r.cells)] != names]
    header = Row(header.line, _distinct_names(header, headings, column))
    return Layout(header, body, headings, Notes(rows[: min(last, MOST_ROWS)]))


def _extent_of_header(rows: list[Row], at: int) -> tuple[int, int]:
    """The first and the last row of a header that may have several."""
    first = last = at
    for below in range(at + 1, min(at + _TALLEST_HEADER, len(rows))):
        row = rows[below]
        names_the_stamps = _lacks_a_label(rows[last], row) and _is_words(row) and row.width > 1
        goes_on = names_the_stamps or _is_subheading(*rows[below : below + 2])
        # Rows of serial numbers may stand between the names and the units.
        if _is_units(row) or (goes_on and below == last + 1):
            last = below
        elif row.cell(0):
            break
    while first > max(at - _TALLEST_HEADER, 0) and (upper := rows[first - 1]).width > 1:
        is_words_alike = upper.width == rows[at].width and _is_words(upper) and first == last
        if not (is_words_alike or (not upper.cell(0) and upper.width <= rows[at].width)):
            break
        first -= 1
    return first, last


def _distinct_names(header: Row, headings: list[Row], column: str | None) -> list[str]:
    """Columns of one name are told apart by the header's other rows, or else by number."""
    names, counts = list(header.cells), Counter(filter(None, header.cells))
    names[0] = next(filter(None, [names[0], *(row.cell(0) for row in headings)]), "")
    is_tall = len(headings) > 2 or (len(headings) > 1 and not all(names[1 : header.width]))
    is_tall &= plain(column or "?") not in map(plain, names)
    if is_tall or max(counts.values()) > 1:
        rows = [_spanned(row, len(names)) for row in headings[:-1]]
        rows.append([headings[-1].cell(i) for i in range(len(names))])
        telling = [cells for cells in rows if len(set(cells[1:])) > 1 or len(rows) == 2]
        for i, name in enumerate(names[1:], start=1):
            if telling and (is_tall or counts[name] > 1):
                names[i] = " ".join(dict.fromkeys(cells[i] for cells in telling if cells[i]))
    counts, seen = Counter(filter(None, names)), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        names[i] = f"{name} #{seen[name]}" if counts[name] > 1 else name
    return names


def _spanned(row: Row, width: int) -> list[str]:
    """A heading that spans several columns stands in the first of them."""
    cells = [row.cell(0)]
    for i in range(1, width):
        cells.append(row.cell(i) or cells[-1])
    return cells


def _of_one_block(
    path: Path, header: Row, body: list[Row], column: str | None
) -> tuple[Row, list[Row]]:
    """Of blocks under headers of their own, the rows of those that have the column."""

    def is_data(row: Row) -> bool:
        return row.cells[0][:1].isdigit()

    def words(row: Row) -> set[str]:
        return set(re.findall(r"\w+", " ".join(row.cells).lower()))

    if not body or not is_data(body[0]) or header.width < 2:
        return header, body
    blocks: dict[tuple[str, ...], tuple[Row, list[Row]]] = {}
    _, own = blocks.setdefault(tuple(map(plain, header.cells[: header.width])), (header, []))
    for row, below in pairwise([*body, header]):
        is_alike = not is_data(row) and row.width == header.width and words(row) & words(header)
        if is_alike and is_data(below) and _is_words(row):
            while own and not is_data(own[-1]) and _is_footer(own[-1], body[0]):
                own.pop()  # the last block's total, and this one's title
            _, own = blocks.setdefault(tuple(map(plain, row.cells[: row.width])), (row, []))
        else:
            own.append(row)
    found = [block for names, block in blocks.items() if not column or plain(column) in names]
    if len(found) == 1 or len(blocks) == 1:
        return (found or list(blocks.values()))[0]
    names = [
        name
        for head, rows in blocks.values()
        for i, name in enumerate(head.cells)
        if any(is_number(row.cell(i)) for row in rows[:20])
    ]
    lines = " and ".join(str(head.line) for head, _ in list(blocks.values())[:2])
    remedy = f"Set column to one of {listed(names)}."
    raise InputError(
        f"{path} has blocks under different headers, on lines {lines}. "
        + ("Give their columns different names." if column and found else remedy)
    )


def listed(names: list[str]) -> str:
    """Headings, for a message."""
    more = f", or {len(names) - 20:,} more" * (len(names) > 20)
    return ", ".join(repr(name[:100]) for name in names[:20]) + more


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
    if len(words) > 1:
        upper, *between, last = rows[words[-2] : words[-1] + 1]
        is_joined = upper.width >= last.width and not any(row.cell(0) for row in between)
        if (is_joined and _is_units(last)) or _lacks_a_label(last, upper):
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


def check_rows(path: Path, table: Layout, position: int) -> None:
    """Refuse rows that would put a wrong number in the column without a sign of it."""
    header, body = table.header, table.body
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
