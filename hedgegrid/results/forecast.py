"""The options and the result of `score_forecasts`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hedgegrid.results.base import Result
from markov.arrays import Floats
from markov.forecast import Past, Rolling
from stochastic.base.equality import Record
from stochastic.base.errors import InputError
from stochastic.base.schema import Amount, Positive, Table


class Learning(Table):
    """What forecasters learn from."""

    history_days: Amount | None = None
    """The first days, which are only learnt from. Left out: half of them, and at most 28."""
    training_days: Positive = 28.0
    """Each fit learns from so many of the latest days."""
    refit_days: Positive = 7.0

    def _history(self, steps: int, day: float) -> int:
        if self.history_days is None:
            return round(min(steps / day // 2, 28) * day)
        return round(self.history_days * day)

    def _rolling(self, values: Floats, day: int, start: int, inputs: Sequence[Floats]) -> Rolling:
        if self.training_days < 2:
            raise InputError(f"training_days: it is {self.training_days:g}. Give 2 or more.")
        past = Past(values, day, np.reshape(inputs, (len(inputs), len(values))).T)
        refit = max(round(self.refit_days * day), 1)
        return Rolling(past, start, refit, round(self.training_days * day))


@dataclass(frozen=True, eq=False)
class ForecastScore(Record):
    """One forecaster's errors, in the unit of the series."""

    rmse: float
    """The mean over the days of each day's root mean squared error, as in Jin et al. 2017."""
    rmse_std: float
    mae: float
    bias: float
    """Above 0 when it forecasts too much."""
    seconds: float
    forecasts: Floats = field(repr=False)
    """A row for each day that was scored."""
    next_day: Floats = field(repr=False)
    """For the day that follows the series' last value."""


@dataclass(frozen=True, eq=False)
class ForecastScores(Result, Record):
    """Day-ahead forecasts of one series, each made from the days before it alone."""

    source: str
    step_minutes: float
    learning: Learning
    actual: Floats = field(repr=False)
    """A row for each day that was scored."""
    forecasters: Mapping[str, ForecastScore]

    @property
    def best(self) -> str:
        return min(self.forecasters, key=lambda name: self.forecasters[name].rmse)

    def _rows(self) -> list[dict[str, Any]]:
        """Those of `table`. `skill` is the share of the naive RMSE that a forecaster saves."""
        naive = self.forecasters["naive"].rmse
        figures = ("rmse", "rmse_std", "mae", "bias", "seconds")
        return [
            {
                "name": name,
                **{key: getattr(own, key) for key in figures},
                "skill": 1 - own.rmse / naive if naive else None,
            }
            for name, own in self.forecasters.items()
        ]
