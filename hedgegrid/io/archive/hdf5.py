"""Results as a tree of HDF5 groups and datasets, and back. Nothing is pickled.

A record or a mapping is a group, an array or a single value is a dataset, and None is left out. A
list of records is a group of `columns`.
"""

import math
import types
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints
from urllib.parse import unquote

import h5py
import numpy as np

from design.economics.appraisal import Appraisal
from hedgegrid.io.archive.columns import Column, Rows, gather, is_record, items_of, spread
from hedgegrid.io.archive.units import Units
from hedgegrid.io.tables.limits import ARCHIVE_ITEMS, ARCHIVE_MB, MB, NESTING
from stochastic.base.schema import Table
from stochastic.devices.base import Device, is_built_in

# Any other would have HDF5 look for a plug-in, and run it.
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32}
_MARK = "has_"


def write(group: h5py.Group, record: Any, units: Units | None = None) -> None:
    """Write each field of a record, or each item of a mapping, into a group."""
    units = units or Units.of_result(record)
    if isinstance(record, Device) and not is_built_in(record):
        group.attrs["class"] = f"{type(record).__module__}.{type(record).__qualname__}"
    for key, value in items_of(record).items():
        if value is None:
            continue
        name = escaped(key)
        if isinstance(value, Mapping):
            within = units if isinstance(record, Mapping) else units.in_mapping(key)
            write(group.create_group(name, track_order=True), value, within)
        elif is_record(value):
            write(group.create_group(name, track_order=True), value, units.in_record(key))
        elif isinstance(value, tuple) and value and is_record(value[0]):
            write_rows(
                group.create_group(name, track_order=True), _table(value), units.in_list((key,))
            )
        else:
            _write_values(group, name, value, units.of(key))


def read(node: h5py.Group | h5py.Dataset) -> Any:
    """What was written, as dicts, lists, arrays and plain values."""
    if isinstance(node, h5py.Dataset):
        if h5py.check_string_dtype(node.dtype):
            text = node.asstr()[()]
            return text if isinstance(text, str) else text.tolist()
        return node[()] if node.shape else node[()].item()
    if "rows" in node.attrs:
        return gather(_read_rows(node))
    return {unquote(name): read(child) for name, child in members(node)}


def members(group: h5py.Group) -> list[tuple[str, h5py.Group | h5py.Dataset]]:
    """Without the dimension scales, which only number the items of other arrays."""
    return [(name, own) for name, own in group.items() if not getattr(own, "is_scale", False)]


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
    if is_record(hint):
        hints = get_type_hints(hint)
        absent = {name: None for name, field in hints.items() if type(None) in get_args(field)}
        return hint(**absent | {name: revive(hints[name], item) for name, item in value.items()})
    return value


def write_rows(group: h5py.Group, rows: Rows, units: Units) -> None:
    group.attrs["rows"] = rows.length
    for keys, values, notes in rows.columns:
        name = ".".join(
            [*(escaped(key).replace(".", "%2E") for key in keys[:-1]), escaped(keys[-1])]
        )
        name = _MARK * ("marks" in notes) + name
        if isinstance(values, Rows):
            write_rows(group.create_group(name, track_order=True), values, units.in_list(keys))
        elif isinstance(values, np.ndarray):
            _write_values(group, name, values, "1" if "marks" in notes else units.of_column(keys))
        else:
            _write_values(group, name, tuple(values))
        group[name].attrs.update({**notes, **({"depth": len(keys)} if len(keys) > 1 else {})})


def _read_rows(group: h5py.Group) -> Rows:
    columns = []
    for name, node in members(group):
        if "derived" not in (notes := {k: node.attrs[k] for k in node.attrs if not k.isupper()}):
            parts = name.removeprefix(_MARK * ("marks" in notes)).split(
                ".", notes.get("depth", 1) - 1
            )
            values = _read_rows(node) if isinstance(node, h5py.Group) else read(node)
            columns.append(Column(tuple(map(unquote, parts)), values, notes))
    length = int(group.attrs["rows"])
    lengths = {len(c.values) for c in columns if not isinstance(c.values, Rows)}
    if lengths - {length} or (not lengths and length > ARCHIVE_ITEMS.most):
        raise ValueError(f"the columns of {group.name} do not have {length} rows")
    return Rows(length, columns)


def _table(records: Sequence[Any]) -> Rows:
    """Designs have their present values too, for those who read them without hedgegrid."""
    rows = spread(records)
    if not isinstance(records[0], Appraisal):
        return rows
    figures = [{"capital": own.capital, "costs_by_kind": own.costs_by_kind} for own in records]
    derived = (
        Column(keys, np.nan_to_num(np.asarray(values)), {"derived": "payments"})
        for keys, values, notes in spread(figures).columns
        if "marks" not in notes
    )
    return Rows(rows.length, [*rows.columns, *derived])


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
