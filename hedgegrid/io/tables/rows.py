"""From a file to rows of cells, by finding out what separates them."""

import re
from itertools import islice
from pathlib import Path

from hedgegrid.io.tables.cells import Decimal, is_number, plain
from hedgegrid.io.tables.limits import CELLS
from hedgegrid.io.tables.notes import MOST_ROWS
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.text import Row, split_rows
from stochastic.base.errors import InputError

SEPARATORS = "\t;|,"  # the comma comes last, because the others' files use it within numbers
_ONE_COLUMN = "\x1f"  # a separator that no text holds
_SAMPLE_CHARACTERS = 1_000_000
_COMMENT = re.compile(r"(?m)^ *#(?![A-Z/0]+[!?A]\W*$).*")
_COMMENTED_HEADER = re.compile(
    r"\A((?:(?! *+\d++,).*+\n){0,100}?)#((?: *+[A-Za-z]\w*+ *+,){2,}+ *+\w++) *+(?=\n[#\s]*+(\d.*))"
)
_AS_TABLE = "Open it in a spreadsheet, and save it as xlsx or CSV."
_OTHER_FORMATS = (
    (r'(?=[\s\["]*\{\s*\\?").*(ratestructure|"items\\?")', "a tariff in JSON, not a table. "
     "Give it to `hedgegrid bill` as the tariff."),
    (r'[\s\["]*\{\s*\\?"', "JSON, not a table. Download it as CSV, or convert it: in Python, "
     "pandas.json_normalize(records).to_csv(file). Then state its unit."),
    (r"<.*<Workbook\b", f"a spreadsheet in XML, whatever its name. {_AS_TABLE}"),
    (r"(?=<|MIME-Version).*<(html|table)\b", f"a web page (HTML), whatever its name. {_AS_TABLE}"),
    (r"<(\?xml|\w+[^>]*xmlns)", "XML with no Green Button readings. Download it as CSV."),
    (r"100,NEM13", "NEM13, which holds no intervals. Ask for the meter's NEM12 file."),
)  # fmt: skip


def read_rows(source: Source, column: str | None, decimal: Decimal | None) -> tuple[list[Row], str]:
    """The rows without comments, and their separator. The other arguments settle doubts."""
    path, text, is_sheet = source
    if is_sheet:
        return split_rows(path, text, ","), ","
    _refuse_other_formats(path, text)
    CELLS.check(path, max(map(text.count, SEPARATORS)))
    declared = re.match(r'\s*"?sep=(.)"?\W*?\n', text, re.IGNORECASE)
    if declared:
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    # Comments are blanked, to keep the numbers of lines. NumPy writes its header as one.
    text = _COMMENTED_HEADER.sub(_uncomment_header, text, count=1)
    text = _COMMENT.sub(lambda found: _uncomment(found[0], column), text)
    separator = declared[1] if declared else _separator(path, text)
    if separator == " ":
        text = "\n".join(line.rstrip(" ") for line in text.split("\n"))
    rows = split_rows(path, text, separator)
    is_doubtful = separator == "," and not declared
    if is_doubtful and (lines := _as_one_column(path, rows, text, bool(column or decimal))):
        rows, separator = lines, _ONE_COLUMN
    if len(rows) == 1 and all(map(is_number, listed := rows[0].cells[: rows[0].width])):
        rows = [Row(rows[0].line, [cell]) for cell in listed]  # a list on one line
    # In a lone column, this is how pandas writes NaN. It must not pass for a blank row.
    if gap := re.search(r'(?m)^""$(?=\n[-+\d])', text):
        line = text.count("\n", 0, gap.start()) + 1
        raise InputError(f"{path}, line {line}: the value is missing. Fill in a number.")
    return rows, separator


def comments_of(source: Source) -> list[Row]:
    """Those at the top of a file, each as a row of one cell."""
    lines = enumerate(source.text[:_SAMPLE_CHARACTERS].split("\n")[:MOST_ROWS], start=1)
    texts = ((n, line.strip(f'# "{SEPARATORS}')) for n, line in lines if _COMMENT.match(line))
    return [Row(n, [text]) for n, text in texts if text]


def _refuse_other_formats(path: Path, text: str) -> None:
    for pattern, what in _OTHER_FORMATS:
        if re.match(pattern, text[:20_000].lstrip(), re.I | re.S):
            raise InputError(f"{path} is {what}")


def _uncomment_header(found: re.Match[str]) -> str:
    """The last comment is the header if it has a name for each cell of the row under it."""
    above, names, row = found.groups()
    return f"{above}{names}" if names.count(",") == row.count(",") else found[0]


def _uncomment(line: str, column: str | None) -> str:
    names = map(plain, re.split(f"[{SEPARATORS}]", line.lstrip(" #")))
    return line.lstrip(" #") if column and plain(column) in names else ""


def _separator(path: Path, text: str) -> str:
    """The first separator that sets numbers apart on a fair share of the lines."""
    lines = text[:_SAMPLE_CHARACTERS].split("\n")
    sample = "\n".join(islice((line for line in lines if re.search(r"\d", line)), 120))

    def score(separator: str) -> int:
        rows = split_rows(path, sample, separator) if separator in sample + _ONE_COLUMN else []
        split = (row.cells for row in rows if len(row.cells) > 1 or separator == _ONE_COLUMN)
        return sum(any(map(is_number, cells)) for cells in split)

    scores = {separator: score(separator) for separator in (*SEPARATORS, _ONE_COLUMN, " ")}
    best = max(scores.values())
    if not best:
        return next((separator for separator in SEPARATORS if separator in sample), _ONE_COLUMN)
    if scores[","] and scores[_ONE_COLUMN] == best:
        scores[","] = best  # whether such commas separate is settled later, from the header
    return next(separator for separator, score in scores.items() if score > best / 2)


def _as_one_column(path: Path, rows: list[Row], text: str, settled: bool) -> list[Row] | None:
    """The lines, if those such as 1,5 are one number each. Only a header or the user can say."""
    first = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), 0)
    split = [row for row in rows[first:] if len(row.cells) > 1 and is_number(row.cell(0))]
    if not split or (first and rows[first - 1].width > 1):
        return None
    lines = split_rows(path, text, _ONE_COLUMN)
    whole = {line.line: line.cell(0) for line in lines if is_number(line.cell(0))}
    if any(row.line not in whole for row in split):
        return None
    if not settled and len(split) == len(whole):
        raise InputError(
            f"{path}, line {split[0].line}: {whole[split[0].line]!r} may be one number or several."
            ' If one, set decimal = "," (or "." if commas group thousands). If not, add a header.'
        )
    return lines
