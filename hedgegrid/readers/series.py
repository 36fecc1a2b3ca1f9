"""One column of numbers from a table, however a spreadsheet or a meter's portal saved it."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from pathlib import Path
from typing import Literal, NamedTuple

from hedgegrid.readers.text import Row, read_text, split_rows
from stochastic.errors import HedgegridWarning, InputError, suggest

Decimal = Literal[".", ","]

_SEPARATORS = "\t;|,"  # the comma comes last, because the others' files use it within numbers
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_MARKS: tuple[Decimal, ...] = (".", ",")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)"
        rf"(\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\uff0e\u00a0\u202f\u2009", "--'.   ", "$€£¥")
_MISSING = re.compile(
    r"[-\u2013\u2014?.]*|[+-]?(nan|inf(inity)?)|n[/.]?[ae]\.?|null|none|#\S+[!?]|#n/a", re.I
)
_QUANTITY = re.compile(r"\W{0,2}\d[\d.,' ]*[^\d:]*")  # a number, perhaps with a unit or a slip
_UNIT = re.compile(r"[(\[][^\d].*[)\]]|(\S+/)?[kMG]?Wh?(/\S+)?|°[CF]|%", re.I)
_WORD = re.compile(r"[^\W\d_]{3}")
_SUMMARY = re.compile(r"(grand |sub-?)?(total|summe|sum|mean|average|min|max|count)\b", re.I)
_SWALLOWED_ROWS = re.compile(rf"\n(?=.*\d)(?=.*[{_SEPARATORS}])|\d\n.*\d")
_LOGGERS_MARKS = (-9999, -9900, -999, 9999, 99999)


class _Table(NamedTuple):
    header: Row | None
    body: list[Row]


def read_column(
    path: Path, column: str | None = None, *, decimal: Decimal | None = None
) -> tuple[float, ...]:
    """The numbers under the heading `column`, in the file's order.

    `column` may be left out when only one holds numbers. `decimal` is the decimal mark, needed
    only when nothing in the file tells whether 1,234 is more than a thousand.
    """
    if not isinstance(column, str | None) or (column is not None and not column.strip()):
        raise InputError(f"{path}: column is {column!r}. Give the column's heading, in quotes.")
    if decimal not in (None, *_MARKS):
        raise InputError(f'{path}: decimal is {decimal!r}. Give "." or ",".')
    rows, separator = _read_rows(path, column, decimal)
    table = _table(path, rows, column)
    position = _position(path, table, column)
    _check_rows(path, table, position)
    mark = decimal or _decimal_mark(path, table.body, position, separator)
    values = [_value(path, row, position, mark) for row in table.body]
    _warn_of_marks(path, table.body, values)
    return tuple(values)


# Rows


def _read_rows(path: Path, column: str | None, decimal: Decimal | None) -> tuple[list[Row], str]:
    text = read_text(path)
    declared = re.match(r'\s*"?sep=(.)"?\W*?\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    # Comments are blanked, to keep the numbers of lines. NumPy writes its header as one.
    text = re.sub(r"(?m)^ *#(?![A-Z/0]+[!?A]\W*$).*", lambda m: _uncomment(m[0], column), text)
    separator = declared[1] if declared else _separator(path, text)
    if separator == " ":
        text = re.sub(r"(?m) +$", "", text)
    rows = split_rows(path, text, separator)
    if separator == "," and not declared:
        lines = split_rows(path, text, _ONE_COLUMN)
        if _commas_are_within_numbers(path, rows, lines, settled=bool(column or decimal)):
            rows, separator = lines, _ONE_COLUMN
    if len(rows) == 1 and all(map(_is_number, listed := rows[0].cells[: _width(rows[0])])):
        rows = [Row(rows[0].line, [cell]) for cell in listed]  # a list on one line
    # In a lone column, this is how pandas writes NaN. It must not pass for a blank row.
    if gap := re.search(r'(?m)^""$(?=(\n"")*\n[-+\d])', text):
        line = text.count("\n", 0, gap.start()) + 1
        raise InputError(f"{path}, line {line}: the value is missing. Fill in a number.")
    return rows, separator


def _uncomment(line: str, column: str | None) -> str:
    names = map(_plain, re.split(f"[{_SEPARATORS}]", line.lstrip(" #")))
    return line.lstrip(" #") if column and _plain(column) in names else ""


def _separator(path: Path, text: str) -> str:
    """The first separator that sets numbers apart on a fair share of the lines."""
    sample = "\n".join([line for line in text.split("\n") if re.search(r"\d", line)][:300])

    def score(separator: str) -> int:
        rows = split_rows(path, sample, separator)
        split = (row.cells for row in rows if len(row.cells) > 1 or separator == _ONE_COLUMN)
        return sum(any(map(_is_number, cells)) for cells in split)

    scores = {separator: score(separator) for separator in (*_SEPARATORS, _ONE_COLUMN, " ")}
    best = max(scores.values())
    if not best:
        return next((separator for separator in _SEPARATORS if separator in sample), _ONE_COLUMN)
    if scores[","] and scores[_ONE_COLUMN] == best:
        scores[","] = best  # whether such commas separate is settled later, from the header
    return next(separator for separator, score in scores.items() if score > best / 2)


def _commas_are_within_numbers(
    path: Path, rows: list[Row], lines: list[Row], settled: bool
) -> bool:
    """Whether lines such as 1,5 are one number each. Only a header or the user can say."""
    first = next((i for i, row in enumerate(rows) if any(map(_is_number, row.cells))), 0)
    split = [row for row in rows[first:] if len(row.cells) > 1 and _is_number(row.cell(0))]
    whole = {line.line: line.cell(0) for line in lines if _is_number(line.cell(0))}
    if not split or any(row.line not in whole for row in split):
        return False
    if first and _width(rows[first - 1]) > 1:
        return False
    if not settled and len(split) == len(whole):
        raise InputError(
            f"{path}, line {split[0].line}: {whole[split[0].line]!r} may be one number or several."
            ' If one, set decimal = "," (or "." if commas group thousands). If not, add a header.'
        )
    return True


# The header and the body


def _table(path: Path, rows: list[Row], column: str | None) -> _Table:
    """The header and the rows of data, without titles, units, footers and repeated headers."""
    at = _named_header(rows, column) if column else None
    if at is None:
        at = _likely_header(rows)
    header, body = (None, rows) if at is None else (rows[at], rows[at + 1 :])
    if header:
        names = [_plain(cell) for cell in header.cells]
        body = [
            r for r in body if _plain(r.cell(0)) != names[0] or [*map(_plain, r.cells)] != names
        ]
        if body and _is_units(body[0]):
            del body[0]
    while len(body) > 1 and _is_footer(body[-1], body[0]):
        body.pop()
    if not body:
        raise InputError(f"{path} has no rows of numbers. Put one value on each line.")
    return _Table(header, body)


def _named_header(rows: list[Row], column: str) -> int | None:
    def merit(i: int) -> tuple[int, bool]:  # a title may hold the name too
        return _width(rows[i]), not all(map(_is_words, rows[i + 1 : i + 2]))

    name = _plain(column)
    naming = (i for i, row in enumerate(rows[:200]) if name in map(_plain, row.cells))
    return max(naming, key=merit, default=None)


def _likely_header(rows: list[Row]) -> int | None:
    """The last row of words before the first that looks like most rows of numbers."""
    shapes = {
        i: tuple(cell[0].isalpha() for cell in row.cells if cell)
        for i, row in enumerate(rows[:200])
        if any(map(_is_number, row.cells))
    }
    if not shapes:
        return 0 if rows and _is_words(rows[0]) else None
    usual = Counter(shapes.values()).most_common(1)[0][0]
    first = next(i for i, shape in shapes.items() if shape == usual)
    words = [i for i in range(first) if _is_words(rows[i])]
    if len(words) > 1 and _is_units(rows[words[-1]]):
        words.pop()
    return words[-1] if words else None


def _is_words(row: Row) -> bool:
    return not any(
        re.match(r"\W{0,2}\d", cell) or _MISSING.fullmatch(cell) for cell in row.cells if cell
    )


def _is_units(row: Row) -> bool:
    return any(map(_UNIT.fullmatch, row.cells)) and not any(
        cell[:1].isdigit() for cell in row.cells
    )


def _is_footer(row: Row, first: Row) -> bool:
    label = next(filter(None, row.cells))
    if _SUMMARY.match(label) or re.fullmatch(r"[-=_*`]{3,}", label):
        return True
    if not _WORD.search(label) or _MISSING.fullmatch(label):
        return False
    if _width(first) == 1:
        return not _QUANTITY.fullmatch(label)
    if _WORD.search(first.cell(0)):  # rows are labelled in words, so words alone tell nothing
        return _width(row) == 1 and len(label.split()) > len(first.cell(0).split())
    return label == row.cell(0) or not any(map(_is_number, row.cells))


def _position(path: Path, table: _Table, column: str | None) -> int:
    names = table.header.cells if table.header else []
    if column is None:
        if table.header and len(names) == 1 and any(map(_is_number, names[0].split())):
            raise InputError(
                f"{path}, line {table.header.line}: {names[0]!r} may be a heading or a value. "
                "Set column to it, or write the number alone."
            )
        return _only_numeric(path, names, table.body)
    matches = [i for i, name in enumerate(names) if name == column] or [
        i for i, name in enumerate(names) if _plain(name) == _plain(column)
    ]
    if len(matches) > 1:
        raise InputError(f"{path} has {len(matches)} columns named {column!r}. Rename all but one.")
    if not matches:
        cure = "It has no header: add one, or leave out column."
        if names:
            longer = [name for name in names if _plain(column) in _plain(name)]
            cure = suggest(column, longer or filter(None, names))
        raise InputError(f"{path} has no column {column!r}. {cure}")
    return matches[0]


def _only_numeric(path: Path, names: list[str], body: list[Row]) -> int:
    def counts(cell: str) -> bool:  # a faulty column must not hand its place to the row numbers
        return _is_number(cell) or bool(re.fullmatch(r"\W{0,2}\d[\d.,]*\s*[^\d\s.:/-]\D*", cell))

    width = max(map(_width, body))
    found = [i for i in range(width) if any(counts(row.cell(i)) for row in body)]
    if len(found) > 1 and names[:1] == [""] and found[0] == 0:
        del found[0]  # the index that pandas and R write
    if len(found) == 1 or width == 1:
        return found[0] if found else 0
    if not found:
        raise InputError(f"{path} has no column of numbers. Its data begin on line {body[0].line}.")
    headings = ", ".join(repr(names[i]) for i in found[:20] if i < len(names))
    cure = f"Set column to one of {headings}." if headings else "Add a header, and set column."
    raise InputError(f"{path} has {len(found)} columns of numbers. {cure}")


def _check_rows(path: Path, table: _Table, position: int) -> None:
    header, body = table
    narrowest = min(len(row.cells) for row in body)
    for row in body:
        where = f"{path}, line {row.line}"
        if any(map(_SWALLOWED_ROWS.search, row.cells)):
            raise InputError(f"{where}: a quote runs on into the next rows. Close or remove it.")
        if header and len(header.cells) > 1:
            named = len(header.cells)
            if _width(row) > named or len(row.cells) > max(named, narrowest):
                raise InputError(
                    f"{where} has {len(row.cells)} cells, but the header on line {header.line} has "
                    f"{named}. Name every column, and quote numbers that hold the separator."
                )
        if position and _SUMMARY.match(row.cell(0)) and not _SUMMARY.match(body[0].cell(0)):
            raise InputError(f"{where}: {row.cell(0)!r} is a summary among the data. Remove it.")
    *others, last = body
    if position and others and not last.cell(0) and all(row.cell(0) for row in others):
        raise InputError(f"{path}, line {last.line} has no label. Add one, or remove a total.")


def _width(row: Row) -> int:
    return max(i for i, cell in enumerate(row.cells, start=1) if cell)


def _plain(name: str) -> str:
    return re.sub(r"[\s_']+", "", unicodedata.normalize("NFKC", name).casefold())


# Numbers


def _number(cell: str, mark: Decimal) -> float | None:
    text = cell.translate(_TYPOGRAPHY).strip(" '")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text) if text[-1:] in ")-" else text  # ledgers
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))


def _is_number(cell: str) -> bool:
    return any(_number(cell, mark) is not None for mark in _MARKS)


def _telling(cell: str) -> Decimal | None:
    """The decimal mark of a cell that can be read in only one way."""
    marks = [mark for mark in _MARKS if _number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def _decimal_mark(path: Path, body: list[Row], position: int, separator: str) -> Decimal:
    """The mark that the column shows, or failing that the rest of the table."""
    marked = [row for row in body if re.search("[.,]", row.cell(position))]
    for row in marked:
        if mark := _telling(row.cell(position)):
            return mark
    unclear = [row for row in marked if _is_number(row.cell(position))]
    if not unclear or (separator == "," and "." in unclear[0].cell(position)):
        return "."
    # The first column is passed over, since dates such as 01.02 look like numbers.
    shown = {mark for row in body for cell in row.cells[1:] if (mark := _telling(cell))}
    if len(shown) == 1:
        return shown.pop()
    cell = unclear[0].cell(position)
    raise InputError(
        f"{path}, line {unclear[0].line}: {cell!r} may be {_number(cell, '.'):g} or "
        f'{_number(cell, ","):g}. Set decimal = "." for the first, or decimal = "," for the second.'
    )


def _value(path: Path, row: Row, position: int, mark: Decimal) -> float:
    cell = row.cell(position)
    value = _number(cell, mark)
    if value is not None and math.isfinite(value):
        return value
    if not cell:
        fault = "the value is missing. Fill in a number."
    elif value is not None or _MISSING.fullmatch(cell):
        fault = f"{cell!r} is missing or not finite. Fill in a number."
    elif _is_number(cell):
        fault = f"{cell!r} does not use {mark!r} as its decimal mark. Use one mark throughout."
    else:
        fault = f"{cell[:40]!r} is not a number. Write digits alone, with no unit or note."
    raise InputError(f"{path}, line {row.line}: {fault}")


def _warn_of_marks(path: Path, body: list[Row], values: list[float]) -> None:
    """A logger's mark for a gap is a valid number, so it can only be suspected."""
    largest = max((abs(value) for value in values if value not in _LOGGERS_MARKS), default=math.inf)
    for row, value in zip(body, values, strict=True):
        if value in _LOGGERS_MARKS and abs(value) > 2 * largest:
            message = f"{path}, line {row.line}: {value:g} is read as a value. Is it a gap?"
            warnings.warn(message, HedgegridWarning, stacklevel=3)
            return
