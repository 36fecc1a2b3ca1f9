"""The result of `rank_designs`: the search's ranking, with tables and plots."""

from design.search import ranking
from hedgegrid.results.base import Result


class Ranking(ranking.Ranking, Result):
    """Designs, cheapest first."""
