"""One weather file in a known format: its rows in order of time, and its columns as numbers."""

import bisect
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hedgegrid.io.atomic import Unwritable
from hedgegrid.io.tables.cells import number, plain
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.text import Row, split_rows
from hedgegrid.io.weather.formats import Format, Parsed, as_table, format_of
from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest, warn

# Sensors read a little under 0 at night, and the edge of a cloud can outshine the sun in space.
# Every format's marks (9999, −9900, −999, and 99.9 °C) lie outside these ranges.
LIGHT_W_PER_M2 = (-50, 2000)
_POSSIBLE = {"temp_air": (-90, 70), "wind_speed": (0, 90), "p": (-900, 1e12)}
_POSSIBLE |= dict.fromkeys(["ghi", "dni", "dhi", "g(i)", "gb(i)", "gd(i)", "gr(i)"], LIGHT_W_PER_M2)
_ALIASES = {
    "ghi": ("g(h)",),
    "dni": ("gb(n)",),
    "dhi": ("gd(h)",),
    "temp_air": ("dry-bulb", "temperature", "t2m", "tdry"),
    "wind_speed": ("wspd", "windspeed", "ws10m"),
}
_QUANTITIES = {plain(n): name for name, others in _ALIASES.items() for n in (name, *others)}
_GROUPING = r"(?<=\d)\.(?=\d{3}\b)"
_PARSING_FAULTS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


@dataclass(frozen=True, eq=False)
class WeatherFile:
    path: Path
    format: str
    parsed: Parsed
    lines: list[int]

    def has(self, heading: str) -> bool:
        return quantity(heading) in map(quantity, self.parsed.names)

    def numbers(self, heading: str) -> Floats:
        """A column, with NaN for what is missing or impossible."""
        names, wanted = [*map(quantity, self.parsed.names)], quantity(heading)
        if wanted not in names:
            offered = (quantity(n) if quantity(n) in _ALIASES else n for n in self.parsed.names)
            remedy = suggest(heading, filter(None, offered))
            raise InputError(f"{self.path} has no column {heading!r}. {remedy}")
        at = names.index(wanted)
        cells = [row[at] if at < len(row) else "" for row in self.parsed.cells]
        values = np.array([number(cell, ".") for cell in cells], dtype=np.float64)
        lowest, highest = _POSSIBLE.get(wanted, (-900, 1e12))
        possible = (lowest <= values) & (values <= highest) & ((values != 9999) | (wanted == "p"))
        values[missing := np.flatnonzero(~possible)] = np.nan
        if missing.size:
            marks = list(dict.fromkeys(cells[i][:20] or "blank" for i in missing))
            found = (
                f"{self.path}: {missing.size} of {len(cells)} {heading} values are missing or "
                f"impossible ({', '.join(marks[:5])}), the first on line {self.lines[missing[0]]}."
            )
            if missing.size == len(cells):
                raise InputError(f"{found} Give a file that records it.")
            warn(f"{found} They are left out.")
        return np.maximum(values, 0) if (lowest, highest) == LIGHT_W_PER_M2 else values


def quantity(heading: str) -> str:
    """One name for what the formats call differently."""
    name = plain(re.split(r" [(\uff08]", heading)[0])
    return _QUANTITIES.get(name, name)


def read_file(source: Source) -> WeatherFile:
    path = source.path
    form, header, body = _recognise(as_table(source))

    def attempt(rows: list[Row]) -> Parsed | None:
        try:
            parsed = form.parse([row.cells for row in header], [row.cells for row in rows])
        except Unwritable:
            raise
        except InputError as error:
            if str(error).startswith("Location"):
                raise InputError(f"{path}: the site in its header is impossible. {error}") from None
            return None
        except _PARSING_FAULTS:
            return None
        years = parsed.middles.astype("datetime64[Y]").astype(np.int64) + 1970
        is_whole = len(years) == len(rows) and years.min() > 0 and years.max() < 9000
        return parsed if is_whole else None

    if parsed := attempt(body):
        return WeatherFile(path, form.name, parsed, [row.line for row in body])
    # The parsers name no line, so look for the shortest start of the file that fails.
    bad = bisect.bisect(range(len(body) - 1), False, key=lambda i: not attempt(body[: i + 1]))
    where = f"line {body[bad].line} ({','.join(body[bad].cells[:5])[:60]})"
    raise InputError(
        f"{path}: {'' if bad else 'the header or '}{where} cannot be read. "
        f"{form.name} files hold {form.layout}."
    )


def _recognise(source: Source) -> tuple[Format, list[Row], list[Row]]:
    """The format, header and data of a file, without the titles and footers around them."""
    path, text, is_sheet = source
    if not (found := format_of(source)):
        raise InputError(f"{path} is not a weather file, as those beside it are. Remove it.")
    form, line = found
    # Commas count half, because a file with another separator may have one in every number.
    separator = max(",;\t|", key=lambda mark: text.count(mark) * (1 if mark == "," else 2))
    if separator != "," and not is_sheet and _has_decimal_commas(text):
        # A point in the header is decimal even so, as in a latitude that was saved as text.
        text = re.sub(
            r"(?m)^(\d{4}[;\t|]|\d+[:/-]).*", lambda row: re.sub(_GROUPING, "", row[0]), text
        )
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    rows = split_rows(path, text, "," if is_sheet else separator)
    rows = [row for row in rows if row.cells[0][:1] != "#"]
    first = max(sum(row.line < line for row in rows[:99]) - form.signature_row, 0)
    named = (
        n for n, row in enumerate(rows[first : first + 99], 1) if plain(row.cell(0))[:4] == "time"
    )
    last = first + (form.header_rows or next(named, len(rows)))
    header, body = rows[first:last], rows[last:]
    if body and not re.search(r"\d", body[0].cell(0)):  # a row of units
        del body[0]
    while body and not (body[-1].cell(0)[:1].isdigit() and (body[-1].cell(1) or len(header) == 1)):
        body.pop()
    if len(body) < 2:
        raise InputError(f"{path} has the header of {form.name}, but no series.")
    return form, header, body


def _has_decimal_commas(text: str) -> bool:
    commas, points = (len(re.findall(rf"\d{mark}\d\d?\b", text[:200_000])) for mark in (",", r"\."))
    return commas > points
