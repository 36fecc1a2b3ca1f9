"""How a plan runs the site: each carrier's balance, the units on, and the stores' levels."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes

from hedgegrid.report import colours, drawing
from hedgegrid.report.page import Chart, Key
from hedgegrid.report.timeline import Timeline, quantile
from hedgegrid.results import Dispatch
from markov.arrays import Floats
from stochastic.devices import Grid, Storage
from stochastic.devices.base import ELECTRICITY

_IDLE_KW = 1e-6


def balances(result: Dispatch) -> Iterator[Chart]:
    carriers = dict.fromkeys(carrier for own in result.plan.flows_kw.values() for carrier in own)
    for carrier in sorted(carriers, key=lambda carrier: carrier != ELECTRICITY):
        yield _balance(result, carrier)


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
    _pile(axes, time, units, colour)
    axes.set_ylim(0, 1.1 * max(1, np.sum([*units.values()], axis=0).max()))
    axes.yaxis.set_major_locator(drawing.whole_numbers())
    fixed = result.case.operation.commitment == "day_ahead" and result.method != "rule"
    note = "Fixed before the day." if fixed else "The mean over the weather, which they follow."
    legend = [Key(name, colour[name]) for name in units]
    yield Chart("Units on", drawing.picture(axes), legend, note + time.note)


def levels(result: Dispatch) -> Iterator[Chart]:
    for name, store in result.case.devices.items():
        if isinstance(store, Storage) and store.capacity_kwh:
            yield _level(result, name, store)


def _balance(result: Dispatch, carrier: str) -> Chart:
    plan, devices = result.plan, result.case.devices
    time, colour = Timeline(result.case.horizon), colours.of_devices(devices)
    on_it = {name: own[carrier] for name, own in plan.flows_kw.items() if carrier in own}
    # Apart, since a store may charge in one weather and discharge in another at the same step.
    fed_kw = {name: plan.graph.mean(np.maximum(kw, 0)) for name, kw in on_it.items()}
    drawn_kw = {name: plan.graph.mean(np.minimum(kw, 0)) for name, kw in on_it.items()}
    prices = {
        name: np.broadcast_to(grid.buy_price, plan.graph.steps)
        for name, grid in devices.items()
        if isinstance(grid, Grid) and grid.carrier == carrier
    }

    note = "Mean supply is above the line, and use below."
    if any(np.ptp(price) for price in prices.values()):
        axes, strip = drawing.axes_with_strip(time.label, "Power (kW)", "Price\nper kWh")
        for name, price in prices.items():
            strip.stairs(time.mean(price), time.edges, baseline=None, color=colour[name], lw=1.5)
        strip.margins(y=0.15)
        note += " On top, the buying price."
    else:
        axes = drawing.axes(time.label, "Power (kW)")
        note += "".join(f" Price of {name}: {p[0]:g} per kWh." for name, p in prices.items())
    for side in (fed_kw, drawn_kw):
        # The steadiest lie next to the axis, where the others do not distort them.
        _pile(axes, time, dict(sorted(side.items(), key=lambda item: _unrest(item[1]))), colour)
    axes.axhline(0, color=colours.INK, lw=0.8)

    idle = {name for name, kw in on_it.items() if abs(kw).max() < _IDLE_KW}
    legend = [Key(name + " (idle)" * (name in idle), colour[name]) for name in on_it]
    return Chart(f"Balance of {carrier}", drawing.picture(axes), legend, note + time.note)


def _unrest(values: Floats) -> float:
    return float(values.std() / (abs(values.mean()) + _IDLE_KW))


def _pile(
    axes: Axes, time: Timeline, layers: Mapping[str, Floats], colour: Mapping[str, str]
) -> None:
    base = np.zeros(len(time.edges) - 1)
    for name, by_step in layers.items():
        if abs(by_step).max() >= _IDLE_KW:
            top = base + time.mean(by_step)
            axes.stairs(top, time.edges, baseline=base, fill=True, color=colour[name], lw=0)
            base = top
    axes.use_sticky_edges = False
    time.frame(axes)


def _level(result: Dispatch, name: str, store: Storage) -> Chart:
    graph, level_kwh = result.plan.graph, result.plan.decisions[name]["level_kwh"]
    time, colour = Timeline(result.case.horizon), colours.of_devices(result.case.devices)[name]
    axes = drawing.axes(time.label, "Stored energy (kWh)")

    def from_start(at_ends_kwh: Floats) -> Floats:
        return np.append(store.initial_soc * store.capacity_kwh, at_ends_kwh)

    legend = [Key("mean", colour, "line")]
    bands = {"9 days in 10": (0.05, f"{colour}55"), "all weather": (0.0, f"{colour}26")}
    if result.scenarios == 1:
        bands = {"range": bands["all weather"]}  # of the steps that are pooled
    for label, (tail, shade) in bands.items():
        low_kwh = time.pooled(np.minimum, quantile(graph, level_kwh, tail))
        high_kwh = time.pooled(np.maximum, quantile(graph, level_kwh, 1 - tail))
        if np.allclose(low_kwh, high_kwh):
            continue  # as on a lattice, where the level cannot follow the weather
        axes.fill_between(time.edges, from_start(low_kwh), from_start(high_kwh), color=shade, lw=0)
        legend.append(Key(label, shade))
    axes.plot(time.edges, from_start(time.mean(graph.mean(level_kwh))), color=colour)
    for soc in (store.min_soc, store.max_soc):
        axes.axhline(soc * store.capacity_kwh, color=colours.FAINT, lw=0.8, ls="--")
    axes.set_ylim(0, 1.05 * store.capacity_kwh)
    time.frame(axes)
    legend.append(Key("limits", colours.FAINT, "dashed"))
    note = "At the end of each step, across the weather that was planned for."
    return Chart(f"Level of {name}", drawing.picture(axes), legend, note + time.note)
