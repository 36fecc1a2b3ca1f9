"""The section for a bill."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.bill import billed, over_all_months
from hedgegrid.output.text.formats import kind_of_cost, money
from hedgegrid.results.bill import Bill
from markov.arrays import Floats
from stochastic.tariffs.meter import DEMAND_ITEMS

_CHARGES = ("energy", *DEMAND_ITEMS, "fixed", "minimum", "exports")
_READINGS = {
    "bought_kwh": "Bought (kWh)",
    "sold_kwh": "Sold (kWh)",
    "credit_kwh": "Credit carried (kWh)",
    "peak_kw": "Peak (kW)",
    "billed_kw": "Billed (kW)",
}
_MOST_TICKS = 4


def section(bill: Bill) -> Section:
    first, *_, last = [*bill.months] * 2
    kinds = ("energy", "demand", "fixed", "minimum", "exports")
    parts = [f"{kind_of_cost(k)} {money(v, bill.total)}" for k in kinds if (v := getattr(bill, k))]
    return Section(
        title="The bill",
        site="",
        answer=[f"It comes to {money(bill.total)}{': ' * bool(parts)}{', '.join(parts)}."],
        about=f"For {first}." if first == last else f"From {first} to {last}.",
        blocks=_blocks(bill),
    )


def _blocks(bill: Bill) -> Iterator[Block]:
    keys = (*_READINGS, *_CHARGES, "total")
    columns = {key: np.array(bill._column(key)) for key in keys}
    yield _charges(bill, {key: columns[key] for key in _CHARGES if columns[key].any()})
    yield _peaks(bill, columns["peak_kw"], columns["billed_kw"])

    def cells(row: Mapping[str, float]) -> dict[str, str]:
        return {
            _READINGS.get(key) or kind_of_cost(key).capitalize(): billed(bill, key, row[key])
            for key in keys
            if columns[key].any()
        }

    whole = {key: over_all_months(key, bill._column(key)) for key in keys}
    rows = [{"Month": month, **cells(own)} for month, own in bill.months.items()]
    yield Table("Month by month", rows, text=("Month",), total={"Month": "All", **cells(whole)})


def _by_month(bill: Bill, label: str) -> Axes:
    axes = drawing.axes("Month", label)
    drawing.mark(axes.xaxis, list(bill.months), _MOST_TICKS)
    axes.set_xlim(-1, len(bill.months))
    return axes


def _charges(bill: Bill, layers: Mapping[str, Floats]) -> Chart:
    axes, colour = _by_month(bill, "Charged (money)"), colours.of_kinds(layers)
    for (kind, layer), base in zip(layers.items(), drawing.stacked(layers.values()), strict=True):
        axes.bar(range(len(layer)), layer, 0.8, base, color=colour[kind])
    axes.use_sticky_edges = False
    axes.axhline(0, color=colours.INK, lw=0.8)
    return Chart("Charges by month", axes, [Key(kind_of_cost(k), colour[k]) for k in layers])


def _peaks(bill: Bill, peak_kw: Floats, billed_kw: Floats) -> Chart:
    axes, legend = _by_month(bill, "Demand (kW)"), [Key("highest purchase", colours.FIRST)]
    axes.bar(range(len(peak_kw)), peak_kw, 0.8, color=colours.FIRST)
    if (billed_kw > peak_kw).any():
        axes.bar(range(len(peak_kw)), billed_kw - peak_kw, 0.8, peak_kw, color=colours.ACCENT)
        legend.append(Key("added by the ratchet", colours.ACCENT))
    axes.set_ylim(0, 1.08 * billed_kw.max(initial=peak_kw.max()) or 1)
    return Chart("Demand by month", axes, legend)
