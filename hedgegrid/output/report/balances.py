"""Each carrier's balance, against its price."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes

from design.case.case import Case
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from markov.arrays import Floats
from stochastic.base.digits import trimmed
from stochastic.devices import Grid, Storage
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.grid import MAINS, is_utility
from stochastic.devices.pipes import Pipes
from stochastic.model.plan import Plan
from stochastic.site.totals import noise_kw

_MOST_SOURCES = 4


def charts(case: Case, plan: Plan) -> Iterator[Chart]:
    """Not of a carrier that is idle, nor of a link that joins just two devices."""
    idle_kw = noise_kw(plan)
    for carrier in carriers(plan):
        flows_kw = _flows(plan, carrier).values()
        is_used = any(abs(kw).max() > idle_kw for kw in flows_kw)
        if is_used and (len(flows_kw) > 2 or not _is_link(case, carrier)):
            yield chart(case, plan, carrier)


def carriers(plan: Plan) -> list[str]:
    every = dict.fromkeys(carrier for own in plan.flows_kw.values() for carrier in own)
    return sorted(every, key=lambda carrier: carrier != ELECTRICITY)


def sources(plan: Plan, case: Case) -> list[str]:
    """Where the first carrier comes from, in a sentence. Stores only hand on what others gave."""
    for carrier in carriers(plan)[:1]:
        fed = {
            name: float(plan.graph.probability @ kw.clip(0))
            for name, kw in _flows(plan, carrier).items()
            if not isinstance(case.devices[name], Storage)
        }
        total = sum(fed.values())
        if total > noise_kw(plan):
            names = sorted((n for n in fed if fed[n] >= total / 200), key=lambda n: -fed[n])
            shares = [f"{name} {fed[name] / total:.0%}" for name in names[:_MOST_SOURCES]]
            rest = sum(fed[name] for name in names[_MOST_SOURCES:]) / total
            shares += [f"others {rest:.0%}"] * bool(rest)
            return [f"The {carrier} comes from: {', '.join(shares)}."]
    return []


def chart(case: Case, plan: Plan, carrier: str) -> Chart:
    """The plan covers the case's last steps: a backtest's begins after its history."""
    first = case.horizon.steps - plan.graph.steps
    time = Timeline(case.horizon._from(first) if first else case.horizon)
    colour, on_it = colours.of_devices(case.devices), _flows(plan, carrier)
    # Apart, since a store may charge in one weather and discharge in another at the same step.
    fed_kw = {name: plan.graph.mean(np.maximum(kw, 0)) for name, kw in on_it.items()}
    drawn_kw = {name: plan.graph.mean(np.minimum(kw, 0)) for name, kw in on_it.items()}
    idle_kw = noise_kw(plan)
    idle = {name for name, kw in on_it.items() if abs(kw).max() <= idle_kw}
    legend = [Key(name + " (idle)" * (name in idle), colour[name]) for name in on_it]

    is_certain, prices = len(plan.graph.step) == plan.graph.steps, [*_prices(case, carrier, colour)]
    note = f"{'Supply' if is_certain else 'Mean supply'} is above the line, and use below."
    if any(np.ptp(per_kwh) for _, per_kwh in prices):
        axes, strip = drawing.axes_with_strip(time.label, "Power (kW)", "Price\nper kWh")
        for key, per_kwh in prices:
            time.line(strip, per_kwh[first:], key)
            legend.append(key)
        strip.margins(y=0.15)
    else:
        axes = drawing.axes(time.label, "Power (kW)")
        for key, per_kwh in prices:
            note += f" The {key.label} is {trimmed(per_kwh[0], digits=4)} per kWh."
    draw(axes, time, fed_kw, drawn_kw, colour)
    return Chart(f"Balance of {carrier}", axes, legend, note + time.note)


def draw(
    axes: Axes,
    time: Timeline,
    fed_kw: Mapping[str, Floats],
    drawn_kw: Mapping[str, Floats],
    colour: Mapping[str, str],
) -> None:
    for side in (fed_kw, drawn_kw):
        # The steadiest lie next to the axis, where the others do not distort them.
        time.pile(axes, dict(sorted(side.items(), key=lambda item: _unrest(item[1]))), colour)
    axes.axhline(0, color=colours.INK, lw=0.8)


def _flows(plan: Plan, carrier: str) -> dict[str, Floats]:
    return {name: own[carrier] for name, own in plan.flows_kw.items() if carrier in own}


def _is_link(case: Case, carrier: str) -> bool:
    """The end of a pipe, or the utility's side of a transformer."""
    pipes = (device for device in case.devices.values() if isinstance(device, Pipes))
    return carrier == MAINS or any(carrier in device._supplies() for device in pipes)


def _prices(case: Case, carrier: str, colour: Mapping[str, str]) -> Iterator[tuple[Key, Floats]]:
    for name, grid in case.devices.items():
        if isinstance(grid, Grid) and (
            grid.carrier == carrier or (carrier == ELECTRICITY and is_utility(grid))
        ):
            buy, sell = grid._prices(case.horizon)
            if grid.max_buy_kw != 0:
                yield Key(f"buying price of {name}", colour[name], "line"), buy
            if grid._sells and grid.max_sell_kw != 0:
                yield Key(f"selling price of {name}", colour[name], "dashed"), sell


def _unrest(values: Floats) -> float:
    return float(values.std() / (abs(values.mean()) or 1))
