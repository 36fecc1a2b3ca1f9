"""`start_case`: a first case, with PV and a battery, from a user's load, weather and tariff."""

import math
import os
import tomllib
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from hedgegrid.io.atomic import replacing
from hedgegrid.io.case.load import case_from
from hedgegrid.io.case.write import toml_lines, toml_value
from hedgegrid.io.series import open_column, prepared, start_of
from hedgegrid.io.tables.options import SITE_KEYS, File, Files, Reading, checked, paths_of
from hedgegrid.io.timeseries.doubts import year_of_its_weekends
from hedgegrid.io.timeseries.recording import DAY, Recording, moment_of
from stochastic.base.errors import InputError, warn
from stochastic.runtime.communicator import world

_SEASONS = {
    "dec_feb": [12, 1, 2],
    "mar_may": [3, 4, 5],
    "jun_aug": [6, 7, 8],
    "sep_nov": [9, 10, 11],
}

_CASE = Template("""\
# Your own load, weather and prices, with PV and a battery to size.
#
# The plant, its costs and the economics are placeholders. Put in your own, then run:
#   hedgegrid design case.toml
format = 1
name = $name

[horizon]
$horizon

[economics]
years = 25
nominal_discount_rate = 0.07
inflation_rate = 0.025

[weather]
$weather

[devices.demand]
type = "load"

[devices.demand.demand_kw]
$load

[devices.utility]
type = "grid"
$prices

[devices.solar]
type = "pv"
capacity_kw = $size
tilt_deg = 20
$as_built
costs = { capital_per_kw = 1600, om_per_kw_year = 20, lifetime_years = 25 }

[devices.battery]
type = "storage"
capacity_kwh = $size
charge_rate_per_hour = 0.5
discharge_rate_per_hour = 0.5
charge_efficiency = 0.95
discharge_efficiency = 0.95
min_soc = 0.1
costs = { capital_per_kwh = 450, replacement_per_kwh = 300, lifetime_years = 15 }

$year
# `design` finds the sizes with the lowest lifetime cost in these ranges, in place of those above.
# A list, such as [0, 500, 1000], tries just those sizes.
[design.sizes]
solar.capacity_kw = { min = 0, max = $largest }
battery.capacity_kwh = { min = 0, max = $largest }

# To make the design meet a requirement, uncomment this table and the lines that you want.
# [design.require]
# min_renewable_share = 0.3
# max_capital = $capital
# survival = { hours = 72, probability = 0.9 }  # of an outage; give the load a critical_share

# To size combined heat and power (CHP) too, uncomment all that follows, and put in your figures.
# [devices.gas]
# type = "grid"
# carrier = "gas"
# buy_price = 0.035  # per kWh of gas; a therm is 29.3 kWh
#
# [devices.heating]
# type = "load"
# carrier = "heat"
# demand_kw = $heat  # or a year of it: { file = "heat.csv", column = "kW" }
#
# [devices.boiler]  # it is there already, so it costs nothing to build
# type = "converter"
# input = "gas"
# output = "heat"
# efficiency = 0.8
#
# [devices.chp]  # a min_load or a startup_cost is more exact, and makes the year far slower
# type = "generator"
# capacity_kw = $heat
# fuel = "gas"
# efficiency = 0.35
# heat_to_power = 1.2
# om_cost_per_kwh = 0.02
# costs = { capital_per_kw = 3000, lifetime_years = 20 }
#
# [devices.radiator]  # it sheds the heat that nothing needs
# type = "dump"
# carrier = "heat"
#
# [design.sizes.chp]
# capacity_kw = { min = 0, max = $size }
""")

_AS_BUILT = """\
mounting = "open_rack"  # or "roof", where the cells run hotter
losses = 0.14  # soiling, shade, wiring and downtime
dc_ac_ratio = 1.2  # capacity_kw is DC, and the inverter is smaller by this ratio"""

_AS_MEASURED = "# The weather is an array's measured power, which has its losses in it already."

_WHOLE_YEAR = """\
# `design` runs the whole year, hour by hour, and bills each month. The seasons only give the
# typical days of `hedgegrid dispatch case.toml --season jun_aug`.
[seasons]
""" + "".join(f"{name}.months = {own}\n" for name, own in _SEASONS.items())

_PART_OF_A_YEAR = """\
# The load covers less than a year, so `design` repeats its days through one. Their sun is drawn
# from the weather of all months alike. Sizes are rough until you have a year of load.
[design]
year = "hourly"
"""


def start_case(
    folder: File,
    *,
    load: Files,
    weather: Files,
    tariff: File | None = None,
    price: float | None = None,
    **keys: Any,
) -> Path:
    """Write a `case.toml` that points to these files, once it is known to load.

    Give a URDB `tariff`, or one `price` per kWh. The other keys say how the load is read, and where
    a plain table of weather was measured. Under `mpiexec` only the first rank does this.
    """
    path = paths_of(folder)[0] / "case.toml"
    if not world().leads:
        return path
    if os.path.lexists(path):
        raise InputError(f"{path} exists already. Name another folder.")
    if (tariff is None) == (price is None):
        raise InputError("Give either a tariff, or a price per kWh.")
    site = {key: keys.pop(key) for key in SITE_KEYS if key in keys}
    if site and "timezone" in keys:
        site["timezone"] = keys["timezone"]
    reading = checked(Reading, keys)
    recording = prepared(open_column(paths_of(load), reading), reading, wanted="kW")
    horizon, joining = _period(recording, reading)
    keys = reading.model_dump(exclude_defaults=True) | joining
    if recording.heading and not reading.column:
        keys = {"column": recording.heading} | keys

    def named(files: Files) -> str | list[str]:
        names = [_from(path.parent, each) for each in paths_of(files)]
        return names[0] if len(names) == 1 else names

    size = _round(float(np.nanmax(recording.values)))
    is_year, sky = horizon["steps"] >= 8760, {"file": named(weather), "states": 5} | site
    text_with = partial(
        _CASE.substitute,
        name=toml_value(path.resolve().parent.name),
        horizon=toml_lines(horizon),
        load=toml_lines({"file": named(load)} | keys),
        prices=toml_lines({"tariff": named(tariff)} if tariff else {"buy_price": price}),
        size=toml_value(size),
        as_built=_AS_MEASURED if "capacity_kw" in site else _AS_BUILT,
        largest=toml_value(4 * size),
        heat=toml_value(_round(size / 4)),
        capital=toml_value(_round(3000 * size)),
        year=_WHOLE_YEAR if is_year else _PART_OF_A_YEAR,
    )

    def has_measured_sun(text: str) -> bool:
        return case_from(tomllib.loads(text), path.parent).weather.ghi_w_per_m2 is not None

    is_new = not path.parent.exists()
    try:
        with replacing(path) as draft:
            text, by_date = (
                text_with(weather=toml_lines(sky | own)) for own in ({}, {"year": "any"})
            )
            if not has_measured_sun(text) and is_year and has_measured_sun(by_date):
                text = by_date
                warn("The weather is not of the load's year, so it is laid on that year by date.")
            draft.write_text(text, encoding="utf-8")
    except InputError:
        if is_new and path.parent.is_dir():
            path.parent.rmdir()
        raise
    return path


def _period(load: Recording, reading: Reading) -> tuple[dict[str, Any], ...]:
    """The horizon, and what the load needs to join it."""
    if load.calendar == "none":
        raise InputError(
            f"{load.source} has no dates, and its {len(load.values):,} rows are not a year. "
            "Add stamps, or set row_minutes, and the year on whose first day it begins."
        )
    zone = {"timezone": str(load.zone)} if load.zone else {}
    first = start_of(load, reading.start) if reading.start else load.first
    begins, ends = load.clock(first), load.clock(load.end)
    if load.end - first < 365 * DAY:
        midnight = datetime.combine((begins - timedelta(seconds=1)).date(), datetime.min.time())
        start = midnight + timedelta(days=1)
        if (days := (load.end - start_of(load, start.isoformat())) // DAY) < 1:
            raise InputError(f"{load.source} holds no whole day. Give a longer record.")
        days -= days % 7 if days > 7 else 0  # so that each repeat falls on the same weekdays
        warn(
            f"{load.source} holds less than a year, so a design repeats its first {days} whole "
            "days, and misses the load and the peaks of other seasons. Give a year if you can."
        )
        horizon = {"start": start.date(), "steps": 24 * days} | zone
        return horizon, {"start": start.date()} if reading.start else {}

    year, joining = ends.year - 1, {}
    if begins > datetime(year, 1, 1) or load.calendar == "typical":
        year = year_of_its_weekends(load) or moment_of(load.end - 183 * DAY).year
    is_whole = begins <= datetime(year, 1, 1) and ends >= datetime(year + 1, 1, 1)
    if load.calendar == "dated" and not is_whole and ends != datetime(year, 12, 31):
        joining = {"year": "any"}
        warn(
            f"{load.source} holds no calendar year, so its last 12 months are laid on {year} by "
            "date. Those from another year fall on other weekdays."
        )
    days = (datetime(year + 1, 1, 1) - datetime(year, 1, 1)).days
    days -= ends == datetime(year, 12, 31) and days == 366
    return {"start": datetime(year, 1, 1).date(), "steps": 24 * days} | zone, joining


def _from(folder: Path, path: Path) -> str:
    """A path as the case writes it: from its folder if the two are near each other."""
    if str(path).startswith("pvlib:"):
        return str(path)
    path, folder = path.resolve(), folder.resolve()
    is_near = path.is_relative_to(folder.parent)
    return Path(os.path.relpath(path, folder) if is_near else path).as_posix()


def _round(peak_kw: float) -> float:
    """To two digits, so that the sizes read well."""
    return float(f"{peak_kw:.2g}") if 0 < peak_kw < math.inf else 1.0
