"""The section for one plan."""

from collections.abc import Iterator

import numpy as np

from hedgegrid import words
from hedgegrid.report import chain, colours, costs, drawing, operation, scenarios
from hedgegrid.report.page import Block, Chart, Key, Section, number
from hedgegrid.results import Dispatch


def section(result: Dispatch) -> Section:
    horizon, settings = result.case.horizon, result.settings
    return Section(
        title="The hedged plan" if result.method == "ph" else words.planning(result).capitalize(),
        site=result.case.name,
        answer=words.plan(result),
        about=(
            f"Method {result.method}, {result.status} in {result.seconds:.1f} s. "
            f"Horizon: {horizon.steps:,} × {horizon.step_minutes:g} minutes. Seed {settings.seed}."
        ),
        blocks=list(_blocks(result)),
    )


def _blocks(result: Dispatch) -> Iterator[Block]:
    plan = result.plan
    yield from operation.balances(result)
    yield from operation.schedule(result)
    yield from operation.levels(result)
    if len(result.case.weather.levels) > 1:
        yield chain.matrix(result.case.weather)
    yield from scenarios.chart(result)
    if result.history:
        yield _bounds(result)
    if days := result.simulated:
        key = Key(f"{days.paths:,} days from the full chain", colours.FIRST)
        yield costs.distribution("Simulated days", [(key, days)])
    yield costs.breakdown(
        "Expected cost",
        plan.costs,
        colours.of_devices(result.case.devices),
        f"The plan emits {number(plan.co2_kg)} kg of CO₂, and leaves "
        f"{number(plan.unserved_kwh, ',.1f')} kWh unserved.",
    )


def _bounds(result: Dispatch) -> Chart:
    iterations, note = np.arange(len(result.history)), "The optimum lies between the lines."
    if result.method == "ph":
        axes, strip = drawing.axes_with_strip("Iteration", "Cost (money)", "Residual\n(%)")
        residuals = [100 * past.residual for past in result.history]
        strip.plot(iterations, residuals, ".-", c=colours.FAINT)
        strip.set_ylim(bottom=0)
        note += " The residual is how far scenarios still disagree."
    else:
        axes = drawing.axes("Round", "Cost (money)")
    legend = [Key("best plan", colours.FIRST, "line"), Key("proved bound", colours.SECOND, "line")]
    figures = np.array([(past.cost, past.lower_bound) for past in result.history])
    for key, values in zip(legend, np.ma.masked_invalid(figures).T, strict=True):
        axes.plot(iterations, values, ".-", color=key.colour, drawstyle="steps-post")
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    return Chart("The bounds on the cost", drawing.picture(axes), legend, note)
