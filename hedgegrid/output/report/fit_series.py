"""The section for a chain of any series."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.fit_series import SCORE, about, score_rows, verdict
from hedgegrid.results.fit import SeriesFit


def section(fit: SeriesFit) -> Section:
    subject = "the errors of forecasts of " * fit.of_errors + ", ".join(fit.chain.names)
    return Section(
        title="A fitted chain",
        site="",
        answer=[f"A {fit.states}-state chain of {subject}.", verdict(fit)],
        about=about(fit) + ".",
        blocks=_blocks(fit),
    )


def _blocks(fit: SeriesFit) -> Iterator[Block]:
    yield _scores(fit)
    yield _calibration(fit)
    for column in range(len(fit.chain.names)):
        yield _day(fit, column)
    yield Table.of_lines("How many states", score_rows(fit), "Model", f"{SCORE}.")


def _scores(fit: SeriesFit) -> Chart:
    axes = drawing.axes("States", "Held-out score (standard deviations)")
    states, scores = zip(*((row.states, row.score) for row in fit.scores), strict=True)
    axes.axhline(fit.scores[0].score, color=colours.FAINT, ls="--", lw=1.2)
    axes.axhline(fit.persistence_score, color=colours.SECOND, ls="--", lw=1.2)
    axes.plot(states, scores, color=colours.FIRST, marker="o", ms=3)
    axes.plot(fit.states, fit.score, color=colours.INK, marker="o", ms=9, mfc="none")
    axes.set_ylim(0, 1.1 * max(*scores, fit.persistence_score) or 1)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    legend = [
        Key("the chain", colours.FIRST, "line"),
        Key("this fit", colours.INK, "ring"),
        Key("persistence", colours.SECOND, "dashed"),
        Key("the daily pattern alone", colours.FAINT, "dashed"),
    ]
    return Chart("The score, by number of states", axes, legend, "Lower is better.")


def _calibration(fit: SeriesFit) -> Chart:
    axes = drawing.axes("Quantile of the forecast (%)", "Values that fell below it (%)")
    axes.plot((0, 100), (0, 100), color=colours.FAINT, ls="--", lw=1)
    legend = [Key(*pair, "line") for pair in zip(fit.chain.names, cycle(colours.LINES))]
    for key, shares in zip(legend, fit.calibration, strict=True):
        axes.plot(100 * fit.quantiles, 100 * shares, color=key.colour, marker="o", ms=3)
    axes.set(xlim=(0, 100), ylim=(0, 100))
    note = "A step ahead, on held-out days. A calibrated chain lies on the diagonal."
    return Chart("Calibration", axes, legend, note)


def _day(fit: SeriesFit, column: int) -> Chart:
    chain, axes = fit.chain, drawing.axes("Time of day (h)", "")
    hours = (np.arange(chain.period) + 0.5) * 24 / chain.period
    means = [chain.shares(slot) @ chain.values(slot)[:, column] for slot in range(chain.period)]
    used = chain.outcome_states >= 0
    outcomes = hours[used.nonzero()[0]], chain.outcome_values[used][:, column]
    axes.scatter(*outcomes, s=5, color=colours.FIRST, alpha=0.4, linewidths=0)
    axes.plot(hours, means, color=colours.INK, lw=1.5)
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3))
    name, unit = chain.names[column], fit.units[column]
    label = "Error" if fit.of_errors else "Value"
    legend = [Key("an outcome", colours.FIRST, "dot"), Key("the mean", colours.INK, "line")]
    return Chart(f"The day of {name}", axes, legend, y_label=label + f" ({unit})" * bool(unit))
