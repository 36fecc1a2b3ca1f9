"""Plain words for a case's keys, for readers who have never seen a case file."""

import re

from design.case.case import Case
from design.case.sizes import Sizes, tidy
from hedgegrid.io.unit_suffixes import unit_of
from hedgegrid.output.text.formats import size

_UNIT = re.compile(
    r"(_(per|kwh?|kw2|m[23]?|w|j|kg|k|s|c|deg|degree|outage|(hour|minute|day|month|year)s?))+$"
)
_WORDS = {
    "om": "O&M",
    "soc": "state of charge",
    "co2": "CO₂",
    "mttf": "mean time to failure",
    "max": "maximum",
    "min": "minimum",
    "ghi": "GHI",
    "dc": "DC",
    "ac": "AC",
    "dni": "DNI",
    "dhi": "DHI",
}
_HINT = re.compile(r" (Try `|To size on the record|A smaller gap|Set its ).*$")
_PHRASES = {
    r"\bmax_\w+ is\b": "the most allowed is",
    r"\bmin_\w+ is\b": "the least allowed is",
    r"\bco2_kg_per_year\b": "CO₂ in kg a year",
    r"\b(unserved|renewable)_share\b": r"\1 share",
    r"the sizes of \[design\.baseline\]": "today's sizes",
    r"^The isolated system has no plan\. .* short.*": "This plant cannot run all year alone.",
    r"`expected`": "the mean weather",
}


def words_of(key: str) -> str:
    """Without its unit: `om_per_kw_year` is O&M."""
    stem = _UNIT.sub("", key) if unit_of(key) else key
    return " ".join(_WORDS.get(word, word) for word in stem.split("_"))


def shown_unit(key: str, case: Case) -> str:
    unit = "" if key.endswith("_rate") else unit_of(key) or ""
    unit = {"degC": "°C", "degree": "°", "year": "years", "1/year": "a year"}.get(unit, unit)
    return unit.replace("money", case.economics.currency or "money")


def name_of(path: str) -> str:
    """Of a "device.key", such as `solar capacity`. The device's name is the user's."""
    name, _, key = path.rpartition(".")
    return f"{name} {words_of(key)}".strip()


def label_of(path: str, case: Case) -> str:
    unit = shown_unit(path.rpartition(".")[2], case)
    return name_of(path) + f" ({unit})" * bool(unit)


def sizes_in_words(sizes: Sizes, case: Case) -> str:
    told = (_amount(path, size(tidy(value)), case) for path, value in sizes.items())
    return ", ".join(told) or "the case as it is"


def plainly(note: str, case: Case) -> str:
    """A note of the terminal, with words for its keys and without its hint about flags."""
    note = _HINT.sub("", note)
    for pattern, words in _PHRASES.items():
        note = re.sub(pattern, words, note)
    if not case.devices:
        return note
    names = "|".join(map(re.escape, sorted(case.devices, key=len, reverse=True)))

    def in_words(found: re.Match[str]) -> str:
        return _amount(found[1], found[2], case) if found[2] else name_of(found[1])

    return re.sub(
        rf"(?<!\w)((?:{names})\.[a-z]\w*)(?: = (-?\d+(?:\.\d+)?(?:e\S+\d)?))?", in_words, note
    )


def _amount(path: str, value: str, case: Case) -> str:
    return f"{name_of(path)} {value} {shown_unit(path.rpartition('.')[2], case)}".strip()
