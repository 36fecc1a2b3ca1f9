"""How fine the grids are. A policy's tables follow from that and the case, so no more is stored."""

from typing import NamedTuple


class Resolution(NamedTuple):
    fine_cells: int
    coarse_cells: int
    hard: bool = True
    """Whether it is of the problem in which no limit may be missed, or of the penalised."""
    likely_peaks_kw: tuple[float, ...] = ()
    """The range in which a peak tends to end. It gets as many cells again."""
