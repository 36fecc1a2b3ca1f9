"""Dates in any usual spelling, and the order of day and month that a column of them shows."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from stochastic.base.clock import LEAP_YEAR, YEARS
from stochastic.base.errors import InputError, warn

ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so|\w+tag|mittwoch"
    r"|st|nd|rd|th|er|of|de|at|um|t|uhr|[年月日]"
)


class Day(NamedTuple):
    date: date
    """In a leap year, if it has none of its own."""
    has_year: bool


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[str, Day]:
    """What a text means under each order of day, month and year that makes it a date."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    words = [w for w in re.findall(r"[^\W\d_]+", text.lower()) if not _FILLER.fullmatch(w)]
    numbers = re.findall(r"[0-9]+", text)
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(words) > 1 or len(text) > 60 or len(numbers) + len(words) not in (2, 3):
        return {}
    if words:
        order = "ydm" if len(numbers[0]) == 4 else "dym" if len(numbers) == 2 else "dm"
        numbers.append(str(_month(words[0])))
        meant = {"dmy": order, "mdy": order, "ymd": "ydm" if len(order) == 3 else order}
    elif len(numbers) == 2:
        meant = {"dmy": "dm", "mdy": "md", "ymd": "md"}
    elif len(numbers[0]) == 4:
        meant = dict.fromkeys(ORDERS, "ymd")
    else:
        meant = {order: order for order in ORDERS}
    days = {name: _day(dict(zip(order, numbers, strict=False))) for name, order in meant.items()}
    return {name: day for name, day in days.items() if day}


def _month(word: str) -> int:
    """0 for a word that begins no month's name, or those of several."""
    found = [n for n, names in enumerate(_MONTHS, start=1) if f" {word}" in f" {names}"]
    return found[0] if len(found) == 1 and len(word) >= 3 else 0


def _day(parts: dict[str, str]) -> Day | None:
    digits = parts.get("y", str(LEAP_YEAR))
    year = int(digits) + (len(digits) == 2) * (2000 if digits < "60" else 1900)
    try:
        day = date(year, int(parts["m"]), int(parts["d"]))
    except (ValueError, KeyError, OverflowError):
        return None
    return Day(day, "y" in parts) if year in YEARS else None


def read_dates(texts: Sequence[str], order: str | None, where: Callable[[str], str]) -> list[Day]:
    """Distinct texts, all in one order. `where` gives the file and line at which one stands."""
    each = [readings(text) for text in texts]
    orders = [order] if order else list(ORDERS)
    for text, own in zip(texts, each, strict=True):
        if not (orders := [name for name in orders if name in own]):
            fault = "has day and month in another order than " if own else "is not a date"
            fault += ("date_order says" if order else "the rows before it") if own else ""
            raise InputError(f"{where(text)}: {text[:40]!r} {fault}. Correct it.")
    if len(orders) > 1 and "dmy" in orders and re.search(r"\d\.\d", texts[0]):
        orders = ["dmy"]  # nobody sets points after the month first
    meanings = {tuple(own[name] for own in each): name for name in reversed(orders)}
    if len(meanings) == 1:
        return list(*meanings)

    unbroken = [days for days in meanings if len(days) > 1 and _is_unbroken(days)]
    usual = [days for days, name in meanings.items() if name != "ymd"]
    if len(usual) == 1 and unbroken in ([], usual):  # a year of two digits seldom comes first
        return list(usual[0])
    at = next(i for i, days in enumerate(zip(*meanings, strict=True)) if len(set(days)) > 1)
    if len(unbroken) == 1:
        warn(
            f"{where(texts[at])}: {texts[at]!r} is read as {_spelt(unbroken[0][at])}, since the "
            f'days then follow each other. Set date_order = "{meanings[unbroken[0]]}" to confirm.'
        )
        return list(unbroken[0])
    choices = [f'"{name}" for {_spelt(days[at])}' for days, name in reversed(meanings.items())]
    raise InputError(
        f"{where(texts[at])}: {texts[at]!r} is ambiguous, as nothing shows whether the day or the "
        f"month comes first. Set date_order to {', or '.join(choices)}."
    )


def _is_unbroken(days: Sequence[Day]) -> bool:
    return all((b - a).days == 1 for a, b in pairwise(sorted({day.date for day in days})))


def _spelt(day: Day) -> str:
    month = _MONTHS[day.date.month - 1].split()[0].title()
    return f"{day.date.day} {month}{f' {day.date.year}' * day.has_year}"
