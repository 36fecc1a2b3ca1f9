"""From a file to rows of cells, by finding out what separates them."""

import re
from pathlib import Path

from hedgegrid.readers.cells import Decimal, is_number, plain
from hedgegrid.readers.text import Row, read_text, split_rows
from stochastic.errors import InputError

SEPARATORS = "\t;|,"  # the comma comes last, because the others' files use it within numbers
_ONE_COLUMN = "\x1f"  # a separator that no text holds


def read_rows(path: Path, column: str | None, decimal: Decimal | None) -> tuple[list[Row], str]:
    """The rows without comments, and their separator. The other arguments settle doubts."""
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
    if len(rows) == 1 and all(map(is_number, listed := rows[0].cells[: rows[0].width])):
        rows = [Row(rows[0].line, [cell]) for cell in listed]  # a list on one line
    # In a lone column, this is how pandas writes NaN. It must not pass for a blank row.
    if gap := re.search(r'(?m)^""$(?=(\n"")*\n[-+\d])', text):
        line = text.count("\n", 0, gap.start()) + 1
        raise InputError(f"{path}, line {line}: the value is missing. Fill in a number.")
    return rows, separator


def _uncomment(line: str, column: str | None) -> str:
    names = map(plain, re.split(f"[{SEPARATORS}]", line.lstrip(" #")))
    return line.lstrip(" #") if column and plain(column) in names else ""


def _separator(path: Path, text: str) -> str:
    """The first separator that sets numbers apart on a fair share of the lines."""
    sample = "\n".join([line for line in text.split("\n") if re.search(r"\d", line)][:300])

    def score(separator: str) -> int:
        rows = split_rows(path, sample, separator)
        split = (row.cells for row in rows if len(row.cells) > 1 or separator == _ONE_COLUMN)
        return sum(any(map(is_number, cells)) for cells in split)

    scores = {separator: score(separator) for separator in (*SEPARATORS, _ONE_COLUMN, " ")}
    best = max(scores.values())
    if not best:
        return next((separator for separator in SEPARATORS if separator in sample), _ONE_COLUMN)
    if scores[","] and scores[_ONE_COLUMN] == best:
        scores[","] = best  # whether such commas separate is settled later, from the header
    return next(separator for separator, score in scores.items() if score > best / 2)


def _commas_are_within_numbers(
    path: Path, rows: list[Row], lines: list[Row], settled: bool
) -> bool:
    """Whether lines such as 1,5 are one number each. Only a header or the user can say."""
    first = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    split = [row for row in rows[first:] if len(row.cells) > 1 and is_number(row.cell(0))]
    whole = {line.line: line.cell(0) for line in lines if is_number(line.cell(0))}
    if not split or any(row.line not in whole for row in split):
        return False
    if first and rows[first - 1].width > 1:
        return False
    if not settled and len(split) == len(whole):
        raise InputError(
            f"{path}, line {split[0].line}: {whole[split[0].line]!r} may be one number or several."
            ' If one, set decimal = "," (or "." if commas group thousands). If not, add a header.'
        )
    return True
