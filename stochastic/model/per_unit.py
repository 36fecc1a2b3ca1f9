"""Stages in per-unit, so that a solver's absolute tolerances mean the same on every site.

Power and energy go by a base power, and costs by a base amount of money. Both are powers of two,
so converting loses no digit. A stage's ledger converts back: what it gives is in the case's units.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.model.stage import HARDSHIPS, ONE, Layout, Role, Stage

_PEAK_LOAD = 128.0
"""In per-unit. An ordinary price for one unit of power over one step is about 1."""

_WIDEST_SPREAD = 1e6
"""A price this far under the highest only breaks ties, and does not set the base."""


def in_per_unit(stages: Sequence[Stage]) -> list[Stage]:
    layout = per_unit_layout(stages)
    return [rescaled(stage, layout) for stage in stages]


def per_unit_layout(stages: Sequence[Stage]) -> Layout:
    """The layout of these stages, with the bases that suit them."""
    layout, is_power = stages[0].layout, stages[0].layout.is_power
    is_money = np.isin(np.arange(len(is_power)), layout.curves.cost)
    power_kw = _power_of_two(_typical_kw(stages, is_power))
    unit = np.where(is_power, power_kw, 1.0)
    # A start, or any other lump, is shared among the units of the peak load.
    money = _power_of_two(_typical_price(stages, np.where(is_power, unit, ~is_money / _PEAK_LOAD)))
    unit[is_money] = money
    return replace(
        layout,
        columns=tuple(
            c._replace(unit=u) for c, u in zip(layout.columns, unit.tolist(), strict=True)
        ),
        states=tuple(s._replace(initial=s.initial / unit[s.after]) for s in layout.states),
        squares=tuple((z, p, n, c * unit[p] ** 2 / unit[z]) for z, p, n, c in layout.squares),
        money=money,
    )


def rescaled(stage: Stage, layout: Layout) -> Stage:
    """A stage that is in the case's units, in those of a per-unit layout."""
    unit, row_unit = layout.unit, _row_units(stage.matrix, layout)
    return replace(
        stage,
        layout=layout,
        cost=stage.cost * unit / layout.money,
        lower=stage.lower / unit,
        upper=stage.upper / unit,
        matrix=_times(stage.matrix, unit, 1 / row_unit),
        row_lower=stage.row_lower / row_unit,
        row_upper=stage.row_upper / row_unit,
        ledger=_times(stage.ledger, unit, np.ones(len(layout.entries))),
    )


def _typical_kw(stages: Sequence[Stage], is_power: Bools) -> float:
    """The base power. A limit may only mean "unlimited", so it can overrule a load only up to 1."""
    layout = stages[0].layout
    flows = layout.book("flow")
    peak_kw = max(abs(stage.ledger.toarray()[flows, ONE]).max(initial=0) for stage in stages)
    limits_kw = np.max([stage.upper for stage in stages], axis=0)[is_power]
    limits_kw = limits_kw[np.isfinite(limits_kw) & (limits_kw > 0)]
    if not len(limits_kw):
        return float(peak_kw / _PEAK_LOAD) or 1.0
    least = (peak_kw or limits_kw.min()) / _PEAK_LOAD
    return float(max(least, min(np.median(limits_kw) / _PEAK_LOAD, 1.0)))


def _typical_price(stages: Sequence[Stage], weight: Floats) -> float:
    """The median of the weighted columns' costs. Hardships count only where nothing else costs."""
    layout = stages[0].layout
    costs = np.max([abs(stage.ledger.toarray()) for stage in stages], axis=0) * weight
    costs[:, layout.slack | layout.having(Role.GIVEN)] = 0
    ordinary = np.array([entry.item not in HARDSHIPS for entry in layout.entries], dtype=bool)
    for kinds in (layout.book("cost") & ordinary, layout.book("cost")):
        if len(prices := costs[kinds][costs[kinds] > 0]):
            median = np.quantile(prices, 0.5, method="lower")
            return float(max(median, prices.max() / _WIDEST_SPREAD))
    return 1.0


def _row_units(matrix: sparse.csr_array, layout: Layout) -> Floats:
    """A row has the unit of the variable that it is about: the one whose factor is nearest to 1."""
    factors = abs(matrix.toarray()) * layout.continuous
    with np.errstate(divide="ignore"):
        distance = abs(np.log(factors))
    nearest = distance <= distance.min(axis=1, keepdims=True)
    return np.where(factors.any(axis=1), np.where(nearest, layout.unit, np.inf).min(axis=1), 1.0)


def _times(matrix: sparse.csr_array, by_column: Floats, by_row: Floats) -> sparse.csr_array:
    data = matrix.data * by_column[matrix.indices] * np.repeat(by_row, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def _power_of_two(number: float) -> float:
    return float(2.0 ** np.round(np.log2(number)))
