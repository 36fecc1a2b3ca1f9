"""`bill`: what does a load cost under a tariff?"""

import os
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC
from typing import TYPE_CHECKING, Any

import numpy as np

from hedgegrid.io.series import as_series, open_column, prepared
from hedgegrid.io.tables.options import Reading, check_step, checked, paths_of
from hedgegrid.io.timeseries.doubts import year_of_its_weekends
from hedgegrid.io.timeseries.nem12 import MARKET_TIME
from hedgegrid.io.urdb import read_tariff
from hedgegrid.results.bill import Bill
from markov.arrays import Floats
from stochastic.base.clock import USUAL_YEAR
from stochastic.base.digits import trimmed
from stochastic.base.errors import InputError, warn
from stochastic.base.horizon import Horizon
from stochastic.base.schema import LARGEST
from stochastic.tariffs.account import Account
from stochastic.tariffs.calendar import Calendar, by_month
from stochastic.tariffs.meter import DEMAND_ITEMS, Meter
from stochastic.tariffs.tariff import Tariff

if TYPE_CHECKING:
    import pandas as pd


def bill(
    tariff: Tariff | str | os.PathLike[str],
    load: "str | os.PathLike[str] | pd.Series[float] | Sequence[float] | Floats",
    **keys: Any,
) -> Bill:
    """Bill a load in kW, month by month. Where it is negative, it is exported.

    The tariff may be a URDB file. The load is one of these:

    - a file, with the keys of a series in a case, such as `column`, `unit` and `year`;
    - a pandas Series, indexed by the times at which its equal steps begin;
    - plain numbers, with `year` or `start`, `step_minutes` (60) and `timezone`.
    """
    tariff = tariff if isinstance(tariff, Tariff) else read_tariff(tariff)
    if isinstance(load, str | os.PathLike):
        load, keys = _read(load, keys), {}
    load_kw = _checked(load)
    labels = getattr(getattr(load, "index", None), "inferred_type", "integer")
    if labels not in ("integer", "datetime64"):
        raise InputError(f"load: its index holds {labels} values. Make it a DatetimeIndex.")
    calendar = _of_stamps(load, keys) if labels == "datetime64" else _of_keys(len(load_kw), keys)
    meter = Meter(Account(tariff, calendar), 1)
    meter.record(0, load_kw.clip(0)[:, np.newaxis], (-load_kw).clip(0)[:, np.newaxis])
    for doubt in _doubts(tariff, meter, calendar):
        warn(doubt)
    return _itemised(meter, calendar)


def _read(path: str | os.PathLike[str], keys: Mapping[str, Any]) -> "pd.Series[float]":
    keys = dict(keys)
    step_minutes, keep_gaps = keys.pop("step_minutes", None), keys.pop("keep_gaps", False)
    if step_minutes is not None:
        check_step(step_minutes)
    reading = checked(Reading, keys)
    load = prepared(open_column(paths_of(path), reading), reading, wanted="kW")
    if load.unit.becomes == "kW/kWp":
        raise InputError(f"{path}: its values are kW/kWp. Name a column of power or of energy.")
    if load.zone == UTC and not reading.timezone:
        raise InputError(
            f"{path} is in UTC, and a tariff goes by the site's own clock. Name its zone, as in "
            'timezone = "America/New_York", or "UTC" if that is the clock.'
        )
    if load.zone == MARKET_TIME and not reading.timezone:
        warn(
            f"{path} is billed in {MARKET_TIME}, Australia's market time. If the site's clock "
            'differs, or has summer time, name its zone, as in timezone = "Australia/Sydney".'
        )
    if not reading.start and (year := year_of_its_weekends(load)) not in (None, USUAL_YEAR):
        warn(f"{path} is billed as {USUAL_YEAR}, but its weekends are those of {year}. Set year.")
    return as_series(load, reading, step_minutes, keep_gaps)


def _checked(load: Any) -> Floats:
    try:
        load_kw = np.asarray(load, dtype=float)
    except (TypeError, ValueError):
        load_kw = np.zeros(0)
    if load_kw.ndim != 1 or not len(load_kw):
        raise InputError("load: give a file, a pandas Series, or a list of numbers in kW.")
    for step in np.flatnonzero(~(abs(load_kw) <= LARGEST)):
        raise InputError(f"load: value {step + 1} is {load_kw[step]:g}. Give a finite number.")
    return load_kw


def _of_stamps(load: Any, keys: Mapping[str, Any]) -> Calendar:
    if keys:
        raise InputError(f"{next(iter(keys))}: the load has its own times. Remove this key.")
    zone = load.index.tz
    utc = load.index if zone is None else load.index.tz_convert(None)
    minutes = np.unique(np.diff(utc.to_numpy()) / np.timedelta64(1, "m"))
    if len(load) == 1:
        minutes = np.array([load.attrs.get("step_minutes", 60)])
    if utc.hasnans or minutes[0] <= 0 or minutes[-1] - minutes[0] > 1 / 60:
        raise InputError(
            "load: its times do not rise in equal steps. Resample it; or, if they follow "
            "daylight saving, give its index a time zone."
        )
    return Calendar.lay(utc[0].to_pydatetime(), zone or UTC, len(load), minutes.mean())


def _of_keys(steps: int, keys: Mapping[str, Any]) -> Calendar:
    given = dict(keys)
    if "year" in given and "start" not in given:
        given["start"] = f"{given.pop('year')}-01-01"
    try:
        return by_month(Horizon(steps=steps, **given))
    except InputError as error:
        raise InputError(str(error).replace("Horizon", "load", 1)) from None


def _doubts(tariff: Tariff, meter: Meter, calendar: Calendar) -> Iterator[str]:
    sold_kwh, minutes = meter.sold_kwh.sum(), 60 * calendar.step_hours
    if tariff.metering == "net_metering":
        lapsed_kwh = (-meter.net_kwh()).clip(0).sum() - meter.credit_kwh().sum()
        if lapsed_kwh > 1e-9 * sold_kwh:
            yield (
                f"{trimmed(lapsed_kwh)} kWh of net-metering credit lapse unpaid: at the end of "
                "December, or in a period that does not roll over."
            )
    elif sold_kwh and not tariff._has_sell_prices:
        yield f"The tariff has no export rate, so {trimmed(sold_kwh)} kWh earn nothing."
    if sold_kwh and tariff.metering == "buy_all_sell_all":
        yield (
            "The tariff buys all and sells all, but a net load hides the generation that the site "
            "used itself. Bill the load and the generation apart, or dispatch a case."
        )
    if 0 < (window := tariff.demand_window_minutes) < minutes - 1e-6:
        yield (
            f"The tariff measures demand over {window:g} minutes, and the load has steps of "
            f"{minutes:g}, so demand charges may come out low."
        )


def _itemised(meter: Meter, calendar: Calendar) -> Bill:
    items = meter.bill()
    charges = {
        "energy": items["purchases"] + items["tiers"],
        **{item: items[item] for item in DEMAND_ITEMS},
        "fixed": items["fixed"],
        "minimum": items["minimum"],
        "exports": items["sales"] + items["sale_tiers"],
        "total": np.sum(list(items.values()), axis=0),
    }
    columns = {
        "days": calendar.days * calendar.covered,
        "bought_kwh": meter.bought_kwh.sum(axis=0),
        "sold_kwh": meter.sold_kwh.sum(axis=0),
        "credit_kwh": meter.credit_kwh(),
        "peak_kw": meter.peak_kw(),
        "billed_kw": meter.billed_kw(),
        **charges,
    }
    totals = {name: float(amounts.sum()) + 0.0 for name, amounts in charges.items()}
    return Bill(
        demand=sum(totals.pop(item) for item in DEMAND_ITEMS),
        **totals,
        months={
            str(month): {name: values.item(row) + 0.0 for name, values in columns.items()}
            for row, month in enumerate(calendar.months)
        },
    )
