"""A planned case with newer forecasts, loads and prices for the steps that remain."""

import os
import reprlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from design.case.case import Case
from hedgegrid.io.case.series import Document, with_series
from stochastic.base.clock import USUAL_YEAR
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import Table, as_array
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.site.site_clock import SiteClock
from stochastic.site.uncertainty import refuse_replaced
from stochastic.site.weather import FORECASTS


def updated(case: Case, first: int, series: object) -> Case:
    """With these series, by "device.key", from the step of index `first` on."""
    if not isinstance(series, Mapping):
        raise InputError(
            f'series: it is {reprlib.repr(series)}. Give values by "device.key", in a dict.'
        )
    places = _places(case)
    for path in series.keys() - places.keys():
        raise InputError(f"series: {path!r} is no series of the case. {suggest(str(path), places)}")
    refuse_replaced(case.uncertainty, series)
    document: Document = {}
    for path, values in series.items():
        table = document
        for name in places[path][:-1]:
            table = table.setdefault(name, {})
        is_file = isinstance(values, str | os.PathLike)
        table[places[path][-1]] = {"file": os.fspath(values)} if is_file else values
    rest = SiteClock.of(case.horizon, case.weather).horizon._from(first)
    try:
        document = with_series(document, Path(), rest)
    except InputError as error:
        if case.horizon.start or str(USUAL_YEAR) not in str(error):
            raise
        raise InputError(f"{error} The plan has no date, as its horizon has no start.") from None

    def spliced(table: Table, name: str, keys: Mapping[str, Any]) -> Any:
        try:
            new = table.replace(**keys)
        except InputError as error:
            raise InputError(f"series: {name}: {str(error).partition(': ')[2]}") from None
        return new.replace(**{key: whole(table, new, name, key) for key in keys})

    def whole(old: Table, new: Table, name: str, key: str) -> Any:
        """The past stays, since a backlog or a load's response to prices may go by it."""
        if (values := getattr(new, key)) is None:
            return None
        values, steps = as_array(values), case.horizon.steps
        if values.ndim and len(values) not in (rest.steps, steps):
            raise InputError(
                f"series: {name}.{key} has {len(values):,} values. Give one for each of the "
                f"{rest.steps:,} steps that remain, or of all {steps:,}."
            )
        values = values[-rest.steps :] if values.ndim else np.full(rest.steps, values)
        past = values[0] if getattr(old, key) is None else as_array(getattr(old, key))
        return np.append(np.broadcast_to(past, steps)[:first], values)

    devices = {
        n: spliced(case.devices[n], n, own) for n, own in document.get("devices", {}).items()
    }
    tables = {"devices": case.devices | devices}
    if "weather" in document:
        tables["weather"] = spliced(
            case.weather._without_forecast(), "weather", document["weather"]
        )
    if case.demand_response and PROGRAMME in document:
        tables[PROGRAMME] = spliced(case.demand_response, PROGRAMME, document[PROGRAMME])
    return case.replace(**tables)


def _places(case: Case) -> dict[str, tuple[str, ...]]:
    """Where each series that may be renewed stands in a case file."""
    places: dict[str, tuple[str, ...]] = {f"weather.{key}": ("weather", key) for key in FORECASTS}
    for key in sorted(case.demand_response._series_keys()) if case.demand_response else ():
        places[f"{PROGRAMME}.{key}"] = PROGRAMME, key
    for name, device in case.devices.items():
        places |= {f"{name}.{key}": ("devices", name, key) for key in sorted(device._series_keys())}
    return places
