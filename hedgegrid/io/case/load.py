"""`load_case`: read a case from TOML, with the series and the weather that it points to."""

import math
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from design.case.case import FORMAT, Case
from hedgegrid.examples import example_path
from hedgegrid.io.archive import load_archive
from hedgegrid.io.case.records import with_saved_chain
from hedgegrid.io.case.series import Document, with_series
from hedgegrid.io.error_location import located
from hedgegrid.io.series import on_year
from hedgegrid.io.tables.limits import CASE_MB, NESTING
from hedgegrid.io.tables.options import (
    Station,
    check_months,
    check_smoothing,
    check_states,
    checked,
    paths_of,
)
from hedgegrid.io.tables.text import read_text
from hedgegrid.io.urdb import read_tariff
from hedgegrid.io.weather.clear_sky import month_of
from hedgegrid.io.weather.fit import at_step, fit_record
from hedgegrid.io.weather.irradiance import Irradiance
from hedgegrid.io.weather.measured import measured_ghi_w_per_m2
from hedgegrid.results.fit import SeriesFit, WeatherFit
from markov.arrays import Floats
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.horizon import Horizon
from stochastic.site import checks
from stochastic.site.weather import FORECASTS, DatedChain, Weather

CaseLike = Case | str | os.PathLike[str]

_WITH_A_FILE = ("initial", "first_level", *FORECASTS, "forecast_error", "air_c", "wind_m_per_s")

_ENDLESS_KEY = r"""(?:\. *+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+') *+){100}"""

_SLIPS = (
    (r'"[^"]*\\', "In a path, write / for \\."),
    (r"[\u2018-\u201f]", 'Use straight quotes: ".'),
    (r"[\xa0\u2000-\u200b\u202f\u3000]", "It holds an unusual space. Type the line again."),
    (r"^[^=]*= *-?\d+,\d+ *$", "Write numbers as 1500.5, and lists in square brackets."),
    (r"^[^=]*= *-?[\d.]+ *(%|[a-zA-Z]+) *$", "Give the number alone, and 50 % as 0.5."),
    (r"^[^=]*= *[a-zA-Z][\w ./]*$", "Put text in quotes."),
)
"""What people type by mistake, as a pattern for the line, and its remedy."""


def load_case(path: str | os.PathLike[str]) -> Case:
    """Read and check a TOML file, or the bundled case `example:NAME`."""
    document, folder = read_document(path)
    with located(path):
        case = case_from(document, folder)
    for doubt in checks.doubts(case.devices):
        warn(f"{path}: {doubt}")
    return case


def read_document(source: str | os.PathLike[str]) -> tuple[Document, Path]:
    """The file's tables as they stand, and the folder that its paths start from."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a case. Give a Case, or its TOML file.")
    name = os.fspath(source)
    path = (
        example_path(name.removeprefix("example:")) if name.startswith("example:") else Path(name)
    )
    text = read_text(path, CASE_MB)
    if re.search(_ENDLESS_KEY, text):  # the parser's time grows with the square of its length
        NESTING.check(source, math.inf)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{source}: it is not valid TOML. {_syntax(error, text)}") from None
    NESTING.check(source, _depth(document))
    return document, path.parent


def _depth(document: Document) -> int:
    level: list[Any] = [document]
    depth = 0
    while level:
        inner = (own.values() if isinstance(own, dict) else own for own in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
        depth += 1
    return depth


def _syntax(error: ValueError, text: str) -> str:
    """The parser's finding, the line that it means, and the likeliest remedy."""
    lines = text.rstrip().split("\n")
    fault = str(error).replace("at end of document", f"at line {len(lines)}, the end")
    if not (found := re.search(r"at line (\d+)", fault)):
        return f"{fault}."
    line = lines[min(int(found[1]), len(lines)) - 1].strip(" \t")
    code = line.partition("#")[0]
    remedy = next((remedy for slip, remedy in _SLIPS if re.search(slip, code)), "")
    return f"{fault}: `{line[:80]}{'…' * (len(line) > 80)}`. {remedy}".rstrip()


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
    if not isinstance(document.get("horizon"), dict):
        return checked(Case, document)
    keys = with_files_read(document, folder)
    horizon = Horizon(**keys["horizon"])
    shared, sky = keys.get("weather", {}), _Sky(folder, horizon)
    seasons = keys["seasons"] if isinstance(keys.get("seasons"), dict) else {}
    is_overruled = any(isinstance(own, dict) and "weather" in own for own in seasons.values())
    keys["weather"] = sky.weather(shared, "weather", horizon.hours >= 8760 and not is_overruled)
    if seasons:
        keys["seasons"] = {n: sky.season(own, shared, f"seasons.{n}") for n, own in seasons.items()}
    case = checked(Case, keys)
    dated = sky.on_its_dates(case.weather, shared)
    return case.replace(weather=case.weather.replace(dated=dated)) if dated else case


def with_files_read(document: Mapping[str, Any], folder: Path) -> Document:
    """With what its files of series, chains and tariffs hold, in place of their names."""
    with located("horizon", joint="."):
        horizon = checked(Horizon, document["horizon"])
    keys = dict(document)
    if isinstance(keys.get("uncertainty"), dict):
        keys["uncertainty"] = {
            title: with_saved_chain(table, folder, f"uncertainty.{title}")
            for title, table in keys["uncertainty"].items()
        }
    keys = with_series(keys, folder, horizon)
    if isinstance(keys.get("devices"), dict):
        keys["devices"] = {
            name: _with_tariff(device, folder, f"devices.{name}.tariff")
            for name, device in keys["devices"].items()
        }
    return keys


def _with_tariff(device: Any, folder: Path, path: str) -> Any:
    if not isinstance(device, dict) or not isinstance(device.get("tariff"), str):
        return device
    with located(path):
        tariff = read_tariff(*paths_of(device["tariff"], folder))
    if tariff.metering == "net_metering" and device.get("sell_price"):
        warn(f"{path} has net metering. Exports earn its credit, and sell_price on top of that.")
    return device | {"tariff": tariff}


class _Sky:
    """Turns `[weather]` tables that name a file into chains. Each file is read once."""

    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self._folder, self._horizon = folder, horizon
        self._records: dict[str, Irradiance] = {}

    def season(self, season: Any, shared: Any, path: str) -> Any:
        """A season with months gets a chain of its own from the case's weather file."""
        if not isinstance(season, dict):
            return season
        own = season.get("weather")
        if own is None and "months" in season and isinstance(shared, dict) and "file" in shared:
            own = None if _is_saved_chain(shared["file"]) else shared | {"months": season["months"]}
        elif isinstance(own, dict) and "file" in own and not _is_saved_chain(own["file"]):
            own = {"months": season.get("months")} | own
        return season if own is None else season | {"weather": self.weather(own, f"{path}.weather")}

    def weather(self, table: Any, path: str, with_light: bool = False) -> Any:
        """`with_light`, it also keeps what the file measured over the horizon."""
        if not isinstance(table, dict):
            return table
        of_file = ["states", "months", "smoothing", "year", *Station.model_fields]
        if "file" not in table:
            for key in table.keys() - Weather.model_fields:
                hint = suggest(key, ["file", *Weather.model_fields])
                hint = "It needs a file to fit the chain to." if key in of_file else hint
                raise InputError(f"{path}: unknown key {key!r}. {hint}")
            return table
        keys = dict(table)
        file = keys.pop("file")
        fitting = {key: keys.pop(key) for key in of_file if key in keys}
        for key in keys.keys() - set(_WITH_A_FILE):
            hint = suggest(key, [*of_file, *_WITH_A_FILE])
            raise InputError(f"{path}: {key!r} does not go with a file. {hint}")
        with located(path, joint="."):
            paths, minutes = paths_of(file, self._folder), self._horizon.step_minutes
            if _is_saved_chain(file):
                return dict(at_step(_saved_chain(paths[0], fitting), minutes)) | keys
            states, months = fitting.pop("states", 10), fitting.pop("months", None)
            check_states(states)
            check_months(months)
            check_smoothing(smoothing := fitting.pop("smoothing", True))
            if (year := fitting.pop("year", None)) not in (None, "any"):
                raise InputError(f'year: it is {year!r}. Write year = "any", or leave it out.')
            record = self._record(paths, checked(Station, fitting))
            fit = fit_record(record, paths[0], states, months, minutes, smoothing)
            if with_light:
                keys["ghi_w_per_m2"] = self._light(record, str(paths[0]), year)
            return dict(fit.weather) | keys

    def on_its_dates(self, weather: Weather, table: Document) -> DatedChain | None:
        """For a dated part of a year. `table` is the weather as the case wrote it."""
        if not (self._horizon.start and weather.location) or weather.dated:
            return None
        months = np.unique(month_of(self._horizon._times())).tolist()
        if not set(months) & set(weather.months):
            warn(
                f"weather.months: its sun is that of month {', '.join(map(str, weather.months))}, "
                f"and the horizon begins on {self._horizon.start[:10]}. For that date's sun, leave "
                "months out, and give a file that covers it."
            )
            return None
        if "months" in table or set(months) >= set(weather.months):
            return None
        if "file" in table and not _is_saved_chain(table["file"]):
            # One month has too few days for a chain, so it is fitted to its neighbours too.
            near = {(month + shift - 1) % 12 + 1 for month in months for shift in (-1, 0, 1)}
            season = table | {"months": sorted(near & set(weather.months))}
            with suppress(InputError):  # a polar night keeps the year's chain
                weather = Weather(**self.weather(season, "weather"))
        keys = {key: getattr(weather, key) for key in DatedChain.model_fields}
        return DatedChain(**keys | {"months": months})

    def _light(self, record: Irradiance, name: str, year: str | None) -> Floats | None:
        from hedgegrid.io.weather.read import ghi_series

        ghi = on_year(ghi_series(record, name), year)
        return measured_ghi_w_per_m2(ghi, record.location, self._horizon)

    def _record(self, paths: list[Path], station: Station) -> Irradiance:
        from hedgegrid.io.weather.read import read_weather

        if (key := repr((paths, station))) not in self._records:
            zone = self._horizon._zone() if self._horizon.timezone else None
            self._records[key] = read_weather(paths, station, zone)
        return self._records[key]


def _is_saved_chain(file: object) -> bool:
    return str(file).lower().endswith((".h5", ".hdf5"))


def _saved_chain(path: Path, fitting: Document) -> WeatherFit:
    if fitting:
        raise InputError(f"{path.name} is fitted already. Remove {' and '.join(fitting)}.")
    if isinstance(fit := load_archive(path), SeriesFit):
        raise InputError(
            f"{path} is a chain of series, and not of the clear-sky index. Name it under "
            "[uncertainty], or fit it again with --latitude-deg and --longitude-deg."
        )
    if not isinstance(fit, WeatherFit):
        raise InputError(
            f"{path} holds no chain. Save one with `hedgegrid fit WEATHER -o FILE.h5`."
        )
    return fit


def as_case(case: CaseLike) -> Case:
    return case if isinstance(case, Case) else load_case(case)
