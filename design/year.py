"""The year that a design is run on: weighted horizons, or one timeline of all of them in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from design.case import Case
from design.seasons import Sun, month_of_each_day, one_horizon, site_of
from design.space import Sizes, by_device, resize, resized
from design.tables import LoadNoise
from markov.arrays import Floats, Ints
from markov.graph import Graph
from markov.tree import draw_paths, tree
from stochastic.devices import PV, Device, Load
from stochastic.dispatch import graph_for
from stochastic.schema import as_array
from stochastic.settings import Settings
from stochastic.site import Site
from stochastic.weather import Weather

HOURS_PER_YEAR = 8760

_MOST_REPEATED_STEPS = 40_000
"""Repeating a horizon further than this teaches nothing new, so the rest is scaled."""


@dataclass(frozen=True, eq=False)
class Part:
    """A site, and how many times a year its horizon goes by."""

    site: Site
    repeats: float
    season: str | None = None


class Year:
    """Builds the sites of any design. All designs meet the same weather."""

    def __init__(self, case: Case, sun: Sun, settings: Settings) -> None:
        self._case, self._sun, self._settings = case, sun, settings
        self.is_timeline = case.design.year == "hourly" or settings.method == "rule"
        """A rule carries its levels from day to day, so it always runs on a timeline."""
        self._shaping_paths = {
            f"{name}.{key}"
            for name, device in case.devices.items()
            for key in (*device._series_keys(), "tilt_deg", "azimuth_deg")
        }
        self._unsized: dict[tuple[object, ...], list[Part]] = {}
        self._resized: dict[tuple[object, ...], Device] = {}

    def parts(self, sizes: Sizes, trial: int | None = None) -> list[Part]:
        """The year of one design. Each numbered `trial` is a timeline of fresh random weather."""
        # Most keys leave the series alone, and then the year need not be put together again.
        shaping = {path: value for path, value in sizes.items() if path in self._shaping_paths}
        key = (trial, *sorted(shaping.items()))
        if key not in self._unsized:
            self._unsized[key] = self._assemble(shaping, trial)
        plain = by_device({path: value for path, value in sizes.items() if path not in shaping})
        parts = []
        for number, part in enumerate(self._unsized[key]):
            devices = dict(part.site.devices)
            for name, keys in plain.items():
                if (own := (key, number, name, *keys.items())) not in self._resized:
                    self._resized[own] = resized(devices, name, keys)
                devices[name] = self._resized[own]
            parts.append(Part(replace(part.site, devices=devices), part.repeats, part.season))
        return parts

    def graph(self, number: int, site: Site) -> Graph | None:
        """The graph that all designs share for a part, unless this one has other hours of sun."""
        usual = self.parts({})[number].site
        return self._graphs[number] if np.array_equal(site.sky.sunlit, usual.sky.sunlit) else None

    @cached_property
    def is_certain(self) -> bool:
        """Whether the weather can only turn out one way."""
        return all(part.site.sky.count_paths() == 1 for part in self._horizons(self._case))

    @cached_property
    def horizons(self) -> float:
        """How many horizons go by in a year."""
        return sum(part.repeats for part in self._horizons(self._case))

    @cached_property
    def _graphs(self) -> list[Graph]:
        return [graph_for(part.site, self._settings) for part in self.parts({})]

    def _assemble(self, shaping: Sizes, trial: int | None) -> list[Part]:
        case = self._case
        if shaping:
            changed = by_device(shaping)  # a design's value holds in every season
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
            case = case.replace(
                devices=resize(case.devices, shaping), seasons=seasons, design=design
            )
        horizons = self._horizons(case)
        if not self.is_timeline:
            return horizons
        usual = self._horizons(self._case) if shaping else horizons
        rng = np.random.default_rng([self._settings.seed, 0 if trial is None else trial + 1])

        def levels(number: int, count: int) -> Floats:
            site = usual[number].site
            if len(site.chain.levels) == 1:
                return np.full((count, site.horizon.steps), site.chain.levels[0])
            if trial is not None:
                return site.sky.levels_along(site.sky.sample(count, int(rng.integers(2**62))))
            leaves = min(self._settings.scenarios, count)
            graph = tree(site.sky, leaves, self._settings.seed, stakes=site.clear_sky)
            return draw_paths(graph, count, rng)

        return [_timeline(case, horizons, levels, self._settings.seed)]

    def _horizons(self, case: Case) -> list[Part]:
        days: dict[str | None, float] = {name: s._days() for name, s in case.seasons.items()}
        days = days or {None: 1.0}
        parts = []
        for title, length in days.items():
            site = site_of(one_horizon(case, self._sun, title))
            site = replace(site, chain=replace(site.chain, forecast=None))  # it is of one day only
            hours = HOURS_PER_YEAR * length / sum(days.values())
            parts.append(Part(site, hours / site.horizon.hours, title))
        return parts


def _timeline(
    case: Case, parts: Sequence[Part], levels: Callable[[int, int], Floats], seed: int
) -> Part:
    """The horizons one after another, each with weather drawn for it, as a single certain site."""
    # A year of data is used as it was recorded, unless the case asks for its typical days.
    recorded = case._is_year() and case.design.year == "hourly"
    order = _calendar(case, parts, days=round(case.horizon.hours / 24) if recorded else 365)
    horizon = parts[0].site.horizon
    sun = np.zeros((len(order), horizon.steps))
    for number in np.unique(order).tolist():
        sun[order == number] = levels(number, int((order == number).sum()))

    devices = {}
    for index, (name, device) in enumerate(parts[0].site.devices.items()):
        series: dict[str, Floats] = {}
        for key in device._series_keys():
            values = [getattr(part.site.devices[name], key) for part in parts]
            noisy = isinstance(device, Load) and case.design.load_noise is not None
            constant = len(set(values)) == 1 and not isinstance(values[0], tuple)
            if constant and key != "clear_sky" and not noisy:
                continue
            typical = [np.broadcast_to(as_array(value), horizon.steps) for value in values]
            series[key] = np.array(typical)[order]
            if recorded and isinstance(own := getattr(case.devices[name], key), tuple):
                given = [key in s.devices.get(name, {}) for s in case.seasons.values()] or [False]
                keep = ~np.array(given)[order]
                series[key][keep] = as_array(own).reshape(len(order), -1)[keep]
        if isinstance(device, PV):
            series["clear_sky"] = np.minimum(series["clear_sky"] * sun, 2)
        if isinstance(device, Load) and (noise := case.design.load_noise):
            rng = np.random.default_rng([seed, index, 1])
            series["demand_kw"] *= _noise(noise, sun.size, horizon.step_hours, rng).reshape(
                sun.shape
            )
        devices[name] = device.replace(**{key: days.ravel() for key, days in series.items()})

    long = horizon.replace(steps=sun.size)
    site = replace(parts[0].site, horizon=long, devices=devices, chain=Weather().chain())
    return Part(site, HOURS_PER_YEAR / long.hours)


def _calendar(case: Case, parts: Sequence[Part], days: int) -> Ints:
    """Which part each horizon of the timeline is, from January on."""
    horizon = parts[0].site.horizon
    season_of = {m: n for n, s in enumerate(case.seasons.values()) for m in s.months or ()}
    if season_of:
        runs = groupby(season_of[month] for month in month_of_each_day(days).tolist())
        spans = [(number, len(list(run)) * 24 / horizon.hours) for number, run in runs]
    else:
        spans = [(number, part.repeats) for number, part in enumerate(parts)]
    steps = horizon.steps * sum(count for _, count in spans)
    share = 1.0 if case.design.year == "hourly" else min(_MOST_REPEATED_STEPS / steps, 1.0)
    return np.repeat([n for n, _ in spans], [max(round(share * count), 1) for _, count in spans])


def _noise(noise: LoadNoise, steps: int, step_hours: float, rng: np.random.Generator) -> Floats:
    """A factor for each step: 1, plus a draw for its day, plus a draw of its own."""
    day = (np.arange(steps) * step_hours // 24).astype(int)
    daily = rng.normal(0, noise.day_to_day, day[-1] + 1)
    return np.asarray((1 + daily[day] + rng.normal(0, noise.step_to_step, steps)).clip(0))
