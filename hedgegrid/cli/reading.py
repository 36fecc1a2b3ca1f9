"""The options that say how a data file is read. Each is a key of a case, with dashes."""

from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from hedgegrid.cli.options import those_set
from hedgegrid.io.tables.options import SITE_KEYS, Reading, Station
from stochastic.base.schema import Table


def _condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"it is {text!r}. Write COLUMN=VALUE")
    return column, value


def _year(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


_FLAGS: dict[str, tuple[Any, str, str]] = {
    "column": (str, "NAME", "its heading, or 'A + B - C' (default: the only column of numbers)"),
    "where": (_condition, "COLUMN=VALUE", "keep only these rows; it may be repeated"),
    "sheet": (str, "NAME", "of a workbook"),
    "unit": (str, "UNIT", "such as W, kWh or 'per MWh' (default: from the file)"),
    "cumulative": (bool, "", "the column is a meter's register: take its differences"),
    "decimal": (str, "MARK", "a point or a comma"),
    "missing": (str, "MARK", "what marks a gap; it may be repeated"),
    "time_column": (str, "NAME", "the heading of the stamps, where there are several"),
    "timezone": (str, "ZONE", "of the stamps, such as America/New_York or UTC-7"),
    "date_order": (str, "ORDER", "dmy, mdy or ymd"),
    "stamps": (str, "PART", "what a stamp marks: start, middle, end, or none to ignore them"),
    "year": (_year, "YEAR", "the year to take, or to lay a file with none on; or any"),
    "start": (str, "TIME", "where in the file to begin, such as 2024-07-01"),
    "row_minutes": (float, "N", "what a row lasts, in a file with no stamps"),
    "scale": (float, "X", "a factor, applied once the unit is converted"),
    "at_least": (float, "X", "raise lower values to this"),
    "fill": (str, "HOW", "fill gaps: linear, previous, day_before or zero"),
    "latitude_deg": (float, "DEG", "north is positive"),
    "longitude_deg": (float, "DEG", "east is positive"),
    "altitude_m": (float, "M", "(default: 0)"),
    "capacity_kw": (float, "KW", "of the array whose power the table records"),
    "tilt_deg": (float, "DEG", "of that array, or of the sensor"),
    "azimuth_deg": (float, "DEG", "clockwise from north (default: towards the equator)"),
}


def add_reading(parser: ArgumentParser, *, several_columns: bool = False) -> None:
    """The options of a series."""
    _add(parser, "reading the file", list(Reading.model_fields), several_columns)


def add_station(parser: ArgumentParser, *, with_dialect: bool = True) -> None:
    """The options of a plain table of weather. `add_reading` has added its dialect already."""
    keys = list(Station.model_fields if with_dialect else SITE_KEYS)
    _add(parser, "a plain table of irradiance or PV power", keys)


def reading_of(given: Namespace, table: type[Table] = Reading) -> dict[str, Any]:
    """The options that were given, as keys of a series, or of a `Station`."""
    keys = those_set(given, *table.model_fields)
    if "where" in keys:
        kept: dict[str, list[str]] = {}
        for column, value in keys["where"]:
            kept.setdefault(column, []).append(value)
        keys["where"] = {column: own if len(own) > 1 else own[0] for column, own in kept.items()}
    return keys


class _Sum(Action):
    """A repeated --column adds the columns up."""

    def __call__(self, _: ArgumentParser, given: Namespace, value: Any, __: Any = None) -> None:
        given.column = f"{given.column} + {value}" if given.column else value


def _add(
    parser: ArgumentParser, title: str, keys: list[str], several_columns: bool = False
) -> None:
    group = parser.add_argument_group(title)
    for key in keys:
        kind, metavar, meaning = _FLAGS[key]
        flag = "--" + key.replace("_", "-")
        if kind is bool:
            group.add_argument(flag, action="store_true", default=None, help=meaning)
            continue
        action: str | type[Action] = "append" if key in ("where", "missing") else "store"
        if key == "column":
            action = "append" if several_columns else _Sum
            meaning += "; it may be repeated" * several_columns
        group.add_argument(flag, type=kind, metavar=metavar, action=action, help=meaning)
