"""The year that a design is run on: weighted horizons, or one timeline of all of them in turn."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from design.case.case import Case
from design.case.seasons import one_horizon, site_of, with_sizes
from design.case.sizes import Sizes, by_device, resized
from design.case.sunlight import Sun
from design.economics.levelising import aged, cost_weights, fades
from design.year.sunshine import measured_sun, month_by_month
from design.year.timeline import HOURS_PER_YEAR, Period, dated, timeline
from markov.arrays import Floats
from markov.graph import Graph, line
from markov.tree import draw_paths, tree
from stochastic.base.errors import InputError, warn
from stochastic.devices import Device
from stochastic.devices.building.device import Building, on_equal_terms
from stochastic.devices.constraint import constraints_of
from stochastic.dispatch import graph_for
from stochastic.runtime.settings import Settings
from stochastic.site.process import process_of
from stochastic.site.site import Site
from stochastic.site.weather import Weather

_LONGEST_TREE_HOURS = 168
"""A longer horizon is sampled. A tree with a leaf for each of its few turns would flatten it."""


class Year:
    """Builds the sites of any design. All designs meet the same chances, and the same draws."""

    def __init__(self, case: Case, sun: Sun, settings: Settings) -> None:
        # Whatever its date, the horizon stands for the whole year.
        case = case.replace(weather=case.weather._without_forecast().replace(dated=None))
        self.is_record = case._is_record() and case.design.year != "typical"
        self.averages_a_record = case._is_record() and bool(case.seasons) and not self.is_record
        if self.is_record:  # seasons cut their typical days from a calendar year alone
            seasons = case.seasons if case._is_year() else {}
            case = case.replace(seasons=seasons, design=case.design.replace(year="hourly"))
        self._is_measured = self.is_record and case.weather.ghi_w_per_m2 is not None
        if self.is_record and not self._is_measured:
            sun = sun if case.seasons else month_by_month(sun)
            if case.weather.source:
                warn(
                    f"weather: the record's sun is drawn from the chain of {case.weather.source}, "
                    "so it has no dull weeks and no tie to the load. For measured sun, give all "
                    "seasons one weather file that covers the horizon. To use another year's, set "
                    'year = "any" in [weather].'
                )
        self.is_timeline = case.design.year == "hourly" or settings.method == "rule"
        """A rule carries its levels from day to day, so it always runs on a timeline."""
        if self.is_timeline or case._is_record():
            _refuse_on_a_timeline(case, settings, self.is_timeline)
        if not self.is_timeline:  # or each day would live off the heat or cold that it begins with
            case = case.replace(devices={n: on_equal_terms(d) for n, d in case.devices.items()})
        self._case, self._sun, self._settings = case, sun, settings
        self.cost_weights = cost_weights(case.devices, case.economics)
        self._fading: dict[str, dict[str, float]] = {
            n: {} for n, d in case.devices.items() if fades(d)
        }
        self._shaping_paths = {
            f"{name}.{key}" for name, device in case.devices.items() for key in _shaping(device)
        }
        self._unsized: dict[tuple[object, ...], list[Period]] = {}
        self._resized: dict[tuple[object, ...], Device] = {}

    def periods(
        self,
        sizes: Sizes,
        replication: int | None = None,
        in_order: bool = False,
        cut: Callable[[Period], list[Period]] | None = None,
    ) -> list[Period]:
        """The periods of one design's year. Each `replication` has fresh random weather.

        A timeline may be `cut` into others, which are then the same for all designs.
        """
        in_order |= self.is_timeline
        # Most keys leave the series alone, and then the year need not be put together again.
        shaping = {path: value for path, value in sizes.items() if path in self._shaping_paths}
        key = (cut, replication, in_order, *sorted(shaping.items()))
        if (whole := (None, *key[1:])) not in self._unsized:
            self._unsized[whole] = self._assemble(shaping, replication, in_order)
        if cut and key not in self._unsized:
            self._unsized[key] = cut(*self._unsized[whole])
        plain = by_device({path: value for path, value in sizes.items() if path not in shaping})
        periods = []
        for number, period in enumerate(self._unsized[key]):
            devices = dict(period.site.devices)
            for name, keys in (self._fading | plain).items():
                if (own := (key, number, name, *keys.items())) not in self._resized:
                    self._resized[own] = aged(resized(devices, name, keys), self._case.economics)
                devices[name] = self._resized[own]
            site = replace(period.site, devices=devices, cost_weights=self.cost_weights)
            periods.append(Period(site, period.repeats, period.season, period.place))
        return periods

    def graph(self, number: int, site: Site) -> Graph:
        """The graph that all designs share for a period, unless this one has other hours of sun.

        The values of uncertain series go by the sizes, and so does which of them are adverse. A
        tree that was grown for a site with no turbine ignores the wind. So each then has its own.
        """
        if self.is_timeline:
            return line(process_of(site))
        usual = self.periods({})[number].site
        if site.uncertainty or not np.array_equal(site.sky.sunlit, usual.sky.sunlit):
            return graph_for(site, self._settings)
        return self._graphs[number]

    @cached_property
    def is_certain(self) -> bool:
        """Whether the year can only turn out one way."""
        sites = [period.site for period in self._usual]
        if self._is_measured:
            sites = [replace(site, chain=Weather().chain()) for site in sites]
        return all(process_of(site).count_paths() == 1 for site in sites)

    @cached_property
    def horizons(self) -> float:
        """How many horizons go by in a year."""
        return sum(period.repeats for period in self._usual)

    @cached_property
    def _usual(self) -> list[Period]:
        """The horizons of the case as it stands. They are kept, since a chain takes time to fit."""
        return self._horizons(self._case)

    @cached_property
    def _graphs(self) -> list[Graph]:
        return [graph_for(period.site, self._settings) for period in self.periods({})]

    def _assemble(self, shaping: Sizes, replication: int | None, in_order: bool) -> list[Period]:
        case = with_sizes(self._case, shaping) if shaping else self._case
        horizons = self._horizons(case) if shaping else self._usual
        if not in_order:
            return dated(case, horizons)
        stream = 0 if replication is None else replication + 1
        seed = self._settings.days_seed if stream else self._settings.seed
        rng = np.random.default_rng([seed, stream])

        def levels(number: int, count: int) -> Floats:
            site = self._usual[number].site
            if len(site.chain.levels) == 1:
                return np.full((count, site.horizon.steps), site.chain.levels[0])
            if replication is not None:
                return site.sky.levels_along(site.sky.sample(count, int(rng.integers(2**62))))
            if site.horizon.hours > _LONGEST_TREE_HOURS:
                return site.sky.levels_along(site.sky.stratified(count, rng))
            leaves = min(self._settings.scenarios, count)
            graph = tree(site.sky, leaves, self._settings.seed, stakes=site.clear_sky)
            return draw_paths(graph, count, rng)[..., 0]

        measured = measured_sun(case, self._sun) if self._is_measured else None
        year = timeline(case, horizons, levels, seed, stream, measured)
        return dated(case, [year], whole=True)

    def _horizons(self, case: Case) -> list[Period]:
        days: dict[str | None, float] = {name: s._days() for name, s in case.seasons.items()}
        days = days or {None: 1.0}
        periods = []
        for title, length in days.items():
            site = site_of(one_horizon(case, self._sun, title))
            site = replace(site, chain=replace(site.chain, forecast=None))  # it is of one day only
            hours = HOURS_PER_YEAR * length / sum(days.values())
            periods.append(Period(site, hours / site.horizon.hours, title))
        return periods


def _refuse_on_a_timeline(case: Case, settings: Settings, is_ranked_on_it: bool) -> None:
    """A year that is run step by step is one scenario, and has no horizons."""
    if settings.risk_weight and is_ranked_on_it:
        raise InputError(
            "risk_weight: a year that is run step by step has no tree of days to take a CVaR on. "
            'Set design.year = "typical", or leave the weight out.'
        )
    for name, own in constraints_of(case.devices).items() if settings.method != "rule" else ():
        if own.per == "horizon" or own._couples_scenarios:
            raise InputError(
                f"devices.{name}: a year that is run step by step can keep only a limit that holds "
                'in every step or on every day. Set per = "step" or "day", with no probability or '
                "expectation. For a yearly limit, use [design.require]."
            )


def _shaping(device: Device) -> Iterable[str]:
    """The keys on which a device's series, its calendar or its final condition depend."""
    if isinstance(device, Building):
        return Building.model_fields
    of_an_array = "tilt_deg", "azimuth_deg", "temperature_coefficient_per_k"
    return *device._series_keys(), *of_an_array, "demand_charge_per_kw"
