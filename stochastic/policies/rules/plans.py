"""A rule on a line or a tree, as a plan that is checked against the devices' own equations."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from markov.graph import NO_STATE, Graph
from stochastic.base.errors import ODD_NUMBERS, InfeasibleError, InputError, NoSolutionError
from stochastic.devices import Storage
from stochastic.devices.grid import billed_grids
from stochastic.model.plan import Plan, read_plan
from stochastic.model.stage import LEVEL, ONE, Layout, Role
from stochastic.model.verify import violations
from stochastic.policies.rules.load_following import decide
from stochastic.policies.rules.system import States, System
from stochastic.policies.rules.totals import BatchTotals
from stochastic.site.compile import compile_stages
from stochastic.site.load_response import as_fixed
from stochastic.site.site import Site


def plan_by_rule(site: Site, graph: Graph) -> Plan:
    """What the site's rule does at each node, with the cost of refilling its stores."""
    if not graph.is_tree:
        raise InputError("A rule depends on the path taken, so it needs a line or a tree.")
    by_the_kwh = {
        name: grid._by_the_kwh(site.horizon) for name, grid in billed_grids(site.devices).items()
    }
    plain = replace(site, devices={**site.devices, **by_the_kwh})
    system, stages = System([plain]), compile_stages(_as_a_rule_runs_it(plain))
    layout = stages[0].layout
    values = np.zeros((len(graph.step), len(layout.columns)))
    values[:, ONE], values[:, LEVEL] = 1.0, graph.level

    cost = 0.0
    for step in range(graph.steps):
        nodes = graph.nodes_at(step)
        handed_on = values[np.ix_(graph.parent[nodes], layout.after)] if step else layout.initial
        values[np.ix_(nodes, layout.before)] = handed_on
        decided = decide(system, step, graph.level[nodes], _states(system, layout, values[nodes]))
        for index, column in enumerate(layout.columns):
            if column.role in (Role.NODE, Role.EDGE):
                values[nodes, index] = decided.done[column.device][column.name] / column.unit
        totals = BatchTotals(system, len(nodes))
        totals.add(step, decided)
        cost += float(graph.probability[nodes] @ totals.total("cost"))
        if step == graph.steps - 1:
            totals.close(decided.done)
        _refuse_faults(site, graph, nodes.tolist(), totals)

    if fault := next(violations(stages, graph, values, cost / layout.money), None):
        raise NoSolutionError(f"The rule's plan failed verification: {fault}. {ODD_NUMBERS}")
    plan = read_plan(stages, graph, values)
    costs = {device: dict(kinds) for device, kinds in plan.costs.items()}
    for (_, device, kind), total in totals.sums.items():
        if kind in ("refill", "final_level"):
            costs[device][kind] = float(graph.probability[nodes] @ total)
    for name, grid in billed_grids(site.devices).items():
        added = grid._added_to_bill(site.horizon, plan.decisions[name]["buy_kw"][graph.paths.T])
        costs[name] |= {kind: float(graph.probability[nodes] @ c) for kind, c in added.items()}
    return replace(plan, costs=costs)


def _as_a_rule_runs_it(site: Site) -> Site:
    """Commitment follows the weather, and a final floor is paid for, not enforced."""
    site = as_fixed(site)
    devices = {n: d._open_ended() if isinstance(d, Storage) else d for n, d in site.devices.items()}
    return replace(site, operation=site.operation.replace(commitment="adaptive"), devices=devices)


def _states(system: System, layout: Layout, values: Floats) -> States:
    states: dict[str, dict[str, Floats]] = {name: {} for name in system.device_rules}
    for index in layout.before:
        column = layout.columns[index]
        states[column.device][column.name] = values[:, index] * column.unit
    return states


def _refuse_faults(site: Site, graph: Graph, nodes: Sequence[int], totals: BatchTotals) -> None:
    for index, fault in totals.faults.items():
        node = nodes[index]
        if graph.state[node] != NO_STATE and len(totals.faults) < len(nodes):
            fault = f"{fault[:-1]}, with the sun at {graph.level[node]:.0%} of clear sky."
        raise InfeasibleError(
            f"The rule `{site.operation.rule}` cannot run this site.\n{fault}\n"
            "An optimising method, such as `ph`, may do better. Otherwise add capacity, a dump for "
            "a surplus, or an unserved_cost_per_kwh; or ease a limit."
        )
