"""`outage`: will the plant carry the critical load when the grid fails?"""

import math
from numbers import Real
from typing import Any, Unpack

import numpy as np

from design.case.case import Case
from design.case.seasons import one_horizon, site_of
from hedgegrid.api.dispatch import Options, job_of, run_job
from hedgegrid.api.mpi import collective
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.results.survival import Survival
from markov.arrays import Floats
from stochastic.base.errors import InfeasibleError, InputError, warn
from stochastic.devices.grid import is_utility
from stochastic.outage.courses import Courses, as_soc, stores_of
from stochastic.outage.failures import Histories, histories_of
from stochastic.outage.island import Island
from stochastic.outage.plant import islanded, left_out
from stochastic.outage.run import LONGEST_HOURS, Starts, steps_in, survived
from stochastic.policies.rules import run_with_levels
from stochastic.price_equilibrium import unpriced
from stochastic.runtime.settings import Job, Method, Progress
from stochastic.site.site import Site

_WORK = 1.5e7
"""The steps of all outages together, on the simplest site. Beyond that, they are sampled."""
_MOST_STARTS, _FEWEST_COURSES, _BATCHES = 500_000, 8, 40


@collective
def outage(
    case: CaseLike,
    *,
    hours: float,
    start_soc: float | None = None,
    method: Method = "expected",
    season: str | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Survival:
    """Start an outage of the electric grid at every step of the horizon, which wraps round.

    Each lasts `hours`, rounded up to whole steps. The stores begin at `start_soc`, or else where
    normal operation by `method` left them. `season` and the options are those of `dispatch`.
    """
    _check("hours", hours, 1e-9, LONGEST_HOURS, f"a number above 0, up to {LONGEST_HOURS:,}")
    if start_soc is not None:
        _check("start_soc", start_soc, 0, 1, "a share from 0 to 1, such as 0.8 for 80 %")
    job = job_of(method, {**options, "paths": 0}, progress)
    planned = one_horizon(as_case(case), sun, season)
    site, seed = site_of(planned), job.settings.seed
    steps, horizon = steps_in(hours, site.horizon.step_hours), site.horizon.steps
    _warn_of(site)

    [plant] = islanded([site])
    paths = _WORK / Island([plant.expected]).effort / steps
    count = max(int(min(paths, _MOST_STARTS) // horizon), min(_FEWEST_COURSES, 10**6 // horizon))
    courses = Courses.drawn(site, count, seed)
    rows = np.arange(courses.sun.size)
    if start_soc is None and stores_of(site):
        with job.deadline.catching_interrupt():
            soc = _as_operated(planned, site, courses, job)
    else:
        soc = np.full((len(stores_of(site)), len(rows)), start_soc, dtype=float)
    starts = Starts(courses.sun.ravel(), rows, np.full(len(rows), 1 / len(rows)), soc[..., None])
    histories = histories_of(site, steps, len(rows), paths, seed)
    found = survived(Island([courses.laid_out(plant)]), starts, histories, steps)

    by_course = found.by_start.reshape(courses.sun.shape)
    return Survival(
        case=planned,
        settings=job.settings,
        start_soc=None if start_soc is None else float(start_soc),
        survival=found.by_duration[:, 0],
        by_start=by_course.mean(axis=0),
        exact=histories.is_exact and len(by_course) == 1,
        sampling_error=_sampling_error(by_course, histories),
    )


def _check(name: str, value: object, least: float, most: float, wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: it is {value!r}. Give {wanted}.")


def _warn_of(site: Site) -> None:
    if not any(map(is_utility, site.devices.values())):
        warn("The site has no electric grid to lose, so this is how its own plant holds up.")
    if names := left_out(site):
        warn(
            f"Buildings and custom devices take no part in an outage: {', '.join(names)}. "
            "Give what they must have as a load."
        )


def _as_operated(case: Case, site: Site, courses: Courses, job: Job) -> Floats:
    """By store and start: the state of charge that normal operation leaves."""
    is_steady = len(site.chain.levels) == 1 and not site.uncertainty
    if job.settings.method == "rule" and is_steady and not unpriced(site):
        [(totals, levels_kwh)] = run_with_levels([site], np.arange(site.horizon.steps))
        if not isinstance(totals, str):  # or the dispatch says what is wrong
            return as_soc(site, levels_kwh)
    try:
        return courses.planned_soc(site, run_job(case, None, job).plan)
    except InfeasibleError as error:
        raise InfeasibleError(
            f"{error}\nThat is in normal operation, which an outage needs only without start_soc."
        ) from None


def _sampling_error(by_course: Floats, histories: Histories) -> float:
    """As if the draws were independent. They are stratified, so the true error is smaller."""
    if len(by_course) > 1:  # an outage runs on into the next courses, so those are taken together
        means = [own.mean() for own in np.array_split(by_course, min(len(by_course), _BATCHES))]
        return 2 * float(np.std(means, ddof=1)) / math.sqrt(len(means))
    if histories.is_exact:
        return 0.0
    each = len(histories.probability)
    shares = by_course if each > 1 else by_course.mean()
    return 2 * math.sqrt(np.mean(shares * (1 - shares)) / max(each - 1, 1) / by_course.size)
