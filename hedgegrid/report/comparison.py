"""The section for a comparison or a backtest."""

import numpy as np

from hedgegrid import words
from hedgegrid.comparison import Comparison
from hedgegrid.report import colours, drawing
from hedgegrid.report.page import Chart, Key, Section, Table

_BASELINES = ("isolated", "conventional")


def section(result: Comparison) -> Section:
    header, *rows = words.strategies(result)
    table = Table(
        "Promise and real cost",
        [dict(zip(header, row, strict=True)) for row in rows],
        note="± is half of a 95 % interval. APE is how far the promise is from the real cost.",
        text=("strategy",),
    )
    answer = words.verdict(result)
    if best := result.best:
        cost = words.money(result.strategies[best].mean)
        answer.insert(0, f"The cheapest way to run the site is {best}, at {cost} a day.")
    return Section(
        title="On recorded days" if result.dates else "The methods side by side",
        site=result.case.name,
        answer=answer,
        about=f"Every strategy was run on {words.days_of(result)}.",
        blocks=[table, _costs(result), _spread(result)],
    )


def _methods(result: Comparison) -> list[str]:
    """The baselines are other sites, whose costs would flatten the differences that matter."""
    return [name for name in result.strategies if name not in _BASELINES] or list(result.strategies)


def _costs(result: Comparison) -> Chart:
    names, axes = _methods(result), drawing.axes("Cost of a day (money)", "")
    for row, name in enumerate(names):
        own = result.strategies[name]
        axes.errorbar(own.mean, row, xerr=own.ci95, fmt="o", color=colours.FIRST, capsize=3)
        if own.promised is not None:
            axes.plot(own.promised, row, "o", color=colours.INK, mfc="none", ms=10)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    legend = [
        Key("real cost, with its interval", colours.FIRST, "line"),
        Key("promised", colours.INK, "ring"),
    ]
    return Chart("What each promises, and what it costs", drawing.picture(axes), legend)


def _spread(result: Comparison) -> Chart:
    names, axes = _methods(result), drawing.axes("Cost of a day (money)", "")
    for row, name in enumerate(names):
        low, first, median, third, high = np.quantile(
            result.strategies[name].day_costs, [0.01, 0.25, 0.5, 0.75, 0.99]
        )
        axes.plot([low, high], [row, row], color=colours.FIRST, lw=1)
        axes.plot([first, third], [row, row], color=colours.FIRST, lw=8, solid_capstyle="butt")
        axes.plot(median, row, "|", color=colours.INK, ms=14)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    note = "The bar holds half of the days, and the line all but the extreme 1 % on each side."
    return Chart("How the days differ", drawing.picture(axes), note=note)
