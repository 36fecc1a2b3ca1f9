"""The base of every table of a case: typed, immutable, and plain about what is wrong with it."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self, get_args

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest

LARGEST = 1e12
"""Solvers take larger numbers for infinity, or lose every digit of the small ones beside them."""
MOST_MONEY = 1e18
"""A sum grows with both the site and the currency: a 500 MW plant costs 1e13 rupiah."""

_MOST_FAULTS_SHOWN = 4


def _native(value: Any) -> Any:
    """NumPy and pandas values as the numbers and lists that they hold."""
    return value.tolist() if hasattr(value, "tolist") else value


class _Checked(tuple[float, ...]):
    """A series that is known to be finite. A search copies its devices without reading it again."""

    @cached_property
    def array(self) -> Floats:
        array = np.array(self, dtype=float)
        array.flags.writeable = False
        return array


def as_array(series: float | tuple[float, ...]) -> Floats:
    """A series as a read-only array. A single number has no dimensions, and so broadcasts."""
    return series.array if isinstance(series, _Checked) else np.asarray(series, dtype=float)


def plain_number(value: Any) -> int | float:
    """A finite number, which stays whole if it was."""
    if type(value := _native(value)) not in (int, float) or not abs(value) <= MOST_MONEY:
        raise ValueError(f"it is {reprlib.repr(value)}. Give a finite number.")
    return value  # type: ignore[no-any-return]


def _series(value: Any) -> float | tuple[float, ...]:
    if isinstance(value, _Checked):
        return value
    value = _native(value)
    listed = isinstance(value, list | tuple)
    numbers = [_native(item) for item in value] if listed else [value]
    for step, number in enumerate(numbers, start=1):
        # Written so that NaN fails too.
        if type(number) not in (int, float) or not abs(number) <= LARGEST:
            which = f"value {step} is" if listed else "it is"
            hint = ' A case file may give { file = "load.csv", column = "kW" }.'
            raise ValueError(
                f"{which} {reprlib.repr(number)}. Give one finite number (at most {LARGEST:g} in "
                f"size), or a list with one for each step.{hint * isinstance(value, str | dict)}"
            )
    return _Checked(map(float, numbers)) if listed else float(value)


@dataclass(frozen=True)
class _Within(AfterValidator):
    """A check of a range, which the JSON Schema states too."""

    lowest: float
    highest: float

    def __get_pydantic_json_schema__(self, core: Any, handler: Any) -> Any:
        return handler(core) | {"minimum": self.lowest, "maximum": self.highest}


def _within(lowest: float, highest: float, advice: str = "") -> AfterValidator:
    """With no `advice`, the message names the limit that was passed."""

    def fault(value: float) -> str:
        if value <= 0 < lowest:
            return f"{value:g}. It must be above 0. {advice}".rstrip()
        if 0 < value < lowest:
            return f"{value:g}. It must be at least {lowest:g}. {advice}".rstrip()
        return f"{value:g}. {advice or f'It must be at most {highest:g}.'}"

    def check(value: Any) -> Any:
        if isinstance(value, _Checked):
            for step in np.flatnonzero((value.array < lowest) | (value.array > highest)):
                raise ValueError(f"value {step + 1} is {fault(value[step])}")
        elif not lowest <= value <= highest:
            raise ValueError(f"it is {fault(value)}")
        return value

    return _Within(check, lowest, highest)


def listed(value: Any) -> Any:
    """One number, where a list is due, as a list of one."""
    return [value] if isinstance(value := _native(value), int | float) else value


def with_dotted_keys(table: Any) -> Any:
    """Without its quotes, TOML makes a table of a device's name."""
    if not isinstance(table, Mapping):
        return table
    flat: dict[Any, Any] = {}
    for name, own in table.items():
        flat |= (
            {f"{name}.{k}": v for k, v in own.items()} if isinstance(own, Mapping) else {name: own}
        )
    return flat


def _printable(text: str) -> str:
    if "\0" in text:
        raise ValueError("it holds a NUL character. Remove it.")
    return text


_AS_SHARE = "Give a share from 0 to 1, such as 0.92 for 92 %."

Number = Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST), BeforeValidator(_native)]
Whole = Annotated[int, Field(strict=True, le=int(LARGEST)), BeforeValidator(_native)]
Amount = Annotated[Number, _within(0, LARGEST, "It cannot be negative.")]
Positive = Annotated[Number, _within(1e-9, LARGEST)]
Count = Annotated[Whole, _within(0, LARGEST, "It cannot be negative.")]
Share = Annotated[Number, _within(0, 1, _AS_SHARE)]
Efficiency = Annotated[Number, _within(1e-6, 1, _AS_SHARE)]
Rate = Annotated[Number, _within(-0.5, 1, "Give a share a year, such as 0.06 for 6 %.")]
SignedMoney = Annotated[
    float, Field(strict=True, ge=-MOST_MONEY, le=MOST_MONEY), BeforeValidator(_native)
]
Money = Annotated[SignedMoney, _within(0, MOST_MONEY, "It cannot be negative.")]
"""A sum. A price per kW or kWh does not grow with the site, and is an `Amount`."""
PositivePrice = Annotated[Number, _within(1 / MOST_MONEY, LARGEST)]
Text = Annotated[str, AfterValidator(_printable)]
Name = Annotated[Text, Field(min_length=1)]

Series = Annotated[
    float | tuple[float, ...],
    PlainValidator(_series, json_schema_input_type=float | list[float]),
]
"""One number for all steps, or one for each."""
AmountSeries = Annotated[Series, _within(0, LARGEST, "It cannot be negative.")]
RatioSeries = Annotated[Series, _within(1e-6, 1e6)]
PositivePriceSeries = Annotated[Series, _within(1 / MOST_MONEY, LARGEST)]
SignedShareSeries = Annotated[Series, _within(-1, 1, "Give a share from -1 to 1.")]
SunSeries = Annotated[Series, _within(0, 2, "Give a share of the capacity, such as 0.8 for 80 %.")]
_AS_LEVEL = "Give shares of clear sky, or use forecast_w_per_m2 or forecast_kw."
LevelSeries = Annotated[Series, _within(0, 2, _AS_LEVEL)]
ShareSeries = Annotated[Series, _within(0, 1, _AS_SHARE)]
_IN_CELSIUS = _within(-100, 200, "Give degrees Celsius, from -100 to 200.")
Celsius = Annotated[Number, _IN_CELSIUS]
CelsiusSeries = Annotated[Series, _IN_CELSIUS]


if TYPE_CHECKING:
    _Explaining = type
else:

    class _Explaining(type(BaseModel)):
        # Not in __init__, which pydantic would call for nested tables too, losing their path.
        def __call__(cls, *args, **keys):
            try:
                return super().__call__(*args, **keys)
            except ValidationError as error:
                raise InputError(f"{cls.__name__}: {explain(error)}") from None


class Table(BaseModel, metaclass=_Explaining):
    """A table of a case. Its keys are given by name, checked at once, and never change."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, keys: Any) -> Any:
        if isinstance(keys, Mapping):
            for key in keys:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), cls.model_fields)}")
        return keys

    @classmethod
    @cache
    def _series_keys(cls) -> frozenset[str]:
        """The keys that may have a value for each step."""

        def is_series(hint: Any) -> bool:
            return hint == tuple[float, ...] or any(map(is_series, get_args(hint)))

        fields = cls.model_fields.items()
        return frozenset(key for key, field in fields if is_series(field.annotation))

    @classmethod
    def _range_of(cls, key: str) -> tuple[float, float]:
        """The least and the most that a key's values may be."""

        def ranges(hint: Any) -> list[_Within]:
            inner = (own for argument in get_args(hint) for own in ranges(argument))
            return [hint] if isinstance(hint, _Within) else [*inner]

        field = cls.model_fields[key]
        found = [own for hint in (field.annotation, *field.metadata) for own in ranges(hint)]
        return (found[0].lowest, found[0].highest) if found else (-LARGEST, LARGEST)

    def _series(self) -> list[tuple[str, Any]]:
        """Each key that may have a value for each step, and what it has. Nested ones are paths."""
        found = []
        for key, value in self:
            if key in self._series_keys():
                found.append((key, value))
            for name, table in value.items() if isinstance(value, dict) else [("", value)]:
                if isinstance(table, Table):
                    path = f"{key}.{name}" if name else key
                    found += [(f"{path}.{inner}", series) for inner, series in table._series()]
        return found

    def _with_series(self, change: Callable[[tuple[float, ...]], Any]) -> Self:
        """A copy with each series that is a list changed, in the tables within it too."""

        def within(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: within(item) for name, item in value.items()}
            return value._with_series(change) if isinstance(value, Table) else value

        if not any(isinstance(series, tuple) for _, series in self._series()):
            return self
        listed = {k for k in self._series_keys() if isinstance(getattr(self, k), tuple)}
        return self.replace(**{k: change(v) if k in listed else within(v) for k, v in self})

    def replace(self, **changes: Any) -> Self:
        """A copy with some keys changed, checked as a new table is."""
        return type(self)(**(self.__dict__ | changes))


def explain(error: ValidationError) -> str:
    """Pydantic's findings as a line each: the key's path, the fault and the cure."""
    # A list whose items are all wrong is also reported as too short, which it is not.
    faults = [f for f in error.errors() if f["type"] != "too_short" or not f["input"]]
    lines = [_line(fault) for fault in faults]
    hidden = len(lines) - _MOST_FAULTS_SHOWN
    return "\n".join(lines[:_MOST_FAULTS_SHOWN] + [f"… and {hidden} more."] * (hidden > 0))


def _line(fault: ErrorDetails) -> str:
    given = reprlib.repr(fault["input"])
    match fault["type"]:
        case "value_error":
            text = str(fault["ctx"]["error"])
        case "missing":
            text = "this key is required. Add it."
        case "literal_error":
            choices = fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            text = f"it is {given}. {suggest(str(fault['input']), choices)}"
        case "model_type" | "dict_type":
            text = f"it is {given}. It should be a table."
        case "tuple_type":
            text = f"it is {given}. It should be a list, in square brackets."
        case "int_type":
            text = f"it is {given}. Give a whole number, with no point or quotes."
        case "float_type":
            text = f"it is {given}. Give one number, with no unit or quotes."
        case "too_short" | "string_too_short":
            text = "it is empty. Fill it in."
        case "too_long":
            count, most = len(fault["input"]), fault["ctx"]["max_length"]
            text = f"it has {count:,} items. Give at most {most:,}."
        case _:
            text = f"it is {given}. {fault['msg'].replace('Input should', 'It should')}."
    parts = fault["loc"]
    if parts[-1:] == ("[key]",):  # the fault is in a name, and not in what it names
        parts, text = parts[:-2], f"a name is {given}: {text}"
    path = "".join(f" (item {part + 1})" if isinstance(part, int) else f".{part}" for part in parts)
    return f"{path.removeprefix('.')}: {text}" if path else text
