"""Loads that give way: what they asked for, what they got, and the prices that they answered."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from design.case.seasons import site_of
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Table
from hedgegrid.output.report.timeline import Timeline
from hedgegrid.output.text.formats import money, number, quantity, unit_of_cost, unserved
from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats
from stochastic.base.schema import as_array
from stochastic.devices import Load
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.devices.demand_response.flexible import FlexibleLoad
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.devices.demand_response.utility_function import UTILITY
from stochastic.site.totals import noise_kw

_JOINED, _PASSED = "#fbeccb", "#e4e7ea"


def blocks(result: Dispatch) -> Iterator[Block]:
    """A plain load is shown only if some of it goes unserved."""
    loads = {
        name: load
        for name, load in result.case.devices.items()
        if isinstance(load, FlexibleLoad | ElasticLoad)
        or (isinstance(load, Load) and _unserved_kwh(result, name) > noise_kw(result.plan))
    }
    # The table has them all. If none gives way, the first still shows the events.
    shown = [name for name, load in loads.items() if _gives_way(result, name, load)]
    for name in shown or [*loads][:1]:
        yield _service(result, name, loads[name])
    if loads:
        rows = [_row(result, name, load) for name, load in loads.items()]
        note, wide = "Means over the scenarios.", bool(result.demand_response)
        yield Table("Demanded and served", rows, note, text=("Load",), wide=wide)


def _gives_way(result: Dispatch, name: str, load: Load) -> bool:
    plan = result.plan
    short_kw = _by_node(result, name, "demand_kw") + plan.flows_kw[name][load.carrier]
    return isinstance(load, ElasticLoad) or abs(short_kw).max() > noise_kw(plan)


def _service(result: Dispatch, name: str, load: Load) -> Chart:
    plan, time = result.plan, Timeline(result.case.horizon)
    colour = colours.of_devices(result.case.devices)[name]
    prices, note = [], ""
    if isinstance(load, ElasticLoad) and load.price is not None:
        axes, strip = drawing.axes_with_strip(time.label, "Power (kW)", "Price\nper kWh")
        is_final = result.final_prices and name in result.final_prices.price_per_kwh
        prices = [
            Key("final price" if is_final else "its price", colours.SECOND, "line"),
            Key("reference price", colours.SECOND, "dashed"),
        ]
        for key, price in zip(prices, ("price", "reference_price"), strict=True):
            time.line(strip, plan.graph.mean(_by_node(result, name, price)), key)
        strip.margins(y=0.15)
        note = "What is demanded is what its users would take at the reference price."
    else:
        axes = drawing.axes(time.label, "Power (kW)")

    served_kw, asked = -plan.flows_kw[name][load.carrier], Key("demanded", colours.INK, "dashed")
    legend = [*time.fan(axes, plan.graph, served_kw, colour, label="served"), asked, *prices]
    time.line(axes, plan.graph.mean(_by_node(result, name, "demand_kw")), asked)
    axes.set_ylim(bottom=0)
    if isinstance(load, FlexibleLoad):
        legend += _shade_events(axes, time, result)
    return Chart(f"Service of {name}", axes, legend, note + time.note)


def _shade_events(axes: Axes, time: Timeline, result: Dispatch) -> Iterator[Key]:
    """From the bottom up, as high as the chance that the site joins."""
    plan, called = result.plan, site_of(result.case).events.astype(np.float64)
    joined = plan.graph.mean(plan.decisions.get(PROGRAMME, {}).get("joined", 0 * plan.graph.level))
    for key, low, high in (
        (Key("event, joined", _JOINED), np.zeros_like(called), joined),
        (Key("event, not joined", _PASSED), joined, called),
    ):
        if (high - low).max() > 1e-6:
            spans = np.append(0, time.mean(low)), np.append(0, time.mean(high))
            place = axes.get_xaxis_transform()
            axes.fill_between(
                time.edges, *spans, step="pre", color=key.colour, lw=0, zorder=0, transform=place
            )
            yield key


def _row(result: Dispatch, name: str, load: Load) -> dict[str, str]:
    plan, hours, response = result.plan, result.case.horizon.step_hours, result.demand_response
    served_kwh = -hours * float(plan.graph.probability @ plan.flows_kw[name][load.carrier])
    asked_kwh = hours * float(plan.graph.probability @ _by_node(result, name, "demand_kw"))
    short_kwh = _unserved_kwh(result, name)
    return {
        "Load": name,
        "Demanded (kWh)": quantity(asked_kwh),
        "Served (kWh)": quantity(served_kwh, asked_kwh),
        "Unserved (kWh)": unserved(short_kwh, result.case) * (short_kwh > noise_kw(plan)),
        "Less in events": number(response.reduction_by_load.get(name) if response else None, ".1%"),
        f"Utility lost ({unit_of_cost(result.case)})": money(
            plan.costs.get(name, {}).get(UTILITY) or None, plan.cost
        ),
    }


def _unserved_kwh(result: Dispatch, name: str) -> float:
    plan, hours = result.plan, result.case.horizon.step_hours
    unserved_kw = plan.decisions.get(name, {}).get("unserved_kw", 0.0)
    return float((plan.graph.probability * unserved_kw).sum()) * hours


def _by_node(result: Dispatch, name: str, key: str) -> Floats:
    """A series of a load, which may be uncertain."""
    graph, own = result.plan.graph, as_array(getattr(result.case.devices[name], key))
    return graph.series.get(f"{name}.{key}", np.broadcast_to(own, graph.steps)[graph.step])
