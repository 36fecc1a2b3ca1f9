"""What a page is made of. Every string here is plain text, which the template escapes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Self

from matplotlib.axes import Axes


class Key(NamedTuple):
    """An entry of a legend."""

    label: str
    colour: str
    shape: str = "area"
    """`area`, `line`, `dashed`, `dot` or `ring`."""


@dataclass(frozen=True)
class Chart:
    """A picture of numbers alone, with its words around it.

    Users' names belong in these fields and never in the picture. The browser has fonts for every
    script and wraps long names, whereas matplotlib reads `$x$` as a formula and hides `_a`.
    """

    kind: ClassVar[str] = "chart"

    title: str
    axes: Axes
    """From `drawing`."""
    legend: Sequence[Key] = ()
    note: str = ""
    x_label: str = ""
    """For an axis that the user named."""
    y_label: str = ""
    """Likewise."""
    name: str = ""
    """Its key among a result's `plots`, if that is not the title."""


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

    @classmethod
    def of_lines(cls, title: str, lines: Sequence[Sequence[str]], first: str, note: str) -> Self:
        """From a table of the terminal: a header and rows, which start with a name."""
        header = [first, *map(_as_heading, lines[0][1:])]
        rows = [dict(zip(header, row, strict=True)) for row in lines[1:]]
        return cls(title, rows, note, text=(first,))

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
    blocks: Iterable[Block]
    """Drawn as they are asked for. A notebook shows only the first two."""
    cautions: Sequence[str] = ()


def _as_heading(words: str) -> str:
    """A path such as roof.clear_sky is the user's, and stays as it is."""
    return words if "." in words else words[:1].upper() + words[1:]
