"""How a plan runs the plant: the units on, the stores' levels, and the peaks that are billed."""

from collections.abc import Iterator

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.fans import fan
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.formats import money, quantity
from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids


def units_on(result: Dispatch) -> dict[str, Floats]:
    """Each generator's expected number of running units, by step."""
    graph, decisions = result.plan.graph, result.plan.decisions
    return {
        name: graph.mean(own["units_on"]) for name, own in decisions.items() if "units_on" in own
    }


def schedule(result: Dispatch) -> Iterator[Chart]:
    if not (units := units_on(result)):
        return
    time, colour = Timeline(result.case.horizon), colours.of_devices(result.case.devices)
    axes = drawing.axes(time.label, "Running (units)")
    time.pile(axes, units, colour)
    axes.set_ylim(0, 1.1 * max(1, np.sum([*units.values()], axis=0).max()))
    axes.yaxis.set_major_locator(drawing.whole_numbers())
    fixed = result.case.operation.commitment == "day_ahead" and result.method != "rule"
    note = "Fixed before the day." if fixed else "The mean over the weather, which they follow."
    legend = [Key(name + " (idle)" * (not on.any()), colour[name]) for name, on in units.items()]
    yield Chart("Units on", axes, legend, note + time.note)


def levels(result: Dispatch) -> Iterator[Chart]:
    for name, store in result.case.devices.items():
        if isinstance(store, Storage) and store.capacity_kwh:
            yield _level(result, name, store)


def peaks(result: Dispatch) -> Iterator[Chart]:
    """For each grid with a demand charge or a tariff."""
    plan, time = result.plan, Timeline(result.case.horizon)
    colour = colours.of_devices(result.case.devices)
    for name, grid in billed_grids(result.case.devices).items():
        axes, buy_kw = drawing.axes(time.label, "Bought (kW)"), plan.decisions[name]["buy_kw"]
        legend = fan(axes, time, plan.graph, buy_kw, colour[name])
        if grid.peak_so_far_kw:
            axes.axhline(grid.peak_so_far_kw, color=colours.INK, lw=1, ls="--")
            legend.append(Key("the month's peak so far", colours.INK, "dashed"))
        axes.set_ylim(0, 1.1 * max(buy_kw.max(), grid.peak_so_far_kw) or 1)
        note = f"The highest purchase is {quantity(buy_kw.max(), decimals=1)} kW."
        if charges := plan.costs.get(name, {}).get("demand"):
            note += f" The plan adds {money(charges, plan.cost)} to the demand charges."
        yield Chart(f"Purchases from {name}", axes, legend, note + time.note)


def _level(result: Dispatch, name: str, store: Storage) -> Chart:
    graph, level_kwh = result.plan.graph, result.plan.decisions[name]["level_kwh"]
    time, colour = Timeline(result.case.horizon), colours.of_devices(result.case.devices)[name]
    axes = drawing.axes(time.label, "Stored energy (kWh)")
    legend = fan(axes, time, graph, level_kwh, colour, start=store.initial_soc * store.capacity_kwh)
    for soc in (store.min_soc, store.max_soc):
        axes.axhline(soc * store.capacity_kwh, color=colours.FAINT, lw=0.8, ls="--")
    axes.set_ylim(0, 1.05 * store.capacity_kwh)
    legend.append(Key("limits", colours.FAINT, "dashed"))
    note = "At the end of each step."
    return Chart(f"Level of {name}", axes, legend, note + time.note)
