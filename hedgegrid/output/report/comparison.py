"""The section for a comparison or a backtest."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.comparison import as_written, days_of, strategy_rows, verdict
from hedgegrid.output.text.dispatch import planning
from hedgegrid.output.text.formats import money, unit_of_cost
from hedgegrid.results.comparison import Comparison

_BASELINES = ("isolated", "conventional")
_TIE = 1e-5  # of the cost
_COLUMNS = (
    "± is half of a 95 % interval, and paired ± is that of the difference on the same days. APE is "
    "how far the promise is from the real cost, and std is the standard deviation of a day's cost."
)


def section(result: Comparison) -> Section:
    return Section(
        title="On recorded days" if result.dates else "The methods side by side",
        site=result.case.name,
        answer=[*_answer(result), *verdict(result)],
        about=f"Every strategy was run on {days_of(result)}.",
        blocks=_blocks(result),
    )


def _answer(result: Comparison) -> Iterator[str]:
    if not (best := result.best):
        return
    cost = result.strategies[best].mean
    way = planning(best)
    way += f" ({best})" * (not way.endswith(best))
    way += " on a day-ahead schedule" * (best not in (result._unlike() or [best]))
    yield f"The cheapest way to run the site is {way}, at {money(cost)} a day."
    others = (name for name in result._eligible() if name not in (best, *result._underpaying()))
    extras = {name: result.difference(name, best) for name in others}
    leads = {name: max(more - ci95, 0) for name, (more, ci95) in extras.items()}
    if ties := [name for name, lead in leads.items() if lead <= _TIE * abs(cost)]:
        yield f"These days cannot tell it apart from {' or '.join(ties)}."
    for name in _methods(result):
        if name not in (*result._policies(), "perfect_foresight"):  # under plainer control
            (more, ci95), theirs = result.difference(name, best), result.strategies[name].mean
            yield (
                f"Against {name} it {'saves' if more >= 0 else 'loses'} "
                f"{money(abs(more), cost)}"
                + f" ± {money(ci95, cost)}" * bool(ci95)
                + (f" ({abs(more / theirs):.1%})." if theirs else ".")
            )


def _blocks(result: Comparison) -> Iterator[Block]:
    note = " ".join([_COLUMNS, *as_written(result)])
    yield Table.of_lines("Promise and real cost", strategy_rows(result), "Strategy", note)
    yield _costs(result)
    if any(own.std > 1e-9 * abs(own.mean) for own in result.strategies.values()):
        yield _spread(result)
    if result.dates and result.best and len(_methods(result)) > 1:
        yield _running(result, result.best)
    if result.left_out:
        rows = [{"Strategy": name, "Why": why} for name, why in result.left_out.items()]
        yield Table("Left out", rows, text=("Strategy", "Why"))


def _methods(result: Comparison) -> list[str]:
    """The baselines are other sites, whose costs would flatten the differences that matter."""
    return [name for name in result.strategies if name not in _BASELINES] or list(result.strategies)


def _label(result: Comparison, name: str) -> str:
    return name + " (adaptive)" * (name in result._unlike() and not name.endswith("adaptive"))


def _cost_axes(result: Comparison) -> Axes:
    labels = [_label(result, name) for name in _methods(result)]
    return drawing.axes_of_rows(f"Cost of a day ({unit_of_cost(result.case)})", labels)


def _costs(result: Comparison) -> Chart:
    axes = _cost_axes(result)
    for row, own in enumerate(result.strategies[name] for name in _methods(result)):
        axes.errorbar(own.mean, row, xerr=own.ci95, fmt="o", color=colours.FIRST, capsize=3)
        if own.promised is not None:
            axes.plot(own.promised, row, "o", color=colours.INK, mfc="none", ms=10)
    legend = [
        Key("real cost, with its interval", colours.FIRST, "dot"),
        Key("promised", colours.INK, "ring"),
    ]
    return Chart("What each promises, and what it costs", axes, legend)


def _spread(result: Comparison) -> Chart:
    axes = _cost_axes(result)
    for row, own in enumerate(result.strategies[name] for name in _methods(result)):
        low, first, median, third, high = np.quantile(own.day_costs, [0.01, 0.25, 0.5, 0.75, 0.99])
        axes.plot([low, high], [row, row], color=colours.FIRST, lw=1)
        axes.plot([first, third], [row, row], color=colours.FIRST, lw=8, solid_capstyle="butt")
        axes.plot(median, row, "|", color=colours.INK, ms=14)
    note = "The bar holds half of the days, and the line all but the extreme 1 % on each side."
    return Chart("How the days differ", axes, note=note)


def _running(result: Comparison, best: str) -> Chart:
    axes = drawing.axes("Time (recorded days)", f"Extra cost ({unit_of_cost(result.case)})")
    legend = []
    others = (name for name in _methods(result) if name != best)
    for name, colour in zip(others, colours.LINES, strict=False):
        more = result.strategies[name].day_costs - result.strategies[best].day_costs
        axes.plot(np.append(0, more.cumsum()), color=colour)
        legend.append(Key(_label(result, name), colour, "line"))
    axes.axhline(0, color=colours.INK, lw=0.8)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    note = f"From {result.dates[0]} to {result.dates[-1]}. A jump is a day that went badly."
    return Chart(f"Cost over {best}, so far", axes, legend, note)
