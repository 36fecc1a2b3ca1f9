"""A meter's register, which counts up, as the energy of each interval."""

from dataclasses import replace

import numpy as np

from hedgegrid.io.tables.units import stated_unit
from hedgegrid.io.timeseries.recording import Recording
from stochastic.base.errors import InputError, warn


def differences(register: Recording) -> Recording:
    """Each reading is of the instant at which its interval starts."""
    source, heading, unit = register.source, register.heading, register.unit
    if unit.name == "none":
        warn(f"{source}: the register names no unit, and is taken as kWh. If it is not, set unit.")
        unit = stated_unit("kWh")
    elif unit.becomes and not unit.is_total:
        raise InputError(
            f"{source}: {heading!r} is in {unit.name}, so it is no register of energy. "
            "Remove cumulative, or state its unit."
        )
    at = np.flatnonzero(~np.isnan(register.values))
    counts = register.values[at]
    # A logger that loses its meter for a moment writes 0.
    is_dip = (counts[1:-1] < counts[:-2]) & (counts[2:] >= counts[:-2])
    at = np.delete(at, np.flatnonzero(is_dip) + 1)
    if len(at) < 2:
        raise InputError(f"{source}: a register needs two readings or more. Remove cumulative.")
    counts, spans = register.values[at], np.diff(at)
    if (spans > 1).any():
        warn(
            f"{source}: the register has no sound reading at {(spans - 1).sum():,} times, "
            f"the first {register.when(int(register.starts[at[(spans > 1).argmax()] + 1]))}. "
            "The energy across each gap is spread evenly."
        )
    rises = np.diff(counts)
    rises[rises < 0] = np.nan
    rises[np.isnan(rises) & (counts[1:] == 0)] = 0  # a day's yield starts again from 0
    values, first = np.repeat(rises / spans, spans), int(register.starts[at[0]])
    fall = first + register.step * int(np.isnan(values).argmax())
    cause = fall, "the register falls there, as when a meter is changed"
    return replace(register, values=values, first=first, unit=unit, first_gap=cause)
