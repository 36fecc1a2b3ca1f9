"""A typical week and the worst week of a design's year."""

from collections.abc import Iterator, Mapping

import numpy as np

from design.case.case import Case
from design.year.books import DesignYear
from hedgegrid.output.report import balances, colours, drawing
from hedgegrid.output.report.page import Chart, Key
from hedgegrid.output.report.timeline import Timeline
from markov.arrays import Floats
from stochastic.devices import PV, Load
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.wind import Wind

_WEEK_HOURS = 168
_NOISE = 1e-6


def charts(case: Case, year: DesignYear) -> Iterator[Chart]:
    """Weeks go by the load that the sun and wind leave. Unserved load makes the worst one."""
    length, steps = round(_WEEK_HOURS / year.horizon.step_hours), dict(year.through_the_year())
    columns = ((name, f"{name}.{ELECTRICITY}_flow_kw") for name in case.devices)
    flows_kw = {name: steps[column] for name, column in columns if column in steps}
    if length < 7 or not (count := year.horizon.steps // length) or not flows_kw:
        return

    def weekly(kw: Floats) -> Floats:
        return np.asarray(kw[: count * length].reshape(count, length).sum(axis=1))

    left, unserved = np.zeros((2, count))
    for name, kw in flows_kw.items():
        if isinstance(case.devices[name], Load | PV | Wind):
            left -= weekly(kw)
        if f"{name}.unserved_kw" in steps:
            unserved += weekly(steps[f"{name}.unserved_kw"])
    noise = _NOISE * max(weekly(abs(kw)).max() for kw in flows_kw.values())
    sheds = unserved.max() > noise
    typical, worst = int(left.argsort()[count // 2]), int((unserved if sheds else left).argmax())
    note = "Half of the weeks have more load beyond the sun and wind."
    yield _week(case, year, flows_kw, typical * length, length, "A typical week", note)
    if sheds or left[worst] > left[typical] + noise:
        note = f"It has the most {'unserved load' if sheds else 'load beyond the sun and wind'}."
        yield _week(case, year, flows_kw, worst * length, length, "The worst week", note)


def _week(
    case: Case,
    year: DesignYear,
    flows_kw: Mapping[str, Floats],
    first: int,
    length: int,
    title: str,
    note: str,
) -> Chart:
    horizon = year.horizon._from(first, length)
    time = Timeline(horizon if year.horizon.start else horizon.replace(start=None))
    week_kw = {name: kw[first : first + length] for name, kw in flows_kw.items()}
    noise_kw = _NOISE * max(abs(kw).max() for kw in week_kw.values())
    week_kw = {name: kw for name, kw in week_kw.items() if abs(kw).max() > noise_kw}
    axes, colour = drawing.axes(time.label, "Power (kW)"), colours.of_devices(case.devices)
    fed_kw = {name: kw.clip(0) for name, kw in week_kw.items()}
    balances.draw(axes, time, fed_kw, {n: kw.clip(max=0) for n, kw in week_kw.items()}, colour)
    which = f" It is week {first // length + 1}." * (not year.horizon.start)
    note += f"{which} Electricity is supplied above the line, and used below.{time.note}"
    return Chart(title, axes, [Key(name, colour[name]) for name in week_kw], note)
