"""Read a case from TOML, with the series and the weather that it points to."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ValidationError

from design.case import FORMAT, Case
from hedgegrid.examples import example_path
from hedgegrid.fitting import WeatherFit, at_step, fit_weather
from hedgegrid.readers.series import read_column
from hedgegrid.readers.text import read_text
from stochastic import wiring
from stochastic.errors import InputError, suggest, warn
from stochastic.horizon import Horizon
from stochastic.schema import Name, Number, Table, explain
from stochastic.weather import Weather

T = TypeVar("T", bound=Table)
Document = dict[str, Any]

_WITH_A_FILE = ("initial", "first_level", "forecast", "forecast_error")

_SLIPS = (
    (r'"[^"]*\\', "In a path, write / for \\."),
    (r"[\u2018-\u201f]", 'Use straight quotes: ".'),
    (r"[\xa0\u2000-\u200b\u202f\u3000]", "It holds an unusual space. Type the line again."),
    (r"^[^=]*= *-?\d+,\d+ *$", "Write numbers as 1500.5, and lists in square brackets."),
    (r"^[^=]*= *-?[\d.]+ *(%|[a-zA-Z]+) *$", "Give the number alone, and 50 % as 0.5."),
    (r"^[^=]*= *[a-zA-Z][\w ./]*$", "Put text in quotes."),
)
"""What people type by mistake, as a pattern for the line, and its cure."""


class FileSeries(Table):
    """A series that is a column of a CSV file, with a row for each step."""

    file: Name
    column: Name | None = None
    scale: Number = 1.0
    decimal: Literal[".", ","] | None = None


def load_case(source: str | os.PathLike[str]) -> Case:
    """Read and check a TOML file, or the bundled case `example:NAME`."""
    document, folder = read_document(source)
    with blaming(source):
        case = case_from(document, folder)
    for doubt in wiring.doubts(case.devices):
        warn(f"{source}: {doubt}")
    return case


def read_document(source: str | os.PathLike[str]) -> tuple[Document, Path]:
    """The file's tables as they stand, and the folder that its paths start from."""
    name = os.fspath(source)
    path = (
        example_path(name.removeprefix("example:")) if name.startswith("example:") else Path(name)
    )
    text = read_text(path)
    try:
        return tomllib.loads(text), path.parent
    except RecursionError:
        raise InputError(f"{source}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{source}: it is not valid TOML. {_syntax(error, text)}") from None


def _syntax(error: ValueError, text: str) -> str:
    """The parser's finding, the line that it means, and the likeliest cure."""
    lines = text.rstrip().split("\n")
    fault = str(error).replace("at end of document", f"at line {len(lines)}, the end")
    if not (found := re.search(r"at line (\d+)", fault)):
        return f"{fault}."
    line = lines[min(int(found[1]), len(lines)) - 1].strip(" \t")
    cure = next((cure for slip, cure in _SLIPS if re.search(slip, line.partition("#")[0])), "")
    return f"{fault}: `{line[:80]}{'…' * (len(line) > 80)}`. {cure}".rstrip()


def case_from(document: Mapping[str, Any], folder: Path) -> Case:
    """Read the files that a document names, and check the whole."""
    version = document.get("format", FORMAT)
    if type(version) is not int:
        raise InputError(f"format: it is {version!r}. Write format = {FORMAT}.")
    if version != FORMAT:  # before its keys are taken for misspellings
        raise InputError(
            f"format: it is {version}, and this hedgegrid reads format {FORMAT}. "
            "Upgrade hedgegrid, or correct the number."
        )
    keys = _with_series(dict(document), folder, "")
    if isinstance(keys.get("horizon"), dict):
        with blaming("horizon", joint="."):
            minutes = _checked(Horizon, keys["horizon"]).step_minutes
        shared = keys.get("weather", {})
        if isinstance(shared, dict) and "forecast" in shared:
            forecast = _series(shared["forecast"], "forecast", folder, "weather.forecast")
            shared = shared | {"forecast": forecast}
        keys["weather"] = _weather(shared, folder, minutes, "weather")
        if isinstance(keys.get("seasons"), dict):
            keys["seasons"] = {
                name: _season(season, shared, folder, minutes, f"seasons.{name}")
                for name, season in keys["seasons"].items()
            }
    return _checked(Case, keys)


@contextmanager
def blaming(where: object, joint: str = ": ") -> Iterator[None]:
    """Begin each line of an input error with where it was met."""
    try:
        yield
    except InputError as error:
        lines = str(error).splitlines()
        # A line that starts with a key continues the path; any other starts a sentence.
        joints = [joint if line.partition(" ")[0].endswith(":") else ": " for line in lines]
        raise InputError(
            "\n".join(f"{where}{j}{x}" for j, x in zip(joints, lines, strict=True))
        ) from None


def _checked(table: type[T], keys: Any) -> T:
    try:
        return table.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _with_series(table: Document, folder: Path, path: str) -> Document:
    """The tables of a case or a season, with each device's file series read."""
    devices, seasons = table.get("devices"), table.get("seasons")
    if isinstance(devices, dict):
        table["devices"] = {
            name: {k: _series(v, k, folder, f"{path}devices.{name}.{k}") for k, v in keys.items()}
            if isinstance(keys, dict)
            else keys
            for name, keys in devices.items()
        }
    if isinstance(seasons, dict) and not path:
        table["seasons"] = {
            name: _with_series(dict(keys), folder, f"seasons.{name}.")
            if isinstance(keys, dict)
            else keys
            for name, keys in seasons.items()
        }
    return table


def _series(value: Any, key: str, folder: Path, path: str) -> Any:
    if not isinstance(value, dict) or key == "costs" or not value.keys() & FileSeries.model_fields:
        return value
    with blaming(path, joint="."):
        series = _checked(FileSeries, value)
    with blaming(path):
        column = read_column(_beside(folder, series.file), series.column, decimal=series.decimal)
    return [series.scale * number for number in column]


def _season(season: Any, shared: Any, folder: Path, minutes: float, path: str) -> Any:
    """A season with months gets a chain of its own from the case's weather file."""
    if not isinstance(season, dict):
        return season
    own = season.get("weather")
    if own is None and "months" in season and isinstance(shared, dict) and "file" in shared:
        own = None if _is_saved_chain(shared["file"]) else shared | {"months": season["months"]}
    elif isinstance(own, dict) and "file" in own and not _is_saved_chain(own["file"]):
        own = {"months": season.get("months")} | own
    return (
        season
        if own is None
        else season | {"weather": _weather(own, folder, minutes, f"{path}.weather")}
    )


def _weather(table: Any, folder: Path, minutes: float, path: str) -> Any:
    """A `[weather]` table that names a file, as the chain that the file gives."""
    if not isinstance(table, dict):
        return table
    if "file" not in table:
        for key in table.keys() - Weather.model_fields:
            hint = suggest(key, ["file", *Weather.model_fields])
            hint = "It needs a file to fit them to." if key == "states" else hint
            raise InputError(f"{path}: unknown key {key!r}. {hint}")
        return table
    keys = dict(table)
    file = keys.pop("file")
    fitting = {key: keys.pop(key) for key in ("states", "months") if key in keys}
    for key in keys.keys() - set(_WITH_A_FILE):
        hint = suggest(key, ["states", "months", *_WITH_A_FILE])
        raise InputError(f"{path}: {key!r} does not go with a file. {hint}")
    with blaming(path, joint="."):
        if not isinstance(file, str) or not file or "\0" in file:
            raise InputError(f"file: it is {file!r}. Give a path in quotes.")
        if _is_saved_chain(file):
            weather = at_step(_saved_chain(_beside(folder, file), fitting), minutes)
        else:
            source = file if file.startswith("pvlib:") else _beside(folder, file)
            weather = fit_weather(source, step_minutes=minutes, **fitting).weather
    return dict(weather) | keys


def _is_saved_chain(file: object) -> bool:
    return str(file).lower().endswith((".h5", ".hdf5"))


def _saved_chain(path: Path, fitting: Document) -> WeatherFit:
    from hedgegrid.archive import load_archive

    if fitting:
        raise InputError(f"{path.name} is fitted already. Remove {' and '.join(fitting)}.")
    if not isinstance(fit := load_archive(path), WeatherFit):
        raise InputError(
            f"{path} holds no chain. Save one with `hedgegrid fit WEATHER -o FILE.h5`."
        )
    return fit


def _beside(folder: Path, file: str) -> Path:
    # Path.expanduser raises for a name such as Excel's ~$load.csv, which is no user's home.
    return folder / os.path.expanduser(file.replace("\\", "/"))  # noqa: PTH111
