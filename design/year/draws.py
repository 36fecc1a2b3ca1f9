"""The uncertain series of a timeline: a course of each table for each horizon of the year."""

from collections.abc import Mapping, Sequence

import numpy as np

from design.case.case import Case
from markov.arrays import Floats, Ints
from stochastic.base.schema import as_array
from stochastic.devices import Device
from stochastic.site.site import Site
from stochastic.site.uncertainty import Uncertainty, clipped


def drawn_series(
    case: Case,
    sites: Sequence[Site],
    order: Ints,
    devices: Mapping[str, Device],
    seed: Sequence[int],
) -> dict[str, dict[str, Floats]]:
    """By device and key. The `sites` take turns in this `order`, and `devices` span them all.

    The states go by the seed and the tables' probabilities alone, so every design meets the same.
    """
    found: dict[str, dict[str, Floats]] = {}
    for index, table in enumerate(case.uncertainty.values()):
        rng, names = np.random.default_rng([*seed, index, 4]), sites[0].uncertainty[index].names
        states = np.zeros((len(order), sites[0].horizon.steps), dtype=np.int64)
        values = np.zeros((*states.shape, len(names)))
        for number in np.unique(order).tolist():
            process, own = sites[number].uncertainty[index], order == number
            states[own] = process.stratified(int(own.sum()), rng)
            values[own] = process.values_along(states[own])
        for path, series in zip(names, values.reshape(-1, len(names)).T, strict=True):
            name, _, key = path.rpartition(".")
            if _is_recorded(case, table, path):
                continue
            if table.factors or table.offsets:  # of the recorded day, where the year has one
                factor, offset = _in_states(table, path, states.ravel())
                usual = as_array(getattr(devices[name], key))
                series = clipped(usual * factor + offset, devices[name], key)
            found.setdefault(name, {})[key] = series
    return found


def _is_recorded(case: Case, table: Uncertainty, path: str) -> bool:
    """Whether the timeline holds the real year of a fitted series, which no draw can better."""
    name, _, key = path.rpartition(".")
    forecast = table.chain.errors_of if table.chain else table.forecasts
    is_hourly = case._is_year() and case.design.year == "hourly"
    is_whole = is_hourly or (case.horizon.hours >= 8760 and not case.seasons)
    is_record = path in table.series and path not in forecast
    return is_whole and is_record and isinstance(getattr(case.devices[name], key), tuple)


def _in_states(chain: Uncertainty, path: str, states: Ints) -> tuple[Floats, Floats]:
    """A series' factor and its offset."""
    count = len(chain.initial or ())
    factors = np.broadcast_to(chain.factors.get(path, 1.0), count)
    return factors[states], np.broadcast_to(chain.offsets.get(path, 0.0), count)[states]
