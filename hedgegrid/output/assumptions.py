"""Everything that a case assumes, defaults included, as rows that a client can check."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from design.case.case import Case
from design.case.schema import SizeRange
from hedgegrid.io.archive import UnknownDevice
from hedgegrid.output.labels import shown_unit, words_of
from hedgegrid.output.text.rate_sheet import rate_sheet
from stochastic.base.digits import trimmed
from stochastic.base.schema import Table
from stochastic.devices.base import Device, built_in_types
from stochastic.site.weather import Weather
from stochastic.tariffs.tariff import Tariff

_MOST_LISTED = 8
_OWNERS = {"economics": "project", "design": "search", "reliability": "outages"}


class Assumption(NamedTuple):
    of: str
    """A device, or another table of the case."""
    what: str
    value: float | str
    unit: str


def assumptions(case: Case) -> Iterator[Assumption]:
    """Defaults that come to nothing, such as a cost of 0, are left out."""
    for table, own in sorted(case, key=lambda item: item[0] != "economics"):
        if table == "devices":
            for name, device in own.items():
                yield from _of_a_device(case, name, device)
        elif table == "seasons":
            for name, season in own.items():
                yield from _rows(case, f"season {name}", (), season)
        elif table not in ("format", "name"):
            own = own.replace(sizes={}) if table == "design" else own
            yield from _rows(case, _OWNERS.get(table, words_of(table)), (), own)


def _of_a_device(case: Case, name: str, device: Device) -> Iterator[Assumption]:
    """What is tried for a size stands in place of the device's own."""
    tried = case.design.sizes.get(name, {})
    if device.type in built_in_types():
        return _rows(case, name, (), device.model_copy(update=tried))
    keys = device.saved if isinstance(device, UnknownDevice) else device.model_dump()
    costs = {key: own for key, own in keys["costs"].items() if own}
    return _rows(case, name, (), keys | {"costs": costs} | tried)


def _rows(case: Case, of: str, keys: tuple[str, ...], value: object) -> Iterator[Assumption]:
    if isinstance(value, Tariff):
        for what, own, unit in rate_sheet(value):
            unit = unit.replace("money", case.economics.currency or "money")
            yield Assumption(f"{of} tariff", what, own, unit)
        return
    if isinstance(value, Weather) and value.source:  # its chain was fitted, and not assumed
        value = {"source": value.source}
    elif isinstance(value, SizeRange):
        value = f"chosen from {_number(value.min)} to {_number(value.max)}"
    elif (
        isinstance(value, tuple) and 0 < len(value) <= _MOST_LISTED and isinstance(value[0], Table)
    ):
        value = {str(number): own for number, own in enumerate(value, start=1)}
    if isinstance(value, Table | Mapping):
        for key, own in dict(value).items():
            if own or (own == 0 and _matters_at_zero(value, key)):
                yield from _rows(case, of, (*keys, key), own)
    elif keys and value is not None:
        what = ", ".join(words_of(key) for key in keys if key != "costs")
        yield Assumption(of, what, _told(value), shown_unit(keys[-1], case))


def _matters_at_zero(table: Table | Mapping[str, object], key: str) -> bool:
    """A 0 is told where leaving the key out would mean something else, and for the main rates."""
    if key == "buy_price" and getattr(table, "tariff", None):  # it would add to the tariff's
        return False
    field = type(table).model_fields.get(key) if isinstance(table, Table) else None
    return field is None or field.default != 0 or key.endswith("_rate")


def _told(value: object) -> float | str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return value
    if not isinstance(value, tuple | list):
        return str(value)
    leaves = [*_leaves(value)]
    numbers = np.array([leaf for leaf in leaves if isinstance(leaf, int | float)], dtype=float)
    if len(leaves) <= _MOST_LISTED or not len(numbers):
        return "; ".join(
            _number(own) if isinstance(own, int | float) else str(own) for own in leaves
        )
    ends = f"{len(numbers):,} values from {_number(numbers.min())} to {_number(numbers.max())}"
    return ends + f", mean {_number(numbers.mean())}" * isinstance(value[0], float)


def _leaves(value: object) -> Iterator[object]:
    if isinstance(value, tuple | list | Table):
        for own in dict(value).values() if isinstance(value, Table) else value:
            yield from _leaves(own)
    elif value is not None:
        yield value


def _number(value: float) -> str:
    return trimmed(value, digits=4)
