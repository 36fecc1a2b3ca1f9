"""Shorter stand-ins for a record: its representative periods, and its years."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from design.year.annual_bill import on_calendar
from design.year.timeline import HOURS_PER_YEAR, Period
from markov.arrays import Floats, Ints
from markov.cluster import bisect
from stochastic.base.schema import as_array
from stochastic.devices import PV, Grid, Load
from stochastic.devices.demand_response.flexible import ShiftableLoad
from stochastic.devices.wind import Wind
from stochastic.model.context import Repeats
from stochastic.site.site import Site
from stochastic.tariffs.calendar import by_month

_DAYS = 3
"""Of a period. A store then sees a calm last longer than a night."""
_IN_A_QUARTER, _IN_A_MONTH = 4, 2
"""How many typical periods. Under monthly charges, each month has its own."""


def representative(record: Period) -> list[Period]:
    """Real periods in their order, as one horizon. Each stands for those that are most like it.

    The periods with each load's peak, with the least sun, the least wind, and the most load beyond
    both, stand only for themselves. Under monthly charges, so does that of each month's peak.
    """
    site, calendar = record.site, record.place.calendar if record.place else None
    length = round(_DAYS * 24 / site.horizon.step_hours)
    laid = calendar or by_month(site.horizon)
    month = laid.cycle[np.searchsorted(laid.step, np.arange(site.horizon.steps))]
    group = month if calendar else month // 3
    edges = [0, *np.flatnonzero(np.diff(group)) + 1, len(group)]
    spans = [(first, end) for first, end in pairwise(edges) if end - first >= length]
    by_span = [np.arange(first, end - length + 1, length) for first, end in spans]
    blocks = np.concatenate(by_span)[:, np.newaxis] + np.arange(length)

    loads, supplies, others = (own[:, blocks] for own in _series(site))
    # The first is among them, or what it takes from the initial levels would be repeated.
    extremes = {0, *loads.max(axis=2).argmax(axis=1), *supplies.sum(axis=2).argmin(axis=1)}
    extremes.add((loads.sum(axis=(0, 2)) - supplies.sum(axis=(0, 2))).argmax())
    features = np.hstack(
        [np.zeros((len(blocks), 1)), *_daily(loads), *_daily(supplies), *_daily(others)]
    )
    times, peaks = np.zeros(len(blocks)), loads.sum(axis=0).max(axis=1)
    for (first, end), own in zip(
        spans, np.split(np.arange(len(blocks)), np.cumsum([*map(len, by_span)])), strict=False
    ):
        alone = np.intersect1d(own, [*extremes, *[own[peaks[own].argmax()]] * bool(calendar)])
        times[alone] = 1.0
        if len(rest := np.setdiff1d(own, alone)):
            medoids, counts = _medoids(features[rest], _IN_A_MONTH if calendar else _IN_A_QUARTER)
            times[rest[medoids]] = counts * ((end - first) / length - len(alone)) / len(rest)

    steps, kept = blocks[times > 0].ravel(), times[times > 0]
    repeats = Repeats(np.repeat(kept, length), np.arange(len(steps)) % length == 0)
    short = _due_at_each_end(replace(site.at_steps(steps.tolist()), repeats=repeats))
    if calendar:
        short = on_calendar(short, calendar.sampled(steps, repeats.times))
    return [Period(short, HOURS_PER_YEAR / short.hours_counted.sum())]


def years_of(record: Period) -> list[Period]:
    """Each year of a longer record, from the same initial states. The last takes any rest."""
    site, count = record.site, max(int(record.site.horizon.hours // HOURS_PER_YEAR), 1)
    if count == 1:
        return [record]
    edges = np.arange(count + 1) * round(HOURS_PER_YEAR / site.horizon.step_hours)
    years = []
    for first, end in pairwise([*edges[:-1].tolist(), site.horizon.steps]):
        own = site.at_steps(range(first, end))
        calendar = by_month(own.horizon).recurring()
        years.append(Period(on_calendar(own, calendar), record.repeats))
    return years


def _series(site: Site) -> list[Floats]:
    """The loads, the sun and wind, and the prices and all else. Each is a share of its mean."""
    loads, supplies, others = found = [list[Floats](), list[Floats](), list[Floats]()]
    for device in site.devices.values():
        if isinstance(device, Wind):
            supplies.append(device._shares())
        elif isinstance(device, Grid):
            others += device._prices(site.horizon)
        else:
            kind = (
                loads
                if isinstance(device, Load)
                else supplies
                if isinstance(device, PV)
                else others
            )
            kind += [as_array(series) for _, series in device._series()]
    varying = ([own / abs(own).mean() for own in kind if np.ptp(own) > 0] for kind in found)
    return [np.reshape(kind, (-1, site.horizon.steps)) for kind in varying]


def _daily(series: Floats) -> Floats:
    """Periods are alike if their days are, in any order. Here is each one's mean, sorted."""
    days = np.array_split(series, _DAYS, axis=2)
    return np.sort(np.stack([day.mean(axis=2) for day in days], axis=2))


def _medoids(features: Floats, most: int) -> tuple[Ints, Ints]:
    """The most central of each cluster, and how many that cluster has."""
    labels = bisect(features, most)
    clusters = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    apart = (((features[own] - features[own].mean(axis=0)) ** 2).sum(axis=1) for own in clusters)
    medoids = [own[distance.argmin()] for own, distance in zip(clusters, apart, strict=True)]
    return np.array(medoids), np.bincount(labels)


def _due_at_each_end(site: Site) -> Site:
    """Or a load would be put off until a period that counts for less."""
    assert site.repeats is not None
    closes = np.roll(site.repeats.opens, -1)
    loads = {
        name: device.replace(deadlines=np.maximum(as_array(device.deadlines), closes))
        for name, device in site.devices.items()
        if isinstance(device, ShiftableLoad)
    }
    return replace(site, devices={**site.devices, **loads})
