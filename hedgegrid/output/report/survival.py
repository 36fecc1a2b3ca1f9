"""The section for survival through an outage."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Section, Table
from hedgegrid.output.text import survival as text
from hedgegrid.results.survival import Survival
from markov.arrays import Floats


def section(result: Survival) -> Section:
    return Section(
        title="Through an outage of the grid",
        site=result.case.name,
        answer=text.answer(result),
        about=text.about(result),
        blocks=_blocks(result),
    )


def survival_curve(survival: Floats, step_hours: float) -> Chart:
    """From the survival for 1, 2, … steps."""
    axes = drawing.axes("Length of the outage (hours)", "Critical load served so far")
    edges = step_hours * np.arange(len(survival) + 1)
    axes.stairs(survival, edges, color=colours.FIRST, alpha=0.15, fill=True, lw=0)
    axes.stairs(survival, edges, color=colours.FIRST, baseline=None, lw=1.8)
    axes.set(xlim=(0, edges[-1]), ylim=(0, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    if 24 <= edges[-1] <= 240:
        axes.set_xticks(np.arange(0, edges[-1] + 1e-9, 24 if edges[-1] > 48 else 6))
    note = "The probability that all critical load is served for so long, over all starts."
    return Chart("Survival by the length of the outage", axes, note=note)


def _blocks(result: Survival) -> Iterator[Block]:
    yield survival_curve(result.survival, result.case.horizon.step_hours)
    yield _by_start(result)
    rows = [
        {"Outage": text.hours(h), "Survival": text.chance(p)} for h, p in text.milestones(result)
    ]
    yield Table("Survival", rows, text=("Outage",), wide=False)


def _by_start(result: Survival) -> Chart:
    shares = result.by_month_and_hour
    months = np.flatnonzero(~np.isnan(shares).all(axis=1))
    shares = shares[months]
    names = [text.MONTHS[month] for month in months] if text.is_dated(result) else ["Any day"]
    axes = drawing.axes("Hour at which the outage starts", "")
    # The scale spans at least a tenth, so that sampling error does not look like a pattern.
    high = min(max(np.nanmax(shares), np.nanmin(shares) + 0.1), 1.0)
    low = min(np.nanmin(shares), high - 0.1)
    edges = np.arange(25), np.arange(len(months) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, shares, cmap="cividis", vmin=low, vmax=high, rasterized=True)
    axes.set_yticks(range(len(names)), names)
    axes.set_xticks(range(0, 25, 6), [f"{hour:02}:00" for hour in range(0, 25, 6)])
    axes.invert_yaxis()
    axes.grid(visible=False)
    bar = drawing.root(axes).colorbar(mesh, ticks=MaxNLocator(5, steps=(1, 2, 5, 10)))
    bar.ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0, symbol=" %"))
    return Chart(f"Survival for {text.hours(result.hours)}, by the start of the outage", axes)
