"""`sweep`: how does the answer change with the case (Yan et al. 2017, Table VIII)?"""

import math
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

from design.case.case import Case
from design.case.sizes import ranges_of
from hedgegrid.api.design import search
from hedgegrid.api.dispatch import Options, job_of, run_job, settings_of
from hedgegrid.api.mpi import agree, collective
from hedgegrid.io.case.load import CaseLike
from hedgegrid.io.case.overrides import Index, Variants, combinations, is_factor
from hedgegrid.io.error_location import located
from hedgegrid.results.sweep import Sweep, SweepPoint
from stochastic.base.errors import InfeasibleError, InputError, NoSolutionError
from stochastic.devices.base import ELECTRICITY
from stochastic.runtime.settings import OF_HEDGING, Job, Method, Progress, Settings, Tick, silent
from stochastic.site.uncertainty import refuse_replaced

_SAME_SIZE = 0.01
"""Values from a range that are within this share of each other are one design."""


@collective
def sweep(
    case: CaseLike,
    vary: Mapping[str, Iterable[Any]],
    *,
    method: Method = "ph",
    design: bool = False,
    season: str | None = None,
    top: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Sweep:
    """Repeat a dispatch, or with `design` a ranking, over every combination of the values.

    A key is a path such as `devices.gas.buy_price`, where `*` stands for every device that has the
    key. A value such as `"x1.1"` scales the case's own. It changes in every season too.
    A key may also be `method` or an option of `dispatch`, such as `scenarios` or `rho`.
    `top` and `workers` are those of `rank_designs`. Ctrl-C keeps the points that are finished.
    """
    job = job_of(method, options, progress)
    if design and season is not None:
        raise InputError("season: a design is run on every season. Leave it out.")
    if not design and top is not None:
        raise InputError("top: it is for a sweep of designs. Leave it out.")
    variants, grid = job.comm.apart(lambda: (Variants(case), combinations(vary)))
    agree(lambda: {"vary": list(grid.values())})  # its values may have come from iterators
    # Any point is refused before the first is solved.
    cases = job.comm.apart(lambda: {at: variants.at(_of_case(own)) for at, own in grid.items()})
    with located("vary"):
        settings = {at: _settings(job, values) for at, values in grid.items()}
        names = {path.removeprefix("devices."): path for path in vary}
        scaled = [n for n in names if all(is_factor(own[names[n]]) for own in grid.values())]
        refuse_replaced(variants.base.uncertainty, names, scaled)
    for key in (key for key in vary if _option(key) in OF_HEDGING):
        if all(own.method != "ph" for own in settings.values()):
            raise InputError(f"vary: only `ph` reads {key}. Use that method.")
    if design:
        _refuse_sized(variants.base, vary)

    def answer(at: Index, quiet: Job) -> SweepPoint:
        if design:
            best = search(cases[at], None, quiet, top, workers, None).best
            figures = best.lifetime_cost, best.lower_bound, best.simulated_cost, best.status
            return SweepPoint(grid[at], *figures, best.sizes, best.connection)
        run = run_job(cases[at], season, quiet)
        mean = run.simulated.mean if run.simulated else None
        point = SweepPoint(grid[at], run.expected_cost, run.lower_bound, mean, run.status)
        factor, iterations = run.load_factors.get(ELECTRICITY), len(run.history) - 1
        point = replace(point, seconds=run.seconds, cvar=run.risk.cvar if run.risk else None)
        point = replace(
            point, iterations=iterations if run.method == "ph" and run.history else None
        )
        return replace(point, utility_lost=run.utility_lost, load_factor=factor)

    ranges = ranges_of(variants.base.design.sizes, variants.base.devices)
    points = {at: SweepPoint(grid[at], status="unsolved", reason="Interrupted.") for at in grid}
    with job.deadline.catching_interrupt():
        for done, at in enumerate(grid):
            job.say(Tick("points", done, len(grid)))
            try:
                point = answer(at, replace(job, settings=settings[at], progress=silent))
            except (InfeasibleError, NoSolutionError) as error:
                status = "infeasible" if isinstance(error, InfeasibleError) else "unsolved"
                point = SweepPoint(grid[at], status=status, reason=" ".join(str(error).split()))
            if job.comm.any(job.deadline.interrupted):
                break  # half an answer cannot be set beside whole ones
            changes = any(_differ(point, points[before], ranges) for before in _one_before(at))
            points[at] = replace(point, winner_changes=changes)
        else:
            job.say(Tick("points", len(grid), len(grid)))
    return Sweep(variants.base, job.settings, design, tuple(points.values()))


def _of_case(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if _option(key) is None}


def _option(key: str) -> str | None:
    """The option that a key names, in Python's spelling or the command's."""
    name = "method" if key == "dispatch" else key.replace("-", "_")
    return name if name in Settings.model_fields else None


def _settings(job: Job, values: Mapping[str, Any]) -> Settings:
    own = {name: value for key, value in values.items() if (name := _option(key))}
    return settings_of(**dict(job.settings) | own)


def _refuse_sized(case: Case, paths: Iterable[str]) -> None:
    """Every design would overwrite such a value, and the sweep would show no effect."""
    for name, keys in case.design.sizes.items():
        for key in keys:
            if not {f"devices.{name}.{key}", f"devices.*.{key}"}.isdisjoint(paths):
                is_listed = isinstance(keys[key], tuple)
                raise InputError(
                    f"vary: each design sets devices.{name}.{key} itself. "
                    f"Vary design.sizes.{name}.{key}{', as lists' if is_listed else '.max'}."
                )


def _one_before(at: Index) -> Iterator[Index]:
    yield from ((*at[:n], i - 1, *at[n + 1 :]) for n, i in enumerate(at) if i)


def _differ(one: SweepPoint, other: SweepPoint, ranges: Container[str]) -> bool:
    """Whether both have a winner, and it is not the same."""
    if one.cost is None or other.cost is None:
        return False
    if (one.connection, one.sizes.keys()) != (other.connection, other.sizes.keys()):
        return True
    return not all(
        math.isclose(value, other.sizes[path], rel_tol=_SAME_SIZE * (path in ranges))
        for path, value in one.sizes.items()
    )
