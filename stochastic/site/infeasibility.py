"""Say why a site cannot be run, by finding the least that it must fall short."""

from dataclasses import replace

import numpy as np

from markov.graph import NO_STATE, Graph
from stochastic.devices.constraint import OVER, UNDER
from stochastic.devices.reserve import MISSED
from stochastic.lp.gap import closes
from stochastic.lp.solver import solve
from stochastic.model.assemble import Model, build
from stochastic.model.stage import Column
from stochastic.runtime.deadline import Deadline
from stochastic.site.compile import compile_stages
from stochastic.site.site import Site

_SECONDS, _GAP = 20, 1e-4
_MOST_SHOWN = 3


def explain_infeasible(site: Site, graph: Graph) -> str:
    """The carriers and stores that fall short, in which steps, and by how much.

    Only the least shortfall is told. A search that was cut short may miss what the plant could
    serve, so the linear relaxation then stands in: no plan falls less short than it does.
    """
    model = build(compile_stages(site, penalty_per_kwh=1.0), graph)
    slack = np.flatnonzero(model.layout.slack)
    # A rare node counts as much as a likely one. Of two equal explanations, the later is told.
    cost = np.zeros_like(model.program.cost)
    # Where a room is too warm for want of cooling, it is the room that is told.
    weights = np.where([_is_degrees(model.layout.columns[index]) for index in slack], 1e-3, 1.0)
    # Likewise the reserve, and not the store that would have to go under its floor to hold it.
    # And a constraint, not the load that would have to be shed to keep it.
    weights[[model.layout.columns[index].name in (MISSED, OVER, UNDER) for index in slack]] = 1e-3
    for step, stage in enumerate(model.stages):
        lateness = 1 - 0.01 * step / graph.steps
        prices = stage.cost[slack] / np.median(stage.cost[slack])
        cost[model.columns[graph.edges_into(step)][:, slack]] = lateness * weights * prices
    program = replace(model.program, cost=cost, offset=0.0)

    least = solve(program, _GAP, Deadline(_SECONDS))
    is_proved = closes(least.cost, least.bound, _GAP)
    x = least.x if is_proved else solve(program.relaxed(), deadline=Deadline(_SECONDS)).x
    lines = [] if x is None else _shortfalls(model, model.values(x))
    if not lines and not is_proved:
        lines = [f"Where it falls short was not found within {_SECONDS} s. Try a shorter horizon."]
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"… and {len(lines) - _MOST_SHOWN} more."]
    advice = "Add capacity, a dump for a surplus, or an unserved_cost_per_kwh; or ease a limit."
    if any(" K too " in line for line in lines):
        advice = (
            "Add plant or what feeds it, ease a limit, or give a discomfort_cost_per_degree_hour."
        )
    if any("operating reserve" in line for line in lines):
        advice += " For the reserve, lower reserve_load_share or reserve_renewable_share."
    if not graph.is_tree and model.layout.unscheduled.any():
        advice += " In `markov` a store's level cannot follow the weather, so `ph` may find a plan."
    return "\n".join(["The site cannot be run.", *lines, advice])


def _is_degrees(slack: Column) -> bool:
    return slack.name.endswith(("_too_cold_k", "_too_warm_k"))


def _in_words(slack: Column, amount: float, is_last: bool) -> str:
    device, kind = repr(slack.device), slack.name.rpartition(".")[2]
    if _is_degrees(slack):
        node, _, word = slack.name.removesuffix("_k").rpartition("_too_")
        if not node:
            return f"{device} ends {amount:,.3g} K too {word} for its final condition"
        return f"the {node} of {device} is {amount:,.3g} K too {word}"
    if kind == "below_floor_kwh" and (variable := slack.name.rpartition(".")[0]):
        return f"{variable} of {device} is {amount:,.6g} below its floor"
    level = "final level" if is_last else "lowest level"
    return {
        "short_kw": f"{device} falls {amount:,.6g} kW short",
        "surplus_kw": f"{device} has {amount:,.6g} kW too much, with nowhere to go",
        OVER: f"{device} is {amount:,.6g} over its max",
        UNDER: f"{device} is {amount:,.6g} under its min",
        MISSED: f"the operating reserve falls {amount:,.6g} kW short",
        "below_floor_kwh": f"{device} ends {amount:,.6g} kWh short of its {level}",
        "beyond_ramp_kw": f"{device} would have to move {amount:,.6g} kW more than its ramps allow",
    }.get(kind, f"{slack.name} of {device} is {amount:,.6g}")


def _shortfalls(model: Model, values: np.ndarray) -> list[str]:
    graph, lines = model.graph, []
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        for index in np.flatnonzero(model.layout.slack & (values[edges].max(axis=0) > 1e-6)):
            column, amounts = model.layout.columns[index], values[edges, index]
            last = step == graph.steps - 1
            what = _in_words(column, amounts.max() * column.unit, last)
            node = graph.child[edges[amounts.argmax()]]
            if graph.state[node] != NO_STATE and not np.allclose(amounts, amounts[0]):
                what += f", with {graph.describe(node)}"
            lines.append(f"In step {step + 1} of {graph.steps}, {what}.")
    return lines
