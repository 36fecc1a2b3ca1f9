"""The standards for meter data hold channels of meters. Each channel is read as a table."""

from collections.abc import Iterable
from typing import NamedTuple

from hedgegrid.io.tables.notes import Notes
from hedgegrid.io.tables.table import Layout
from hedgegrid.io.tables.text import Row

Channels = dict[str, Layout]


class Interval(NamedTuple):
    line: int
    channel: str
    stamp: str
    value: str
    """Blank where the meter has none."""
    unit: str
    labels: tuple[str, ...]
    """What tells it from others of its channel and time, such as its meter."""


def by_channel(intervals: Iterable[Interval], labels: list[str], zone: str | None) -> Channels:
    notes = Notes([Row(1, ["time zone", zone])] if zone else [])
    tables: Channels = {}
    for line, channel, stamp, value, unit, own in intervals:
        if channel not in tables:
            header = Row(1, ["start", *labels, "unit", channel])
            tables[channel] = Layout(header, [], notes=notes)
        tables[channel].body.append(Row(line, [stamp, *own, unit, value]))
    return tables
