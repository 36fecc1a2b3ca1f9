"""A list of records as a table of plain columns, and back.

A field that holds a mapping has a column for each key, such as `sizes.roof.capacity_kw`. One that
holds a list has a table of its own, whose `parent_row` says whose each item is.
"""

import dataclasses
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochastic.base.schema import Table

PARENT, VALUE = "parent_row", "value"

Keys = tuple[str, ...]
"""A field, and the keys that lead into it."""

_KINDS = {"int": int, "bool": bool}
_LARGEST_WHOLE = 2**53  # that a float holds exactly


class Column(NamedTuple):
    keys: Keys
    values: "Sequence[Any] | np.ndarray[Any, Any] | Rows"
    notes: Mapping[str, str] = {}
    """What the values alone do not tell. They are kept as attributes."""


class Rows(NamedTuple):
    length: int
    columns: Sequence[Column]


def is_record(value: Any) -> bool:
    return isinstance(value, Table) or dataclasses.is_dataclass(value) or hasattr(value, "_fields")


def items_of(record: Any) -> Mapping[str, Any]:
    if isinstance(record, Mapping | Table):
        return dict(record)
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return dict(record._asdict())


def spread(records: Sequence[Any]) -> Rows:
    return Rows(len(records), [*_by_key((), [items_of(record) for record in records])])


def gather(rows: Rows) -> list[dict[str, Any]]:
    """The records, as dicts and lists. None stands only in their own fields, and no deeper."""
    fields = dict.fromkeys(column.keys[0] for column in rows.columns)
    records: list[dict[str, Any]] = [dict(fields) for _ in range(rows.length)]
    holders: dict[Keys, Sequence[bool]] = {}
    for column in rows.columns:
        cells = _cells(column, rows.length)
        if (holds := column.notes.get("marks")) == "list":
            holders[column.keys] = cells
            continue
        if holds:
            cells = [{} if cell else None for cell in cells]
        *outer, last = column.keys
        held = holders.get(column.keys, [True] * rows.length)
        for record, cell, is_held in zip(records, cells, held, strict=True):
            if cell is not None and is_held:
                inner = record
                for key in outer:
                    inner[key] = inner.get(key) or {}
                    inner = inner[key]
                inner[last] = cell
    return records


def _cells(column: Column, length: int) -> list[Any]:
    values, notes = column.values, column.notes
    if isinstance(values, Rows):
        lists: list[list[Any]] = [[] for _ in range(length)]
        for item in gather(values):
            lists[item.pop(PARENT)].append(item[VALUE] if "plain" in notes else item)
        return lists
    if isinstance(values, np.ndarray):
        cells = [cell if cell == cell else None for cell in values.tolist()]
        kind = _KINDS.get(notes.get("type", ""))
        return [None if cell is None else kind(cell) for cell in cells] if kind else cells
    if notes.get("encoding") == "json":
        return [json.loads(text) for text in values]
    return [text or None for text in values] if "empty" in notes else [*values]


def _by_key(keys: Keys, cells: Sequence[Mapping[str, Any]]) -> Iterator[Column]:
    for key in _merged(map(tuple, cells)):
        yield from _columns((*keys, key), [cell.get(key) for cell in cells])


def _merged(orders: Iterable[Keys]) -> list[str]:
    """Every key. A new one follows the key that it follows in its row, so rows keep their order."""
    merged: list[str] = []
    for order in dict.fromkeys(orders):
        at = 0
        for key in order:
            if key not in merged:
                merged.insert(at, key)
            at = merged.index(key) + 1
    return merged


def _columns(keys: Keys, cells: Sequence[Any]) -> Iterator[Column]:
    given = [cell for cell in cells if cell is not None]
    kinds, has_gaps = set(map(type, given)), len(given) < len(cells)

    def all_are(kind: Any) -> bool:
        return all(issubclass(own, kind) for own in kinds)

    def marks(what: str) -> Column:
        return Column(keys, np.array([cell is not None for cell in cells]), {"marks": what})

    if all_are(int | float) and not any(type(n) is int and abs(n) > _LARGEST_WHOLE for n in given):
        whole = {"type": type(given[0]).__name__} if has_gaps and kinds in ({int}, {bool}) else {}
        yield Column(keys, np.array([np.nan if cell is None else cell for cell in cells]), whole)
    elif all_are(str) and not (has_gaps and "" in given):
        yield Column(keys, [cell or "" for cell in cells], {"empty": "none"} if has_gaps else {})
    elif all(is_record(cell) or _is_full_mapping(cell) for cell in given):
        inner = [None if cell is None else items_of(cell) for cell in cells]
        if any(own is not None and all(v is None for v in own.values()) for own in inner):
            yield marks("mapping")
        yield from _by_key(keys, [own or {} for own in inner])
    elif all_are(tuple | list) and not any(map(is_record, given)):
        yield from [marks("list")] * has_gaps
        yield _table_of(keys, [cell or () for cell in cells])
    else:  # such as a sweep over both numbers and factors
        yield Column(keys, [json.dumps(_plain(cell)) for cell in cells], {"encoding": "json"})


def _is_full_mapping(value: Any) -> bool:
    return isinstance(value, Mapping) and all(own is not None for own in value.values())


def _table_of(keys: Keys, lists: Sequence[Sequence[Any]]) -> Column:
    items = [item for own in lists for item in own]
    parents = Column((PARENT,), np.repeat(np.arange(len(lists)), [*map(len, lists)]))
    if all(map(is_record, items)):
        return Column(keys, Rows(len(items), [parents, *spread(items).columns]))
    return Column(keys, Rows(len(items), [parents, *_columns((VALUE,), items)]), {"plain": VALUE})


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) or is_record(value):
        return {key: _plain(item) for key, item in items_of(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value
