"""`compare` and `backtest_weather`: what does each way of running the site really cost?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from design.case.case import Case
from design.case.seasons import one_horizon, site_of
from design.year.baselines import stand_ins
from hedgegrid.api.dispatch import Options, job_of
from hedgegrid.api.mpi import agree, collective
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.tables.options import Files
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.io.weather.recorded_days import recorded_days, was_fitted_on
from hedgegrid.results.comparison import ADAPTIVE, POLICIES, Comparison
from markov.arrays import Floats
from markov.joint import Joint
from stochastic.base.errors import InputError, suggest, warn
from stochastic.devices.building.device import on_equal_terms
from stochastic.runtime.settings import Progress
from stochastic.simulation.result import Days, random_days
from stochastic.site.process import process_of
from stochastic.site.site import Site

STRATEGIES = (*POLICIES, "perfect_foresight", "isolated", "conventional")
"""Those of every case. Its devices may offer more."""


@collective
def compare(
    case: CaseLike,
    strategies: Sequence[str] | None = None,
    *,
    season: str | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Comparison:
    """Plan by each strategy, and run them all on the same `paths` random days.

    Left out, the strategies are `rule`, `expected`, `markov`, `ph`, `sddp`, `perfect_foresight`,
    and the `isolated` and `conventional` systems; and, where the case has such devices,
    `no_demand_response`, `set_point` and `thermostat`. A rule is adaptive, so a day-ahead case
    with units to commit also gets `ph_adaptive`, and an adaptive case gets `dp`. `extensive` runs
    only if it is named. The options are those of `dispatch`. A `risk_weight` holds for the
    strategies that plan on a tree, and the others stay neutral.
    """
    from hedgegrid.api.comparison_run import ComparisonRun

    job = job_of("ph", options, progress)
    if not job.settings.paths:
        raise InputError("paths: a comparison needs days to run on. Give 2 or more.")
    case = as_case(case)
    planned = _on_equal_terms(case, season)
    names = _checked(strategies, STRATEGIES, planned)
    days = random_days(process_of(site_of(planned)), job.settings.paths, job.settings.days_seed)
    comparison = ComparisonRun(planned, case.design.conventional, days, job)
    return comparison.run(names if strategies else comparison.with_adaptive(names))


@collective
def backtest_weather(
    case: CaseLike,
    weather: Files,
    strategies: Sequence[str] | None = None,
    *,
    months: Sequence[int] | None = None,
    station: Mapping[str, Any] | None = None,
    season: str | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Comparison:
    """Plan by each strategy on the case's chain, and replay the days of a weather file.

    Each step meets its real irradiance, and each day starts from the case's initial state. Left
    out, `months` are the chain's own, and the strategies those of `compare` without `isolated`
    and `conventional`. For a plain table, `station` has its other keys of `[weather]`, such as
    `column`, `timezone` and `latitude_deg`. Only the sun is recorded: the series of any
    [uncertainty] tables are drawn at random, the same for every strategy.
    """
    from hedgegrid.api.comparison_run import ComparisonRun

    job = job_of("ph", options, progress)
    case = as_case(case)
    planned = _on_equal_terms(case, season)
    names = _checked(strategies, (*POLICIES, "perfect_foresight"), planned)
    record = job.comm.apart(
        lambda: recorded_days(weather, planned.weather, planned.horizon, months, **station or {})
    )
    agree(lambda: {"the recorded weather": record.levels})
    if len(record.dates) < 2:
        raise InputError(f"{record.source} has only one whole horizon in these months. Add months.")
    if was_fitted_on(planned.weather, record):
        warn("The chain was fitted on these very days, which flatters it. Replay another year.")
    days = _under_recorded_sun(site_of(planned), record.levels, job.settings.days_seed)
    comparison = ComparisonRun(planned, case.design.conventional, days, job)
    result = comparison.run(names if strategies else comparison.with_adaptive(names))
    return replace(result, source=record.source, dates=record.dates)


def _under_recorded_sun(site: Site, levels: Floats, seed: int) -> Days:
    """The days of a weather file, each with a course drawn from every other table."""
    states, values = site.sky.states_along(levels), levels[..., np.newaxis]
    if isinstance(process := process_of(site), Joint):
        rng = np.random.default_rng(seed)
        parts = [states, *(own.stratified(len(levels), rng) for own in site.uncertainty)]
        by_step = enumerate(np.transpose(parts, (2, 0, 1)))
        states = np.column_stack([process.state_of(step, own) for step, own in by_step])
        values = np.dstack([values, process.values_along(states)[..., 1:]])
    return Days(states, values, recorded=True)


def _on_equal_terms(case: Case, season: str | None) -> Case:
    devices = {name: on_equal_terms(device) for name, device in case.devices.items()}
    return one_horizon(case.replace(devices=devices), sun, season)


def _checked(names: Sequence[str] | None, usual: Sequence[str], case: Case) -> list[str]:
    offered = [name for device in case.devices.values() for name in stand_ins(device)]
    unusual = ("extensive",) if case.operation.commitment == "adaptive" else ("extensive", "dp")
    usual = [name for name in usual if name not in unusual]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names or (*usual, *offered)))
    for name in names:
        if name not in (known := (*STRATEGIES, ADAPTIVE, *offered)):
            hint = suggest(str(name), known)
            raise InputError(f"strategies: there is no {name!r} for this case. {hint}")
    return names
