"""`fit_series`: which Markov chain describes a load, a price or the wind, and how well?"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from hedgegrid.api.forecast import steps_in_a_day
from hedgegrid.io.series import read_series
from hedgegrid.io.tables.options import (
    Files,
    check_months,
    check_smoothing,
    check_states,
    check_step,
    paths_of,
)
from hedgegrid.results.fit import SeriesFit, StatesScore
from markov.daily_score import STATES
from stochastic.base.clock import standard_offset
from stochastic.base.errors import InputError, warn
from stochastic.site.fitting import FEW_DAYS, daily_fit, features_of

if TYPE_CHECKING:
    import pandas as pd

_QUANTILES = np.array([0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])


def fit_series(
    series: "Files | pd.DataFrame | pd.Series[float] | Mapping[str, Any]",
    columns: str | Sequence[str] | None = None,
    *,
    forecasts: str | Sequence[str] | None = None,
    states: int | None = None,
    smoothing: bool = True,
    months: Sequence[int] | None = None,
    step_minutes: float | None = None,
    **reading: Any,
) -> SeriesFit:
    """Fit one joint chain to some columns of a file or a table, and score it on held-out days.

    A file is read with the keys of a case's series (`where`, `timezone`, `scale`, …). A table with
    no times begins at midnight on 1 January, and is hourly unless `step_minutes` says otherwise.
    `forecasts` names a column of past forecasts for each of the `columns`, and the chain is then
    that of their errors. Left out, the number of `states` is chosen by held-out score.
    """
    if states is not None:
        check_states(states)
    if step_minutes is not None:
        check_step(step_minutes)
    check_months(months)
    check_smoothing(smoothing)
    column = reading.pop("column", None)
    wanted, past = _headings("columns", columns or column), _headings("forecasts", forecasts)
    if past and len(past) != len(wanted):
        raise InputError("forecasts: name the columns, and one column of forecasts for each.")
    if len({*wanted, *past}) < len(wanted) + len(past):
        raise InputError("columns: one is named twice. Name each once.")
    files = series if isinstance(series, list | tuple) and series else [series]
    if isinstance(files[0], str | os.PathLike):
        paths = paths_of(files)
        source = paths[0].name.removeprefix("pvlib:")
        frame = _read(paths, wanted + past, step_minutes, reading)
    else:
        for key in reading:
            raise InputError(f"{key}: it is for reading a file, and this is none. Leave it out.")
        source, frame = "", _framed(series, wanted + past, step_minutes)

    minutes, values = frame.attrs["step_minutes"], frame.to_numpy(float, copy=True)
    names = tuple(map(str, frame.columns[: len(wanted) or None]))
    if past:
        values = values[:, : len(past)] - values[:, len(past) :]
    times, period = _standard_times(frame), steps_in_a_day(minutes)
    in_season = np.isin(times.month, months or range(1, 13))
    if gaps := int(np.isnan(values[in_season]).any(axis=1).sum()):
        warn(f"{source or 'series'}: gaps in {gaps:,} of its steps. Their days are left out.")
    values[~in_season] = np.nan
    first_slot = int((times[0] - times[0].normalize()).total_seconds() / 60 // minutes)

    features = features_of({}, names, values)
    fit = daily_fit(source or "series", values, features, first_slot, period, states, smoothing)
    if (days := len(fit.days.numbers)) < FEW_DAYS:
        warn(f"{source or 'series'}: the chain rests on only {days} days. Give a longer record.")
    held_out, hours = fit.held_out, fit.pooling_hours
    tried = sorted({*STATES, fit.states})
    return SeriesFit(
        source=source,
        units=tuple(frame.attrs.get("units", [""] * len(names))[: len(names)]),
        of_errors=bool(past),
        step_minutes=float(minutes),
        days=days,
        states=int(fit.states),
        pooling_hours=hours,
        chain=fit.chain(names),
        scores=tuple(StatesScore(int(count), held_out.score(count, hours)) for count in tried),
        persistence_score=held_out.persistence(),
        quantiles=_QUANTILES,
        calibration=held_out.calibration(fit.states, hours, _QUANTILES),
    )


def _headings(key: str, given: object) -> list[str]:
    headings = [given] if isinstance(given, str) else [] if given is None else given
    if not isinstance(headings, list | tuple) or not all(isinstance(h, str) for h in headings):
        raise InputError(f"{key}: it is {given!r}. Give a heading, or a list of them.")
    return list(headings)


def _read(
    files: Files,
    columns: Sequence[str | None],
    step_minutes: float | None,
    reading: Mapping[str, Any],
) -> "pd.DataFrame":
    import pandas as pd

    read = [
        read_series(files, step_minutes=step_minutes, keep_gaps=True, column=column, **reading)
        for column in columns or [None]
    ]
    frame = pd.DataFrame({own.name or "value": own for own in read})
    frame.attrs = read[0].attrs | {"units": [own.attrs["unit"] for own in read]}
    return frame


def _framed(series: Any, columns: list[str], step_minutes: float | None) -> "pd.DataFrame":
    """The columns of a table, at even times."""
    import pandas as pd

    try:
        frame = pd.DataFrame(series).rename(columns=str)
        frame = (frame[columns] if columns else frame).astype(float)
    except KeyError:
        raise InputError(f"columns: the table has only {', '.join(frame.columns)}.") from None
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if len(frame) < 2 or frame.empty or np.isinf(frame.to_numpy()).any():
        raise InputError("series: give a file, or columns of finite numbers that are equally long.")
    if isinstance(frame.index, pd.DatetimeIndex):
        gaps = set((frame.index[1:] - frame.index[:-1]).total_seconds() / 60)
        if gaps != {step_minutes or min(gaps)}:
            raise InputError("series: its times are not evenly `step_minutes` apart. Resample it.")
        step_minutes = gaps.pop()
    else:
        step = pd.Timedelta(minutes=(step_minutes := step_minutes or 60))
        frame.index = pd.date_range("2001-01-01", periods=len(frame), freq=step)
    frame.attrs = {"step_minutes": step_minutes}
    return frame


def _standard_times(frame: "pd.DataFrame") -> "pd.DatetimeIndex":
    """Slots go by standard time, in which every day is as long."""
    import pandas as pd

    times = pd.DatetimeIndex(frame.index)
    if times.tz is None:
        return times
    return times.tz_convert(None) + standard_offset(times.tz, times[0].year)
