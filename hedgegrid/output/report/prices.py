"""A plan's marginal prices: of each carrier, of stored energy, and of each constraint."""

from collections.abc import Iterator

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.formats import unit_of_cost
from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats
from stochastic.base.schema import as_array
from stochastic.devices.constraint import TOTAL, constraints_of

_HELD = " Which units run is held as planned."


def charts(result: Dispatch) -> Iterator[Chart]:
    """A price that is the same throughout, as that of gas often is, needs no chart."""
    plan, case, time = result.plan, result.case, Timeline(result.case.horizon)
    colour, unit = colours.of_devices(case.devices), unit_of_cost(case)

    def chart(title: str, label: str, values: Floats, shade: str, note: str) -> Iterator[Chart]:
        if np.ptp(values) > 1e-6 * abs(values).max():
            axes = drawing.axes(time.label, label)
            legend = time.fan(axes, plan.graph, values, shade)
            axes.set_ylim(bottom=min(1.05 * values.min(), 0))
            yield Chart(title, axes, legend, note + _HELD + time.note)

    for carrier, prices in plan.prices.items():
        note = "What a kWh more of demand would cost."
        title = f"Marginal price of {carrier}"
        yield from chart(title, f"Price ({unit}/kWh)", prices, colours.FIRST, note)
    for name, values in plan.storage_values.items():
        if case.devices[name]._size():
            note = "What a kWh more in it at the end of the step would save."
            title = f"Value of the energy in {name}"
            yield from chart(title, f"Value ({unit}/kWh)", values, colour[name], note)
    for name, constraint in constraints_of(case.devices).items():
        own, axes = plan.decisions[name], drawing.axes(time.label, "Sum of the terms")
        start = constraint.initial_total if TOTAL in own else None
        legend = time.fan(
            axes, plan.graph, own[TOTAL if TOTAL in own else "amount"], colour[name], start=start
        )
        key = Key("limits", colours.INK, "dashed")
        if TOTAL in own or constraint.per == "step":
            for limit in (own for own in (constraint.min, constraint.max) if own is not None):
                time.line(axes, np.broadcast_to(as_array(limit), case.horizon.steps), key)
            legend.append(key)
        note = f"So far in the {constraint.per}." if TOTAL in own else "In each step."
        yield Chart(f"Constraint {name}", axes, legend, note + time.note)
        if name in plan.constraint_prices:
            note, prices = "What 1 more of its sum would cost.", plan.constraint_prices[name]
            yield from chart(f"Price of {name}", f"Price ({unit})", prices, colour[name], note)
