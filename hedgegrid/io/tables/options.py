"""What a caller asks of a file, checked before it is read. Flags have the same names as keys."""

import os
import reprlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    ValidationError,
)

from hedgegrid.io.tables.units import stated_unit
from stochastic.base.clock import YEARS, Moment, Zone
from stochastic.base.errors import InputError
from stochastic.base.schema import Name, Number, Positive, Table, explain

T = TypeVar("T", bound=Table)
File = str | os.PathLike[str]
Files = File | Sequence[File]

_MOST_STATES = 100


def _year(value: Any) -> int | str:
    if isinstance(value, str) and value == "any":
        return value
    if isinstance(value, str) or not hasattr(value, "__index__") or value not in YEARS:
        raise ValueError(f'it is {reprlib.repr(value)}. Give a year such as 2024, or "any".')
    return int(value)


def _text(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _one_heading(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise ValueError('it is a list. Give one heading, or add several as in "T1 + T2".')
    return value


def _cells(value: Any) -> Any:
    """Checked here, for one message in place of one for each form."""
    listed = value if isinstance(value, list | tuple) and value else [value]
    if not all(isinstance(_text(cell), str) for cell in listed):
        raise ValueError(f"it is {reprlib.repr(value)}. Give what its cells hold, or a list.")
    return value


Cell = Annotated[str, BeforeValidator(_text)]
Cells = Annotated[Cell | tuple[Cell, ...], BeforeValidator(_cells)]


class Dialect(Table):
    """How a table is written, where the file itself does not say."""

    column: Annotated[Name | None, BeforeValidator(_one_heading)] = None
    """Its heading, in any case and spacing, or a sum such as "T1 + T2 - Export".

    Left out: the only column of numbers.
    """
    where: dict[Name, Cells] = Field(default_factory=dict)
    """Keeps the rows with these values, by heading. A list keeps those of each value in it."""
    sheet: Name | None = None
    """Of a workbook. Left out: the only one with data."""
    unit: Annotated[Name, AfterValidator(lambda name: stated_unit(name).name)] | None = None
    """Such as W, kWh or "per MWh". With "none", nothing is converted. Left out: the file's."""
    cumulative: StrictBool = False
    """Whether the column is a meter's register, whose differences are the energy."""
    decimal: Literal[".", ","] | None = None
    """Left out: what the numbers show."""
    missing: tuple[Cell, ...] | None = None
    """What marks a gap, besides blanks and n/a. Left out: -9999 and its like, if they stand out."""
    time_column: Name | None = None
    """The heading of the stamps. Left out: one in UTC, or else the first that is no end."""
    timezone: Zone | None = None
    """Of stamps that carry no offset: a place, or a fixed offset such as "UTC-7".

    Left out: what the stamps, their heading or the file's notes show, or else the horizon's.
    """
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Left out: what the dates or their heading show."""
    stamps: Literal["start", "middle", "end", "none"] | None = None
    """What part of its interval a stamp marks. With `none`, rows are taken in the file's order."""


class Reading(Dialect):
    """How a file becomes a series."""

    year: Annotated[int | str, PlainValidator(_year)] | None = None
    """The year to take, or to lay a file with none on. With `any`, the file's years are ignored."""
    start: Moment | None = None
    """The time in the file at which the series begins. Left out: the horizon's start."""
    row_minutes: Annotated[Number, Field(ge=1 / 60, le=527_040)] | None = None
    """What a row lasts, in a file with no stamps."""
    scale: Number = 1.0
    """Applied once the unit is converted."""
    at_least: Number | None = None
    """Lower values are raised to it, after `scale`: 0 for PV that draws at night."""
    fill: Literal["linear", "previous", "day_before", "zero"] | None = None
    """Left out: a gap is an error."""


class Scenarios(Table):
    """Which columns of a file are scenarios."""

    columns: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """Their headings. Left out: every column of numbers that tells no time."""


class Station(Dialect):
    """What a plain table of irradiance or PV power leaves unsaid."""

    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """East is positive."""
    altitude_m: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    """Left out: 0."""
    capacity_kw: Positive | None = None
    """Of the array whose power the table records. Left out: the column is light, or per kWp."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """Of that array, or of the sensor. Left out: the column is GHI."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Clockwise from north. Left out: towards the equator."""


SITE_KEYS = tuple(key for key in Station.model_fields if key not in Dialect.model_fields)


def checked(table: type[T], keys: Mapping[str, Any]) -> T:
    try:
        return table.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def paths_of(files: object, folder: Path | None = None) -> list[Path]:
    """One file or several. Those that a case names start from its folder, and may hold \\ or ~."""
    listed = list(files) if isinstance(files, list | tuple) and files else [files]
    paths = []
    for file in listed:
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else None
        if not isinstance(name, str) or not name.strip() or "\0" in name:
            raise _wrong("file", file, "Give a path in quotes, or a list of them.")
        if folder is None or name.startswith("pvlib:"):
            paths.append(Path(name))
        else:  # Path.expanduser raises for a name such as Excel's ~$load.csv
            paths.append(folder / os.path.expanduser(name.replace("\\", "/")))  # noqa: PTH111
    return paths


def check_states(states: object) -> None:
    if not _is_whole(states, _MOST_STATES):
        raise _wrong("states", states, f"Give a whole number from 1 to {_MOST_STATES}.")


def check_smoothing(smoothing: object) -> None:
    if not isinstance(smoothing, bool):
        raise _wrong("smoothing", smoothing, "Give true or false.")


def check_months(months: Any) -> None:
    if months is not None:
        listed = months.tolist() if isinstance(months, np.ndarray) else months
        if not (isinstance(listed, Sequence) and listed and all(_is_whole(m, 12) for m in listed)):
            raise _wrong("months", months, "Give a list of months from 1 to 12, such as [6, 7, 8].")


def check_step(minutes: Any) -> None:
    is_number = isinstance(minutes, int | float | np.integer | np.floating) and minutes is not True
    if not (is_number and 1e-3 <= minutes <= 1e6):  # NaN fails too
        raise _wrong("step_minutes", minutes, "Give a number from 0.001 to a million, such as 60.")


def _is_whole(value: object, most: int) -> bool:
    return isinstance(value, int | np.integer) and value is not True and 1 <= int(value) <= most


def _wrong(name: str, value: object, remedy: str) -> InputError:
    return InputError(f"{name}: it is {reprlib.repr(value)}. {remedy}")
