"""The zone that a file names in a heading or in its notes, or that fits what its clocks do."""

import re
import zoneinfo
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from hedgegrid.io.tables.notes import Notes

_USUAL = (
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    *("Europe/London", "Europe/Paris", "Europe/Helsinki", "Australia/Sydney", "Pacific/Auckland"),
)
_PLACE = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+")
_OF_ALL_STAMPS = re.compile(
    r"\b(?:times|time ?stamps?|dates|hours|zeiten|zeitangaben)(?: are| is| sind)?(?: given)?"
    r"(?: in|:| (?=UTC|GMT)) ?([^,;]*)",
    re.I,
)


def zone_in(text: str) -> str | None:
    """As in `time (UTC)`. CET alone is none, since it is also written for summer time."""
    if (place := _PLACE.search(text)) and place[0] in zoneinfo.available_timezones():
        return place[0]
    words = re.findall(r"(?:UTC|GMT) ?[+-]\d[\d:]*|[A-Z]+", text.upper())
    if "CEST" in words or "MESZ" in words:
        return "Europe/Paris"
    return next((word for word in words if word[:3] in ("UTC", "GMT")), None)


def zone_of_column(heading: str, notes: Notes) -> str | None:
    """From the heading, or from what a legend says of it."""
    return zone_in(heading) or zone_in(re.sub(r"\bUT\b", "UTC", notes.about(heading)))


def zone_of_file(notes: Notes) -> str | None:
    """An offset goes before a place, since a file that states both keeps the offset all year."""
    key = "time-?zone|tz|zeitzone|utcoffset"
    seconds, hours = notes.figure("utcoffsetseconds"), notes.figure(key)
    hours = hours if seconds is None else seconds / 3600
    if hours is not None and abs(hours) <= 14:
        return str(timezone(timedelta(minutes=round(60 * hours))))
    sentences = (found[1] for line in notes.lines if (found := _OF_ALL_STAMPS.search(line)))
    return next(filter(None, map(zone_in, [notes.setting(key) or "", *sentences])), None)


def first_zone(fits: Callable[[ZoneInfo], bool]) -> ZoneInfo | None:
    """Of the places whose clocks fit, the best known."""

    def names() -> Iterator[str]:
        yield from _USUAL
        yield from sorted(zoneinfo.available_timezones() - {"localtime"})

    return next(filter(fits, map(ZoneInfo, names())), None)


def zone_that_repeats(clock: datetime) -> ZoneInfo | None:
    """A place whose clocks show this time twice."""
    again = clock.replace(fold=1)
    return first_zone(
        lambda zone: (zone.utcoffset(clock) or timedelta()) > (zone.utcoffset(again) or timedelta())
    )
