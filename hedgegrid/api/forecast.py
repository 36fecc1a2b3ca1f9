"""`score_forecasts`: how well can a series be told a day ahead, and by what?"""

import importlib.util
import os
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hedgegrid.io.series import read_series
from hedgegrid.io.tables.options import checked
from hedgegrid.results.forecast import ForecastScore, ForecastScores, Learning
from markov.arrays import Floats
from markov.forecast import FORECASTERS, NEED_NO_EXTRA, least_days
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.horizon import per_day
from stochastic.runtime.settings import Progress, Tick

_FEWEST_STEPS_A_DAY = 4
_INSTALL = "Run: pip install scikit-learn statsmodels"


def score_forecasts(
    series: str | os.PathLike[str] | ArrayLike,
    forecasters: Sequence[str] | None = None,
    *,
    days: int = 30,
    step_minutes: float | None = None,
    training_days: float = 28,
    refit_days: float = 7,
    progress: Progress | None = None,
    **reading: Any,
) -> ForecastScores:
    """Forecast each of a series' last `days` from the days before it, and score the forecasts.

    The series is a file, read with the keys of a case's series (`column`, `where`, `timezone`, …),
    or its values, hourly unless `step_minutes` or a pandas index says otherwise. At most half of
    it is scored. Left out, the forecasters are all that can be run. `naive` is always among them.
    """
    learning = checked(Learning, {"training_days": training_days, "refit_days": refit_days})
    if type(days) is not int or days < 1:
        raise InputError(f"days: it is {days!r}. Give a whole number from 1 up.")
    names = None if forecasters is None else known_forecasters(forecasters)
    source, values, step_minutes = _values(series, step_minutes, reading)
    day = steps_in_a_day(step_minutes)
    if not (days := min(days, len(values) // day // 2)):
        raise InputError(f"{source or 'The series'} is shorter than two days. Give a longer one.")
    start = len(values) - days * day
    names = list(dict.fromkeys(["naive", *(_usable(start, day) if names is None else names)]))
    for name in names:
        if lack := lack_of(name, start, day):
            raise InputError(f"{lack} Give a longer series, or score fewer days.")

    rolling, actual = learning._rolling(values, day, start, ()), values[start:].reshape(days, day)
    scores = {}
    for name in names:
        began = time.monotonic()
        rows = rolling.forecasts(name, np.arange(start, len(values) + 1, day), day)
        errors = rows[:-1] - actual
        daily = np.sqrt((errors**2).mean(axis=1))
        figures = daily.mean(), daily.std(), abs(errors).mean(), errors.mean()
        rmse, spread, mae, bias = map(float, figures)
        seconds = time.monotonic() - began
        scores[name] = ForecastScore(rmse, spread, mae, bias, seconds, rows[:-1], rows[-1])
        if progress:
            progress(Tick("forecasters", len(scores), len(names)))
    learning = learning.replace(history_days=start / day)
    return ForecastScores(source, step_minutes, learning, actual, scores)


def known_forecasters(names: str | Sequence[str]) -> list[str]:
    """Each name once, if it is a forecaster's and what it needs is installed."""
    names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
    for name in names:
        if name not in FORECASTERS:
            raise InputError(f"There is no forecaster {name!r}. {suggest(str(name), FORECASTERS)}")
        if name not in NEED_NO_EXTRA and not _has_extra():
            raise InputError(f"`{name}` needs scikit-learn and statsmodels. {_INSTALL}")
    return names


def lack_of(name: str, history: int, day: int) -> str | None:
    """Why a forecaster cannot start after so many steps, if it cannot."""
    if name not in NEED_NO_EXTRA and day < _FEWEST_STEPS_A_DAY:
        return f"`{name}` needs {_FEWEST_STEPS_A_DAY} steps a day, and there are {day}."
    if history < (least := least_days(name)) * day:
        days = "a day" if least == 1 else f"{least} days"
        return f"`{name}` needs {days} to learn from, and has {history / day:.3g}."
    return None


def steps_in_a_day(step_minutes: float) -> int:
    return per_day(
        step_minutes,
        f"step_minutes: forecasts need steps that divide a day, and {step_minutes:g} does not. "
        "Give one such as 15 or 60.",
    )


def _has_extra() -> bool:
    return all(importlib.util.find_spec(package) for package in ("sklearn", "statsmodels"))


def _usable(history: int, day: int) -> list[str]:
    if not _has_extra():
        warn(f"The other forecasters need scikit-learn and statsmodels. {_INSTALL}")
        return list(NEED_NO_EXTRA)
    lacking = [name for name in FORECASTERS if lack_of(name, history, day)]
    if lacking:
        warn(f"The series is too short or too coarse for {', '.join(lacking)}.")
    return [name for name in FORECASTERS if name not in lacking]


def _values(
    series: Any, step_minutes: float | None, reading: Mapping[str, Any]
) -> tuple[str, Floats, float]:
    """Where the series is from, its values, and the length of its steps."""
    import pandas as pd

    if isinstance(series, str | os.PathLike):
        read = read_series(series, step_minutes=step_minutes, **reading)
        return Path(series).name, np.array(read, dtype=float), float(read.attrs["step_minutes"])
    for key in reading:
        raise InputError(f"{key}: it is for reading a file, and the series is none. Leave it out.")
    try:
        values = np.array(series, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim != 1:
        raise InputError("series: give a file, or one list of numbers.")
    for step in np.flatnonzero(~np.isfinite(values)):
        raise InputError(f"series: value {step + 1} is {values[step]}. Fill in a number.")
    if isinstance(index := getattr(series, "index", None), pd.DatetimeIndex) and len(index) > 1:
        gaps = set((index[1:] - index[:-1]).total_seconds() / 60)
        if len(gaps) > 1 or gaps != {step_minutes or min(gaps)}:
            raise InputError("series: its times are not evenly `step_minutes` apart. Resample it.")
        step_minutes = gaps.pop()
    return "", values, 60.0 if step_minutes is None else float(step_minutes)
