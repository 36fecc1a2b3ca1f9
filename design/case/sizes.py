"""The designs to try. A design is a value for some keys of some devices."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, TypeVar

from design.case.schema import Choices, SizeRange
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import plain_number
from stochastic.devices import Device, Generator
from stochastic.model.context import Range

MOST_DESIGNS = 1_000_000

T = TypeVar("T")

Sizes = Mapping[str, int | float]
"""Values by "device.key"."""


Key = frozenset[tuple[str, float]]


def key_of(sizes: Sizes) -> Key:
    """What tells one design from another, in whichever process it was made."""
    return frozenset(sizes.items())


def grid_of(choices: Mapping[str, Mapping[str, Choices]]) -> list[Sizes]:
    """Every combination of the listed values. Ranges are left open."""
    axes = {path: own for path, own in by_path(choices).items() if isinstance(own, tuple)}
    return distinct(dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def ranges_of(
    choices: Mapping[str, Mapping[str, Choices]], devices: Mapping[str, Device]
) -> dict[str, Range]:
    return {
        f"{name}.{key}": Range(own.min, own.max, type(getattr(devices[name], key)) is int)
        for name, keys in choices.items()
        for key, own in keys.items()
        if isinstance(own, SizeRange)
    }


def extremes_of(choices: Choices) -> Sequence[int | float]:
    """The values that stand for all, when they are checked."""
    return (choices.min, choices.max) if isinstance(choices, SizeRange) else choices


def by_path(nested: Mapping[str, Mapping[str, T]]) -> dict[str, T]:
    return {f"{name}.{key}": own for name, keys in nested.items() for key, own in keys.items()}


def distinct(designs: Iterable[Sizes]) -> list[Sizes]:
    """The designs as plain numbers, each once, in order."""
    found: dict[Key, Sizes] = {}
    for number, design in enumerate(designs, start=1):
        if number > MOST_DESIGNS:
            raise InputError(f"designs: there are more than {MOST_DESIGNS:,}. Give fewer.")
        if not hasattr(design, "items"):
            raise InputError(
                f"designs (item {number}): it is {reprlib.repr(design)}. A design maps device.key "
                'to a number, such as {"roof.capacity_kw": 300}.'
            )
        sizes = {}
        for path, value in design.items():
            try:
                sizes[str(path)] = plain_number(value)
            except ValueError as error:
                raise InputError(f"designs (item {number}), {path}: {error}") from None
        found.setdefault(key_of(sizes), sizes)
    return list(found.values())


def by_device(sizes: Mapping[str, T]) -> dict[str, dict[str, T]]:
    changes: dict[str, dict[str, T]] = {}
    for path, value in sizes.items():
        name, _, key = path.rpartition(".")  # a device's name may have dots, and a key has none
        changes.setdefault(name, {})[key] = value
    return changes


def resize(devices: Mapping[str, Device], sizes: Sizes) -> dict[str, Device]:
    """The devices of one design."""
    return {**devices, **{n: resized(devices, n, keys) for n, keys in by_device(sizes).items()}}


def resized(devices: Mapping[str, Device], name: str, keys: Mapping[str, int | float]) -> Device:
    """One of the devices, with other values for some keys."""
    if not name:
        raise InputError(f"{next(iter(keys))!r} names no device. Write it as device.key.")
    if name not in devices:
        raise InputError(f"there is no device {name!r}. {suggest(name, devices)}")
    device = devices[name]
    if isinstance(device, Generator):
        keys = _with_its_units(device, keys)
    return device.replace(**keys)


def _with_its_units(bank: Generator, keys: Mapping[str, int | float]) -> dict[str, Any]:
    """A design's keys, and the state before the first step of the units that it builds."""
    count = keys.get("count", bank.count)
    if keys.get("capacity_kw") == 0:
        count = 0  # or a schedule would start units that were never built
    on = min(keys.get("initial_units_on", bank.initial_units_on), count)
    if count % 1 or on % 1 or on < 0:
        return dict(keys)  # for the generator to refuse
    count, on = int(count), int(on)  # as they come out of a table of floats
    output_kw = bank.initial_output_kw if on else None
    if output_kw and len(output_kw) > 1 and (count, on) != (bank.count, bank.initial_units_on):
        running_kw = sorted(output_kw, reverse=True)[:on]
        output_kw = (*running_kw, *[0.0] * (count - len(running_kw)))
    first = {
        "initial_hours_on": bank.initial_hours_on[:on],
        "initial_hours_off": bank.initial_hours_off[: count - on],
        "initial_output_kw": output_kw,
    }
    return {**first, **keys, "count": count, "initial_units_on": on}


def tidy(value: float) -> float:
    """A size to show. One that a solver found is cut to 4 digits, and one that was typed is not."""
    if float(f"{value:.7g}") == value:
        return value
    return round(value) if abs(value) >= 1000 else round(float(f"{value:.4g}"), 9) + 0.0


def describe(sizes: Sizes) -> str:
    told = (f"{path} = {tidy(value):.10g}" for path, value in sizes.items())
    return ", ".join(told) or "the case as it is"
