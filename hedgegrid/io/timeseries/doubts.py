"""What is amiss with a series' unit or size. Every command that reads a series asks here."""

import re
from datetime import date

import numpy as np

from hedgegrid.io.tables.options import Reading
from hedgegrid.io.tables.units import MONEY, Kind
from hedgegrid.io.timeseries.recording import DAY, Recording
from stochastic.base.errors import InputError, warn

_ENERGY = re.compile(r"usage|consum|energ|verbrauch|verbruik|volume|wh\b|^value$", re.I)
_PERHAPS_A_UNIT = re.compile(
    r"\d ?(w|[mg]wh?|wh)\b"
    r"|(load|power|demand|current).*[(\[](?!avg|net|max|min|sum)[a-z]{1,3}[)\]]",
    re.I,
)
_HARD_CURRENCY = re.compile(r"[€£]|(?<![a-z])(\$|eur|usd|gbp|chf|aud|cad)", re.I)
_EXAMPLES = {"kW": "kWh", "per kWh": "per MWh", "°C": "degF", "m/s": "km/h", "W/m²": "J/cm2"}
_USUAL_PEAKS = {
    "kW": (0.01, 1e9),  # from one lamp to a continent
    "per kWh": (1e-3, 10),  # in dollars, euros and their like; scarcity may pass it for some hours
    "W/m²": (5, 2000),
    "kW/kWp": (0.005, 1.5),
    "°C": (0, 200),
    "m/s": (0, 45),
}
_FEWEST_VALUES = 20
_YEARS = (2018, 2019, 2025, 2015, 2021, 2022, 2023)
"""Of 365 days. They begin on Monday to Sunday."""


def check_series(recording: Recording, reading: Reading, wanted: Kind = "") -> None:
    """Before its unit is converted. `wanted` is what the values are to be used as."""
    _check_kind(recording, reading, wanted)
    source, heading, unit = recording.source, recording.heading, recording.unit
    is_unknown = not reading.unit and unit.name == "none"
    kind = unit.becomes or wanted or ("per kWh" if is_unknown and MONEY.search(heading) else "")
    if is_unknown and kind in ("kW", "") and recording.step != 3600 and _ENERGY.search(heading):
        warn(f'{source}: {heading!r} names no unit, and is taken as kW. If not, set unit = "kWh".')
    elif is_unknown and reading.scale == 1 and _PERHAPS_A_UNIT.search(heading):
        warn(f"{source}: no unit is found in {heading!r}, so it is taken as it is. Set unit.")
    values = recording.values[~np.isnan(recording.values)]
    if len(values) < _FEWEST_VALUES:
        return
    rises = np.diff(values)
    if not reading.cumulative and (rises > 0).sum() > 4 + 30 * (rises < 0).sum():
        is_far_up = values[0] > 500 * rises.clip(0).mean() and kind in ("kW", "")
        if (unit.is_total and len(rises) > 47) or (is_far_up and (unit.is_total or is_unknown)):
            warn(f"{source}: {heading!r} almost never falls. If it is a register, set cumulative.")
    if kind and reading.scale == 1:
        _doubt_size(recording, reading, kind)


def _check_kind(recording: Recording, reading: Reading, wanted: Kind) -> None:
    unit = recording.unit
    is_left_to_scale = not unit.becomes and (unit.name == "none" or reading.scale != 1)
    fits = unit.becomes == wanted or (wanted, unit.becomes) == ("kW", "kW/kWp")
    if wanted and not fits and not is_left_to_scale:
        raise InputError(
            f"{recording.source}: {recording.heading!r} is in {unit.name}, which cannot become "
            f"{wanted}. Choose another column, or state its unit, as in "
            f'unit = "{_EXAMPLES[wanted]}".'
        )


def _doubt_size(recording: Recording, reading: Reading, kind: Kind) -> None:
    unit, heading = recording.unit, recording.heading
    is_dear = unit.name == "none" or unit.name.startswith("ct") or _HARD_CURRENCY.search(heading)
    if kind == "per kWh" and (reading.unit or not is_dear):  # a kWh costs 1,500 rupiah
        return
    sizes = abs(recording.values - unit.zero) * unit.gain(recording.step / 3600)
    if not (sizes := sizes[sizes > 0]).size:
        return
    (least, most), peak = _USUAL_PEAKS[kind], np.percentile(sizes, 90, method="lower")
    if sizes.max() < least or peak > most:
        taken = "with no unit" if unit.name == "none" else f"in {unit.name}"
        warn(
            f"{recording.source}: {heading!r}, read {taken}, reaches {sizes.max():,.4g} {kind}, "
            f"which is unusually {'large' if peak > most else 'small'}. Check and set its unit."
        )


def year_of_its_weekends(own: Recording) -> int | None:
    """A year with no dates keeps its weekdays: two days in a row are clearly the lowest."""
    if own.calendar != "typical" or own.end - own.first != 365 * DAY or own.step > DAY:
        return None
    known = ~np.isnan(own.values)
    day = (own.starts[known] - own.first) // DAY % 7
    means = np.bincount(day, own.values[known], 7) / np.bincount(day, minlength=7).clip(1)
    for year in _YEARS:
        is_weekend = (date(year, 1, 1).weekday() + np.arange(7)) % 7 >= 5
        working = means[~is_weekend]
        if working.min() - means[is_weekend].max() > max(np.ptp(working), 0.02 * abs(means.mean())):
            return year
    return None
