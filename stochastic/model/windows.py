"""Whole numbers for a path that is too long for one search, such as a year with unit commitment.

The linear relaxation gives the bound, and says what each state is worth. The whole numbers are
then settled a window at a time, in order, and one last linear program fits all else to them.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.backends import SMALL_MIP
from stochastic.lp.gap import closes
from stochastic.lp.program import Program, Solution
from stochastic.lp.solver import settle, solve
from stochastic.model.assemble import Model
from stochastic.runtime.settings import Job, Tick

_FEWEST_STEPS = 1000
_WINDOW, _LOOKAHEAD = 24, 24
"""In steps. Those ahead are relaxed, and only keep a window from leaning on its own end."""
_BRIEF = SMALL_MIP | {"mip_max_nodes": 50}


def is_long(model: Model) -> bool:
    return len(model.graph.step) == model.graph.steps >= _FEWEST_STEPS


def solve_long(model: Model, job: Job, then_whole: bool = True) -> Solution:
    """By windows. A search of the whole path is slow, so it gets only the time that is left."""
    program, settings = model.program, job.settings
    relaxed = solve(program.relaxed(), deadline=job.deadline, solver=settings.solver)
    best = by_windows(program, relaxed, [(model, np.arange(model.width))], job)
    is_done = closes(best.cost, best.bound, settings.gap) or best.infeasible
    if is_done or (best.x is not None and not then_whole):
        return best
    whole = solve(program, settings.gap, job.deadline, settings.solver)
    return replace(min(best, whole, key=lambda one: one.cost), bound=max(best.bound, whole.bound))


def by_windows(
    program: Program, relaxed: Solution, parts: list[tuple[Model, Ints]], job: Job
) -> Solution:
    """A point of the program at the relaxation's sizes, and with the relaxation's bound.

    Each of its `parts` is a model, and the program's column for each of that model's.
    """
    if relaxed.x is None:
        return relaxed
    sizes = np.arange(len(parts[0][0].layout.sizes))
    sized = program.fixing(sizes, relaxed.x[sizes])

    def settled(x: Floats) -> Solution:
        x = np.where(program.integer, np.ceil(x - 1e-6), x)  # a unit too many is the safer guess
        found = settle(sized, x, job.settings.solver)
        # Under a yearly limit, whole numbers may call for other sizes.
        return settle(program, x, job.settings.solver) if found.x is None and len(sizes) else found

    best = settled(relaxed.x)
    if not closes(best.cost, relaxed.bound, job.settings.gap):
        best = min(best, settled(_rolled(sized, relaxed, parts, job)), key=lambda one: one.cost)
    return replace(best, bound=relaxed.bound)


def _rolled(
    program: Program, relaxed: Solution, parts: list[tuple[Model, Ints]], job: Job
) -> Floats:
    """The relaxation's point, with each window solved in turn. One that fails stays as it was."""
    assert relaxed.x is not None
    x, column_step, steps = relaxed.x.copy(), np.full(len(program.cost), -1), 0
    is_peak = np.zeros(len(x), dtype=bool)
    for model, places in parts:
        column_step[places] = np.where(model.column_step < 0, -1, steps + model.column_step)
        steps += model.graph.steps
        for state in (state for state in model.layout.states if state.worst_case):
            is_peak[peaks := places[model.columns[:, state.after]]] = True
            program = _with_peaks_raised(program, x, peaks)
    window_of, firsts = _windows(program, relaxed, column_step, is_peak), range(0, steps, _WINDOW)
    for done, first in enumerate(firsts):
        if job.deadline.exhausted:
            break
        window, columns = window_of(first, x)
        # Its gap goes by its share of the whole cost, which the values of its states would hide.
        share = abs(relaxed.cost) / len(firsts)
        window = replace(window, offset=share - float(window.cost @ relaxed.x[columns]))
        deadline = job.deadline.part(min(4 / (len(firsts) - done), 1))
        found = solve(window, job.settings.gap / 2, deadline, job.settings.solver, _BRIEF)
        if found.x is not None:
            x[columns] = found.x
        job.say(Tick("windows", done + 1, len(firsts)))
    return x


def _windows(
    program: Program, relaxed: Solution, column_step: Ints, is_peak: Bools
) -> Callable[[int, Floats], tuple[Program, Ints]]:
    """Gives the program of the window from a step on, after the decisions x, and its columns.

    A row belongs to the step of its latest column. Later rows are paid for at their duals,
    except by a peak, whose further rise must cost its full price.
    """
    matrix = program.matrix
    row_step = np.full(matrix.shape[0], -1)
    np.maximum.at(row_step, matrix.tocoo().row, column_step[matrix.indices])
    duals = np.zeros(len(row_step)) if relaxed.row_duals is None else relaxed.row_duals
    reduced_cost = program.cost - duals @ matrix

    def window_of(first: int, x: Floats) -> tuple[Program, Ints]:
        columns, rows = (
            np.flatnonzero((first <= step) & (step < first + _WINDOW + _LOOKAHEAD))
            for step in (column_step, row_step)
        )
        own, is_now = matrix[rows][:, columns], column_step < first + _WINDOW
        known = matrix[rows] @ x - own @ x[columns]
        pairs = program.pairs[(is_now & (column_step >= first))[program.pairs[:, 0]]]
        window = Program(
            cost=np.where(is_peak[columns], 0.0, reduced_cost[columns] + duals[rows] @ own),
            lower=program.lower[columns],
            upper=program.upper[columns],
            integer=(program.integer & is_now)[columns],
            matrix=own,
            row_lower=program.row_lower[rows] - known,
            row_upper=program.row_upper[rows] - known,
            pairs=np.searchsorted(columns, pairs),
        )
        return window, columns

    return window_of


def _with_peaks_raised(program: Program, x: Floats, peaks: Ints) -> Program:
    """Each peak stands at once where the relaxation has it at its month's end.

    A window would otherwise weigh a month's charge against a day's saving.
    """
    months = np.split(x[peaks], np.flatnonzero(np.diff(x[peaks]) < -1e-6) + 1)
    reached = np.concatenate([(month > 1e-6) * month.max(initial=0) for month in months])
    return program.within(peaks, reached, program.upper[peaks])
