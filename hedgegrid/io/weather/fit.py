"""Fit a Markov chain to a weather record, with figures for how well it fits."""

from collections.abc import Sequence

import numpy as np

from hedgegrid.io.tables.options import check_step
from hedgegrid.io.weather.clear_sky import DAY_MINUTES, clear_ghi_w_per_m2, is_sunlit, month_of
from hedgegrid.io.weather.irradiance import Irradiance
from hedgegrid.io.weather.provenance import Dates, dated
from hedgegrid.results.fit import WeatherFit
from markov.arrays import Floats
from markov.chain import Chain
from markov.fit import change_step, daily_moments, fit_chain
from markov.score import cross_validate
from stochastic.base.errors import InputError, warn
from stochastic.site.weather import Weather

_LONGEST_COUNTED_MINUTES = 180  # longer steps leave a winter's day no transition to count
_FEW_DAYS = 20
_SCORED_STATES = (1, 2, 3, 5, 10, 15, 20, 30)
_CLOCK_TOLERANCE_MINUTES = 45  # morning fog shifts a day's light by less, a wrong zone by more


def fit_record(
    record: Irradiance,
    source: object,
    states: int,
    months: Sequence[int] | None,
    step_minutes: float,
    smoothing: bool = True,
) -> WeatherFit:
    """`source` is what messages call the record."""
    counted_minutes, days, measured, clear = _by_day(record, step_minutes)
    month = month_of(days)
    sunlit = is_sunlit(clear, counted_minutes)
    clear = np.where(sunlit, clear, 0.0)
    recorded = (sunlit & ~np.isnan(measured)).any(axis=1)
    whole = recorded & ~(sunlit & np.isnan(measured)).any(axis=1)
    _check_clock(source, measured[whole], clear[whole], counted_minutes)

    # A month of polar night belongs to the season too: the mean day must share its darkness.
    covered = month[recorded | (~sunlit.any(axis=1) & ~np.isnan(measured).any(axis=1))]
    season = _season(source, months, set(covered.tolist()))
    recorded, whole = (kept & np.isin(month, season) for kept in (recorded, whole))
    _check_days(source, int(recorded.sum()), measured[whole])
    try:
        estimate = fit_chain(measured[recorded], clear[recorded], int(states), smoothing)
    except ValueError as error:
        raise InputError(f"{source}: {error}. Add months with more sun.") from None

    scores = {
        n: cross_validate(measured[recorded], clear[recorded], n)
        for n in sorted({*_SCORED_STATES, int(states)})
    }
    to_kwh = counted_minutes / 60 / 1000
    observed = np.nansum(measured[whole], axis=1) * to_kwh
    modelled_mean, modelled_std = daily_moments(estimate.chain, clear[whole] * to_kwh)
    place = Weather(
        location=record.location, months=season, source=dated(record.source, days[recorded])
    ).replace(air_c=record.air_c, wind_m_per_s=record.wind_m_per_s)
    return WeatherFit(
        weather=_with_chain(place, change_step(estimate.chain, step_minutes / counted_minutes)),
        step_minutes=float(step_minutes),
        counted_step_minutes=counted_minutes,
        days=int(recorded.sum()),
        counts=estimate.counts,
        observed_mean_kwh_per_m2=float(observed.mean()),
        observed_std_kwh_per_m2=float(observed.std()),
        modelled_mean_kwh_per_m2=modelled_mean,
        modelled_std_kwh_per_m2=modelled_std,
        log_likelihood=scores[states].chain,
        independent_log_likelihood=scores[states].independent,
        scores=tuple(scores.values()),
    )


def at_step(fit: WeatherFit, step_minutes: float) -> Weather:
    """The fitted weather for a case with this step. Only the transitions change."""
    check_step(step_minutes)
    if step_minutes == fit.step_minutes:
        return fit.weather
    ratio = step_minutes / fit.step_minutes
    return _with_chain(fit.weather, change_step(fit.weather.chain(), ratio))


def _by_day(record: Irradiance, step_minutes: float) -> tuple[float, Dates, Floats, Floats]:
    """The step to count at, the days, and their measured and clear GHI by step.

    A finer file is averaged first, since the mean of an hour varies less than its minutes do.
    """
    per_day = round(DAY_MINUTES / record.step_minutes)
    most = int(min(step_minutes, _LONGEST_COUNTED_MINUTES) / record.step_minutes)
    merged = max(n for n in range(1, max(most, 1) + 1) if per_day % n == 0)

    dates = record.middles.astype("datetime64[D]")
    days, row = np.unique(dates, return_inverse=True)
    seconds = (record.middles - dates).astype(np.int64)
    column, first_middle_seconds = np.divmod(seconds, round(60 * record.step_minutes))
    measured = np.full((len(days), per_day), np.nan)
    measured[row, column] = record.ghi_w_per_m2

    minutes = merged * record.step_minutes
    first_start = first_middle_seconds[0] / 60 - record.step_minutes / 2
    starts = first_start + minutes * np.arange(per_day // merged)
    clear = clear_ghi_w_per_m2(record.location, days, starts, minutes)
    return minutes, days, measured.reshape(len(days), -1, merged).mean(axis=2), clear


def _with_chain(weather: Weather, chain: Chain) -> Weather:
    return weather.replace(
        levels=chain.levels.tolist(),
        transitions=chain.transitions.tolist(),
        initial=chain.initial.tolist(),
    )


def _season(source: object, months: Sequence[int] | None, covered: set[int]) -> tuple[int, ...]:
    season = covered if months is None else set(map(int, months))
    if lacking := season - covered:
        dark, light = (", ".join(map(str, sorted(own))) for own in (lacking, covered))
        remedy = f"Choose months from {light}." if covered else "Use another file."
        raise InputError(f"{source} has no daylight in month {dark}. {remedy}")
    return tuple(sorted(season))


def _check_days(source: object, days: int, whole_days: Floats) -> None:
    if not (whole_days > 0).any():
        raise InputError(
            f"{source} has no whole day of sunshine in these months. Add months, or fill its gaps."
        )
    if days < _FEW_DAYS:
        warn(f"{source}: the chain rests on only {days} of the file's days. Add months or years.")


def _check_clock(source: object, measured: Floats, clear: Floats, step_minutes: float) -> None:
    """A wrong zone or longitude would be fitted as cloudy mornings or evenings."""
    if len(measured) < _FEW_DAYS or not (measured > 0).any():
        return
    dial = np.exp(2j * np.pi * np.arange(clear.shape[1]) * step_minutes / DAY_MINUTES)
    turn = np.angle((np.nansum(measured, axis=0) @ dial) / (clear.sum(axis=0) @ dial))
    late_minutes = turn / (2 * np.pi) * DAY_MINUTES
    if abs(late_minutes) > _CLOCK_TOLERANCE_MINUTES:
        warn(
            f"{source}: its light comes {abs(late_minutes):.0f} minutes "
            f"{'after' if late_minutes > 0 else 'before'} the sun's. "
            "Check the time zone and the longitude (east is positive)."
        )
