"""The result of `rank_designs`: the search's ranking, with tables and plots."""

from typing import TYPE_CHECKING

from design.search import ranking
from hedgegrid.results.base import Result

if TYPE_CHECKING:
    import pandas as pd


class Ranking(ranking.Ranking, Result):
    """Designs, cheapest first."""

    def year_of(self, place: int = 1) -> "dict[str, pd.DataFrame]":
        """What the design in this place does: the tables `devices`, `energy`, `bills` and `steps`.

        If it can run apart from a grid, `survival` says how surely it outlasts an outage.
        Unless the search kept its year, it is run again, and a warning says if its cost differs.
        """
        return self._year_tables(place)
