"""The section for a fitted chain."""

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Bar, Chart, Section, Table
from hedgegrid.output.text.formats import number
from hedgegrid.results.fit import WeatherFit
from stochastic.site.weather import Weather

_MOST_LABELS = 10


def section(fit: WeatherFit) -> Section:
    weather = fit.weather
    counted = fit.counted_step_minutes
    return Section(
        title="The weather chain",
        site="",
        answer=[
            f"A {len(weather.levels)}-state chain, from {fit.days:,} days of {weather.source}.",
            f"It gives {fit.modelled_mean_kwh_per_m2:.2f} kWh/m² a day, with a standard deviation "
            f"of {fit.modelled_std_kwh_per_m2:.2f}. The file has {fit.observed_mean_kwh_per_m2:.2f}"
            f" and {fit.observed_std_kwh_per_m2:.2f}.",
        ],
        about=(
            f"Months {', '.join(map(str, weather.months))}. Steps of {fit.step_minutes:g} minutes"
            + f", counted at {counted:g}" * (counted != fit.step_minutes)
            + "."
        ),
        blocks=[matrix(weather), _quality(fit), _states(fit), _scores(fit)],
    )


def matrix(weather: Weather) -> Chart:
    """The transition matrix, as a heat map."""
    percent, states = 100 * weather.chain().transitions, len(weather.levels)
    axes = drawing.axes("To (share of clear sky)", "From (share of clear sky)")
    cells = axes.imshow(percent, "Blues", vmin=0, vmax=100, aspect="auto", interpolation="none")
    axes.figure.colorbar(cells, label="Probability (%)").outline.set(visible=False)
    for axis in (axes.xaxis, axes.yaxis):
        drawing.mark(axis, [f"{level:.2f}" for level in weather.levels], _MOST_LABELS, fontsize=8)
    axes.grid(visible=False)
    if states <= _MOST_LABELS:
        for row, column in np.argwhere(percent > 0.5):
            ink = "white" if percent[row, column] > 55 else colours.INK
            text = f"{percent[row, column]:.0f}"
            axes.text(column, row, text, color=ink, ha="center", va="center", fontsize=8)
    note = "How the sky moves from one sunlit step to the next."
    return Chart("Transitions of the weather", axes, note=note)


def _quality(fit: WeatherFit) -> Chart:
    axes = drawing.axes("Source", "Irradiation (kWh/m² a day)")
    means = fit.observed_mean_kwh_per_m2, fit.modelled_mean_kwh_per_m2
    deviations = fit.observed_std_kwh_per_m2, fit.modelled_std_kwh_per_m2
    names, shades = ("the file", "the chain"), (colours.FAINT, colours.FIRST)
    axes.bar(range(2), means, 0.5, yerr=deviations, color=shades, capsize=6, tick_label=names)
    axes.set_xlim(-0.7, 1.7)
    note = "The mean day, and one standard deviation either side."
    return Chart("The fit", axes, note=note)


def _states(fit: WeatherFit) -> Table:
    weather, seen = fit.weather, fit.counts.sum(axis=1)
    rows: list[dict[str, str | Bar]] = [
        {
            "Share of clear sky": f"{level:.3f}",
            "At dawn": f"{weather.initial[state]:.1%}",
            "Stays": f"{weather.transitions[state][state]:.1%}",
            "Times seen": f"{seen[state]:,}",
            "": Bar(seen[state] / max(seen.max(), 1), colours.FIRST),
        }
        for state, level in enumerate(weather.levels)
    ]
    return Table("The states", rows, wide=False)


def _scores(fit: WeatherFit) -> Table:
    rows = [
        {
            "States": "this fit: " * (score.states == len(fit.weather.levels)) + str(score.states),
            "Chain": number(score.chain, ".3f"),
            "Persistence": number(score.persistence, ".3f"),
            "Independent steps": number(score.independent, ".3f"),
        }
        for score in fit.scores
    ]
    note = "The log-likelihood per step on held-out days, in nats. Higher is better."
    return Table("How many states", rows, note, wide=False)
