"""Where the money goes, and how it spreads over simulated days."""

from collections.abc import Mapping, Sequence

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Bar, Chart, Key, Table
from hedgegrid.output.text.formats import kind_of_cost, money
from stochastic.base.digits import prints_as_zero
from stochastic.simulation.result import Simulation

_BINS = 40


def breakdown(
    title: str, costs: Mapping[str, Mapping[str, float]], colour: Mapping[str, str], note: str
) -> Table:
    """Costs by device and kind, with a bar for each. Those that come to nothing are left out."""
    items = [(name, kind, cost) for name, own in costs.items() for kind, cost in own.items()]
    total = sum(cost for *_, cost in items)
    largest = max((abs(cost) for *_, cost in items), default=0)
    rows: list[dict[str, str | Bar]] = [
        {
            "Device": name,
            "Kind": kind_of_cost(kind),
            "Cost": money(cost, largest),
            "": Bar(cost / largest, colour.get(name, colours.FAINT)),
        }
        for name, kind, cost in items
        if abs(cost) > 1e-9 * largest and not prints_as_zero(largest)
    ]
    rows = rows or [{"Device": "none", "Cost": money(0)}]
    last = {"Device": "Total", "Cost": money(total, largest)}
    return Table(title, rows, note, text=("Device", "Kind"), total=last, wide=False)


def distribution(plans: Sequence[tuple[Key, Simulation]], unit: str) -> Chart:
    """Histograms of day costs on the same bins. The last bin pools the most expensive days."""
    every = np.concatenate([days.day_costs for _, days in plans])
    least, most = every.min(), every.max()
    # One ruinous day would squeeze all the others into one bin, so the axis stops short of it.
    usual = max(np.quantile(every, 0.98), *(days.mean for _, days in plans))
    end = min(most, least + 1.5 * (usual - least))
    size = 1 if prints_as_zero(end) else abs(end)
    margin = 0.01 * size * (end - least < 1e-6 * size)
    edges = np.linspace(least - margin, end + margin, _BINS + 2)

    axes = drawing.axes(f"Cost of a day ({unit})", "Share of days (%)")
    for key, days in plans:
        counts = np.histogram(days.day_costs.clip(max=edges[-1]), edges)[0]
        axes.stairs(100 * counts / days.paths, edges, fill=True, color=key.colour, alpha=0.35)
        axes.stairs(100 * counts / days.paths, edges, color=key.colour)
        axes.axvline(days.mean, color=key.colour, ls="--", lw=1.2)
    axes.locator_params("x", nbins=5)
    note = "A dashed line is the mean."
    if most > edges[-1]:
        note += f" The last bar holds every dearer day, up to {money(most)}."
    return Chart("Simulated days", axes, [key for key, _ in plans], note)
