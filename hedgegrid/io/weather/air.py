"""The air that cools an array, from the other columns of a weather file."""

import warnings
from typing import Protocol

import numpy as np

from hedgegrid.io.weather.clear_sky import month_of
from hedgegrid.io.weather.irradiance import Irradiance
from markov.arrays import Floats
from stochastic.base.errors import HedgegridWarning, InputError


class Columns(Protocol):
    def numbers(self, heading: str) -> Floats: ...


def in_sunshine(file: Columns, heading: str, record: Irradiance) -> tuple[float, ...] | None:
    """A column's mean in each month, weighted by the light, or None if the file lacks it."""
    try:
        with warnings.catch_warnings(action="ignore", category=HedgegridWarning):
            values = file.numbers(heading)  # a mean can bear gaps
    except InputError:
        return None
    known = (record.ghi_w_per_m2 > 0) & ~np.isnan(values)
    if not known.any():
        return None
    month, light = month_of(record.middles[known]), record.ghi_w_per_m2[known]
    months = np.unique(month)
    means = np.bincount(month, light * values[known])[months] / np.bincount(month, light)[months]
    return tuple(np.interp(np.arange(1, 13), months, means, period=12).round(2).tolist())
