"""What a plain table of weather says of itself: its site, and which column is the GHI."""

import re

from hedgegrid.io.tables.cells import plain
from hedgegrid.io.tables.notes import Notes
from hedgegrid.io.tables.options import Station
from hedgegrid.io.tables.rows import SEPARATORS, comments_of
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.tables.text import Row
from hedgegrid.io.timeseries.zones import zone_of_file

_GHI = re.compile(
    r"(?!.*clear).*((?<![a-z])ghi(?![a-z])|global.?horiz|shortwave_radiation(?!_))", re.I
)
_SITE = {
    "latitude_deg": (r"lat(itude)?(\(.*\))?", -90, 90),
    "longitude_deg": (r"(lon|long|lng|longitude)(\(.*\))?", -180, 180),
    "altitude_m": (r"(elev|elevation|altitude)(\(m\))?", -500, 9000),
}


def completed(station: Station, source: Source) -> Station:
    """With the column and the site that the file shows, where the user has named none."""
    column, notes = _column_and_notes(source, station.column)
    site = {}
    for key, (pattern, lowest, highest) in _SITE.items():
        value = notes.figure(pattern)
        if getattr(station, key) is None and value is not None and lowest <= value <= highest:
            site[key] = value
    return station.replace(column=column, **site)


def is_of_a_site(source: Source, timezone: str | None) -> bool:
    """Whether a plain table has all that a chain of the sun needs."""
    found = completed(Station(), source)
    zone = timezone or zone_of_file(_column_and_notes(source, None)[1])
    return None not in (found.column, found.latitude_deg, found.longitude_deg, zone)


def _column_and_notes(source: Source, column: str | None) -> tuple[str | None, Notes]:
    top = source.text[:20_000]
    separator = next((mark for mark in SEPARATORS if top.count(mark) >= top.count("\n") / 2), ",")
    lines = enumerate(top.split("\n")[:30], start=1)
    rows = [Row(n, [cell.strip(' "') for cell in line.split(separator)]) for n, line in lines]
    rows = [row for row in rows if any(row.cells)]
    cells = (cell for row in rows for cell in row.cells if not cell.startswith("#"))
    named = {cell for cell in cells if _GHI.match(cell[:100])}
    column = column or (named.pop() if len(named) == 1 else None)
    naming = (
        at for at, row in enumerate(rows) if column and plain(column) in map(plain, row.cells)
    )
    above = (row for row in rows[: next(naming, 0)] if not row.cell(0).startswith("#"))
    return column, Notes([*above, *comments_of(source)])
