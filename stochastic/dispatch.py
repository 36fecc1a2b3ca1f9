"""From a site to a verified plan: choose the graph, build the model, solve it, check the answer."""

from dataclasses import dataclass, replace
from typing import Literal

from markov.arrays import Floats
from markov.graph import Graph, lattice, line
from markov.tree import tree
from stochastic.backends import require_solver
from stochastic.budget import Budget
from stochastic.diagnose import explain_infeasible
from stochastic.errors import InfeasibleError, InputError, NoSolutionError
from stochastic.model import Model, build, compile_stages, refuse_oversize
from stochastic.plan import Iteration, Plan, read_plan, relative_gap
from stochastic.program import Solution
from stochastic.settings import Job, Settings
from stochastic.site import Site
from stochastic.solver import solve
from stochastic.stage import Layout
from stochastic.verify import violations


@dataclass(frozen=True, eq=False)
class Outcome:
    """A verified plan, with the model and the values that it was read from."""

    model: Model
    x: Floats
    plan: Plan
    lower_bound: float
    status: Literal["solved", "stopped"]
    history: tuple[Iteration, ...]
    seconds: float


def graph_for(site: Site, settings: Settings) -> Graph:
    """A method is, above all, a choice of graph."""
    if settings.method == "expected":
        return line(site.sky)
    if settings.method == "markov":
        return lattice(site.sky)
    return tree(site.sky, settings.scenarios, settings.seed, stakes=site.clear_sky)


def optimise(site: Site, job: Job, graph: Graph | None = None) -> Outcome:
    """Plan one horizon. A graph may be passed in, to share it among sites under one sky."""
    settings = job.settings
    require_solver(settings.solver)
    stages = compile_stages(site)
    if graph is None:
        if settings.method in ("extensive", "ph"):  # before the tree itself fills the memory
            leaves = min(settings.scenarios, site.sky.count_paths())
            refuse_oversize(stages[0].layout, leaves * (site.sky.steps - site.sky.dawn) / 2)
        graph = graph_for(site, settings)
    if not graph.is_tree:
        _refuse_memory(stages[0].layout)
    model = build(stages, graph)

    job.say(f"Planning by {settings.method} on {_describe(graph)}")
    budget = Budget(settings.time_limit, within=job.budget)
    solution, history = _solve(model, replace(job, budget=budget))
    if solution.infeasible:
        raise InfeasibleError(job.team.once(lambda: explain_infeasible(site, graph)))
    if solution.x is None:
        raise NoSolutionError(_why_no_plan(job, budget))

    values = model.values(solution.x)
    if fault := next(violations(stages, graph, values, solution.cost), None):
        raise NoSolutionError(
            f"The solver's plan failed verification: {fault}. "
            "Check for numbers in the case that are far larger or smaller than the rest."
        )
    plan = read_plan(model, values)
    # Stopped early enough, a solver has proved nothing, and the relaxation must stand in.
    bound = solution.bound if solution.bound > -1e300 else solve(model.program.relaxed()).bound
    bound = float(min(bound, plan.cost))
    solved = relative_gap(plan.cost, bound) <= settings.gap + 1e-8
    status: Literal["solved", "stopped"] = "solved" if solved else "stopped"
    return Outcome(model, solution.x, plan, bound, status, tuple(history), budget.seconds_spent)


def _solve(model: Model, job: Job) -> tuple[Solution, list[Iteration]]:
    settings = job.settings
    if settings.method == "ph":
        from stochastic.methods.hedging import hedge  # mpi-sppy is slow to import

        return hedge(model, job)
    return job.team.once(
        lambda: solve(model.program, settings.gap, job.budget, settings.solver)
    ), []


def _refuse_memory(layout: Layout) -> None:
    """A lattice forgets the path to a node, so it cannot hold a state that records the path."""
    for state in layout.states:
        column = layout.columns[state.after]
        if state.remembers and not column.scheduled:
            raise InputError(
                f"devices.{column.device}.{state.remembers}: with adaptive commitment this has no "
                "meaning in `markov`, whose nodes forget how they were reached. "
                "Use `ph`, `extensive` or `expected`, or day-ahead commitment."
            )


def _describe(graph: Graph) -> str:
    paths = graph.count_paths()
    if paths == 1:
        return f"one path of {graph.steps:,} steps"
    if graph.is_tree:
        return f"a tree of {paths:,} scenarios and {len(graph.step):,} nodes"
    return f"a lattice of {len(graph.step):,} nodes"


def _why_no_plan(job: Job, budget: Budget) -> str:
    if job.team.any(budget.interrupted):
        return "Interrupted before any plan was found."
    if job.team.any(budget.exhausted):
        return (
            f"No plan was found within the time limit of {job.settings.time_limit:g} s. "
            "Allow more time, or use fewer scenarios."
        )
    return (
        "The solver gave up without a plan. "
        "Check for numbers in the case that are far larger or smaller than the rest."
    )
