"""The section for one plan."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hedgegrid.output.labels import plainly
from hedgegrid.output.report import (
    balances,
    buildings,
    colours,
    costs,
    drawing,
    fit,
    loads,
    operation,
    prices,
    scenarios,
    schedule,
)
from hedgegrid.output.report.page import Block, Chart, Key, Section
from hedgegrid.output.text.dispatch import cautions, plan_lines, planning
from hedgegrid.output.text.formats import money, priced, quantity, unit_of_cost, unserved
from hedgegrid.results.dispatch import Dispatch
from stochastic.simulation.result import Simulation


def section(result: Dispatch) -> Section:
    horizon, settings = result.case.horizon, result.settings
    return Section(
        title=_title(result),
        site=result.case.name,
        answer=_answer(result),
        about=(
            f"Method {result.method}, {result.status} in {result.seconds:.1f} s. "
            f"Horizon: {horizon.steps:,} × {horizon.step_minutes:g} minutes. Seed {settings.seed}."
        ),
        blocks=_blocks(result),
        cautions=[plainly(note, result.case) for note in cautions(result)],
    )


def _answer(result: Dispatch) -> list[str]:
    expected, *rest = plan_lines(result)
    adds_nothing = result.exact and result.scenarios == 1
    sources = balances.sources(result.plan, result.case)
    return [_in_short(result), *sources, *[expected] * (not adds_nothing), *rest]


def _title(result: Dispatch) -> str:
    if result.exact and result.scenarios == 1 and result.method != "rule":
        return "The plan"  # nothing is uncertain
    if result.method == "ph":
        return "The hedged plan"
    return planning(result.method).capitalize()


def _in_short(result: Dispatch) -> str:
    """Simulated days are nearer the truth than the method's own graph, unless that is exact."""
    hours, days = result.case.horizon.hours, result.simulated
    span = f"{hours / 24:,.4g} days" if hours > 48 else f"{hours:.4g} hour{'s' * (hours != 1)}"
    cost = money(days.mean if days and not result.exact else result.expected_cost)
    what = (
        f"costs {priced(cost, result.case)}" if result.plan.money is None else f"imports {cost} kWh"
    )
    is_certain = not result.case._is_uncertain()
    if not (days or result.exact):
        return f"Running the site for {span} {what}, in the scenarios that were planned for."
    sentence = f"Running the site for {span} {what}{' on average' * (not is_certain)}."
    if days and days.paths >= 20 and not is_certain:
        quantile_95 = money(float(np.quantile(days.day_costs, 0.95)))
        sentence += f" One time in 20 it is {quantile_95} or more."
    return sentence


def _blocks(result: Dispatch) -> Iterator[Block]:
    plan = result.plan
    yield from balances.charts(result.case, plan)
    yield from operation.schedule(result)
    yield from operation.levels(result)
    yield from operation.peaks(result)
    yield from schedule.table(result)
    yield from buildings.blocks(result)
    yield from loads.blocks(result)
    yield from prices.charts(result)
    if len(result.case.weather.levels) > 1:
        yield fit.matrix(result.case.weather)
    yield from scenarios.charts(result)
    if result.history:
        yield _bounds(result)
    if days := result.simulated:
        yield _days(result, days)
    note = f"The plan emits {quantity(plan.co2_kg)} kg of CO₂. " * bool(plan.co2_kg)
    note += f"It leaves {unserved(plan.unserved_kwh, result.case)} kWh unserved."
    colour = colours.of_devices(result.case.devices)
    yield costs.breakdown("Expected cost", plan.costs, colour, note)


def _days(result: Dispatch, days: Simulation) -> Chart:
    key = Key(f"{days.paths:,} days from the full chain", colours.FIRST)
    chart = costs.distribution([(key, days)], unit_of_cost(result.case))
    if not result.risk:
        return chart
    level = result.settings.risk_level
    cvar = days.cvar(level)
    chart.axes.axvline(cvar, color=colours.SECOND)
    label = f"mean of the dearest {100 * (1 - level):.4g}% (CVaR): {money(cvar)}"
    return replace(chart, legend=[key, Key(label, colours.SECOND, "line")])


def _bounds(result: Dispatch) -> Chart:
    iterations, note = np.arange(len(result.history)), "The optimum lies between the lines."
    if len(iterations) == 1 and result.status == "solved":
        note += " The first plan was already within the gap."
    label = f"{'Objective' if result.risk else 'Cost'} ({unit_of_cost(result.case)})"
    if result.method == "ph":
        axes, strip = drawing.axes_with_strip("Iteration", label, "Residual\n(%)")
        residuals = [100 * past.residual for past in result.history]
        strip.plot(iterations, residuals, ".-", c=colours.FAINT)
        strip.set_ylim(bottom=0)
        note += " The residual is how far scenarios still disagree."
    else:
        axes, iterations = drawing.axes("Round", label), iterations + 1  # as the terminal counts
    legend = [Key("best plan", colours.FIRST, "line"), Key("proved bound", colours.SECOND, "line")]
    figures = np.array([(past.cost, past.lower_bound) for past in result.history])
    for key, values in zip(legend, np.ma.masked_invalid(figures).T, strict=True):
        axes.plot(iterations, values, ".-", color=key.colour, drawstyle="steps-post")
        if len(values) == 1 and values.count():  # a single point makes no line
            axes.axhline(values[0], color=key.colour)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    return Chart("The bounds on the cost", axes, legend, note)
