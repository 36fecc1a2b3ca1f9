"""Stages in per-unit, so that a solver's absolute tolerances mean the same on every site.

Power and energy go by a base power, and costs by a base amount of money. Both are powers of two,
so converting loses no digit. A stage's ledger converts back: what it gives is in the case's units.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from markov.arrays import Floats
from stochastic.model.block import Block, filled
from stochastic.model.stage import HARDSHIPS, ONE, Layout, Role

_PEAK_LOAD = 128.0
"""In per-unit. An ordinary price for one unit of power over one step is about 1."""

_WIDEST_SPREAD = 1e6
"""A price this far under the highest only breaks ties, and does not set the base."""


def per_unit_layout(blocks: Sequence[Block]) -> Layout:
    """The layout of these stages, with the bases that suit them."""
    layout = blocks[0].layout
    ledgers = (filled(b.form.ledger, abs(b.ledger).max(axis=0)).toarray() for b in blocks)
    ledger, upper = reduce(np.maximum, ledgers), np.max([b.upper.max(axis=0) for b in blocks], 0)
    is_money = np.isin(np.arange(len(upper)), layout.curves.cost)
    power = _power_of_two(_typical_kw(layout, ledger, upper))
    unit = np.array([_power_of_two(power / c.kwh) if c.kwh else 1.0 for c in layout.columns])
    unit[layout.is_power] = power
    # A size goes by its own range, so that all the periods of a year agree on its unit.
    for size, column in zip(
        layout.which_size, np.flatnonzero(layout.having(Role.SIZE)), strict=True
    ):
        most = upper[layout.sizes[size]]
        unit[column] = 1.0 if layout.integer[column] else _power_of_two(most / _PEAK_LOAD or 1.0)
    # A start, or any other lump, is shared among the units of the peak load.
    weight = np.where(layout.is_power, unit, ~is_money / _PEAK_LOAD)
    unit[is_money] = money = _power_of_two(_typical_price(layout, ledger * weight))
    return replace(
        layout,
        columns=tuple(
            c._replace(unit=u) for c, u in zip(layout.columns, unit.tolist(), strict=True)
        ),
        states=tuple(s._replace(initial=s.initial / unit[s.after]) for s in layout.states),
        squares=tuple((z, p, n, c * unit[p] ** 2 / unit[z]) for z, p, n, c in layout.squares),
        money=money,
        power=power,
    )


def rescaled(block: Block, layout: Layout) -> Block:
    """Stages that are in the case's units, in those of a per-unit layout."""
    form, unit, row_unit = block.form, layout.unit, _row_units(block, layout)
    stated = block.stated_upper
    by_entry = np.repeat(row_unit, np.diff(form.matrix.indptr), axis=1)
    return replace(
        block,
        form=replace(form, layout=layout),
        cost=block.cost * unit / layout.money,
        lower=block.lower / unit,
        upper=block.upper / unit,
        matrix=block.matrix * unit[form.matrix.indices] / by_entry,
        row_lower=block.row_lower / row_unit,
        row_upper=block.row_upper / row_unit,
        ledger=block.ledger * unit[form.ledger.indices],
        stated_upper=None if stated is None else stated / unit[layout.pairs],
    )


def _typical_kw(layout: Layout, ledger: Floats, upper: Floats) -> float:
    """The base power. A limit may only mean "unlimited", so it can overrule a load only up to 1."""
    peak_kw = ledger[layout.book("flow"), ONE].max(initial=0)
    limits_kw = upper[layout.is_power & np.isfinite(upper) & (upper > 0)]
    if not len(limits_kw):
        return float(peak_kw / _PEAK_LOAD) or 1.0
    least = (peak_kw or limits_kw.min()) / _PEAK_LOAD
    return float(max(least, min(np.median(limits_kw) / _PEAK_LOAD, 1.0)))


def _typical_price(layout: Layout, ledger: Floats) -> float:
    """The median of the columns' costs. Hardships count only where nothing else costs."""
    costs = ledger * ~(layout.slack | layout.having(Role.GIVEN) | layout.having(Role.SIZE))
    ordinary = np.array([entry.item not in HARDSHIPS for entry in layout.entries], dtype=bool)
    for kinds in (layout.book("cost") & ordinary, layout.book("cost")):
        if len(prices := costs[kinds][costs[kinds] > 0]):
            median = np.quantile(prices, 0.5, method="lower")
            return float(max(median, prices.max() / _WIDEST_SPREAD))
    return 1.0


def _row_units(block: Block, layout: Layout) -> Floats:
    """A row has the unit of the variable that it is about: the one whose factor is nearest to 1."""
    columns, starts = block.form.matrix.indices, block.form.matrix.indptr  # no row is empty
    with np.errstate(divide="ignore"):
        distance = abs(np.log(abs(block.matrix) * layout.continuous[columns]))
    least = np.minimum.reduceat(distance, starts[:-1], axis=1)
    is_nearest = distance <= np.repeat(least, np.diff(starts), axis=1)
    units = np.minimum.reduceat(np.where(is_nearest, layout.unit[columns], np.inf), starts[:-1], 1)
    units = np.where(np.isfinite(least), units, 1.0)
    for own in layout.priced:  # so that its dual means the same at every step
        units[:, block.form.row_names.index(own.row)] = layout.row_unit(own)
    return units


def _power_of_two(number: float) -> float:
    return float(2.0 ** np.round(np.log2(number)))
