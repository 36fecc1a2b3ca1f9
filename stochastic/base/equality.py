"""The base of results: frozen dataclasses that hold arrays, and compare by value."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np


class Record:
    """Subclasses are declared with `@dataclass(frozen=True, eq=False)`."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _same(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)  # type: ignore[arg-type]
        )


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, Mapping):
        return list(one) == list(other) and all(_same(one[key], other[key]) for key in one)
    return bool(one == other)
