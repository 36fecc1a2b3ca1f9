"""The one place where users' files become text, and where text becomes rows of cells."""

import codecs
import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

from hedgegrid.io.tables.limits import CELLS, FILE_MB, LINES, MB, Limit
from stochastic.base.errors import InputError, suggest, warn

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip file. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old Office document. Save the sheet as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it",
    b"\x89HDF": "an HDF5 file. Give a text file here",
    b"%PDF": "a PDF. Give a text file here",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_SPACE = re.compile(r"[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile(r"[\xad\u200b\u200e\u200f\u202a-\u202e\u2060]")
_WESTERN = "cp1252"
# Those of Windows and the Mac. Offering rarer ones only makes wrong guesses likelier.
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 874, 932, 949, 950)] + ["gbk", "mac_roman"]


class Row(NamedTuple):
    """A row of a table, with its cells trimmed."""

    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """How many cells there are up to the last that is not blank."""
        return max(i for i, cell in enumerate(self.cells, start=1) if cell)

    def cell(self, position: int) -> str:
        """The cell at this position, which is blank if the row ends before it."""
        return self.cells[position] if position < len(self.cells) else ""


def read_text(path: Path, limit: Limit = FILE_MB) -> str:
    """The file's text, whatever its encoding, with no byte-order mark and lines ending in \\n."""
    return decode_text(path, read_bytes(path, limit))


def decode_text(path: Path, data: bytes) -> str:
    LINES.check(path, max(data.count(b"\n"), data.count(b"\r") / 2))
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {what}.")
    # Files that were joined have marks inside, and DOS programs end theirs with Ctrl-Z.
    text = _decode(path, data).replace("\ufeff", "").rstrip("\x00\x1a")
    if _CONTROL.search(text):
        raise _not_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def split_rows(path: Path, text: str, separator: str) -> list[Row]:
    """The rows of delimited text, without the blank ones."""
    CELLS.check(path, text.count(separator))
    if not text.isascii():  # between spaces that separate, a no-break space still groups digits
        text = _INVISIBLE.sub("", text if separator == " " else _SPACE.sub(" ", text))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, line, untidy_lines = [], 1, _untidy_lines(text, separator)
    try:
        for cells in reader:
            if any(cells := cells if line > untidy_lines else list(map(str.strip, cells))):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a cell never ends. Close its quote.") from None
    return rows


def _untidy_lines(text: str, separator: str) -> int:
    """Up to which line cells may need trimming. In a clean file, that is only the header."""
    if not text.isascii() or text.endswith(" "):
        return len(text)
    signs = {'"', "\t", "\v", "\f", " \n", f" {separator}"} - {separator}
    return text.count("\n", 0, max(map(text.rfind, signs)) + 1) + 1


def read_bytes(path: Path, limit: Limit = FILE_MB) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        limit.check(path, path.stat().st_size / MB)
        with path.open("rb") as file:
            # A pipe or a device states no size.
            data = file.read() if path.is_file() else file.read(limit.most * MB + 1)
        limit.check(path, len(data) / MB)
        return data
    except FileNotFoundError:
        beside = sorted(other.name for other in path.parent.glob("*") if other.is_file())
        remedy = suggest(path.name, beside) if beside else "Check the path."
        raise InputError(f"{path} does not exist. {remedy}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _decode(path: Path, data: bytes) -> str:
    declared = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = declared or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        beyond_ascii = re.sub(r"[\x00-\x7f]", "", data.decode("utf-8", errors="replace"))
        is_mostly_utf8 = beyond_ascii.count("\ufffd") < len(beyond_ascii) / 3
        if encoding or is_mostly_utf8:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: a character is damaged, or in another encoding than the "
                "rest. Type it again, and save the file as UTF-8."
            ) from None
    return _decode_legacy(path, data)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and Latin letters leave every second byte of UTF-16 zero."""
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4 and min(even, odd) < len(data) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_legacy(path: Path, data: bytes) -> str:
    """No file says which code page it is in, so the guess comes with a warning."""
    from charset_normalizer import from_bytes

    if _CONTROL.search(data.decode("latin-1").rstrip("\x00\x1a")):
        raise _not_text(path)
    # Rows of plain digits would only drown the evidence.
    telling = b"\n".join(line for line in data.splitlines() if not line.isascii())
    guesses = [guess.encoding for guess in from_bytes(telling, cp_isolation=_CODE_PAGES)]
    # Detection is a toss-up on a few accents and signs. Other scripts come in longer runs.
    other_script = re.search(rb"[\x80-\xff]{3}", telling)
    for encoding in [*guesses, _WESTERN] if other_script else [_WESTERN, *guesses]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        warn(
            f"{path} is not UTF-8, and was read as {encoding}. "
            "If names look wrong, save it as UTF-8."
        )
        return text
    raise _not_text(path)


def _not_text(path: Path) -> InputError:
    return InputError(f"{path} is not a text file. Save it as plain text, in UTF-8.")
