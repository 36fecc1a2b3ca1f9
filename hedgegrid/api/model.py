"""`to_pyomo`, `from_pyomo` and `to_mpisppy`: the model itself, for other solvers and methods."""

from typing import TYPE_CHECKING, Any, Unpack

from design.case.seasons import one_horizon, site_of
from hedgegrid.api.dispatch import Options, job_of
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.weather.clear_sky import sun
from markov.graph import Graph
from stochastic.base.errors import InputError
from stochastic.devices.constraint import refuse_coupling
from stochastic.model import risk
from stochastic.model.assemble import build
from stochastic.model.plan import Plan
from stochastic.model.stages import Stages
from stochastic.runtime.communicator import Communicator
from stochastic.runtime.settings import ON_THE_PROCESS, Job, Method
from stochastic.site.compile import compile_stages
from stochastic.site.site import Site

if TYPE_CHECKING:
    from stochastic.methods.ph.scenarios import Scenarios


def to_pyomo(
    case: CaseLike,
    *,
    method: Method = "extensive",
    season: str | None = None,
    **options: Unpack[Options],
) -> Any:
    """The program that `dispatch` solves with the same arguments, as a Pyomo `ConcreteModel`.

    `model.device["battery"].charge_kw[node]` is a variable, and `model.balance["heat", node]` a
    constraint. All is in the case's own units. `ph` has the model of `extensive`.
    """
    from stochastic.model.in_pyomo import InPyomo  # Pyomo is slow to import

    job = job_of(method, options, None)
    if method in ("rule", *ON_THE_PROCESS):
        raise InputError(
            f"method: `{method}` solves no single program. Use `extensive`, `markov` or `expected`."
        )
    whole = as_case(case)
    stages, graph = _on_its_graph(site_as_planned(whole, season, job), job)
    model = build(risk.averse(stages, job.settings), graph)
    built = InPyomo(model, stages if job.settings.risk_weight else model.stages, whole.name)
    built.pyomo._hedgegrid = built
    return built.pyomo


def from_pyomo(model: Any) -> Plan:
    """The solution of a model from `to_pyomo`, as a plan that is verified without the solver.

    The model may have more constraints, or another objective. The plan's costs are the case's own.
    """
    if (built := getattr(model, "_hedgegrid", None)) is None:
        raise InputError(f"model: it is a {type(model).__name__}. Give what `to_pyomo` returned.")
    plan: Plan = built.plan()
    return plan


def to_mpisppy(
    case: CaseLike, *, season: str | None = None, **options: Unpack[Options]
) -> "Scenarios":
    """The tree that `dispatch` plans on with the same arguments, for mpi-sppy's own solvers.

    The result has `scenario_names`, `scenario_creator` and `all_nodenames`. Each scenario is a
    model as from `to_pyomo`, whose nodes are the steps.
    """
    from stochastic.methods.ph.scenarios import Scenarios  # mpi-sppy is slow to import

    job = job_of("extensive", options, None)
    site = site_as_planned(case, season, job)
    refuse_coupling(site.devices, "a model of one scenario")
    stages, tree = _on_its_graph(site, job)
    return Scenarios(risk.averse(stages, job.settings), tree)


def site_as_planned(case: CaseLike, season: str | None, job: Job) -> Site:
    """Elastic loads that give no price get theirs from a dispatch, which this rank runs alone."""
    from stochastic.dispatch import announced

    site = site_of(one_horizon(as_case(case), sun, season))
    return announced(site, Job(job.settings, comm=Communicator()))


def _on_its_graph(site: Site, job: Job) -> tuple[Stages, Graph]:
    from stochastic.dispatch import checked_graph, suited_to

    stages = compile_stages(site)
    graph = checked_graph(site, stages, job.settings)
    return suited_to(graph, stages, job.settings), graph
