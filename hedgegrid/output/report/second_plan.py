"""The short section for a second plan of the same case, set beside the first."""

from collections.abc import Iterator, Sequence

import numpy as np

from hedgegrid.output.report import colours, costs, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.dispatch import beside, planning, units_on
from hedgegrid.output.text.formats import money, number, unit_of_cost, unserved
from hedgegrid.results.dispatch import Dispatch

Plans = Sequence[tuple[Key, Dispatch]]


def section(first: Dispatch, second: Dispatch) -> Section:
    names = [planning(first.method), planning(second.method)]
    if first.method == second.method:
        names = [f"{names[0]}, first plan", f"{names[1]}, second plan"]
    plans = (Key(names[0], colours.FIRST), first), (Key(names[1], colours.SECOND), second)
    return Section(
        title=f"Beside {names[1]}",
        site=second.case.name,
        answer=beside(first, second),
        about="A promise holds for the scenarios that were planned for. A simulation meets all.",
        blocks=_blocks(plans),
    )


def _blocks(plans: Plans) -> Iterator[Block]:
    yield Table("Promise and real cost", [_row(*plan) for plan in plans], text=("Plan",))
    for generator in units_on(plans[0][1]):
        yield _schedules(plans, generator)
    if simulated := [(key, plan.simulated) for key, plan in plans if plan.simulated]:
        yield costs.distribution(simulated, unit_of_cost(plans[0][1].case))


def _row(key: Key, plan: Dispatch) -> dict[str, str]:
    row = {"Plan": key.label, "Promised": money(plan.expected_cost)}
    if days := plan.simulated:
        discomfort = round(days.discomfort_degree_hours, 2)
        row |= {
            "Simulated": f"{money(days.mean)} ± {money(days.ci95, days.mean)}",
            "1 day in 20 exceeds": money(float(np.quantile(days.day_costs, 0.95))),
            "Dearest day": money(days.day_costs.max()),
            "Unserved (kWh a day)": unserved(days.unserved_kwh, plan.case),
            "Discomfort (K·h a day)": number(discomfort or None, ",.2f"),
        }
    return row


def _schedules(plans: Plans, generator: str) -> Chart:
    time, legend, most = Timeline(plans[0][1].case.horizon), [], 1.0
    axes = drawing.axes(time.label, "Running (units)")
    # A wide line under a dashed one, so that both show where they agree.
    for (key, plan), shape, width in zip(plans, ("line", "dashed"), (3.5, 1.8), strict=True):
        units = time.mean(units_on(plan)[generator])
        dashes = "--" if shape == "dashed" else "-"
        axes.stairs(units, time.edges, baseline=None, color=key.colour, lw=width, ls=dashes)
        legend.append(key._replace(shape=shape))
        most = max(most, units.max())
    axes.set_ylim(-0.05 * most, 1.1 * most)
    axes.yaxis.set_major_locator(drawing.whole_numbers())
    time.frame(axes)
    return Chart(f"Units on: {generator}", axes, legend, time.note)
