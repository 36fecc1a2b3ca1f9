"""The JSON Schema of a case file, drawn from the tables that check it.

A file differs from those tables: it has no null, and it names files where they hold the contents.
The schema knows keys, types and ranges. What several keys must agree on is left to `load_case`.
"""

import copy
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import Field
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from design.case.case import Case
from hedgegrid.io.case.load import _WITH_A_FILE
from hedgegrid.io.tables.options import Reading, Scenarios, Station
from hedgegrid.io.unit_suffixes import unit_of
from stochastic.base.clock import YEARS
from stochastic.base.schema import LARGEST, Name, Table, Whole
from stochastic.devices.base import built_in_types
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.site.weather import Month

Schema = dict[str, Any]

_REF = "#/definitions/{model}"


class SeriesFile(Reading):
    """A series that is read from a file, and joined to the horizon by time."""

    file: Name | Annotated[tuple[Name, ...], Field(min_length=1)]
    """A file, folder or zip, or a file in a zip (`a.zip/b.csv`), from the case's folder."""


class ScenarioFile(SeriesFile, Scenarios):
    """A file with a column for each scenario, which is joined to the horizon by time."""


class FittedFiles(Table):
    file: Name | None = None
    """Fitted: a chain that `hedgegrid fit` saved, whose columns are `series` in order."""
    training_days: Annotated[Whole, Field(ge=2)] | None = None
    """Fitted: the most days of files to learn from. Left out: 60, or as many as the horizon."""


class WeatherFile(Station):
    """A chain that is fitted to recorded weather, or was saved by `hedgegrid fit`."""

    file: Name | Annotated[tuple[Name, ...], Field(min_length=1)]
    """A weather file, a folder or zip of one site's years, `pvlib:NAME`, or a saved chain."""
    states: Annotated[Whole, Field(ge=1, le=100)] = 10
    """How many levels to fit."""
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    """Those to fit it to. Left out: the season's, or all."""
    smoothing: bool = True
    """Without it, the transitions are the plain counts of Yan et al. 2017, eq. 10."""
    year: Literal["any"] | None = None
    """With `any`, a design's record takes the file's light by month and day, whatever its year."""


def case_schema() -> Schema:
    """The JSON Schema (draft 7) of a case file, with the built-in types of device."""
    tables: list[type[Table]] = [Case, SeriesFile, ScenarioFile, FittedFiles, WeatherFile]
    tables += built_in_types().values()
    refs, found = models_json_schema(
        [(table, "validation") for table in tables], ref_template=_REF, schema_generator=_AsToml
    )
    named = found["$defs"]
    named.pop("Device")
    devices = [refs[table, "validation"] for table in built_in_types().values()]
    own = [named[device["$ref"].rpartition("/")[2]] for device in devices]
    for device in own:
        device["required"] = ["type", *device.get("required", ())]
        del device["properties"]["type"]["default"]
    case: Schema = named.pop("Case")
    case["description"] = "A site and its prospects."
    case["properties"]["devices"]["additionalProperties"] = {"oneOf": devices}
    _allow_files(case, named)
    _name_borrowed_keys(named, own)
    for table in (case, *named.values()):
        _describe(table["properties"])
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "hedgegrid case"}
    return head | case | {"definitions": named}


def _ref(name: str) -> Schema:
    return {"$ref": _REF.format(model=name)}


def _allow_files(case: Schema, named: dict[str, Schema]) -> None:
    """What `load_case` reads before the tables see it."""
    for owner in (case, named["Season"]):
        weather = owner["properties"]["weather"]
        weather["oneOf"] = [{"$ref": weather.pop("$ref")}, _ref("WeatherFile")]
    chain = named["Weather"]["properties"]
    named["WeatherFile"]["properties"] |= {key: copy.deepcopy(chain[key]) for key in _WITH_A_FILE}
    fitted = named["WeatherFile"]["properties"]["initial"]
    fitted["description"] += " Left out: as fitted."
    del fitted["default"]
    year = {"type": "integer", "minimum": YEARS[0], "maximum": YEARS[-1]}
    for file in ("SeriesFile", "ScenarioFile"):
        named[file]["properties"]["year"]["anyOf"] = [year, {"enum": ["any"]}]
    del named["ScenarioFile"]["properties"]["column"]
    uncertainty = named["Uncertainty"]["properties"]
    uncertainty |= named.pop("FittedFiles")["properties"]
    paths = uncertainty["paths"]
    paths["additionalProperties"] = {"anyOf": [paths["additionalProperties"], _ref("ScenarioFile")]}

    grid = named["Grid"]
    tariff = grid["properties"]["tariff"]
    tariff["anyOf"] = [{"type": "string"}, {"$ref": tariff.pop("$ref")}]
    grid["required"].remove("buy_price")
    grid["anyOf"] = [{"required": ["buy_price"]}, {"required": ["tariff"]}]


def _name_borrowed_keys(named: dict[str, Schema], devices: list[Schema]) -> None:
    """Seasons and sizes take their keys from devices, whose type a schema cannot look up."""

    def close(table: Schema, keys: Iterable[str]) -> None:
        table["properties"] = dict.fromkeys(sorted(keys), table["additionalProperties"])
        table["additionalProperties"] = False

    def is_numeric(key: Schema) -> bool:
        return any(form.get("type") in ("number", "integer") for form in key.get("anyOf", [key]))

    season, sizes = named["Season"]["properties"], named["Design"]["properties"]["sizes"]
    series = {key for device in built_in_types().values() for key in device._series_keys()}
    numeric = {name for d in devices for name, key in d["properties"].items() if is_numeric(key)}
    close(season["devices"]["additionalProperties"], series)
    close(season["demand_response"], DemandResponse._series_keys())
    close(sizes["additionalProperties"], numeric)


def _describe(keys: dict[str, Schema]) -> None:
    """An editor shows one key at a time, so each must make sense alone."""
    before = ""
    for name, key in keys.items():
        if key.get("description") == "Likewise.":
            key["description"] = f"Like `{before}`."
        if name != "costs" and (unit := unit_of(name)):
            key["x-unit"] = unit
        before = name


class _AsToml(GenerateJsonSchema):
    """Pydantic's schema, as TOML can write it and in the draft that editors read."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value

    def model_schema(self, schema: Any) -> Schema:
        table = super().model_schema(schema)
        del table["title"]
        table["properties"] = {name: _tidy(key) for name, key in table["properties"].items()}
        return table

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        default = schema.get("default")
        if default is None or isinstance(default, Table):
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def tuple_schema(self, schema: Any) -> Schema:
        array = super().tuple_schema(schema)
        if "prefixItems" in array:
            array["items"] = array.pop("prefixItems")
        return array

    def function_plain_schema(self, schema: Any) -> Schema:
        if "json_schema_input_schema" not in schema:
            return {}
        forms = super().function_plain_schema(schema)
        if any(form.get("type") == "array" for form in forms.get("anyOf", ())):
            forms["anyOf"].append(_ref("SeriesFile"))
        return forms

    def function_before_schema(self, schema: Any) -> Schema:
        """Some lists may be written as their one item, and some text as a number."""
        inner, lenient = super().function_before_schema(schema), schema["function"]["function"]
        if inner.get("type") == "array" and (
            _gives(lenient, 1, [1]) or _gives(lenient, "a", ["a"])
        ):
            return {"anyOf": [inner["items"], inner]}
        if inner.get("type") == "string" and _gives(lenient, 1, "1"):
            return {"anyOf": [inner, {"type": "number"}]}
        return inner


def _gives(function: Callable[[Any], Any], given: object, result: object) -> bool:
    try:
        return bool(function(given) == result)
    except ValueError:
        return False


_BOUNDS = {"ge": "minimum", "le": "maximum", "minimum": "minimum", "maximum": "maximum"}


def _tidy(schema: Any, **outer: float) -> Any:
    """With each range on the numbers that it binds, be they in a series, and none that is idle."""
    if isinstance(schema, list):
        return [_tidy(item, **outer) for item in schema]
    if not isinstance(schema, dict):
        return schema
    bounds = outer | {_BOUNDS[word]: value for word, value in schema.items() if word in _BOUNDS}
    tidy = {word: value for word, value in schema.items() if word not in _BOUNDS}
    for word in tidy.keys() & {"anyOf", "items", "additionalProperties"}:
        tidy[word] = _tidy(tidy[word], **bounds)
    if tidy.get("type") in ("number", "integer"):
        tidy |= {word: value for word, value in bounds.items() if abs(value) < LARGEST}
    return tidy
