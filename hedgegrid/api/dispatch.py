"""`dispatch`: how should the site run?"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from design.case.case import Case
from design.case.seasons import one_horizon, site_of
from hedgegrid.api.mpi import collective
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.results.dispatch import Dispatch
from stochastic.base.errors import InputError, Interrupted, NoSolutionError, suggest, warn
from stochastic.methods.ph.snapshot import Hedging
from stochastic.model.plan import Plan
from stochastic.price_equilibrium import priced, settle, unpriced
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import (
    OF_HEDGING,
    ON_THE_PROCESS,
    Job,
    Method,
    Progress,
    RhoRule,
    Settings,
    SolverName,
    silent,
)
from stochastic.simulation.result import Simulation
from stochastic.site.process import process_of
from stochastic.site.site import Site


class Options(TypedDict, total=False):
    """How each dispatch is solved. `Settings` has the defaults."""

    scenarios: int
    gap: float
    time_limit: float
    paths: int
    seed: int
    solver: SolverName
    risk_weight: float
    risk_level: float
    simulation_seed: int | None
    rho: float | RhoRule | None
    bundle_size: int | None
    max_iterations: int | None
    textbook: bool


_MISPLACED = {
    "method": "`rank_designs` calls it `dispatch`, and a comparison takes `strategies`.",
    "dispatch": "Give `method`, and to sweep designs `design=True`.",
    "callback": "Only `dispatch` takes one.",
}


@collective
def dispatch(
    case: CaseLike,
    *,
    method: Method = "ph",
    season: str | None = None,
    callback: Callable[[Hedging], object] | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Dispatch:
    """Plan one horizon of a case, verify the plan, and simulate it on the full chain.

    The options are `scenarios` (64), `gap` (0.005), `time_limit` (120 seconds), `paths` (1,000
    simulated days; 0 skips them), `seed` (0) and `solver` ("highs"). `season` picks one of the
    case's typical days. `progress`, such as `print`, is given a line now and then.

    A `risk_weight` puts that share of the objective on the mean cost of the days beyond the
    quantile `risk_level`: the CVaR of the whole day's cost. Only `extensive` and `ph` take one.

    `simulation_seed` gives the simulated days a seed of their own.

    `ph` also takes `rho` (a number, "cost" or "sep"), `bundle_size`, `max_iterations` and
    `textbook`. It shows each iteration to a `callback`, which ends the run by returning true.

    Ctrl-C keeps the best plan so far. Under `mpiexec` every rank calls this and gets the result,
    or every rank of `comm`, which is a communicator of mpi4py's.
    """
    if callback is not None and (method != "ph" or not callable(callback)):
        raise InputError("callback: it must be a function, and the method `ph`. Or leave it out.")
    job = replace(job_of(method, options, progress), callback=callback)
    case = as_case(case)
    with job.deadline.catching_interrupt():
        return run_job(case, season, job)


def run_job(case: Case, season: str | None, job: Job) -> Dispatch:
    """The dispatch, as part of a job that may be larger."""
    planned = one_horizon(case, sun, season)
    run = _by_rule if job.settings.method == "rule" else _optimised
    return run(planned, site_of(planned), job)


def _optimised(case: Case, site: Site, job: Job) -> Dispatch:
    from stochastic.dispatch import optimise
    from stochastic.plan_cost import refuse_oversize, simulate

    settings = job.settings
    if settings.paths:
        refuse_oversize(site)
    outcome = optimise(site, job)
    every = int(min(process_of(site).count_paths(), 2**63 - 1024))
    scenarios = every if settings.method in ON_THE_PROCESS else outcome.plan.graph.count_paths()
    result = Dispatch(
        case=_as_planned(case, outcome.settled(site)),
        settings=settings,
        status=outcome.status,
        expected_cost=outcome.plan.cost,
        cost_ci95=outcome.cost_ci95,
        lower_bound=None if outcome.risk else outcome.lower_bound,
        scenarios=scenarios,
        exact=outcome.plan.graph.is_tree and scenarios == every,
        simulated=None,
        plan=outcome.plan,
        history=outcome.history,
        seconds=job.comm.once(lambda: outcome.seconds),
        risk=outcome.risk,
        cuts=outcome.cuts,
        resolution=outcome.resolution,
        final_prices=outcome.final_prices,
    )
    return _with_simulation(result, lambda: simulate(site, outcome, job))


def _by_rule(case: Case, site: Site, job: Job) -> Dispatch:
    from stochastic.dispatch import graph_for
    from stochastic.plan_cost import simulate_rule
    from stochastic.policies.rules import plan_by_rule

    graph, prices = job.interruptible(lambda: graph_for(site, job.settings)), None

    def run(site: Site, job: Job) -> Plan:
        return job.interruptible(lambda: plan_by_rule(site, graph))

    if unpriced(site):
        plan, prices = settle(site, job, run, lambda plan: plan)
        site = priced(site, prices.price_per_kwh)
    else:
        plan = run(site, job)
    seconds, scenarios = job.comm.once(lambda: job.deadline.seconds_spent), plan.graph.count_paths()
    result = Dispatch(
        case=_as_planned(case, site),
        settings=job.settings,
        status="stopped" if prices and not prices.settled else "solved",
        expected_cost=plan.cost,
        cost_ci95=0.0,
        lower_bound=None,
        scenarios=scenarios,
        exact=scenarios == process_of(site).count_paths(),
        simulated=None,
        plan=plan,
        history=(),
        seconds=seconds,
        final_prices=prices,
    )
    return _with_simulation(result, lambda: job.interruptible(lambda: simulate_rule(site, job)))


def _with_simulation(result: Dispatch, simulate: Callable[[], Simulation]) -> Dispatch:
    try:
        return replace(result, simulated=simulate()) if result.settings.paths else result
    except Interrupted:
        warn("Interrupted: the best plan so far is kept, and is not simulated.")
    except NoSolutionError as error:
        warn(f"The plan is kept, but it could not be simulated. {error}")
    return result


def _as_planned(case: Case, site: Site) -> Case:
    """With the prices that were settled, so that its policy meets the same demand."""
    return case if site.devices is case.devices else case.replace(devices=site.devices)


def job_of(method: Method, options: Options, progress: Progress | None) -> Job:
    for key in options.keys() - Options.__annotations__:
        hint = _MISPLACED.get(key) or suggest(key, Options.__annotations__)
        raise InputError(f"unknown option {key!r}. {hint}")
    if progress and not callable(progress):
        raise InputError(f"progress: it is {progress!r}. Give a function, such as print.")
    for key in (key for key in OF_HEDGING if method != "ph" and dict(options).get(key)):
        raise InputError(f"{key}: `{method}` does not hedge. Use `ph`, or leave it out.")
    return Job(settings_of(method=method, **options), comm=world(), progress=progress or silent)


def settings_of(**options: Any) -> Settings:
    """A fault is told by the option's name alone, since users never see `Settings`."""
    try:
        return Settings(**options)
    except InputError as error:
        raise InputError(str(error).removeprefix("Settings: ")) from None
