"""A design's money: by kind, year by year, against the baseline, and for each day of survival."""

from collections.abc import Mapping

import numpy as np

from design.economics.appraisal import Appraisal
from hedgegrid.output.labels import sizes_in_words
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key, Table
from hedgegrid.output.text.formats import in_currency, kind_of_cost, lifetime_money, unit_of_cost
from hedgegrid.output.text.ranking import BEFORE, survival_costs
from hedgegrid.results.ranking import Ranking


def by_kind(result: Ranking, designs: Mapping[str, Appraisal], colour: Mapping[str, str]) -> Chart:
    axes = drawing.axes(f"Present cost ({unit_of_cost(result.case)})", "Place")
    rows, books = np.arange(len(designs)), [design.costs_by_kind for design in designs.values()]
    layers = {kind: np.array([book.get(kind, 0.0) for book in books]) for kind in colour}
    for (kind, layer), left in zip(layers.items(), drawing.stacked(layers.values()), strict=True):
        axes.barh(rows, layer, 0.75, left, color=colour[kind])
    axes.plot([d.lifetime_cost for d in designs.values()], rows, "o", c=colours.INK, mfc="w", ms=5)
    axes.set_yticks(rows, list(designs))
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.locator_params("x", nbins=5)
    legend = [Key(kind_of_cost(kind), colour[kind]) for kind in layers]
    legend.append(Key("net", colours.INK, "ring"))
    return Chart("Lifetime cost by kind", axes, legend)


def cash_flow(result: Ranking, colour: Mapping[str, str]) -> Chart:
    axes = drawing.axes("Year", f"Paid in the year ({unit_of_cost(result.case)})")
    paid = result.best.cash_flow()
    layers = {kind: paid[kind].to_numpy() for kind in colour if kind in paid}
    for (kind, layer), base in zip(layers.items(), drawing.stacked(layers.values()), strict=True):
        years = np.flatnonzero(layer)
        axes.bar(years, layer[years], 0.8, base[years], color=colour[kind])
    axes.use_sticky_edges = False
    axes.axhline(0, color=colours.INK, lw=0.8)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    legend = [Key(kind_of_cost(kind), colour[kind]) for kind in layers]
    note = "In today's money, undiscounted. What is below the line comes in."
    return Chart("Cash flow of the best design", axes, legend, note)


def gains(result: Ranking) -> Chart:
    """For a ranking that has a baseline."""
    assert result.baseline is not None
    axes = drawing.axes("Year", f"Gained so far ({unit_of_cost(result.case)})")
    before, after = result._baselines()[result.baseline], result.best
    lines = {
        Key("in today's money", colours.FIRST, "line"): before.cash_flow().total
        - after.cash_flow().total,
        Key("discounted", colours.SECOND, "line"): before.pro_forma().present_value
        - after.pro_forma().present_value,
    }
    for key, gained in lines.items():
        axes.plot(gained.cumsum().to_numpy(), color=key.colour)
    axes.axhline(0, color=colours.INK, lw=0.8)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    note = f"Against {BEFORE[result.baseline]}. The discounted line ends at the net present value."
    return Chart("What the best design gains", axes, [*lines], note)


def pro_forma(result: Ranking) -> Table:
    table = result.best.pro_forma()
    table = table[[*table.columns[-2:], *table.columns[:-2]]]  # a narrow page still shows the sums
    headings = {str(kind): kind_of_cost(str(kind)) for kind in table}
    headings = {kind: words[0].upper() + words[1:] for kind, words in headings.items()}

    def cells(amounts: Mapping[str, float]) -> dict[str, str]:
        return {headings[k]: lifetime_money(own or None, result) for k, own in amounts.items()}

    rows = [{"Year": str(n), **cells(dict(row))} for n, (_, row) in enumerate(table.iterrows())]
    total = {"Year": "All", **cells(dict(table.sum()))}
    note = "In each year's own money. The present values add up to the lifetime cost."
    title = in_currency("Pro forma of the best design", result.case)
    return Table(title, rows, note, ("Year",), total)


def of_survival(result: Ranking) -> Table:
    lines = survival_costs(result, lambda sizes: sizes_in_words(sizes, result.case))
    rows = [
        {h.capitalize(): cell for h, cell in zip(lines[0], row, strict=True)} for row in lines[1:]
    ]
    note = "Each is the cheapest design found that lasts so long, as surely as is required."
    title = in_currency("What each day of survival costs", result.case)
    return Table(title, rows, note, text=("Days", "Design"))
