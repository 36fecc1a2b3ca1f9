"""Results as a tree of HDF5 groups and datasets, and back. Nothing is pickled.

A record or a mapping is a group, an array or a single value is a dataset, and None is left out. A
list of records is a group of columns, with JSON text in any column that is not numbers or text.
"""

import dataclasses
import json
import types
from collections.abc import Mapping
from typing import Any, get_args, get_origin, get_type_hints
from urllib.parse import unquote

import h5py
import numpy as np

from stochastic.schema import Table

_UNITS = (
    ("_kwh_per_m2", "kWh/m2"),
    ("co2_kg_per_kwh", "kg/kWh"),
    ("_kg_per_year", "kg/year"),
    ("_kwh_per_year", "kWh/year"),
    ("_per_kwh_year", "money/kWh/year"),
    ("_per_kw_year", "money/kW/year"),
    ("_per_kw_outage", "money/kW"),
    ("cost_per_hour", "money/h"),
    ("_per_kwh", "money/kWh"),
    ("_per_kw", "money/kW"),
    ("_per_kg", "money/kg"),
    ("_per_hour", "1/h"),
    ("_per_year", "1/year"),
    ("_price", "money/kWh"),
    ("_kwh", "kWh"),
    ("_kw", "kW"),
    ("_kg", "kg"),
    ("_hours", "h"),
    ("_minutes", "min"),
    ("_years", "year"),
    ("_deg", "degree"),
    ("_m", "m"),
    (("seconds", "time_limit"), "s"),
    (("cost", "costs", "bound", "ci95", "_mean", "_luck", "_penalty", "_weight"), "money"),
    (("_capital", "_replacement", "_per_outage"), "money"),
)
_KEYED_BY_USERS = {"flows_kw": "kW", "costs": "money"}


def write(group: h5py.Group, record: Any, unit: str | None = None) -> None:
    """Write each field of a record, or each item of a mapping, into a group."""
    for key, value in _items(record).items():
        if value is None:
            continue
        name = _escaped(key)
        if isinstance(value, Mapping | Table) or _is_record(value):
            own = _KEYED_BY_USERS.get(key) if _is_record(record) else None
            write(group.create_group(name, track_order=True), value, own or unit)
        elif (
            isinstance(value, tuple)
            and value
            and (_is_record(value[0]) or isinstance(value[0], Table))
        ):
            _write_rows(group.create_group(name, track_order=True), value)
        else:
            _write_values(group, name, value, unit or _unit_of(key))


def read(node: h5py.Group | h5py.Dataset) -> Any:
    """What was written, as dicts, lists, arrays and plain values."""
    if isinstance(node, h5py.Dataset):
        if h5py.check_string_dtype(node.dtype):
            text = node.asstr()[()]
            if node.attrs.get("encoding") == "json":
                return [json.loads(item) for item in text]
            return text if isinstance(text, str) else text.tolist()
        return node[()] if node.shape else node[()].item()
    for name in node:
        if not isinstance(node.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link")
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
        return hint.model_validate(_listed(value))
    if dataclasses.is_dataclass(hint) or hasattr(hint, "_fields"):
        hints = get_type_hints(hint)
        absent = {name: None for name, field in hints.items() if type(None) in get_args(field)}
        return hint(**absent | {name: revive(hints[name], item) for name, item in value.items()})
    return value


def _write_rows(group: h5py.Group, rows: tuple[Any, ...]) -> None:
    group.attrs["rows"] = len(rows)
    records = [_items(row) for row in rows]
    for name in records[0]:
        column = [record[name] for record in records]
        if all(isinstance(cell, str) for cell in column):
            _write_values(group, name, tuple(column), None)
        elif all(isinstance(cell, int | float | None) for cell in column):
            numbers = [np.nan if cell is None else cell for cell in column]
            _write_values(group, name, np.array(numbers), _unit_of(name))
        else:
            _write_values(group, name, tuple(json.dumps(_plain(cell)) for cell in column), None)
            group[name].attrs["encoding"] = "json"


def _write_values(group: h5py.Group, name: str, value: Any, unit: str | None) -> None:
    if isinstance(value, str) or (isinstance(value, tuple) and value and isinstance(value[0], str)):
        group.create_dataset(name, data=np.array(value, dtype=h5py.string_dtype()))
        return
    array = np.asarray(value)
    large = array.size > 256
    dataset = group.create_dataset(name, data=array, compression="gzip" if large else None)
    dataset.attrs["units"] = unit or "1"


def _is_record(value: Any) -> bool:
    return dataclasses.is_dataclass(value) or hasattr(value, "_fields")


def _items(record: Any) -> Mapping[str, Any]:
    if isinstance(record, Mapping):
        return record
    if isinstance(record, Table):
        return dict(record)
    if dataclasses.is_dataclass(record):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return dict(record._asdict())


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping | Table) or _is_record(value):
        return {key: _plain(item) for key, item in _items(value).items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value


def _unit_of(name: str) -> str | None:
    return next((unit for ending, unit in _UNITS if f"_{name}".endswith(ending)), None)


def _escaped(name: str) -> str:
    """HDF5 gives "/" and "." a meaning, so those are percent-encoded, as in a URL."""
    return "%2E" if name == "." else name.replace("%", "%25").replace("/", "%2F")
