"""`backtest`: what would each strategy have cost, knowing only what was known by then?"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from design.case.case import Case
from design.case.seasons import one_horizon
from hedgegrid.api.backtest_run import BacktestRun
from hedgegrid.api.forecast import known_forecasters
from hedgegrid.api.information_set import Fitted
from hedgegrid.api.mpi import agree, collective
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.case.overrides import Variants, combinations
from hedgegrid.io.tables.options import checked
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.results.backtest import BY_DEFAULT, FORECASTING, STRATEGIES, Backtest, Replaying, Run
from stochastic.base.digits import figure
from stochastic.base.errors import InputError, suggest, warn
from stochastic.lp.backends import require_solver
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import Progress, SolverName, silent


class RecordOptions(TypedDict, total=False):
    """`Replaying` has the meanings and the defaults."""

    history_days: float
    training_days: float
    refit_days: float
    window_hours: float
    lookahead_hours: float
    discount: float
    storage_ahead: bool
    scenarios: int
    leftover_price_per_kwh: ArrayLike
    published_hours: Mapping[str, float]
    inputs: Mapping[str, Mapping[str, ArrayLike]]
    gap: float
    time_limit: float
    solver: SolverName


@collective
def backtest(
    case: CaseLike,
    strategies: Sequence[str] | None = None,
    forecasters: Sequence[str] = ("naive",),
    *,
    uncertain: Sequence[str] | Mapping[str, str] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[RecordOptions],
) -> Backtest:
    """Replay a case whose series are a record, under each strategy and each forecaster.

    The strategies are `baseline`, `no_demand_response`, `day_ahead`, `adaptive`, `oracle` and, only
    if named, `perfect_foresight`, `dp`, `sddp`, the case's own `rule`, or any rule by its name.
    `uncertain` names the series that are not known ahead, as `DEVICE.KEY`, and may map each to a
    forecaster of its own. Left out, they are all prices, sun, wind and loads.
    `vary` repeats it all over values of case keys, as in `sweep`.

    The options are `history_days`, `training_days` (28), `refit_days` (7), `window_hours` (24),
    `lookahead_hours`, `discount` (1), `storage_ahead`, `scenarios` (1), `leftover_price_per_kwh`,
    `published_hours`, `inputs`, `gap` (0.001), `time_limit` and `solver`.
    """
    if uncertain is not None and not isinstance(uncertain, Mapping):
        uncertain = dict.fromkeys([uncertain] if isinstance(uncertain, str) else uncertain, "")
    settings = checked(Replaying, {"uncertain": uncertain, **options})
    require_solver(settings.solver)
    forecasters = known_forecasters(forecasters or "naive")
    whole = as_case(case)
    names = _strategies(strategies, whole)
    fitted: Fitted = {}
    pending = [
        (values, BacktestRun(one_horizon(variant, sun), settings, fitted))
        for values, variant in (_variants(case, vary) if vary else [({}, whole)])
    ]
    for _, backtest_run in pending:
        backtest_run.require(names, forecasters)

    def replay() -> dict[str, Run]:
        runs = {}
        while pending:  # each is let go with its stages
            values, backtest_run = pending.pop(0)
            where = [f"{key} = {value}" for key, value in values.items()]
            for strategy in names:
                for forecaster in forecasters if strategy in FORECASTING else [None]:
                    name = ", ".join(filter(None, (strategy, forecaster, *where)))
                    run = backtest_run.run(strategy, forecaster, name, progress or silent)
                    runs[name] = replace(run, values=values)
        return runs

    result = Backtest(whole, settings.replace(history_days=pending[0][1].history_days), {})
    result = replace(result, runs=world().once(replay))
    _warn_of_failures(result)
    return result


def _strategies(names: Sequence[str] | None, case: Case) -> list[str]:
    if not names:
        idle = ["no_demand_response"] * (case.demand_response is None)
        return [name for name in BY_DEFAULT if name not in idle]
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in names:
        if name not in STRATEGIES:
            raise InputError(f"strategies: there is no {name!r}. {suggest(str(name), STRATEGIES)}")
    return names


def _variants(
    case: CaseLike, vary: Mapping[str, Iterable[Any]]
) -> Iterator[tuple[dict[str, float | str], Case]]:
    variants = Variants(case)
    points = list(combinations(vary).values())
    agree(lambda: {"vary": points})  # its values may have come from iterators
    for values in points:
        plain = {
            key: value if isinstance(value, int | float | str) else json.dumps(value)
            for key, value in values.items()
        }
        yield plain, variants.at(values)


def _warn_of_failures(result: Backtest) -> None:
    for name, run in result.runs.items():
        if run.plan.penalty:
            penalty = figure(run.plan.penalty)
            warn(f"`{name}` missed a load, a floor or a balance: {penalty} is penalty.")
        if run.stopped:
            warn(f"`{name}`: the time limit cut {run.stopped:,} of its {run.plans:,} plans short.")
