"""From the periods of a year to verified plans and sizes: `dispatch`, with sizes as decisions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats
from markov.graph import Graph
from stochastic.base.errors import ODD_NUMBERS, InfeasibleError, NoSolutionError
from stochastic.devices.constraint import refuse_coupling
from stochastic.dispatch import suited_to, why_no_plan
from stochastic.lp.benders import Benders
from stochastic.lp.gap import checked, closes
from stochastic.lp.program import Solution
from stochastic.lp.solver import solve
from stochastic.methods.sizing_program import Limit, Part, Prices, SizingProgram, with_switches
from stochastic.model import risk
from stochastic.model.assemble import build
from stochastic.model.context import Range
from stochastic.model.plan import Iteration, Plan, read_plan
from stochastic.model.verify import violations
from stochastic.model.windows import by_windows, is_long
from stochastic.runtime.settings import Job, Settings
from stochastic.site.compile import compile_stages
from stochastic.site.site import Site

_NEARBY_SHARE = 0.2


class Change(NamedTuple):
    """What another value of one size adds to the cost. It is infinite if there is then no plan."""

    size: str
    value: float
    added_cost: float


@dataclass(frozen=True, eq=False)
class Sized:
    """Costs are those of a year, of owning the plant and of running it."""

    sizes: Mapping[str, int | float]
    plans: Sequence[Plan]
    """One for each period."""
    cost: float
    lower_bound: float | None
    """Over the whole of the ranges."""
    solved: bool
    nearby: Sequence[Change]
    """By the linear relaxation of the operation."""
    risk_premium: float
    """The part of the cost by which a risk-averse objective passes the expected cost."""


def sizing_program(
    periods: Sequence[tuple[Site, Graph, float]],
    ranges: Mapping[str, Range],
    owning: Prices,
    settings: Settings,
    limits: Sequence[Limit] = (),
    budget: tuple[Prices, float] | None = None,
) -> SizingProgram:
    """Each period is a site at the largest sizes, its graph, and how often it comes in a year."""
    ranges, parts = with_switches(ranges, owning, *(budget or ())[:1]), []
    for site, graph, repeats in periods:
        site = replace(site, ranges=ranges)
        if settings.method == "ph":
            refuse_coupling(site.devices, "`ph`")
        stages = risk.averse(suited_to(graph, compile_stages(site), settings), settings)
        parts.append(Part(site, build(stages, graph), repeats))
    return SizingProgram(parts, owning, limits, budget)


def choose_sizes(sizing: SizingProgram, ranges: Mapping[str, Range], job: Job) -> Sized:
    """By the job's method, which must have a graph."""
    job = replace(job, deadline=job.deadline.within(job.settings.time_limit))
    planes = Benders(sizing.program, len(sizing.paths))
    best = _solve(sizing, planes, job)
    x = _found(best, job)
    points = [x[places] for places in sizing.places]
    plans = [*map(_plan, sizing.parts, points)]
    premium = sum(
        part.repeats * (part.model.layout.money * part.model.cost(point) - plan.cost)
        for part, point, plan in zip(sizing.parts, points, plans, strict=True)
    )
    cost, sizes = sizing.money * best.cost, _sizes(sizing, ranges, x)
    turnover = sum(p.repeats * plan._turnover for p, plan in zip(sizing.parts, plans, strict=True))
    bound = checked(sizing.money * best.bound, cost, sizing.money + abs(cost) + turnover)
    solved = bound is not None and closes(cost, bound, job.settings.gap, sizing.money)
    nearby = job.comm.once(lambda: list(_changes(sizing, ranges, planes, sizes)))
    return Sized(
        sizes, plans, cost, bound, solved, nearby, premium if job.settings.risk_weight else 0.0
    )


def relaxed_sizes(
    sizing: SizingProgram, ranges: Mapping[str, Range], job: Job
) -> dict[str, int | float]:
    """The best sizes if the operation need not keep its whole numbers."""
    deadline = job.deadline.within(job.settings.time_limit)
    best = Benders(sizing.program, len(sizing.paths)).minimise(job.settings.gap / 5, deadline)
    return _sizes(sizing, ranges, _found(best, job))


def values_near(value: float, within: Range) -> list[float]:
    """A fifth less and a fifth more, or one unit. From 0, it is a twentieth of the range."""
    move = _NEARBY_SHARE * (abs(value) or (within.most - within.least) / 4)
    move = max(round(_NEARBY_SHARE * value), 1) if within.whole else move
    values = max(value - move, within.least), min(value + move, within.most)
    return [own for own in values if abs(own - value) > 1e-3 * move]


def _solve(sizing: SizingProgram, planes: Benders, job: Job) -> Solution:
    settings, models = job.settings, [part.model for part in sizing.parts]
    if not all(map(is_long, models)):
        if settings.method == "ph":
            from stochastic.methods.ph.sizes import hedge_sizes  # mpi-sppy is slow to import

            return hedge_sizes(sizing, job)[0]
        return job.comm.once(
            lambda: solve(sizing.program, settings.gap, job.deadline, settings.solver)
        )

    def tell(cost: float, bound: float) -> None:
        yearly = Iteration(job.deadline.seconds_spent, sizing.money * cost, sizing.money * bound)
        job.say(f"  a year, with its plant: {yearly}")

    # Half of the gap and of the time are kept for the whole numbers.
    first = replace(
        job, settings=settings.replace(gap=settings.gap / 2), deadline=job.deadline.part(0.5)
    )
    if settings.method == "ph" and len(models) > 1:
        from stochastic.methods.ph.sizes import hedge_years

        relaxed = hedge_years(sizing, first)[0]
    else:
        relaxed = job.comm.once(lambda: planes.minimise(first.settings.gap, first.deadline, tell))
    parts = list(zip(models, sizing.places, strict=True))
    return job.comm.once(lambda: by_windows(sizing.program, relaxed, parts, job))


def _found(best: Solution, job: Job) -> Floats:
    if best.infeasible:
        raise InfeasibleError("No sizes in the ranges serve the loads and meet the requirements.")
    if best.x is None:
        raise NoSolutionError(why_no_plan(job))
    return best.x


def _plan(part: Part, x: Floats) -> Plan:
    model, values = part.model, part.model.values(x)
    if fault := next(violations(model.stages, model.graph, values, model.cost(x)), None):
        raise NoSolutionError(f"The solver's plan failed verification: {fault}. {ODD_NUMBERS}")
    return read_plan(model.stages, model.graph, values)


def _sizes(sizing: SizingProgram, ranges: Mapping[str, Range], x: Floats) -> dict[str, int | float]:
    """Without the solver's rounding, which would make a device of a billionth of a kW."""
    found = dict(zip(sizing.paths, x[: len(sizing.paths)].round(8) * sizing.units, strict=True))
    return {
        path: round(found[path]) if whole else float(f"{min(max(found[path], least), most):.9g}")
        for path, (least, most, whole) in ranges.items()
    }


def _changes(
    sizing: SizingProgram, ranges: Mapping[str, Range], planes: Benders, sizes: Mapping[str, float]
) -> Iterator[Change]:
    if ranges and (here := planes.cost_at(sizing.point(sizes))) < np.inf:
        for path, within in ranges.items():
            for value in values_near(sizes[path], within):
                there = planes.cost_at(sizing.point({**sizes, path: value}))
                yield Change(path, value, sizing.money * (there - here))
