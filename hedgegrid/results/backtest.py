"""The options and the result of a backtest on a record."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from design.case.case import Case
from hedgegrid.results.base import Result
from hedgegrid.results.comparison import Estimate, estimate
from hedgegrid.results.forecast import Learning
from markov.arrays import Floats
from stochastic.base.equality import Record
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Name,
    Positive,
    Series,
    Share,
    Text,
    Whole,
    as_array,
)
from stochastic.model.plan import Plan
from stochastic.runtime.settings import SolverName
from stochastic.site.fitting import FittedChain

if TYPE_CHECKING:
    import pandas as pd

FORECASTING = ("day_ahead", "adaptive")
BY_DEFAULT = ("baseline", "no_demand_response", *FORECASTING, "oracle")
RULES = ("rule", "load_following", "cycle_charging", "schedule")
"""The first is whichever of the others the case names."""
WITH_HINDSIGHT = ("no_demand_response", "oracle", "perfect_foresight")
ENDLESS = ("dp", "sddp")
STRATEGIES = (*BY_DEFAULT, "perfect_foresight", *RULES, *ENDLESS)


class Replaying(Learning):
    """How a record is replayed. A series is named as `DEVICE.KEY`."""

    window_hours: Positive = 24.0
    """What a day-ahead plan fixes. The record is cut into such windows."""
    lookahead_hours: Positive | None = None
    """How far each plan sees. Left out: to the end of its window."""
    discount: Share = 1.0
    """For `adaptive`: what a cost counts for, with each hour that it lies ahead."""
    storage_ahead: StrictBool = False
    """Stores are set before the step is seen, and the rest of the site takes up the error."""
    scenarios: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """How many outcomes of the step `adaptive` sets those stores for. 1 is the forecast alone."""
    leftover_price_per_kwh: AmountSeries = 0.0
    """What a plan that is made at each step holds stored energy to be worth. It is never booked."""
    uncertain: dict[Name, Text] | None = None
    """The series to forecast, each with a forecaster of its own or "". The rest are known."""
    published_hours: dict[Name, Amount] = Field(default_factory=dict)
    """By series: each day's values are known so long before that day begins."""
    inputs: dict[Name, dict[Name, Series]] = Field(default_factory=dict)
    """By series: others that are known beforehand, such as a weather forecast, to learn it from."""
    gap: Share = 0.001
    time_limit: Positive = 120.0
    """In seconds, of each plan."""
    solver: SolverName = "highs"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.scenarios > 1 and not self.storage_ahead:
            raise ValueError(
                "scenarios: they are of a step that is not yet seen. Add storage_ahead."
            )
        return self


@dataclass(frozen=True, eq=False)
class Run(Record):
    """What one strategy did with the record, under one forecaster."""

    strategy: str
    forecaster: str | None
    values: Mapping[str, float | str]
    """Of the keys that were varied."""
    utility_lost: float
    """The part of `cost` that is not money: the weighted utility lost."""
    satisfaction_lost: float
    """The share of the flexible loads' utility that was given up."""
    peak_reduction: Mapping[str, float]
    """By kind of load: the share of its demand in event steps that was not served then."""
    day_rmse: Mapping[str, Floats] = field(repr=False)
    """By uncertain series: the error of what each day's plans took on trust."""
    day_costs: Floats = field(repr=False)
    plan: Plan = field(repr=False)
    """What was carried out, step by step."""
    plans: int
    stopped: int
    """How many of the plans the time limit cut short."""
    seconds: float
    """To plan and carry out, without forecasting."""
    fitted: FittedChain | None = field(default=None, repr=False)
    """Of `dp` and `sddp`: the last chain, from which `Policy` goes on."""

    @property
    def cost(self) -> float:
        """Of the whole replay, counted as `expected_cost` is."""
        return self.plan.cost

    @property
    def rmse(self) -> dict[str, float]:
        return {series: float(days.mean()) for series, days in self.day_rmse.items()}


@dataclass(frozen=True, eq=False)
class Backtest(Result, Record):
    """Strategies and forecasters side by side, on the same record."""

    case: Case = field(repr=False)
    """The whole record, before any key was varied."""
    settings: Replaying = field(repr=False)
    runs: Mapping[str, Run]
    """By a name such as `oracle`, `adaptive, cls` or `oracle, devices.tank.capacity_kwh = 0`."""

    def extra_cost(self, name: str) -> float | None:
        """What a run cost more than the oracle did with the same case."""
        run = self.runs[name]
        oracle = self._beside(run, "oracle")
        return None if oracle is None else run.cost - oracle.cost

    def saving(self, name: str) -> float | None:
        """The share of the baseline's money that a run saved. Utility is left out of both."""
        run = self.runs[name]
        baseline = self._beside(run, "baseline")
        if baseline is None or not (paid := baseline.cost - baseline.utility_lost):
            return None
        return (paid - (run.cost - run.utility_lost)) / abs(paid)

    def difference(self, one: str, other: str) -> Estimate:
        """What one run cost more than another over the whole replay, paired week by week.

        With under five weeks the interval goes by days, and a single day has none: it is NaN.
        """
        for name in {one, other} - self.runs.keys():
            raise InputError(f"{name!r} is not in this backtest. {suggest(name, self.runs)}")
        more = self.runs[one].day_costs - self.runs[other].day_costs
        ci95 = estimate(more, recorded=True).ci95 if len(more) > 1 else np.nan
        return Estimate(float(more.sum()), len(more) * ci95)

    def error_against_cost(self, series: str, strategy: str = "day_ahead") -> tuple[Floats, Floats]:
        """For each day and forecaster: the RMSE of a series, and the cost over the oracle's."""
        pairs = [
            (run.day_rmse[series], run.day_costs - oracle.day_costs)
            for run in self.runs.values()
            if run.strategy == strategy and (oracle := self._beside(run, "oracle"))
        ]
        errors, extras = np.hstack([np.empty((2, 0)), *pairs])
        return errors, extras

    def correlations(self) -> dict[str, dict[str, float]]:
        """By strategy and series: Pearson's r of `error_against_cost`, wherever it has one."""
        found: dict[str, dict[str, float]] = {}
        largest_cost = max(abs(run.day_costs).max() for run in self.runs.values())
        pairs = ((run.strategy, series) for run in self.runs.values() for series in run.day_rmse)
        for strategy, series in dict.fromkeys(pairs):
            days = np.array(self.error_against_cost(series, strategy))
            name, _, key = series.rpartition(".")
            sizes = abs(as_array(getattr(self.case.devices[name], key) or 0)).max(), largest_cost
            if days.shape[1] > 2 and (np.ptp(days, axis=1) > 1e-9 * np.array(sizes)).all():
                found.setdefault(strategy, {})[series] = float(np.asarray(np.corrcoef(days))[0, 1])
        return found

    def table(self) -> "pd.DataFrame":
        """A row for each run."""
        import pandas as pd

        return pd.json_normalize(self._rows()).set_index("name")

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "strategy": run.strategy,
                "forecaster": run.forecaster,
                "values": dict(run.values),
                "cost": run.cost,
                "extra_cost": self.extra_cost(name),
                "saving": self.saving(name),
                "utility_lost": run.utility_lost,
                "satisfaction_lost": run.satisfaction_lost,
                "peak_reduction": dict(run.peak_reduction),
                "rmse": run.rmse,
                "unserved_kwh": run.plan.unserved_kwh,
                "penalty": run.plan.penalty,
                "plans": run.plans,
                "stopped": run.stopped,
                "seconds": run.seconds,
            }
            for name, run in self.runs.items()
        ]

    def _differences(self) -> list[dict[str, Any]]:
        """Between each two runs of the same case, the dearer first."""
        names = sorted(self.runs, key=lambda name: -self.runs[name].cost)
        return [
            {"run": one, "against": other, "extra_cost": more, "ci95": ci95}
            for one, other in combinations(names, 2)
            if self.runs[one].values == self.runs[other].values
            for more, ci95 in [self.difference(one, other)]
        ]

    def _best(self, like: Run | None = None) -> str:
        """The cheapest run that knew only the past, if there is one: of all, or of one's case."""
        runs = {n: r for n, r in self.runs.items() if like is None or r.values == like.values}
        return min(runs, key=lambda name: (runs[name].strategy in WITH_HINDSIGHT, runs[name].cost))

    def _beside(self, run: Run, strategy: str) -> Run | None:
        same = (r for r in self.runs.values() if r.strategy == strategy and r.values == run.values)
        return next(same, None)
