"""What a cell says: a number in any country's notation, a gap, or a name."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

Decimal = Literal[".", ","]

MARKS: tuple[Decimal, ...] = (".", ",")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=\{mark}?\d)"
        rf"(\d*|[1-9]\d{{0,2}}(?P<group>[{other}' ])(\d{{2,3}}(?P=group))*\d{{3}})"
        rf"(\{mark}\d*)?([eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SIMPLE = {mark: re.compile(rf"-?\d+(\{mark}\d+)?") for mark in MARKS}
_LONGEST = 100
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\uff0e\u00a0\u202f\u2009", "--'.   ", "$€£¥")
MISSING = re.compile(
    r"[-\u2013\u2014?.]*|[+-]?(nan|inf(inity)?)|n[/.]?[ae]\.?|null|none|#\S+[!?]|#n/a", re.I
)


def number(cell: str, mark: Decimal) -> float | None:
    """The value of a cell under this decimal mark, or None if it has none."""
    if len(cell) > _LONGEST or ":" in cell:
        return None
    if _SIMPLE[mark].fullmatch(cell):
        return float(cell.replace(",", "."))
    text = cell.translate(_TYPOGRAPHY).strip(" '")
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text) if text[-1:] in ")-" else text  # ledgers
    if not _NUMBER[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))


@lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def telling_mark(cell: str) -> Decimal | None:
    """The decimal mark of a cell that can be read in only one way."""
    marks = [mark for mark in MARKS if number(cell, mark) is not None]
    return marks[0] if len(marks) == 1 else None


def plain(name: str) -> str:
    """A heading without the case, spaces and underscores that users vary."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(folded.split()).replace("_", "").replace("'", "")
