"""The section for a sweep."""

import re
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Chart, Key, Section, Table
from hedgegrid.output.text.formats import name_with_unit, number, size, swept_money, unit_of_cost
from hedgegrid.output.text.sweep import best_design
from hedgegrid.results.sweep import Sweep, SweepPoint

_MOST_OPEN_ROWS = 40


def section(result: Sweep) -> Section:
    keys = list(result.points[0].values)
    solved = any(point.cost is not None for point in result.points)
    return Section(
        title="How the answer varies",
        site=result.case.name,
        answer=_answer(result),
        about=f"Dispatch method {result.settings.method}. Varied: {', '.join(keys)}.",
        blocks=[*(_chart(result, key) for key in keys if solved), _table(result)],
    )


def _answer(result: Sweep) -> list[str]:
    points = result.points
    solved = sorted((p for p in points if p.cost is not None), key=lambda p: p.cost or 0)
    lines = []
    if solved:
        low, high = solved[0], solved[-1]
        lines.append(
            f"{_cost_name(result)} runs from {swept_money(low.cost, result)} ({_where(low)}) to "
            f"{swept_money(high.cost, result)} ({_where(high)})."
        )
    if changes := [_where(point) for point in points if point.winner_changes]:
        more = f", and at {len(changes) - 3:,} more points" * (len(changes) > 3)
        lines.append(f"The best design changes at {'; '.join(changes[:3])}{more}.")
    elif result.of_designs and solved:
        lines.append(f"The best design at the cheapest point is {best_design(result, solved[0])}.")
    if failed := len(points) - len(solved):
        lines.append(f"There is no answer at {failed:,} of the {len(points):,} points.")
    return lines


def _table(result: Sweep) -> Table:
    reshapes = len({round(p.load_factor, 6) for p in result.points if p.load_factor}) > 1
    rows = [
        {
            **{key: _shown(value) for key, value in point.values.items()},
            _cost_name(result): swept_money(point.cost, result),
            "Change": number(result._change(point), ".2%"),
            "Bound": swept_money(point.lower_bound, result),
            "Simulated": swept_money(point.simulated_cost, result),
            "Utility lost": swept_money(point.utility_lost or None, result),
            "Load factor": number(point.load_factor if reshapes else None, ".2%"),
            "Status": point.status,
            "Best design": best_design(result, point),
            "Note": "the winner changes" if point.winner_changes else point.reason,
        }
        for point in result.points
    ]
    text = (*result.points[0].values, "Status", "Best design", "Note")
    note = "The change is from the first point."
    return Table("Every point", rows, note, text=text, folded=len(rows) > _MOST_OPEN_ROWS)


def _chart(result: Sweep, key: str) -> Chart:
    """Cost against one key, with a line for each combination of the others."""
    lines: dict[str, list[SweepPoint]] = {}
    for point in result.points:
        lines.setdefault(_where(point, but=key), []).append(point)
    values = [point.values[key] for point in next(iter(lines.values()))]
    axes, legend = drawing.axes("", f"{_cost_name(result)} ({unit_of_cost(result.case)})"), []
    x, x_label = _positions(key, values)
    if all(isinstance(position, int) for position in x):
        axes.xaxis.set_major_locator(drawing.whole_numbers())

    order = np.argsort(x)
    for (label, points), colour in zip(lines.items(), colours.LINES, strict=False):
        cost = np.array([point.cost for point in points], dtype=float)  # None leaves a gap
        axes.plot(np.take(x, order), cost[order], "o-", color=colour, ms=4)
        changes = [point.winner_changes for point in points]
        axes.plot(np.compress(changes, x), cost[changes], "o", c=colours.INK, mfc="none", ms=11)
        legend += [Key(label, colour, "line")] * bool(label)
    axes.margins(0.08)
    if any(point.winner_changes for point in result.points):
        legend.append(Key("the winner changes", colours.INK, "ring"))
    most = len(colours.LINES)
    note = f"The first {most} of {len(lines):,} lines." * (len(lines) > most)
    return Chart(f"Cost against {key}", axes, legend, note, x_label)


def _positions(key: str, values: Sequence[Any]) -> tuple[list[float], str]:
    """Numbers and factors stand at their own value. Anything else is numbered in the label."""
    if all(type(value) in (int, float) for value in values):
        return list(values), name_with_unit(key)
    if all(re.fullmatch(r"x(\d+\.?\d*|\.\d+)", str(value)) for value in values):
        return [float(value[1:]) for value in values], f"{key} (times the case's own)"
    listed = ", ".join(f"{n} = {_shown(value)}" for n, value in enumerate(values, start=1))
    return list(range(1, len(values) + 1)), f"{key} ({listed})"


def _cost_name(result: Sweep) -> str:
    return "Lifetime cost" if result.of_designs else "Expected cost"


def _where(point: SweepPoint, but: str = "") -> str:
    return ", ".join(f"{k} = {_shown(value)}" for k, value in point.values.items() if k != but)


def _shown(value: Any) -> str:
    if type(value) in (int, float):
        return size(value)
    return value if isinstance(value, str) else reprlib.repr(value)
