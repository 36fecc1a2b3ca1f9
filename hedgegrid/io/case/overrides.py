"""A case with other values at some of its keys, as `--vary` asks."""

import copy
import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time
from itertools import product
from pathlib import Path
from typing import Any

from design.case.case import Case
from hedgegrid.io.case.load import CaseLike, case_from, read_document, with_files_read
from hedgegrid.io.case.series import Document
from hedgegrid.io.error_location import located
from stochastic.base.errors import InputError, suggest
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.site.weather import DatedChain

_MOST_POINTS = 10_000
Index = tuple[int, ...]


class Variants:
    """A case as it was written, so that a change may reach into the files that it names."""

    def __init__(self, case: CaseLike) -> None:
        if isinstance(case, Case):
            self._document, self._folder = case.model_dump(exclude_none=True), Path()
            self.base = case
        else:
            self._document, self._folder = read_document(case)
            with located(case):
                self.base = case_from(self._document, self._folder)

    def at(self, values: Mapping[str, Any]) -> Case:
        """The case with a value, or a factor such as `"x1.1"`, at each path."""
        document, of_files = copy.deepcopy(self._document), {}
        where = ", ".join(f"{path} = {reprlib.repr(value)}" for path, value in values.items())
        with located(f"With {where}"):
            for path, value in values.items():
                scaled = _places(document, path) if is_factor(value) else []
                if any("file" in _found(table, [key]) for table, key in scaled):
                    of_files[path] = value
                else:
                    _change(document, path, value)
            document = with_files_read(document, self._folder)
            for path, factor in of_files.items():
                _change(document, path, factor)
            for path in filter(lambda path: is_factor(values[path]), values):
                _scale_records(document, path, values[path])
            return case_from(document, self._folder)


def combinations(vary: Mapping[str, Iterable[Any]]) -> dict[Index, dict[str, Any]]:
    """Every combination of the values, by its place on each axis."""
    if not isinstance(vary, Mapping):
        raise InputError('vary: give lists by key, such as {"economics.years": [15, 25]}.')
    axes = {}
    for key, values in vary.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: {key} is {values!r}. Give a list of values.")
        axes[key] = [_plain(key, value) for value in values]
    if not axes or not 0 < math.prod(map(len, axes.values())) <= _MOST_POINTS:
        raise InputError(
            f"vary: give at least one key, and from 1 to {_MOST_POINTS:,} points in all."
        )
    places = product(*(range(len(values)) for values in axes.values()))
    return {at: {key: axes[key][i] for key, i in zip(axes, at, strict=True)} for at in places}


def _plain(key: str, value: Any) -> Any:
    """As JSON holds it, since the values are part of the result."""
    if hasattr(value, "model_dump"):
        value = value.model_dump(exclude_none=True)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(key, item) for item in value]
    if isinstance(value, date | time | Path):
        return value.as_posix() if isinstance(value, Path) else value.isoformat()
    if not isinstance(value, int | float | str | None):
        raise InputError(f"vary: {key} has {reprlib.repr(value)}. Give what a case file can hold.")
    return value


def _change(document: Document, path: str, value: Any) -> None:
    for table, key in _places(document, path):
        table[key] = _scaled(table, key, value) if is_factor(value) else copy.deepcopy(value)
        if table is document.get("weather") and key in DatedChain.model_fields:
            table.pop("dated", None)  # as in `Weather.replace`


def _scale_records(document: Document, path: str, factor: str) -> None:
    """A chain replaces the series that it is fitted to, so its record must grow with them."""
    devices = document["devices"].items()
    names = [f"{n}.{key}" for own, key in _places(document, path) for n, d in devices if d is own]
    for table in document.get("uncertainty", {}).values():
        for record in (_found(table, ["record"]), _found(table, ["forecasts"])):
            record |= {name: _scaled(record, name, factor) for name in names if name in record}


def _places(document: Document, path: str) -> list[tuple[Document, str]]:
    """Each table and key that a path stands for, in the case and in its seasons."""
    *tables, key = path.split(".")
    seasons = document.get("seasons", {}).values()
    if tables[:2] == ["reliability", "connections"] and len(tables) > 2:
        known = document.get("reliability", {}).get("connections", {})
        if tables[2] not in known:  # a slip would otherwise add a connection that is nearly free
            hint = suggest(tables[2], known) if known else "Add it to the case."
            raise InputError(f"there is no connection {tables[2]!r}. {hint}")
    if tables[:1] == ["uncertainty"] and len(tables) > 1:
        return [_in_uncertainty(document.get("uncertainty", {}), [*tables[1:], key])]
    if tables[:1] == [PROGRAMME]:
        paths = [tables]
    elif len(tables) > 1 and tables[0] == "devices":
        paths = [["devices", *own] for own in _in_devices(document["devices"], tables[1:], key)]
    else:
        return [(_descend(document, tables), key)]
    seasonal = [own for season in seasons for at in paths if key in (own := _found(season, at))]
    return [(table, key) for table in [_descend(document, at) for at in paths] + seasonal]


def _in_devices(devices: Document, path: list[str], key: str) -> list[list[str]]:
    """Each device that a path begins with, and the tables within it. A name may have dots."""
    if path[0] == "*":
        paths = [[name, *path[1:]] for name in devices]
        if not (setting := [own for own in paths if key in _found(devices, own)]):
            raise InputError(f"no device sets {key!r}.")
        return setting
    for end in range(len(path), 0, -1):
        if (name := ".".join(path[:end])) in devices:
            return [[name, *path[end:]]]
    raise InputError(f"there is no device {path[0]!r}. {suggest(path[0], devices)}")


def _in_uncertainty(tables: Document, path: list[str]) -> tuple[Document, str]:
    """Within a table, a series is one key with a dot in it. Its quotes may be left out."""
    for end in range(len(path) - 1, 0, -1):
        if (title := ".".join(path[:end])) in tables:
            key, *series = path[end:]
            if not series:
                return tables[title], key
            return _descend(tables[title], [key]), ".".join(series).strip("\"'")
    hint = suggest(path[0], tables) if tables else "Add it to the case."
    raise InputError(f"there is no table uncertainty.{path[0]}. {hint}")


def _found(table: Any, path: Sequence[str]) -> Document:
    """The table at a path, or an empty one."""
    for name in path:
        table = table.get(name) if isinstance(table, dict) else None
    return table if isinstance(table, dict) else {}


def _descend(table: Document, path: Sequence[str]) -> Document:
    """The table at a path, which is made if need be."""
    for name in path:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{name} is not a table, so it has no keys.")
    return table


def is_factor(value: Any) -> bool:
    return isinstance(value, str) and value[:1] == "x" and value[1:].replace(".", "", 1).isdecimal()


def _scaled(table: Document, key: str, factor: str) -> Any:
    own, times = table.get(key), float(factor[1:])
    if isinstance(own, list | tuple) and all(isinstance(item, int | float) for item in own):
        return [item * times for item in own]
    if type(own) is int and (own * times).is_integer():
        return int(own * times)
    if isinstance(own, int | float):
        return own * times
    raise InputError(f"the case has no number at {key!r} to scale. Give plain values.")
