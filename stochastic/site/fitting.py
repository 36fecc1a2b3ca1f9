"""Fit one chain to a record of a site's series, telling states apart by what changes the cost."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from markov.arrays import Floats
from markov.daily import DailyChain
from markov.daily_fit import DailyFit
from stochastic.base.errors import InputError
from stochastic.devices import PV, Device, Load
from stochastic.devices.wind import Wind

OUTCOMES = 48
"""The most in a slot. A solver's time grows with them."""
FEW_DAYS = 14
"""A chain from fewer days is doubtful."""


@dataclass(frozen=True, eq=False)
class Features:
    """What the cost depends on: each carrier's net load, and every other series by itself."""

    weights: Floats
    """Series × features."""
    power_curves: Mapping[str, Floats]
    """For each wind speed, by its column's number: a row of speeds, and one of shares."""

    def of(self, values: Floats) -> Floats:
        """The features (columns) of each row of values."""
        return self.as_shares(values) @ self.weights

    def nearest(self, rows: Floats, values: Floats) -> int:
        """Which of the rows is most like these values."""
        return int(((self.of(rows) - self.of(values)) ** 2).sum(axis=1).argmin())

    def as_shares(self, values: Floats) -> Floats:
        """With each wind speed replaced by the share of capacity that it gives."""
        values = np.array(values, dtype=float)
        for column, (speeds, shares) in self.power_curves.items():
            own = values[..., int(column)]
            own[...] = np.interp(own, speeds, shares, 0.0, 0.0)
        return values

    def as_speeds(self, values: Floats) -> Floats:
        """The reverse, with the lowest speed that gives each share."""
        values = values.copy()
        for column, (speeds, shares) in self.power_curves.items():
            rising = np.maximum.accumulate(shares)[: shares.argmax() + 1]
            own = values[..., int(column)]
            own[...] = np.interp(own, rising, speeds[: len(rising)], 0.0)
        return values


@dataclass(frozen=True, eq=False)
class FittedChain:
    """A chain, and the way from measured values to its states."""

    chain: DailyChain
    features: Features

    @classmethod
    def of_nothing(cls, period: int) -> Self:
        """Where all is known: one outcome in each slot, of no series."""
        ones = np.ones((period, 1, 1))
        chain = DailyChain((), ones[..., :0], np.zeros((period, 1), np.int64), ones[:, 0], ones)
        return cls(chain, Features(np.zeros((0, 0)), {}))

    def state_of(self, slot: int, values: Floats) -> int:
        """The Markov state of the outcome that is nearest to these values, one for each series."""
        return int(self.chain.states(slot)[self.features.nearest(self.chain.values(slot), values)])


_MOST_KEPT = 100
_latest: dict[object, FittedChain] = {}


def fit_chain(
    devices: Mapping[str, Device],
    record: Mapping[str, Floats],
    first_slot: int,
    period: int,
    states: int | None = None,
    smoothing: bool = True,
    outcomes: int = OUTCOMES,
    errors_of: Collection[str] = (),
    fading: bool = True,
) -> FittedChain:
    """The joint chain of the series in `record`, which are named "device.key".

    The record starts at `first_slot` of a day of `period` steps. Without `states`, their number is
    chosen by held-out score. A slot has at most `outcomes` outcomes, or one for each state.
    NaN is a gap. For the series in `errors_of`, the record holds the errors of forecasts.
    `fading` lets old days weigh less, and is for a chain of the days that follow the record.
    """
    names, values = tuple(record), np.column_stack(list(record.values())).astype(float)
    features = features_of(devices, names, values, errors_of)
    options = first_slot, period, states, smoothing, outcomes
    # Sizings that differ only in stores or generators have the same features, and so one chain.
    arrays = values, features.weights, *features.power_curves.values()
    key = names, options, fading, *features.power_curves, *(own.tobytes() for own in arrays)
    if key not in _latest:
        chain = daily_fit(", ".join(names), values, features, *options).chain(names, fading)
        chain = replace(chain, outcome_values=features.as_speeds(chain.outcome_values))
        if len(_latest) >= _MOST_KEPT:
            del _latest[next(iter(_latest))]
        _latest[key] = FittedChain(chain, features)
    return _latest[key]


def daily_fit(
    source: str,
    values: Floats,
    features: Features,
    first_slot: int,
    period: int,
    states: int | None,
    smoothing: bool,
    outcomes: int = OUTCOMES,
) -> DailyFit:
    """`source` is what messages call the record."""
    try:
        # Outcomes are means, and the mean speed does not give the mean power.
        shares, points = features.as_shares(values), features.of(values)
        return DailyFit(shares, points, first_slot, period, states, smoothing, outcomes)
    except ValueError as error:
        raise InputError(f"{source}: {error}. Give a longer one, or fill its gaps.") from None


def features_of(
    devices: Mapping[str, Device],
    names: tuple[str, ...],
    values: Floats,
    errors_of: Collection[str] = (),
) -> Features:
    """Each has a standard deviation of 1 over the rows of `values`, unless it is constant."""
    weights: dict[tuple[str, str], Floats] = {}
    curves = {}
    for column, name in enumerate(names):
        owner, _, key = name.rpartition(".")
        device, feature, weight = devices.get(owner), ("series", name), 1.0
        # The power that an error of speed makes depends on the forecast, so it has no curve.
        is_speed = key == "speed_m_per_s" and name not in errors_of
        if is_speed and isinstance(device, Wind) and device.power_curve:
            speeds = np.divide(device.power_curve.speeds_m_per_s, device._speed_up())
            curves[str(column)], key = np.array([speeds, device.power_curve.shares]), "availability"
        is_share = key in ("clear_sky", "availability")
        if isinstance(device, Load) and key == "demand_kw":
            feature = "net load", device.carrier
        elif isinstance(device, PV | Wind) and is_share and (size_kw := device._size()):
            # One of no size keeps a feature of its own, as a design may build it.
            feature, weight = ("net load", device.carrier), -size_kw
        weights.setdefault(feature, np.zeros(len(names)))[column] = weight
    raw = Features(np.column_stack(list(weights.values())), curves)
    points = raw.of(values[np.isfinite(values).all(axis=1)])
    if not len(points):
        return raw
    varies = np.ptp(points, axis=0) > 1e-12 * abs(points).max(axis=0)
    return Features(raw.weights / np.where(varies, points.std(axis=0), np.inf), curves)
