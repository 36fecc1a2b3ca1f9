"""The base of results: frozen dataclasses that hold arrays, and compare by value."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


class Record:
    """Subclasses are declared with `@dataclass(frozen=True, eq=False)`."""

    def __eq__(self, other: object) -> bool:
        return _same_fields(self, other)


def _same_fields(one: Any, other: Any) -> bool:
    return type(other) is type(one) and all(
        _same(getattr(one, field.name), getattr(other, field.name)) for field in fields(one)
    )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Mapping):
        return list(one) == list(other) and all(_same(one[key], other[key]) for key in one)
    if is_dataclass(one) and type(one).__eq__ is object.__eq__:  # of a layer below this class
        return _same_fields(one, other)
    return bool(one == other)
