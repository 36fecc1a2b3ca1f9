"""Fit a Markov chain to a weather record, with figures for how well it fits."""

from collections.abc import Sequence

import numpy as np

from hedgegrid.io.tables.options import check_step
from hedgegrid.io.weather.clear_sky import DAY_MINUTES, clear_ghi_w_per_m2, is_sunlit, month_of
from hedgegrid.io.weather.irradiance import Irradiance
from hedgegrid.io.weather.provenance import Dates, dated
from hedgegrid.results.fit import WeatherFit
from markov.arrays import Bools, Floats, Ints
from markov.chain import Chain
from markov.fit import change_step, daily_moments, fit_chain
from markov.score import cross_validate
from stochastic.base.errors import InputError, warn
from stochastic.site.weather import Weather

_LONGEST_COUNTED_MINUTES = 180  # longer steps leave a winter's day no transition to count
_FEW_DAYS = 20
_SCORED_STATES = (1, 2, 3, 5, 10, 15, 20, 30)
_CLOCK_TOLERANCE_MINUTES = 45  # morning fog shifts a day's light by less, a wrong zone by more
_STAMP_TOLERANCE_MINUTES = 22  # under half an hourly step
_DIMMEST_PEAK = 0.45  # an hour's J/cm², taken as W/m², give 0.36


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
    doubt_light(record, source)

    # A month of polar night belongs to the season too: the mean day must share its darkness.
    covered = month[recorded | (~sunlit.any(axis=1) & ~np.isnan(measured).any(axis=1))]
    season = _season(source, months, set(covered.tolist()))
    fitted = _with_sun(source, season, month, sunlit.sum(axis=1) > 1)
    recorded, whole = (kept & np.isin(month, fitted) for kept in (recorded, whole))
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


def _with_sun(source: object, season: tuple[int, ...], month: Ints, has_moves: Bools) -> list[int]:
    """The months to fit. A polar winter has no transition to count, so its neighbours stand in."""
    fitted = set(season)
    if has_moves[np.isin(month, season)].any() or not has_moves.any():
        return sorted(fitted)
    while has_moves[np.isin(month, list(fitted))].sum() < min(_FEW_DAYS, has_moves.sum()):
        fitted |= {(own + side - 1) % 12 + 1 for own in fitted for side in (-1, 1)}
    listed = ", ".join(map(str, sorted(set(month[has_moves].tolist()) & fitted)))
    warn(
        f"{source}: the sun hardly rises in month {', '.join(map(str, season))}, so PV gives next "
        f"to nothing. The chain is that of the nearest months with sun: {listed}."
    )
    return sorted(fitted)


def _check_days(source: object, days: int, whole_days: Floats) -> None:
    if not (whole_days > 0).any():
        raise InputError(
            f"{source} has no whole day of sunshine in these months. Add months, or fill its gaps."
        )
    if days < _FEW_DAYS:
        warn(f"{source}: the chain rests on only {days} of the file's days. Add months or years.")


def doubt_light(record: Irradiance, source: object) -> None:
    """A wrong clock would be fitted as cloudy mornings or evenings, and a wrong unit as cloud."""
    step_minutes, _, measured, clear = _by_day(record, 60)
    sunlit = is_sunlit(clear, step_minutes)
    whole = sunlit.any(axis=1) & ~(sunlit & np.isnan(measured)).any(axis=1)
    measured, clear = np.nan_to_num(measured[whole]), np.where(sunlit, clear, 0)[whole]
    if len(measured) < _FEW_DAYS or not measured.any():
        return
    if (share := measured.max() / clear.max()) < _DIMMEST_PEAK and record.format == "table":
        warn(
            f"{source}: its brightest hour has only {share:.0%} of the clear sky's light. "
            'Check its unit, and state it, as in unit = "J/cm2".'
        )
    dial = np.exp(2j * np.pi * np.arange(clear.shape[1]) * step_minutes / DAY_MINUTES)
    turn = np.angle((measured.sum(axis=0) @ dial) / (clear.sum(axis=0) @ dial))
    late_minutes = turn / (2 * np.pi) * DAY_MINUTES
    remedy = "Check the time zone and the longitude (east is positive)."
    tolerance_minutes = _CLOCK_TOLERANCE_MINUTES
    halves = round(2 * late_minutes / record.step_minutes)
    if record.assumes_starts and halves in (1, 2):
        part = "middle" if halves == 1 else "end"
        remedy = (
            f'If its stamps mark the {part} of each interval, as it seems, set stamps = "{part}". '
            "If not, check the time zone."
        )
        tolerance_minutes = _STAMP_TOLERANCE_MINUTES
    if abs(late_minutes) > tolerance_minutes:
        warn(
            f"{source}: its light comes {abs(late_minutes):.0f} minutes "
            f"{'after' if late_minutes > 0 else 'before'} the sun's. {remedy}"
        )
