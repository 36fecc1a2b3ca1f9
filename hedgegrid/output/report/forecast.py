"""The section for the scores of forecasters."""

from collections.abc import Iterator

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.forecast import score_rows
from hedgegrid.results.forecast import ForecastScores

_WEEK = 7
_UNIT = "unit of the series"


def section(result: ForecastScores) -> Section:
    rmse, naive = (result.forecasters[name].rmse for name in (result.best, "naive"))
    gain = f"That is {1 - rmse / naive:.1%} less than naive's." if rmse < naive else ""
    answer = f"The best forecaster is {result.best}, with an error (RMSE) of {rmse:,.4g}. {gain}"
    return Section(
        title="Forecasts a day ahead",
        site="",
        answer=[answer],
        about=(
            f"The last {len(result.actual):,} days of {result.source or 'the series'}, "
            "each forecast from the days before it alone."
        ),
        blocks=_blocks(result),
    )


def _blocks(result: ForecastScores) -> Iterator[Block]:
    note = "In the unit of the series. The bias is above 0 where forecasts are too high."
    yield Table.of_lines("The scores", score_rows(result), "Forecaster", note)
    compared = {"naive": colours.SECOND, result.best: colours.FIRST}
    keys = [Key(name, colour, "line") for name, colour in compared.items()]
    yield _last_days(result, keys)
    yield _errors(result, compared)
    yield _by_lead(result, keys)


def _last_days(result: ForecastScores, keys: list[Key]) -> Chart:
    axes = drawing.axes("Time from the series' end (days)", f"Value ({_UNIT})")
    actual = result.actual
    days = (np.arange(actual[-_WEEK:].size + actual.shape[1]) + 0.5) / actual.shape[1]
    days -= len(actual[-_WEEK:])
    axes.plot(days[days < 0], actual[-_WEEK:].ravel(), color=colours.INK, lw=1.6)
    for key in keys:
        own = result.forecasters[key.label]
        axes.plot(days, np.append(own.forecasts[-_WEEK:], own.next_day), color=key.colour, lw=1)
    axes.axvline(0, color=colours.FAINT, lw=0.8, ls="--")
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    legend = [Key("what happened", colours.INK, "line"), *keys]
    return Chart("The last days, and the next", axes, legend)


def _errors(result: ForecastScores, colour: dict[str, str]) -> Chart:
    scores = dict(sorted(result.forecasters.items(), key=lambda item: item[1].rmse))
    axes = drawing.axes_of_rows(f"RMSE ({_UNIT})", list(scores))
    rmse, spread = np.array([(own.rmse, own.rmse_std) for own in scores.values()]).T
    shades = [colour.get(name, colours.FAINT) for name in scores]
    axes.barh(range(len(scores)), rmse, 0.6, xerr=spread, color=shades, ecolor=colours.INK)
    axes.set_xlim(left=0)
    axes.grid(visible=False)
    note = "The mean over the days, and one standard deviation either side."
    return Chart("Each forecaster's error", axes, note=note)


def _by_lead(result: ForecastScores, keys: list[Key]) -> Chart:
    axes = drawing.axes("Time ahead (h)", f"RMSE ({_UNIT})")
    edges = np.linspace(0, 24, result.actual.shape[1] + 1)
    for key in keys:
        squares = (result.forecasters[key.label].forecasts - result.actual) ** 2
        axes.stairs(np.sqrt(squares.mean(axis=0)), edges, baseline=None, color=key.colour, lw=1.5)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), ylim=(0, None))
    return Chart("The error through the day", axes, keys)
