"""From a site to a verified plan: choose the graph, build the model, solve it, check the answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from markov.graph import Graph, lattice, line
from stochastic.base.digits import figure
from stochastic.base.errors import ODD_NUMBERS, InfeasibleError, InputError, NoSolutionError, warn
from stochastic.devices.constraint import refuse_coupling
from stochastic.lp.backends import require_solver
from stochastic.lp.gap import checked, closes, relative_gap
from stochastic.lp.program import Solution
from stochastic.lp.solver import solve
from stochastic.methods.dp.solve import Dp
from stochastic.methods.from_rule import from_rule
from stochastic.methods.ph.out_of_sample import select
from stochastic.methods.sddp.solve import Sddp
from stochastic.model import risk
from stochastic.model.assemble import Model, build, refuse_oversize
from stochastic.model.plan import Iteration, Plan, Risk, read_plan
from stochastic.model.prices import conditional_duals, with_prices
from stochastic.model.stage import Layout
from stochastic.model.stages import Stages
from stochastic.model.verify import violations
from stochastic.model.windows import is_long, solve_long
from stochastic.policies.cuts.table import CutTable
from stochastic.policies.dp.policy import Tables
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.from_plan import fits_a_policy
from stochastic.price_equilibrium import FinalPrices, priced, settle, unpriced
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import ON_THE_PROCESS, Job, Settings
from stochastic.site.compile import compile_stages, proves_bounds
from stochastic.site.infeasibility import explain_infeasible
from stochastic.site.process import process_of, tree_of
from stochastic.site.site import Site

_PILOT_LEAVES = 64
_MOST_LEAVES_PRICED = 2048
"""Prices need the whole tree's linear program, which `ph` is there to do without."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A verified plan, and what is known of it."""

    plan: Plan
    lower_bound: float | None
    """Of the expected cost, or with `risk`, of its objective. None if the proof failed."""
    status: Literal["solved", "stopped"]
    history: tuple[Iteration, ...]
    seconds: float
    cost_ci95: float = 0.0
    cuts: CutTable | None = None
    """Its policy, if one was trained on the way."""
    tables: Tables | None = None
    """Or that of `dp`."""
    risk: Risk | None = None
    final_prices: FinalPrices | None = None
    """If elastic loads were left to find their price. The bound is of that demand alone."""

    @property
    def resolution(self) -> Resolution | None:
        return self.tables.resolution if self.tables else None

    def settled(self, site: Site) -> Site:
        """The site as it was planned, with those prices."""
        return priced(site, self.final_prices.price_per_kwh) if self.final_prices else site


def graph_for(site: Site, settings: Settings) -> Graph:
    """A method is, above all, a choice of graph. `sddp` and `dp` need none, and get the line."""
    if settings.method in ("expected", *ON_THE_PROCESS):
        return line(process_of(site))
    if settings.method == "markov":
        return lattice(process_of(site))
    return tree_of(site, settings.scenarios, settings.seed)


def optimise(site: Site, job: Job, graph: Graph | None = None) -> Outcome:
    """Plan one horizon.

    A search passes in the graph that its sites share. They are then all judged on that graph, so
    `ph` does not go on to try its schedules on the full chain. A long path is then solved only by
    windows.
    """
    if unpriced(site):
        clock = Deadline()
        outcome, prices = settle(
            site, job, partial(_at_given_prices, graph=graph), lambda o: o.plan
        )
        status = outcome.status if prices.settled else "stopped"
        outcome = replace(outcome, status=status, seconds=clock.seconds_spent, final_prices=prices)
    else:
        outcome = _at_given_prices(site, job, graph)
    return outcome if proves_bounds(outcome.settled(site)) else _without_bounds(outcome)


def _without_bounds(outcome: Outcome) -> Outcome:
    """They were proved for an approximation of a tariff, and may not hold for its real bills."""
    averse = outcome.risk and replace(outcome.risk, lower_bound=None)
    return replace(outcome, lower_bound=None, risk=averse)


def announced(site: Site, job: Job) -> Site:
    """The site with its final prices settled once, for strategies that must meet one demand."""
    return optimise(site, job).settled(site) if unpriced(site) else site


def _at_given_prices(site: Site, job: Job, graph: Graph | None) -> Outcome:
    settings = job.settings
    require_solver(settings.solver)
    if settings.method in ("ph", *ON_THE_PROCESS):
        refuse_coupling(site.devices, f"`{settings.method}`")
    stages, process, is_searching = compile_stages(site), process_of(site), graph is not None
    if settings.method in ON_THE_PROCESS:
        job = replace(job, deadline=job.deadline.within(settings.time_limit))
        return _on_the_chain(site, stages, job, is_searching)
    selecting = settings.method == "ph" and not (graph or settings.risk_weight or settings.textbook)
    graph = graph or checked_graph(site, stages, settings)
    stages = suited_to(graph, stages, settings)
    selecting &= bool(stages.layout.scheduled.any()) and fits_a_policy(site)
    selecting &= graph.count_paths() < process.count_paths()
    job.say(f"Planning by {settings.method} on {_describe(graph)}")
    job = replace(job, deadline=job.deadline.within(settings.time_limit))
    return _on_a_graph(site, stages, graph, job, selecting, is_searching)


def checked_graph(site: Site, stages: Stages, settings: Settings) -> Graph:
    """The method's graph, unless its model would be too large. A tree alone may fill memory."""
    if settings.method in ("extensive", "ph"):
        process = process_of(site)
        leaves = min(settings.scenarios, process.count_paths())
        refuse_oversize(stages.layout, leaves * (process.steps - process.span.start) / 2)
    return graph_for(site, settings)


def suited_to(graph: Graph, stages: Stages, settings: Settings) -> Stages:
    """The stages as a lattice takes them, if the graph is one. It may happen to be a tree too."""
    if settings.method != "markov" and graph.is_tree:
        return stages
    layout = stages.layout.on_a_lattice()
    if not graph.is_tree:
        _refuse_memory(layout)
    return stages.map(lambda step, stage: replace(stage, layout=layout))


def _on_a_graph(
    site: Site, stages: Stages, graph: Graph, job: Job, selecting: bool, is_searching: bool
) -> Outcome:
    settings, cuts = job.settings, None
    weight, model = settings.risk_weight, build(risk.averse(stages, settings), graph)
    solving = replace(job, deadline=job.deadline.part(0.9)) if selecting else job
    if is_long(model) and model.layout.integer.any():  # one path has nothing to hedge
        best = job.comm.once(lambda: solve_long(model, job, then_whole=not is_searching))
        history: list[Iteration] = []
    else:
        best, history = _solve(site, model, solving)
    if best.infeasible:
        raise InfeasibleError(job.comm.once(lambda: explain_infeasible(site, graph)))
    if not (weight or settings.textbook or job.comm.any(job.deadline.interrupted)):
        best = _no_worse_than_the_rule(site, model, best, job)
    if best.x is None:
        raise NoSolutionError(why_no_plan(job, history))
    chosen, cuts = select(site, model, best, job) if selecting else (best, None)
    assert chosen.x is not None

    values = model.values(chosen.x)
    if fault := next(violations(model.stages, graph, values, chosen.cost), None):
        raise NoSolutionError(f"The solver's plan failed verification: {fault}. {ODD_NUMBERS}")
    values = values[:, : len(stages[0].cost)]
    plan = read_plan(stages, graph, values)
    if not is_searching and (settings.method != "ph" or len(graph.paths) <= _MOST_LEAVES_PRICED):
        duals = job.comm.once(lambda: conditional_duals(model, model.program, chosen))
        plan = with_prices(plan, model.layout, duals)
    # Stopped early enough, a solver has proved nothing, and the relaxation must stand in.
    bound = best.bound if best.bound > -np.inf else solve(model.program.relaxed()).bound
    money, tail = model.layout.money, risk.tail_of(stages, graph, values, settings)
    objective = (1 - weight) * plan.cost + weight * tail
    # Every plan that was found is a test of the bound, and the cheapest is the hardest.
    proved = checked(money * bound, min(objective, money * best.cost), money + plan._turnover)
    status = _status(objective, proved, settings, money)
    if status != _status(money * best.cost, proved, settings, money) and chosen is not best:
        warn("The schedule that does best on the full chain is outside the gap on the tree.")
    averse, seconds = Risk(tail, objective, proved) if weight else None, job.deadline.seconds_spent
    return Outcome(plan, proved, status, tuple(history), seconds, cuts=cuts, risk=averse)


def _solve(site: Site, model: Model, job: Job) -> tuple[Solution, list[Iteration]]:
    settings = job.settings
    if settings.method == "ph":
        from stochastic.methods.ph.hedging import MOST_LEAVES_WHOLE, hedge  # mpi-sppy is slow

        if len(model.graph.paths) <= MOST_LEAVES_WHOLE:
            return hedge(model, job)
        small = tree_of(site, _PILOT_LEAVES, settings.seed)
        return hedge(model, job, pilot=build(model.stages, small))
    whole = job.comm.once(lambda: solve(model.program, settings.gap, job.deadline, settings.solver))
    return whole, []


def _no_worse_than_the_rule(site: Site, model: Model, best: Solution, job: Job) -> Solution:
    """A search that stopped short of its gap may hold a poor plan, or none."""
    if closes(best.cost, best.bound, job.settings.gap) or not model.layout.integer.any():
        return best
    rival = job.comm.once(lambda: from_rule(site, model, job.settings, best.cost))
    if rival.cost >= best.cost:
        return best
    warn("The search stopped with no plan as cheap as the rule's, so it runs the rule's units.")
    return replace(rival, bound=best.bound)


def _on_the_chain(site: Site, stages: Stages, job: Job, is_searching: bool) -> Outcome:
    """The cost and the bound are of one problem: the hard one, or else both of the penalised."""
    method, kind = job.settings.method, Dp if job.settings.method == "dp" else Sddp
    if kind is Sddp and not fits_a_policy(site):
        raise InputError("method: this horizon has too many steps for `sddp`. Use another method.")
    paths = process_of(site).count_paths()
    job.say(f"Planning by {method} on the full chain of {paths:.3g} paths")
    search = kind(site, stages, job)
    search.run()
    # A site that fails only on some days can still be run, if its case puts a price on failing.
    is_priced = site.operation.penalty_per_kwh is not None
    if search.bound == np.inf and is_priced and search.linear_bound() < np.inf:
        search = kind(site, stages, job, hard=False)
        search.run()
    # Only a policy that keeps every limit on every day refutes a proof that there is none.
    if search.bound == np.inf and (not search.best or search.best.misses or search.best.ci95):
        graph = tree_of(site, 16 if paths > 64 else 64)
        raise InfeasibleError(job.comm.once(lambda: explain_infeasible(site, graph)))
    if search.best is None:
        raise NoSolutionError(why_no_plan(job))
    (plan, ci95, _, misses, with_its_prices), money = search.best, stages.layout.money
    plan = plan if is_searching else with_its_prices()
    has_failed = search.hard and misses
    if misses:
        why = "None was found that does not" if has_failed else "No policy can avoid that"
        warn(
            f"On some days the policy misses a load or a floor. {why}. The cost and the bound both "
            f"allow for misses, and {figure(plan.penalty, plan.cost)} of the cost is their penalty."
        )
    bound = kind(site, stages, job, hard=False).linear_bound() if has_failed else search.bound
    proved = checked(bound, plan.cost, money + plan._turnover, ci95)
    status = "stopped" if has_failed else _status(plan.cost, proved, job.settings, money, ci95)
    history, seconds = tuple(search.history), job.deadline.seconds_spent
    return Outcome(plan, proved, status, history, seconds, ci95, search.cuts, search.tables)


def _status(
    cost: float, bound: float | None, settings: Settings, money: float, ci95: float = 0.0
) -> Literal["solved", "stopped"]:
    """It must pass the stopping rule, and the gap that is reported must show that."""
    if bound is None or not closes(cost, bound - ci95, settings.gap, money):
        return "stopped"
    return "solved" if relative_gap(cost, bound - ci95) <= settings.gap + 1e-6 else "stopped"


def _refuse_memory(layout: Layout) -> None:
    """A lattice forgets the path to a node, so it cannot hold a state that records the path."""
    for state in layout.states:
        column = layout.columns[state.after]
        if state.remembers and not column.scheduled:
            when, cure = "with adaptive commitment ", ", or day-ahead commitment"
            raise InputError(
                f"devices.{column.device}.{state.remembers}: {when * column.commitment}this has no "
                "meaning in `markov`, whose nodes forget how they were reached. "
                f"Use `ph`, `sddp`, `extensive` or `expected`{cure * column.commitment}."
            )


def _describe(graph: Graph) -> str:
    paths = graph.count_paths()
    if paths == 1:
        return f"one path of {graph.steps:,} steps"
    if graph.is_tree:
        return f"a tree of {paths:,} scenarios and {len(graph.step):,} nodes"
    return f"a lattice of {len(graph.step):,} nodes"


def why_no_plan(job: Job, history: Sequence[Iteration] = ()) -> str:
    if history and history[-1].stop in ("iterations", "callback", "agreement"):
        return (
            f"Hedging ended after iteration {len(history) - 1}, before it had a plan that suits "
            "every scenario. Allow more iterations, or try another rho."
        )
    if job.comm.any(job.deadline.interrupted):
        return "Interrupted before any plan was found."
    if job.comm.any(job.deadline.seconds_spent > 0.5 * job.settings.time_limit):
        return (
            f"No plan was found within the time limit of {job.settings.time_limit:g} s. "
            "Allow more time, or use fewer scenarios."
        )
    return f"The solver gave up without a plan. {ODD_NUMBERS}"
