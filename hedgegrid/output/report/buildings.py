"""Buildings: their temperatures in the comfort band, and the stores that they amount to."""

from collections.abc import Iterator

import numpy as np

from design.case.seasons import site_of
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Table
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.formats import number, quantity
from hedgegrid.results.dispatch import Dispatch
from stochastic.devices.building.device import Building
from stochastic.devices.building.dynamics import Dynamics

_BAND = "#e4e7ea"


def blocks(result: Dispatch) -> Iterator[Block]:
    by_building = {
        name: Dynamics(building, result.case.horizon)
        for name, building in site_of(result.case).expected.devices.items()
        if isinstance(building, Building)
    }
    for name, dynamics in by_building.items():
        # The air, and whatever else has limits, such as a cold store's product.
        for node in sorted({0, *np.flatnonzero(dynamics.limited.any(axis=0)).tolist()}):
            yield _temperature(result, name, dynamics, node)
    yield from _virtual_stores(result)
    if by_building:
        rows = [_row(result, name) for name in by_building]
        note = "Temperatures count empty hours too. The rest are means over the scenarios."
        yield Table("The buildings", rows, note, text=("Building",))


def _temperature(result: Dispatch, name: str, dynamics: Dynamics, node: int) -> Chart:
    plan, time, part = result.plan, Timeline(result.case.horizon), dynamics.network.names[node]
    colour = colours.of_devices(result.case.devices)[name]
    axes, strip = drawing.axes_with_strip(time.label, "Temperature (°C)", "Outdoors\n(°C)")
    time.line(strip, dynamics.outdoor_c, Key("", colours.FAINT, "line"))
    strip.margins(y=0.15)

    node_c, start_c = plan.decisions[name][f"{part}_c"], float(dynamics.initial_c[node])
    legend = time.fan(axes, plan.graph, node_c, colour, start=start_c)
    limits_c = dynamics.limits_c[:, :, node]
    shown_c = np.concatenate([node_c, [start_c], limits_c[np.isfinite(limits_c)]])
    margin_k = max(0.1 * np.ptp(shown_c), 0.25)
    frame_c = shown_c.min() - margin_k, shown_c.max() + margin_k
    axes.set_ylim(*frame_c)
    if dynamics.limited[:, node].any():
        binds = time.pooled(np.maximum, np.isfinite(limits_c).any(axis=1))
        low_c = time.pooled(np.maximum, limits_c[:, 0]).clip(*frame_c)
        high_c = np.where(binds, time.pooled(np.minimum, limits_c[:, 1]).clip(*frame_c), low_c)
        axes.stairs(high_c, time.edges, baseline=low_c, fill=True, color=_BAND, lw=0, zorder=0)
        legend.append(Key("limits" if node else "comfort band", _BAND))
    note = "At the end of each step."
    if not node and not dynamics.occupied.all():
        note += " The band holds only while the building is occupied."
    title = f"Temperature of {name}" + f": {part}" * bool(node)
    return Chart(title, axes, legend, note + time.note)


def _virtual_stores(result: Dispatch) -> Iterator[Chart]:
    plan, time = result.plan, Timeline(result.case.horizon)
    if not (stores := {n: own for n, own in plan.decisions.items() if "virtual_charge_kw" in own}):
        return
    axes = drawing.axes(time.label, "Thermal power (kW)")
    colour = colours.of_devices(result.case.devices)
    for key, sign in (("virtual_discharge_kw", 1), ("virtual_charge_kw", -1)):
        time.pile(axes, {n: sign * plan.graph.mean(own[key]) for n, own in stores.items()}, colour)
    axes.axhline(0, color=colours.INK, lw=0.8)
    note = (
        "Above the line a building discharges: it takes less heating or cooling than holding its "
        "set point would. Below, it charges."
    )
    yield Chart("Buildings as stores", axes, [Key(n, colour[n]) for n in stores], note + time.note)


def _row(result: Dispatch, name: str) -> dict[str, str]:
    own, graph = result.plan.decisions[name], result.plan.graph

    def summed(*endings: str) -> float | None:
        """Over the horizon's hours, of the decisions whose names end so."""
        found = [graph.probability @ values for key, values in own.items() if key.endswith(endings)]
        return float(sum(found)) * result.case.horizon.step_hours if found else None

    heating_kwh, cooling_kwh = summed("heating_kw"), summed("cooling_kw")
    most_kwh = max(heating_kwh or 0, cooling_kwh or 0)
    return {
        "Building": name,
        "Coldest air (°C)": number(own["air_c"].min(), ".1f"),
        "Warmest air (°C)": number(own["air_c"].max(), ".1f"),
        "Heating (kWh)": quantity(heating_kwh, most_kwh),
        "Cooling (kWh)": quantity(cooling_kwh, most_kwh),
        "Charged (kWh)": quantity(summed("virtual_charge_kw"), most_kwh),
        "Discharged (kWh)": quantity(summed("virtual_discharge_kw"), most_kwh),
        "Discomfort (K·h)": number(summed("_too_cold_k", "_too_warm_k"), ",.2f"),
    }
