"""How a plan runs the plant: the units on, the stores' levels, and the peaks that are billed."""

from collections.abc import Iterator

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.dispatch import units_on
from hedgegrid.output.text.formats import money, quantity
from hedgegrid.results.dispatch import Dispatch
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids


def schedule(result: Dispatch) -> Iterator[Chart]:
    if not (units := units_on(result)):
        return
    time, colour = Timeline(result.case.horizon), colours.of_devices(result.case.devices)
    axes = drawing.axes(time.label, "Running (units)")
    time.pile(axes, units, colour)
    axes.set_ylim(0, 1.1 * max(1, np.sum([*units.values()], axis=0).max()))
    axes.yaxis.set_major_locator(drawing.whole_numbers())
    fixed = result.case.operation.commitment == "day_ahead" and result.method != "rule"
    note = "Fixed before the day." if fixed else "The mean over the scenarios."
    legend = [Key(name + " (idle)" * (not on.any()), colour[name]) for name, on in units.items()]
    yield Chart("Units on", axes, legend, note + time.note)


def levels(result: Dispatch) -> Iterator[Chart]:
    plan, time = result.plan, Timeline(result.case.horizon)
    colour = colours.of_devices(result.case.devices)
    for name, store in result.case.devices.items():
        if isinstance(store, Storage) and (full_kwh := store.capacity_kwh):
            axes = drawing.axes(time.label, "Stored energy (kWh)")
            level_kwh, start_kwh = plan.decisions[name]["level_kwh"], store.initial_soc * full_kwh
            legend = time.fan(axes, plan.graph, level_kwh, colour[name], start=start_kwh)
            for soc in (store.min_soc, store.max_soc):
                axes.axhline(soc * full_kwh, color=colours.FAINT, lw=0.8, ls="--")
            axes.set_ylim(0, 1.05 * full_kwh)
            legend.append(Key("limits", colours.FAINT, "dashed"))
            yield Chart(f"Level of {name}", axes, legend, "At the end of each step." + time.note)


def peaks(result: Dispatch) -> Iterator[Chart]:
    """For each grid with a demand charge or a tariff."""
    plan, time = result.plan, Timeline(result.case.horizon)
    colour = colours.of_devices(result.case.devices)
    for name, grid in billed_grids(result.case.devices).items():
        axes, buy_kw = drawing.axes(time.label, "Bought (kW)"), plan.decisions[name]["buy_kw"]
        legend = time.fan(axes, plan.graph, buy_kw, colour[name])
        if grid.peak_so_far_kw:
            axes.axhline(grid.peak_so_far_kw, color=colours.INK, lw=1, ls="--")
            legend.append(Key("the month's peak so far", colours.INK, "dashed"))
        axes.set_ylim(0, 1.1 * max(buy_kw.max(), grid.peak_so_far_kw) or 1)
        note = f"The highest purchase is {quantity(buy_kw.max(), decimals=1)} kW."
        if charges := plan.costs.get(name, {}).get("demand"):
            note += f" The plan adds {money(charges, plan.cost)} to the demand charges."
        yield Chart(f"Purchases from {name}", axes, legend, note + time.note)
