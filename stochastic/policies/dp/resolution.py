"""All that need be stored of a policy by dynamic programming. Its tables follow from the case."""

from typing import NamedTuple


class Resolution(NamedTuple):
    fine_cells: int
    coarse_cells: int
    hard: bool
    """Whether it is of the problem in which no limit may be missed, or of the penalised."""
