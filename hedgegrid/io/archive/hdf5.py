"""Results as a tree of HDF5 groups and datasets, and back. Nothing is pickled.

A record or a mapping is a group, an array or a single value is a dataset, and None is left out. A
list of records is a group of columns, with JSON text in any column that is not numbers or text.
"""

import dataclasses
import json
import math
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints
from urllib.parse import unquote

import h5py
import numpy as np

from hedgegrid.io.archive.units import Units
from hedgegrid.io.tables.limits import ARCHIVE_ITEMS, ARCHIVE_MB, MB, NESTING
from stochastic.base.schema import Table
from stochastic.devices.base import Device, is_built_in

# Any other would have HDF5 look for a plug-in, and run it.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}


def write(group: h5py.Group, record: Any, units: Units | None = None) -> None:
    """Write each field of a record, or each item of a mapping, into a group."""
    units = units or Units.of_result(record)
    if isinstance(record, Device) and not is_built_in(record):
        group.attrs["class"] = f"{type(record).__module__}.{type(record).__qualname__}"
    for key, value in _items(record).items():
        if value is None:
            continue
        name = escaped(key)
        if isinstance(value, Mapping):
            within = units if isinstance(record, Mapping) else units.in_mapping(key)
            write(group.create_group(name, track_order=True), value, within)
        elif _is_record(value):
            write(group.create_group(name, track_order=True), value, units.in_record(key))
        elif isinstance(value, tuple) and value and _is_record(value[0]):
            _write_rows(group.create_group(name, track_order=True), value, units)
        else:
            _write_values(group, name, value, units.of(key))


def read(node: h5py.Group | h5py.Dataset) -> Any:
    """What was written, as dicts, lists, arrays and plain values."""
    if isinstance(node, h5py.Dataset):
        if h5py.check_string_dtype(node.dtype):
            text = node.asstr()[()]
            if node.attrs.get("encoding") == "json":
                return [json.loads(item) for item in text]
            return text if isinstance(text, str) else text.tolist()
        return node[()] if node.shape else node[()].item()
    items = {unquote(name): read(child) for name, child in node.items()}
    if "rows" not in node.attrs:
        return items
    columns = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in items.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def revive(hint: Any, value: Any) -> Any:
    """What `read` gave, as the type that a hint names."""
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return None  # NaN stands for None in a column of numbers
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is types.UnionType and type(None) in arguments:
        return revive(arguments[0], value)
    if origin is tuple:
        return tuple(revive(arguments[0], item) for item in value)
    if origin is Mapping:
        return {key: revive(arguments[1], item) for key, item in value.items()}
    if isinstance(hint, type) and issubclass(hint, Table):
        return hint.model_validate(listed(value))
    if _is_record(hint):
        hints = get_type_hints(hint)
        absent = {name: None for name, field in hints.items() if type(None) in get_args(field)}
        return hint(**absent | {name: revive(hints[name], item) for name, item in value.items()})
    return value


def _write_rows(group: h5py.Group, rows: tuple[Any, ...], units: Units) -> None:
    group.attrs["rows"] = len(rows)
    records = [_items(row) for row in rows]
    for name in records[0]:
        column = [record[name] for record in records]
        if all(isinstance(cell, str) for cell in column):
            _write_values(group, name, tuple(column))
        elif all(isinstance(cell, int | float | None) for cell in column):
            numbers = [np.nan if cell is None else cell for cell in column]
            _write_values(group, name, np.array(numbers), units.of(name))
        else:
            _write_values(group, name, tuple(json.dumps(_plain(cell)) for cell in column))
            group[name].attrs["encoding"] = "json"


def _write_values(group: h5py.Group, name: str, value: Any, unit: str = "1") -> None:
    if isinstance(value, str) or (isinstance(value, tuple) and value and isinstance(value[0], str)):
        # A file's name may hold bytes that are no UTF-8.
        text = np.frompyfunc(lambda own: own.encode(errors="replace"), 1, 1)(value)
        group.create_dataset(name, data=np.array(text, dtype=h5py.string_dtype()))
        return
    array = np.asarray(value)
    large = array.size > 256
    dataset = group.create_dataset(name, data=array, compression="gzip" if large else None)
    dataset.attrs["units"] = unit


def _is_record(value: Any) -> bool:
    return isinstance(value, Table) or dataclasses.is_dataclass(value) or hasattr(value, "_fields")


def _items(record: Any) -> Mapping[str, Any]:
    if isinstance(record, Mapping | Table):
        return dict(record)
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return dict(record._asdict())


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping) or _is_record(value):
        return {key: _plain(item) for key, item in _items(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value


def listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: listed(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def escaped(name: str) -> str:
    """HDF5 gives "/" and "." a meaning, so those are percent-encoded, as in a URL."""
    return "%2E" if name == "." else name.replace("%", "%25").replace("/", "%2F")


def check_archive(path: Path, file: h5py.File) -> None:
    """Before data is read, refuse one too large. One that no hedgegrid wrote is a ValueError."""
    seen, size = {file.id}, 0
    groups = [(file, 1)]
    while groups:
        group, depth = groups.pop()
        NESTING.check(path, depth)
        ARCHIVE_ITEMS.check(path, len(seen) + len(group))
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is a link")
            if (node := group[name]).id in seen:
                raise ValueError(f"{name} stands in two places")
            seen.add(node.id)
            if isinstance(node, h5py.Group):
                groups.append((node, depth + 1))
            else:
                ARCHIVE_MB.check(path, (size := size + _unpacked_bytes(node)) / MB)


def _unpacked_bytes(dataset: h5py.Dataset) -> int:
    layout = dataset.id.get_create_plist()
    filters = {layout.get_filter(i)[0] for i in range(layout.get_nfilters())}
    if dataset.external or dataset.is_virtual or filters - _FILTERS:
        raise ValueError(f"{dataset.name} needs other files")
    # A small number becomes a Python float, and an empty row still becomes a list.
    items = max(
        math.prod(max(n, 1) for n in shape or ()) for shape in (dataset.shape, dataset.chunks)
    )
    return int(items * max(dataset.dtype.itemsize, 8))
