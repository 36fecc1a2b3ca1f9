"""A rule as a policy, on a tree or on sampled days, checked by the devices' own equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import NO_STATE, Graph
from stochastic.base.errors import ODD_NUMBERS, InfeasibleError, InputError, NoSolutionError
from stochastic.devices import Storage
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.batch import Seen
from stochastic.devices.grid import METERED, billed_grids, metered
from stochastic.devices.reserve import MISSED, RESERVE
from stochastic.model.plan import Plan, read_plan
from stochastic.model.stage import Role
from stochastic.model.verify import violations
from stochastic.policies.rules.load_following import TOLERANCE_KW, Decided, decide
from stochastic.policies.rules.system import States, System
from stochastic.policies.rules.totals import BatchTotals
from stochastic.simulation.result import Accounts
from stochastic.simulation.run import Paths, run_policy
from stochastic.site.compile import by_the_kwh, compile_stages
from stochastic.site.load_response import as_fixed
from stochastic.site.site import Site


class Rule:
    """With a penalty its stages are elastic, and what it fails to balance is paid for.

    They leave out what falls due at the end: refilling the stores, and the monthly charges.
    """

    def __init__(self, site: Site, penalty_per_kwh: float | None = None) -> None:
        plain, self._series = by_the_kwh(site), site.uncertain_series
        self.system = System([plain.expected])
        self.stages = compile_stages(_as_a_rule_runs_it(plain), penalty_per_kwh)
        self.layout = self.stages.layout
        self.watch: Callable[[int, Ints, Decided], None] | None = None
        """It sees each step's Markov states and decisions."""

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        seen = Seen(step, dict(zip(self._series, values.T[1:], strict=True)))
        decided = decide(self.system, seen, values[:, 0], self.named(states))
        if self.watch:
            self.watch(seen, markov_states, decided)
        missed = {(name, "short_kw"): kw for name, kw in decided.short_kw.items()}
        missed |= {(name, "surplus_kw"): kw for name, kw in decided.surplus_kw.items()}
        missed[ELECTRICITY, MISSED] = decided.unheld_kw
        for store in self.system.stores:
            level_kwh = decided.done[store.name]["level_kwh"]
            missed[store.name, "below_floor_kwh"] = store.floor_kwh(seen) - level_kwh
        decisions = np.zeros((len(states), len(self.layout.columns)))
        for index, column in enumerate(self.layout.columns):
            if column.slack:
                amount = missed.get((column.device, column.name), 0.0)
                decisions[:, index] = amount * (amount > TOLERANCE_KW)
            elif column.name == RESERVE:
                decisions[:, index] = decided.offers_kw[column.device]
            elif column.role in (Role.NODE, Role.EDGE):
                decisions[:, index] = decided.done[column.device][column.name]
        return decisions / self.layout.unit

    def named(self, states: Floats) -> States:
        """By device and variable, in the case's own units."""
        named: dict[str, dict[str, Floats]] = {name: {} for name in self.system.device_rules}
        for index, state in zip(self.layout.before, states.T, strict=True):
            column = self.layout.columns[index]
            named[column.device][column.name] = state * column.unit
        return named


def plan_by_rule(site: Site, graph: Graph) -> Plan:
    """What the site's rule does at each node, with the cost of refilling its stores."""
    if not graph.is_tree:
        raise InputError("A rule depends on the path taken, so it needs a line or a tree.")
    rule, cost = Rule(site), 0.0

    def book(step: int, nodes: Ints, decided: Decided) -> None:
        nonlocal cost
        totals = BatchTotals(rule.system, len(nodes))
        totals.add(step, decided)
        cost += float(graph.probability[nodes] @ totals.total("cost")) / rule.layout.money
        if step == graph.steps - 1:
            totals.close(decided.done)
        _refuse_faults(site, graph, nodes.tolist(), totals)

    # A tree's nodes are its Markov states. The plan is verified as a whole, with its cost.
    rule.watch, paths = book, Paths(graph.values[graph.paths], graph.paths)
    run = run_policy(rule, rule.stages, paths, keep=True, verify=False)
    values = np.zeros((len(graph.step), len(rule.layout.columns)))
    for nodes, decisions in zip(graph.paths.T, run.decisions, strict=True):
        values[nodes] = decisions
    if fault := next(violations(rule.stages, graph, values, cost), None):
        raise NoSolutionError(f"The rule's plan failed verification: {fault}. {ODD_NUMBERS}")

    plan, shares = read_plan(rule.stages, graph, values), graph.probability[graph.paths[:, -1]]
    costs = {device: dict(kinds) for device, kinds in plan.costs.items()}
    for (_, device, kind), total in _closed(rule, run.final_states).sums.items():
        if kind in ("refill", "final_level"):
            costs[device][kind] = float(shares @ total)
    for name, grid in billed_grids(site.devices).items():
        flows_kw = (kw[graph.paths.T] for kw in metered(plan.decisions[name]).values())
        added = grid._added_to_bill(site.horizon, *flows_kw)
        costs[name] |= {kind: float(shares @ c) for kind, c in added.items()}
    return replace(plan, costs=costs)


def run_paths(site: Site, values: Floats, penalty_per_kwh: float) -> Accounts:
    """The rule on these values, by day, step and parameter. The sun alone needs no last axis."""
    rule, grids = Rule(site, penalty_per_kwh), billed_grids(site.devices)
    names = [column.path for column in rule.layout.columns]
    wanted = (f"{name}.{key}" for name in grids for key in METERED)
    kept = [names.index(path) for path in wanted if path in names]
    paths = Paths(np.atleast_3d(values), np.zeros(values.shape[:2], dtype=np.int64))
    run = run_policy(rule, rule.stages, paths, keep=kept)
    closing, accounts = _closed(rule, run.final_states), run.accounts
    penalty = penalty_per_kwh * closing.total("missed")
    cost = accounts.cost + closing.total("cost") + penalty
    flows_kw = np.moveaxis(np.array(run.decisions) * rule.layout.unit[kept], -1, 0)
    for name, grid in grids.items():
        is_own = [rule.layout.columns[column].device == name for column in kept]
        cost += sum(grid._added_to_bill(site.horizon, *flows_kw[is_own]).values())
    return accounts._replace(cost=cost, penalty=accounts.penalty + penalty)


def _closed(rule: Rule, final_states: Floats) -> BatchTotals:
    """What each path owes for the levels at which it leaves the stores."""
    totals = BatchTotals(rule.system, len(final_states))
    totals.close(rule.named(final_states))
    return totals


def _as_a_rule_runs_it(site: Site) -> Site:
    """Commitment follows the weather, and a final floor is paid for, not enforced."""
    site = open_ended(as_fixed(site))
    return replace(site, operation=site.operation.replace(commitment="adaptive"), cost_weights={})


def open_ended(site: Site) -> Site:
    """With neither a floor nor a price on any store's last level."""
    devices = {n: d._open_ended() if isinstance(d, Storage) else d for n, d in site.devices.items()}
    return replace(site, devices=devices)


def _refuse_faults(site: Site, graph: Graph, nodes: Sequence[int], totals: BatchTotals) -> None:
    for index, fault in totals.faults.items():
        node = nodes[index]
        if graph.state[node] != NO_STATE and len(totals.faults) < len(nodes):
            fault = f"{fault[:-1]}, with {graph.describe(node)}."
        raise InfeasibleError(
            f"The rule `{site.operation.rule}` cannot run this site.\n{fault}\n"
            "An optimising method, such as `ph`, may do better. Otherwise add capacity, a dump for "
            "a surplus, or an unserved_cost_per_kwh; or ease a limit."
        )
