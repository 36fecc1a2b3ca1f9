"""The keys of one device across many designs. What they all share stays a single number."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array

Value = Any
"""A number, or an array with a column for each batch index and, in a block, a row for each step."""

When = int | slice
"""A step, or a block of steps. A `Series` also takes an array of steps."""

Again = Callable[[When, Mapping[str, Value]], Value | None]
"""From a step and what was seen of a device's series, by key, to a value. None: as it was."""


class Seen(int):
    """A step, with the values that its uncertain series took at each batch index."""

    series: dict[str, dict[str, Value]]
    """By device and key."""

    def __new__(cls, step: int, by_path: Mapping[str, Value]) -> Self:
        seen = super().__new__(cls, step)
        seen.series = {}
        for path, values in by_path.items():
            device, _, key = path.rpartition(".")
            seen.series.setdefault(device, {})[key] = values
        return seen


def stack(numbers: Sequence[float]) -> Value:
    array = np.array(numbers, dtype=float)
    return float(array[0]) if (array == array[0]).all() else array


def is_number(value: Value, number: float) -> bool:
    """Whether it is plainly this in the whole batch, so that arithmetic with it can be skipped."""
    return isinstance(value, float) and value == number


def plus(one: Value, other: Value) -> Value:
    return other if is_number(one, 0) else one if is_number(other, 0) else one + other


def minus(one: Value, other: Value) -> Value:
    return one if is_number(other, 0) else one - other


def times(one: Value, other: Value) -> Value:
    if is_number(one, 0) or is_number(other, 0):
        return 0.0
    return other if is_number(one, 1) else one if is_number(other, 1) else one * other


def least(one: Value, other: Value) -> Value:
    if is_number(one, np.inf):
        return other
    return one if is_number(other, np.inf) else np.minimum(one, other)


def positive(value: Value) -> Value:
    return np.maximum(value, 0.0)


class Series:
    """A series for each design. Designs that share one share its memory."""

    def __init__(
        self, batch: Sequence[Any], added: Value = 0.0, device: str = "", again: Again | None = None
    ) -> None:
        """Where series of the `device` were `Seen`, it is worked out `again` from those."""
        self._added, self._device, self._again = added, device, again
        distinct = {id(series): series for series in batch}
        columns = [plus(as_array(series), added) for series in distinct.values()]
        self._table: Value = None
        if not any(column.ndim for column in columns):
            self._constant = stack(batch)
            return
        self._table = np.column_stack(np.broadcast_arrays(*columns))
        column = {key: index for index, key in enumerate(distinct)}
        self._columns = np.array([column[id(series)] for series in batch])

    def at(self, when: When) -> Value:
        seen = when.series.get(self._device) if isinstance(when, Seen) else None
        if seen and self._again and (value := self._again(when, seen)) is not None:
            return plus(value, self._added[when] if np.ndim(self._added) else self._added)
        if self._table is None:
            return self._constant
        rows = self._table.take(when, axis=0) if isinstance(when, np.ndarray) else self._table[when]
        if rows.shape[-1] > 1:
            return rows[..., self._columns]
        return rows if rows.ndim == 2 else float(rows[0])


@dataclass
class Keys:
    """Reads one device of every design."""

    name: str
    devices: Sequence[Any]
    horizon: Horizon
    carbon_price_per_kg: Value
    scheduled: bool
    """Whether the rule is `schedule`."""

    def __post_init__(self) -> None:
        self.hours, self.steps = self.horizon.step_hours, self.horizon.steps
        self.first = self.devices[0]
        """It speaks for all in what they must share: carriers, and the keys that add a flow."""

    def each(self, read: Callable[[Any], float]) -> Value:
        return stack([read(device) for device in self.devices])

    def number(self, key: str, left_out: float = np.inf) -> Value:
        return stack(self._given(key, left_out))

    def series(self, key: str, added: Value = 0.0) -> Series:
        return Series(self._given(key, 0.0), added, self.name, lambda _, seen: seen.get(key))

    def derived(self, derive: Callable[[Any], Any], again: Again) -> Series:
        """A series that takes work to get from the keys, so that is done once for each device."""
        found = {key: derive(device) for key, device in {id(d): d for d in self.devices}.items()}
        return Series([found[id(d)] for d in self.devices], 0.0, self.name, again)

    def _given(self, key: str, left_out: float) -> list[Any]:
        values = (getattr(device, key) for device in self.devices)
        return [left_out if value is None else value for value in values]
