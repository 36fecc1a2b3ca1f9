"""A sweep as text."""

from design.case.sizes import describe
from hedgegrid.output.text.formats import swept_money, table
from hedgegrid.results.sweep import Sweep, SweepPoint


def sweep_text(result: Sweep) -> str:
    cost = "lifetime cost" if result.of_designs else "expected cost"
    figures = [cost, "change", "simulated", "of it utility lost", "load factor"]
    figures += ["CVaR", "bound", "iterations", "seconds"]
    rows = [[*result.points[0].values, *figures, "status", "best design", ""]]
    loses = any(point.utility_lost for point in result.points)
    reshapes = len({round(p.load_factor, 6) for p in result.points if p.load_factor}) > 1
    for point in result.points:
        change = result._change(point)
        row = [
            *map(str, point.values.values()),
            swept_money(point.cost, result),
            "" if change is None else f"{change:+.2%}",
            swept_money(point.simulated_cost, result),
            swept_money(point.utility_lost, result) * loses,
            f"{point.load_factor:.2%}" if reshapes and point.load_factor else "",
            swept_money(point.cvar, result),
            *(_effort(result, point) if result._varies_options else [""] * 3),
            point.status,
            best_design(result, point),
            "<- the winner changes" * point.winner_changes,
        ]
        rows.append(row)
    reasons = [f"{point.values}: {point.reason}" for point in result.points if point.reason]
    return "\n".join([table(rows), *reasons[:3]])


def _effort(result: Sweep, point: SweepPoint) -> list[str]:
    iterations = "" if point.iterations is None else f"{point.iterations:,}"
    seconds = "" if point.seconds is None else f"{point.seconds:.1f}"
    return [swept_money(point.lower_bound, result), iterations, seconds]


def best_design(result: Sweep, point: SweepPoint) -> str:
    if not result.of_designs or point.cost is None:
        return ""
    return ", ".join(filter(None, (describe(point.sizes), point.connection)))
