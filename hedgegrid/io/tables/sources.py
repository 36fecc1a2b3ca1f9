"""From files, folders, zips and workbooks to the texts that they hold."""

import csv
import gzip
import io
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from hedgegrid.io.tables.cells import plain
from hedgegrid.io.tables.limits import CELLS, FILE_MB, FILES, LINES, MB, PACKING, UNPACKED_MB
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.text import decode_text, read_bytes
from stochastic.base.errors import InputError, suggest

_SHIPPED = ("723170TYA.CSV", "703165TY.csv", "12839.tm2")
_DATA = re.compile(r"\.(csv|tsv|tab|txt|dat|xls[xm]?|zip|gz|epw|tm2|xml)$", re.I)
_CLUTTER = re.compile(r"(^|/)(\.[^./]|~\$|__MACOSX|read.?me|licen[cs]e)", re.I)
_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b"
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError, ValueError)


class Source(NamedTuple):
    path: Path
    """Of a file in a zip, as if the zip were a folder."""
    text: str
    is_sheet: bool = False
    """Then the text is plain CSV."""


def read_sources(paths: Sequence[Path], dialect: Dialect) -> Iterator[Source]:
    """Every table under these paths. Sizes are checked before the first is given."""
    unpacker = _Unpacker(name_of(paths))
    files = []
    for path in paths:
        if not (found := list(unpacker.named(_locate(path)))):
            raise InputError(f"{path} holds no data file. Give CSV, TSV, text or xlsx files.")
        files += _without_stray_xml(found)
    for path, data in files:
        if data.startswith(_ZIP):
            yield Source(path, _sheet(path, data, dialect), is_sheet=True)
        else:
            yield Source(path, decode_text(path, data))


def _without_stray_xml(files: list[tuple[Path, bytes]]) -> list[tuple[Path, bytes]]:
    """Downloads hold XML that describes their tables, or the customer."""
    tables = [file for file in files if file[0].suffix.lower() != ".xml"]
    return tables or [file for file in files if b"IntervalReading" in file[1]] or files


def name_of(paths: Sequence[Path]) -> str:
    return f"{paths[0]}{f' and {len(paths) - 1} more' * (len(paths) > 1)}"


def _locate(path: Path) -> Path:
    if not (name := str(path)).startswith("pvlib:"):
        return path
    choices = {f"pvlib:{shipped}": shipped for shipped in _SHIPPED}
    for choice, shipped in choices.items():
        if name.lower() == choice.lower() and (pvlib := find_spec("pvlib")):
            return Path(str(pvlib.origin)).parent / "data" / shipped
    raise InputError(f"{name} is not one of pvlib's weather files. {suggest(name, choices)}")


class _Unpacker:
    """Keeps count of all that it opens."""

    def __init__(self, source: str) -> None:
        self._source, self._files, self._bytes = source, 0, 0

    def named(self, path: Path) -> Iterator[tuple[Path, bytes]]:
        """The path may lead into a zip."""
        packed = next((above for above in path.parents if os.path.isfile(above)), None)  # noqa: PTH113
        if packed is None:
            yield from self._on_disk(path, depth=0)
            return
        members = dict(self._on_disk(packed, depth=0))
        if path not in members:
            names = (member.name for member in members)
            raise InputError(f"{path} does not exist. {suggest(path.name, names)}")
        yield path, members[path]

    def _on_disk(self, path: Path, depth: int) -> Iterator[tuple[Path, bytes]]:
        PACKING.check(self._source, depth)
        if not os.path.isdir(path):  # noqa: PTH112  (it is false for a name that the system refuses)
            data = read_bytes(path)
            self._count(0, len(data))
            yield from self._packed(path, data, depth)
            return
        with _undamaged(path):
            inside = sorted(islice(path.iterdir(), FILES.most + 1))
            self._count(len(inside), 0)
            inside = [each for each in inside if each.is_dir() or _DATA.search(each.name)]
        for each in inside:
            if not _CLUTTER.search(each.name):
                yield from self._on_disk(each, depth + 1)

    def _packed(self, path: Path, data: bytes, depth: int) -> Iterator[tuple[Path, bytes]]:
        PACKING.check(self._source, depth)
        if data.startswith(_GZIP):
            with _undamaged(path):
                data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(FILE_MB.most * MB + 1)
            FILE_MB.check(path, len(data) / MB)
            self._count(0, len(data))
            yield from self._packed(path, data, depth + 1)
        elif data.startswith(_ZIP):
            FILES.check(self._source, data.count(b"PK\x01\x02"))  # before its index is built
            with _undamaged(path), zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = sorted(archive.infolist(), key=lambda member: member.filename)
                self._count(len(members), sum(member.file_size for member in members))
                if "xl/workbook.xml" in archive.namelist():
                    yield path, data
                    return
                for member in members:
                    if _DATA.search(member.filename) and not _CLUTTER.search(member.filename):
                        inner = path / member.filename.lstrip("/")
                        yield from self._packed(inner, _read(inner, archive, member), depth + 1)
        else:
            yield path, data

    def _count(self, files: int, size: int) -> None:
        self._files, self._bytes = self._files + files, self._bytes + size
        FILES.check(self._source, self._files)
        UNPACKED_MB.check(self._source, self._bytes / MB)


def _read(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    FILE_MB.check(path, member.file_size / MB)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        # The others are inflated whole, whatever size they declare.
        raise InputError(f"{path} is packed by an unusual method. Unpack it first.")
    with archive.open(member) as file:
        return file.read(member.file_size)


@contextmanager
def _undamaged(path: Path, faults: tuple[type[Exception], ...] = _DAMAGE) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except faults:
        raise InputError(
            f"{path} cannot be opened: it is damaged or locked. Save or download it again."
        ) from None


def _sheet(path: Path, data: bytes, dialect: Dialect) -> str:
    """The sheet that is named, or else the only one with numbers under the column's heading."""
    import openpyxl

    # openpyxl passes on whatever its parsers raise.
    with _undamaged(path, (Exception,)), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [s for s in book.worksheets if plain(dialect.sheet or s.title) == plain(s.title)]
        if not sheets:
            remedy = suggest(dialect.sheet or "", book.sheetnames)
            raise InputError(f"{path} has no sheet {dialect.sheet!r}. {remedy}")

        def merit(rows: list[list[str]]) -> tuple[bool, bool]:
            named = any(plain(cell) == plain(dialect.column or "?") for r in rows for cell in r)
            return sum(any(re.match(r"-?\d", cell) for cell in row) for row in rows) > 1, named

        merits = [merit(list(islice(_rows(path, sheet), 200))) for sheet in sheets]
        best = [sheet for sheet, own in zip(sheets, merits, strict=True) if own == max(merits)]
        if len(best) > 1:
            titles = ", ".join(repr(sheet.title) for sheet in best[:20])
            raise InputError(
                f"{path} has {len(best)} sheets of data. Set sheet to one of {titles}."
            )
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(_rows(path, best[0]))
    return text.getvalue()


def _rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # programs other than Excel often state them wrongly
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        LINES.check(path, line)
        CELLS.check(path, cells := cells + len(row))
        texts = ["" if value is None else _text(value) for value in row]
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _text(value: object) -> str:
    if isinstance(value, datetime | time):
        day = value if isinstance(value, datetime) else datetime.combine(datetime.min, value)
        # Filling a column down leaves times such as 00:59:59.995.
        day = (day + timedelta(seconds=0.5)).replace(microsecond=0)
        if day == datetime(1900, 1, 1):  # as a spreadsheet holds 24:00
            return "24:00:00"
        return str(day).removesuffix(" 00:00:00") if day.year > 1900 else str(day.time())
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).split())
