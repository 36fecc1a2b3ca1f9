"""The one place that finds a column's unit, from all that its file says about it."""

import re
from collections.abc import Collection
from pathlib import Path

from hedgegrid.io.tables.cells import MISSING, plain
from hedgegrid.io.tables.columns import numeric_columns
from hedgegrid.io.tables.table import Layout
from hedgegrid.io.tables.units import Unit, unit_in
from stochastic.base.errors import InputError

_KEY = r"(units?|uom|unitsofmeasure|unitofmeasure(ment)?|einheit|eenheid|unit[eéà]|unidad|enhe[dt])"
_OF_ALL_VALUES = re.compile(
    r"(values|prices|data|werte|preise|valeurs) (are |sind )?(in|en) ", re.I
)
_IN_A_TITLE = re.compile(r"\b(?:in|en) ([^\s\d,;][^\s,;]*(?: per \w+)?)|[(\[]([^\d)\]][^)\]]*)")
_LONGEST = 200


def column_unit(path: Path, table: Layout, position: int, taken: Collection[int]) -> Unit:
    """What stands nearest to the values counts. `taken` are the columns of stamps and labels."""
    heading = table.names[position][:_LONGEST] if position < len(table.names) else ""
    others = [cell for cell in table.headings_of(position) if cell != heading]
    stated = _in_a_column(table, position)
    units = {unit for text in stated if (unit := _unit_of(heading, text))}
    if len(units) > 1:
        listed = " and ".join(sorted(unit.name for unit in units)[:5])
        raise InputError(f"{path} has rows in {listed}. Choose some with where.")
    in_header = (unit_in(f"{heading} ({cell[:_LONGEST]})") for cell in reversed(others))
    return (
        next(iter(units), None)
        or next(filter(None, in_header), None)
        or unit_in(heading)
        or _in_notes(table, heading, is_alone=len(numeric_columns(table, taken)) < 2)
        or Unit()
    )


def _in_a_column(table: Layout, position: int) -> set[str]:
    """Of several columns of units, each serves the values before it, or all those after it."""
    found = [
        i for i, name in enumerate(table.names) if re.fullmatch(rf"{_KEY}(#\d+)?", plain(name))
    ]
    nearest = min(found, key=lambda i: abs(i - position - 0.1), default=None)
    cells = {row.cell(nearest) for row in table.body} if nearest is not None else set()
    return {cell[:_LONGEST] for cell in cells if not MISSING.fullmatch(cell)}


def _unit_of(heading: str, text: str) -> Unit | None:
    """Under the word "unit" may also stand a generator's name, or a flat's number."""
    is_unit = re.fullmatch(r"VA|V|[lL]|kg|uom \d+|[^\W\d]+/[^\W\d]+", text)
    return unit_in(f"{heading} ({text})") or (Unit(text, is_understood=False) if is_unit else None)


def _in_notes(table: Layout, heading: str, is_alone: bool) -> Unit | None:
    """A legend, a setting, or a title that speaks of all values or of the only column."""
    notes = table.notes
    if unit := unit_in(notes.about(heading)[:_LONGEST]):
        return unit
    setting = notes.setting(_KEY) or ""
    if setting.count(" ") < 3 and " in " not in setting and (unit := _unit_of(heading, setting)):
        return unit
    titles = [row.cell(row.width - 1) for row in notes.rows if sum(map(bool, row.cells)) == 1]
    units = {
        unit
        for title in titles
        if (is_alone and not re.search(r"[:=] *\d", title)) or _OF_ALL_VALUES.search(title)
        for found in _IN_A_TITLE.finditer(title[:_LONGEST])
        if (unit := unit_in(f"{heading} ({found[1] or found[2]})"))
    }
    return units.pop() if len(units) == 1 else None
