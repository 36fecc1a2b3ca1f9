"""What a file says above its table, in titles, comments, legends and lines of settings."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from hedgegrid.io.tables.cells import is_number, number, plain
from hedgegrid.io.tables.text import Row

MOST_ROWS = 100

_LONGEST = 600
_WIDEST = 60
_VALUE = re.compile(r"\d|\w\w")
_DATE_OR_FIGURE = r" *\d|.{0,20}\b(?:19|20)\d\d\b"  # as in "Date: 1 July 2024 08:00 UTC"


class Notes(NamedTuple):
    rows: Sequence[Row] = ()
    """A comment is a row of one cell."""

    @property
    def lines(self) -> Iterator[str]:
        return (", ".join(filter(None, row.cells))[:_LONGEST] for row in self.rows)

    def about(self, heading: str) -> str:
        """What a legend says of a column, as in `Q = radiation (J/cm2)` or `time in UTC`."""
        name = re.escape(heading[:100])
        legend = (
            rf"^{name}\s*[=:] (?!{_DATE_OR_FIGURE})(.*)|(?:^|[,;:] ){name}(?: is| are)?( in [^,;]*)"
        )
        found = (re.search(legend, line, re.I) for line in self.lines if heading)
        return next((match[1] or match[2] for match in found if match), "")

    def setting(self, key: str) -> str | None:
        """The value after a key or under it. The key is a pattern for its `plain` spelling."""
        # A row of units may stand between keys and values.
        rows = [row for row in self.rows if row.cell(0) or any(map(_VALUE.search, row.cells))]
        for row, below in pairwise([*rows, Row(0, [])]):
            for i, cell in enumerate(row.cells[:_WIDEST]):
                name, value = [*re.split("[:=]", cell[:_LONGEST], maxsplit=1), ""][:2]
                if re.fullmatch(key, plain(name)):
                    beside = row.cell(i + 1)
                    is_beside = (i, row.width) == (0, 2) or name != cell or is_number(beside)
                    return value.strip() or (beside if is_beside else below.cell(i)) or None
        return None

    def figure(self, key: str) -> float | None:
        return number((self.setting(key) or "").replace(",", "."), ".")
