"""From a case to the site of one horizon: the case's own, or a season's typical day."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from design.case.case import Case
from design.case.schema import DAYS_IN_MONTH, Design, Season
from design.case.sizes import Sizes, by_device, resize
from design.case.sunlight import Sun, Sunlight
from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError, suggest, warn
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import PV, Device
from stochastic.devices.building.device import Building, filled_in
from stochastic.devices.demand_response.flexible import ShiftableLoad
from stochastic.devices.demand_response.programme import DemandResponse
from stochastic.devices.wind import Wind, typical_speed
from stochastic.site.process import processes_of
from stochastic.site.site import Site
from stochastic.site.uncertainty import Uncertainty, refuse_replaced
from stochastic.site.weather import Weather


def with_sizes(case: Case, sizes: Sizes) -> Case:
    """The case of one design. Its values hold in every season."""
    refuse_replaced(case.uncertainty, sizes)
    changed = by_device(sizes)
    seasons = {
        title: season.replace(
            devices={
                name: {k: v for k, v in keys.items() if k not in changed.get(name, {})}
                for name, keys in season.devices.items()
            }
        )
        for title, season in case.seasons.items()
    }
    design = case.design.replace(sizes={})
    return case.replace(devices=resize(case.devices, sizes), seasons=seasons, design=design)


def one_horizon(case: Case, sun: Sun, season: str | None = None) -> Case:
    """The case with a season applied and every series filled in: all that a dispatch reads."""
    horizon, weather, devices = case.horizon, case.weather, dict(case.devices)
    programme = case.demand_response
    if season is None:
        weather = weather._on_the_dates_of(horizon)
    else:
        if season not in case.seasons:
            remedy = suggest(season, case.seasons) if case.seasons else "It has no [seasons]."
            raise InputError(f"season: the case has none called {season!r}. {remedy}")
        own = case.seasons[season]
        horizon, weather = case._season_horizon(), own.weather or weather
        weather = weather.replace(
            location=weather.location or case.weather.location, months=own.months or weather.months
        )
        if own.months:
            horizon = _on_a_weekday(horizon, own.months[len(own.months) // 2])
        if case._is_year():
            weather = weather._without_forecast()  # a typical day is no day that was forecast
        for name, device in devices.items():
            typical = _typical_day(device, own, horizon.steps) if case._is_year() else {}
            devices[name] = device.replace(**(typical | own.devices.get(name, {})))
        if programme:
            typical = _typical_day(programme, own, horizon.steps) if case._is_year() else {}
            programme = programme.replace(**(typical | own.demand_response))
    weather = weather.replace(ghi_w_per_m2=None, dated=None)  # a dispatch knows only the chain
    devices = in_the_sun(devices, sun, weather, horizon)
    weather = _forecast_as_levels(weather, Sunlight(devices, weather, horizon, sun))
    case = case.replace(
        horizon=horizon,
        weather=weather,
        devices=devices,
        uncertainty=_uncertainty(case, season),
        demand_response=programme,
        seasons={},
        design=Design(),
    )
    if any(isinstance(device, Building) for device in devices.values()):
        return case.replace(devices=devices | site_of(case).buildings_with_ends())
    return case


def in_the_sun(
    devices: Mapping[str, Device], sun: Sun, weather: Weather, horizon: Horizon
) -> dict[str, Device]:
    """The devices, with what arrays and buildings leave to the weather and the calendar."""

    def light(tilt_deg: float, azimuth_deg: float) -> tuple[float, ...]:
        if weather.location is None:
            raise InputError(
                "solar_gain_kw: it is missing, and the weather has no location to work it out "
                "from. Add it, or give [weather] a file."
            )
        return sun(PV(capacity_kw=1, tilt_deg=tilt_deg, azimuth_deg=azimuth_deg), weather, horizon)

    devices = dict(devices)
    for name, device in devices.items():
        if isinstance(device, PV) and device.clear_sky is None:
            devices[name] = device.replace(clear_sky=sun(device, weather, horizon))
        elif isinstance(device, Building):
            try:
                devices[name] = filled_in(device, horizon, light)
            except InputError as error:
                raise InputError(f"devices.{name}.{error}") from None
    return devices


def _forecast_as_levels(weather: Weather, light: Sunlight) -> Weather:
    for key, as_levels in (("forecast_w_per_m2", light.of_ghi), ("forecast_kw", light.of_power)):
        if (forecast := getattr(weather, key)) is not None:
            if len(weather.levels) == 1:
                warn(
                    f"weather.{key}: the weather has one state, so no forecast can change it. "
                    "Give [weather] a file, or make the forecast the PV's clear_sky."
                )
            levels = as_levels(as_array(forecast), f"weather.{key}")
            return weather._without_forecast().replace(forecast=np.nan_to_num(levels))
    return weather


def _uncertainty(case: Case, season: str | None) -> dict[str, Uncertainty]:
    """The tables with their chains fitted, so that all that follows meets the same process."""
    tables = dict(case.uncertainty)
    for title, table in tables.items():
        if table._gives_foresight():
            warn(
                f"uncertainty.{title}: its scenarios part at once, so a plan knows from then on "
                "which one it is in. Set cluster = true to merge like pasts into a tree."
            )
        if table.paths:  # as an archive gives it back, even if it is the rest of a replanned tree
            tables[title] = Uncertainty(**dict(table))
        elif table.series:
            try:
                tables[title] = _fitted(table, case, season)
            except InputError as error:
                raise InputError(f"uncertainty.{title}: {error}") from None
    return tables


def _fitted(table: Uncertainty, case: Case, season: str | None) -> Uncertainty:
    if season is None:
        return table._fitted(case.devices, case.horizon)
    own, days = case.seasons[season], None
    if case._is_year():
        days = np.isin(month_of_each_day(round(case.horizon.hours / 24)), own.months or ())
    table = table._fitted(case.devices, case.horizon, days)
    assert table.chain is not None
    for name in (f"{device}.{key}" for device, keys in own.devices.items() for key in keys):
        if name in table.series and name not in table.chain.errors_of:
            raise InputError(
                f"its chain replaces {name!r}, so seasons.{season} cannot give it values. Remove "
                "them, and give the case a year of that series."
            )
    return table.replace(chain=table.chain.replace(initial=None))  # a typical day follows no other


def site_of(case: Case) -> Site:
    """The site of a case that `one_horizon` made."""
    chain, carbon_price = case.weather.chain(), case.economics.carbon_price_per_kg
    processes = processes_of(case.uncertainty, case.devices, case.horizon, len(chain.levels))
    plant = case.horizon, case.operation, case.devices
    return Site(*plant, chain, carbon_price, case.demand_response, uncertainty=processes)


def month_of_each_day(days: int) -> Ints:
    """For a year of 365 or 366 days that starts on 1 January."""
    lengths = np.array(DAYS_IN_MONTH)
    lengths[1] += days == 366
    return np.repeat(np.arange(1, 13), lengths)


def _on_a_weekday(horizon: Horizon, month: int) -> Horizon:
    """From the same time of day on a Wednesday in mid-month, so that a tariff knows the season."""
    first = horizon.replace(steps=1)._times()[0].item()
    middle = first.replace(month=month, day=12)
    return horizon.replace(start=middle + timedelta(days=(2 - middle.weekday()) % 7))


def _typical_day(device: Device | DemandResponse, season: Season, steps: int) -> dict[str, object]:
    """Each series of a year, as the mean at each time of day over the season's days."""
    typical: dict[str, object] = {}
    for key in device._series_keys():
        if isinstance(series := getattr(device, key), tuple):
            days = as_array(series).reshape(-1, steps)
            own = np.isin(month_of_each_day(len(days)), season.months or ())
            typical[key] = _typical(device, key, days[own])
    return typical


def _typical(device: Device | DemandResponse, key: str, days: Floats) -> Floats:
    """One day of a series that stands for these, which have a row each."""
    match device, key:
        case Wind() as wind, "speed_m_per_s":
            return typical_speed(wind, days)
        case (ShiftableLoad(), "deadlines") | (DemandResponse(), "events"):
            return np.asarray(1.0 * (days.mean(axis=0) >= 0.5))  # on at least half of the days
    return np.asarray(days.mean(axis=0))
