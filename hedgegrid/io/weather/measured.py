"""A weather file's own light, laid on the steps of a case's horizon."""

from dataclasses import replace

import numpy as np

from hedgegrid.io.timeseries.recording import Recording
from hedgegrid.io.weather.clear_sky import clear_between, edges_of, is_sunlit, shared_out
from markov.arrays import Floats
from stochastic.base.errors import warn
from stochastic.base.horizon import Horizon
from stochastic.site.weather import Location

_MOST_MISSING = 0.05
"""The share of the daylight that may be filled in."""


def measured_ghi_w_per_m2(ghi: Recording, location: Location, horizon: Horizon) -> Floats | None:
    """The mean in each step, or None if the file lacks too much of the horizon's daylight."""
    edges = edges_of(horizon, location)
    begin, end = int(edges[0]), int(np.ceil(edges[-1]))
    part = ghi.between(begin, end)
    if part.end - part.first < (end - begin) / 2:
        return None  # before a horizon of centuries is cut into the file's intervals
    first = begin - (begin - ghi.first) % ghi.step
    own_edges = np.arange(first, end + ghi.step, ghi.step, dtype=np.float64)
    values = np.full(len(own_edges) - 1, np.nan)
    values[(part.starts - first) // ghi.step] = part.values

    sunlit = is_sunlit(clear_between(location, own_edges), ghi.step / 60)
    gaps = sunlit & np.isnan(values)
    if gaps.sum() > _MOST_MISSING * sunlit.sum():
        return None
    part = replace(part, values=np.where(gaps, np.nan, np.nan_to_num(values)), first=first)
    if gaps.any():
        found = part.missing(part.starts[gaps], int(sunlit.sum()))
        warn(f"{found} In a design's record, each has the light of the day before.")
    return shared_out(part.filled("day_before"), own_edges, edges, location)
