"""Dates and time zones, as a case states them. The host's own zone plays no part."""

import re
import reprlib
import zoneinfo
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator

from stochastic.base.errors import suggest

Times = NDArray[np.datetime64]

YEARS = range(1900, 2200)
USUAL_YEAR, LEAP_YEAR = 2018, 2024
"""Where what has no date is laid. Both begin on a Monday, as the year of NREL's SAM does."""

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+\-−])(0?\d|1[0-4])(?::?([0-5]\d))?", re.I)


@cache
def zone_of(name: str) -> tzinfo:
    """The zone of a place, as in Europe/Paris, or a fixed one, as in UTC-7."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    places = {key.lower(): key for key in sorted(zoneinfo.available_timezones() - {"localtime"})}
    if (key := name.lower().replace(" ", "_")) not in places:
        near = suggest(name, (place for place in places.values() if "/" in place))
        raise ValueError(
            f"there is no zone {reprlib.repr(name)}. Give a place such as America/New_York, or an "
            f"offset such as UTC-5.{f' {near}' * near.endswith('?')}"
        )
    return zoneinfo.ZoneInfo(places[key])


def standard_offset(zone: tzinfo, year: int) -> timedelta:
    """From UTC, without daylight saving."""
    return min(zone.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))


def on_the_clock(utc: Times, zone: tzinfo) -> Times:
    """What a clock in this zone shows at these instants."""
    if (fixed := zone.utcoffset(None)) is not None:
        return utc + np.timedelta64(int(fixed.total_seconds()), "s")
    import pandas as pd

    return pd.DatetimeIndex(utc, tz=UTC).tz_convert(zone).tz_localize(None).to_numpy()


def placed(moment: str, zone: tzinfo) -> datetime:
    """A `Moment` in UTC. With no offset, it is the first time that the clock shows it."""
    given = datetime.fromisoformat(moment)
    utc = (given if given.tzinfo else given.replace(tzinfo=zone)).astimezone(UTC)
    if not given.tzinfo and utc.astimezone(zone).replace(tzinfo=None) != given:
        raise ValueError(f"the clocks of {zone} skip {moment}. Start an hour later.")
    return utc.replace(tzinfo=None)


def _moment(value: Any) -> str:
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = datetime.min
    if moment.year not in YEARS:
        raise ValueError(
            f"it is {reprlib.repr(text)}. Give a date from {YEARS[0]} to {YEARS[-1]}, as in "
            "2024-07-01 or 2024-07-01T06:00:00."
        )
    return moment.isoformat()


def _zone(name: str) -> str:
    return str(zone_of(name.strip()))


Moment = Annotated[str, BeforeValidator(_moment)]
"""A date, or a date and a time, kept as ISO 8601 text."""
Zone = Annotated[str, AfterValidator(_zone)]
