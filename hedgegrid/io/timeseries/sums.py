"""Sums of columns, as in `column = "Import T1 + Import T2 - Export"`."""

import re
from collections.abc import Iterable
from dataclasses import replace

from hedgegrid.io.tables.cells import plain
from hedgegrid.io.tables.options import Dialect
from hedgegrid.io.tables.sources import Source
from hedgegrid.io.timeseries.entries import Entries, read_entries
from stochastic.base.errors import InputError

_SIGN = re.compile(r"\s+([+-])\s+")
_SAMPLE_CHARACTERS = 200_000


def read_sum(name: str, sources: Iterable[Source], dialect: Dialect) -> Entries:
    """The column, or the sum of those that it names, in the unit of the first."""
    if not dialect.column or not _SIGN.search(dialect.column):
        return read_entries(name, sources, dialect)
    sources = list(sources)
    terms = _terms(dialect.column, plain(sources[0].text[:_SAMPLE_CHARACTERS]))
    first, *others = (read_entries(name, sources, dialect.replace(column=t)) for _, t in terms)
    values, unit = first.values, first.unit
    for (sign, _), other in zip(terms[1:], others, strict=True):
        pair = f"{name}: {first.heading!r} and {other.heading!r}"
        if other.stamps != first.stamps or len(other.values) != len(values):
            raise InputError(
                f"{pair} are not of the same times. Add columns that share their rows."
            )
        if other.unit._replace(name=unit.name, factor=unit.factor) != unit:
            raise InputError(
                f"{pair} are in {unit.name} and {other.unit.name}, which cannot be added. "
                "If they are in one unit, state it."
            )
        values = values + sign * other.values * (other.unit.factor / unit.factor)
        first.marks = other.marks | first.marks
    return replace(first, values=values, heading=dialect.column) if others else first


def _terms(column: str, text: str) -> list[tuple[int, str]]:
    """Each heading with its sign. A sign that the file has within a heading is part of it."""
    first, *rest = _SIGN.split(column)
    terms = [(1, first)]
    for sign, heading in zip(rest[::2], rest[1::2], strict=True):
        if plain(longer := f"{terms[-1][1]} {sign} {heading}") in text:
            terms[-1] = terms[-1][0], longer
        else:
            terms.append((1 if sign == "+" else -1, heading))
    return terms
