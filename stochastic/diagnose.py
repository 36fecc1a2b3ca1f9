"""Say why a site cannot be run, by finding the least that it must fall short."""

from dataclasses import replace

import numpy as np

from markov.graph import NO_STATE, Graph
from stochastic.budget import Budget
from stochastic.model import Model, build, compile_stages
from stochastic.site import Site
from stochastic.solver import solve

_SECONDS = 20
_MOST_SHOWN = 3


def explain_infeasible(site: Site, graph: Graph) -> str:
    """The carriers and stores that fall short, in which steps, and by how much."""
    model = build(compile_stages(site, penalty_per_kwh=1.0), graph)
    slack = np.flatnonzero(model.layout.slack)
    # A rare node counts as much as a likely one. Of two equal explanations, the later is told.
    cost = np.zeros_like(model.program.cost)
    for step, stage in enumerate(model.stages):
        lateness = 1 - 0.01 * step / graph.steps
        cost[model.columns[graph.edges_into(step)][:, slack]] = lateness * stage.cost[slack]
    program = replace(model.program, cost=cost, offset=0.0)

    x = solve(program, 1e-4, Budget(_SECONDS)).x
    if x is None:
        x = solve(program.relaxed(), budget=Budget(_SECONDS)).x
    lines = [] if x is None else _shortfalls(model, model.values(x))
    if len(lines) > _MOST_SHOWN:
        lines[_MOST_SHOWN:] = [f"… and {len(lines) - _MOST_SHOWN} more."]
    advice = "Add capacity, a dump for a surplus, or an unserved_cost_per_kwh; or ease a limit."
    if not graph.is_tree and model.layout.unscheduled.any():
        advice += " In `markov` a store's level cannot follow the weather, so `ph` may find a plan."
    return "\n".join(["The site cannot be run.", *lines, advice])


def _shortfalls(model: Model, values: np.ndarray) -> list[str]:
    graph, lines = model.graph, []
    for step in range(graph.steps):
        edges = graph.edges_into(step)
        for index in np.flatnonzero(model.layout.slack & (values[edges].max(axis=0) > 1e-7)):
            column, amounts = model.layout.columns[index], values[edges, index]
            last = step == graph.steps - 1
            what = {
                "short_kw": "{!r} falls {:,.6g} kW short",
                "surplus_kw": "{!r} has {:,.6g} kW too much, with nowhere to go",
                "below_floor_kwh": "{!r} ends {:,.6g} kWh short of its "
                + ("final level" if last else "lowest level"),
            }[column.name].format(column.device, amounts.max())
            node = graph.child[edges[amounts.argmax()]]
            if graph.state[node] != NO_STATE and not np.allclose(amounts, amounts[0]):
                what += f", with the sun at {graph.level[node]:.0%} of clear sky"
            lines.append(f"In step {step + 1} of {graph.steps}, {what}.")
    return lines
