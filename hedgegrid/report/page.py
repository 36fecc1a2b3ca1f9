"""What a page is made of. Every string here is plain text, which the template escapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    shape: str = "area"
    """`area`, `line`, `dashed` or `ring`."""


@dataclass(frozen=True)
class Chart:
    """A picture of numbers alone, with its words around it.

    Users' names belong in these fields and never in the picture. The browser has fonts for every
    script and wraps long names, whereas matplotlib reads `$x$` as a formula and hides `_a`.
    """

    kind: ClassVar[str] = "chart"

    title: str
    picture: str
    """From `drawing.picture`."""
    legend: Sequence[Key] = ()
    note: str = ""
    x_label: str = ""
    """For an axis that the user named."""


class Bar(NamedTuple):
    """A cell that shows a size."""

    share: float
    """Of the cell's width. A negative one is drawn hollow."""
    colour: str


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"

    title: str
    rows: Sequence[Mapping[str, str | Bar]]
    """Cells by the heading of their column."""
    note: str = ""
    text: Sequence[str] = ()
    """The columns of words, which are set to the left."""
    total: Mapping[str, str] = field(default_factory=dict)
    wide: bool = True
    folded: bool = False
    """Whether it stays shut until the reader opens it."""

    @property
    def columns(self) -> list[str]:
        """Those with something in them."""
        headings = dict.fromkeys(heading for row in self.rows for heading in row)
        return [heading for heading in headings if any(row.get(heading) for row in self.rows)]


Block = Chart | Table


@dataclass(frozen=True)
class Section:
    title: str
    site: str
    answer: Sequence[str]
    """A few sentences, for the top of the page."""
    about: str
    """How the result was made."""
    blocks: Sequence[Block]
    cautions: Sequence[str] = ()


def number(value: float | None, form: str = ",.0f") -> str:
    """Empty for None, and never −0."""
    return "" if value is None else format(value, f"z{form}")


def size(value: float) -> str:
    return f"{value:,.10g}"


def kind_of_cost(kind: str) -> str:
    return {"om": "O&M"}.get(kind, kind.replace("_", " "))
