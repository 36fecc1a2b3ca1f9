"""Survival through an outage as text: by duration, and by when the outage starts."""

import numpy as np

from hedgegrid.output.text.formats import table
from hedgegrid.results.survival import Survival
from stochastic.devices import Storage

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_SHOWN_HOURS = (1, 2, 4, 8, 12, 24, 48, 72, 96, 168, 336, 720)
_HOURS_IN_A_COLUMN = 3


def survival_text(result: Survival) -> str:
    rows = [["Outage", "Survival"], *([hours(h), chance(p)] for h, p in milestones(result))]
    title = f"{result.case.name or 'The site'}, without its electric grid"
    lines = [title, "", table(rows), ""]
    if np.ptp(result.by_start) > 0:
        lines += [f"For {hours(result.hours)}, by the start:", "", table(_by_start(result)), ""]
    return "\n".join([*lines, *answer(result), about(result)])


def milestones(result: Survival) -> list[tuple[float, float]]:
    """Some round durations, and the survival for each."""
    step_hours, last = result.case.horizon.step_hours, len(result.survival)
    steps = {max(round(own / step_hours), 1) for own in _SHOWN_HOURS if own < result.hours}
    return [(n * step_hours, float(result.survival[n - 1])) for n in sorted({*steps, last})]


def answer(result: Survival) -> list[str]:
    lines = [
        f"The critical load lasts {hours(result.hours)} with a probability of "
        f"{chance(result.survival[-1])}."
    ]
    if 0 < (steps := int(np.count_nonzero(result.survival >= 0.9))) < len(result.survival):
        lines.append(
            f"With 90 % or more, it lasts {hours(steps * result.case.horizon.step_hours)}."
        )
    return lines


def about(result: Survival) -> str:
    """How the figures were made."""
    starts = f"An outage starts at each of the horizon's {len(result.by_start):,} steps"
    if any(isinstance(device, Storage) for device in result.case.devices.values()):
        if result.start_soc is None:
            starts += f", with the stores as normal operation by {result.settings.method} left them"
        else:
            starts += f", with the stores at {100 * result.start_soc:g} %"
    if result.exact:
        return f"{starts}. The figures are exact."
    return f"{starts}. The figures are sampled, to ± {100 * result.sampling_error:.2f} points."


def hours(count: float) -> str:
    return "1 hour" if count == 1 else f"{count:,.6g} hours"


def chance(share: float) -> str:
    """Only what is certain reads as 100 % or 0 %."""
    if share in (0, 1):
        return f"{100 * share:.0f} %"
    return "> 99.9 %" if share > 0.9994 else "< 0.1 %" if share < 6e-4 else f"{100 * share:.1f} %"


def _by_start(result: Survival) -> list[list[str]]:
    firsts = range(0, 24, _HOURS_IN_A_COLUMN)
    rows = [["", *(f"{first:02}–{first + _HOURS_IN_A_COLUMN:02} h" for first in firsts)]]
    for name, month in zip(MONTHS, result.by_month_and_hour, strict=True):
        known = [own[~np.isnan(own)] for own in month.reshape(-1, _HOURS_IN_A_COLUMN)]
        if any(map(len, known)):
            label = name if is_dated(result) else "Any day"
            rows.append([label, *(chance(own.mean()) if len(own) else "" for own in known)])
    return rows


def is_dated(result: Survival) -> bool:
    """A short horizon with no start belongs to no month."""
    return bool(result.case.horizon.start) or result.case.horizon.hours > 31 * 24
