"""Solve a program, either-or pairs included, adding binaries only where they are needed."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from stochastic.lp.backends import run_highs, run_pyomo
from stochastic.lp.gap import closes
from stochastic.lp.program import Program, Solution
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import SolverName

NEGLIGIBLE = 1e-7
"""A flow this small is rounding, and breaks no either-or rule."""

_MOST_REFINEMENTS = 20  # each takes about three quarters off what the tangents miss


def solve(
    program: Program,
    gap: float = 0.0,
    deadline: Deadline | None = None,
    solver: SolverName = "highs",
    options: dict[str, Any] | None = None,
) -> Solution:
    """The best point within the gap or the deadline. Its integers and its zeros are exact.

    Most either-or rules hold by themselves, because breaking them wastes energy. So each round
    solves a relaxation, which gives a bound, and settles its answer into a point that keeps every
    rule. While the two are apart, the pairs that were broken get binaries, and the quadratic
    costs that were undercut get tangents. `options` are HiGHS's.

    The bound is of the program itself: a round only leaves out pairs, and its tangents lie under
    their curves.
    """
    deadline, options = deadline or Deadline(), options or {}
    guarded = _tempting(program)
    best, bound, strict = Solution(), -np.inf, False
    rows, rounds = len(program.row_lower), 0
    asked = 0.8 * gap if len(program.curves.cost) else gap  # the rest is for what tangents miss
    while not deadline.exhausted:
        relaxation = _with_binaries(program, guarded)
        answer = _run(relaxation, asked, deadline, solver, options)
        answer = _cancelled(relaxation, answer, program.pairs)
        bound = max(bound, answer.bound)
        if answer.x is None:
            break
        x = answer.x[: len(program.cost)]
        broken = _broken(program, x)
        if relaxation.integer.any() or broken.any():
            answer = settle(program, x, solver)
        else:
            answer = _on_curves(program, answer, solver)
        best = min(best, answer, key=lambda solution: solution.cost)
        if closes(best.cost, bound, gap):
            break
        if (broken & ~guarded).any():
            families = np.arange(len(broken)) if program.families is None else program.families
            guarded = guarded | np.isin(families, families[broken])
        elif _undercut(program, x) and (rounds := rounds + 1) <= _MOST_REFINEMENTS:
            program = _with_tangents(program, x)
        elif not strict and answer.cost > program.cost @ x + program.offset + 1e-9:
            # The answer lived off the integer tolerance, times a large bound.
            options, strict = options | {"mip_feasibility_tolerance": 1e-10}, True
        else:
            break
    duals = None if best.row_duals is None else best.row_duals[:rows]
    return replace(best, bound=bound, row_duals=duals)


def settle(
    program: Program, x: Floats, solver: SolverName = "highs", deadline: Deadline | None = None
) -> Solution:
    """The best point that has the integers of `x`, and takes its side where a pair needs one."""
    integers = np.flatnonzero(program.integer)
    linear = program.relaxed().fixing(integers, x[integers].round())
    flows = x[program.pairs]
    closing = _broken(program, x) | (_tempting(program) & (flows.max(axis=1) > NEGLIGIBLE))
    while True:
        lesser = program.pairs[closing, flows[closing].argmin(axis=1)]
        linear = linear.fixing(lesser, 0.0)
        answer = _run(linear, 0.0, deadline or Deadline(), solver, {})
        answer = _cancelled(linear, answer, program.pairs)
        if answer.x is None:
            return Solution()
        if not (closing := _broken(program, answer.x)).any():
            whole = replace(linear, pairs=program.pairs, curves=program.curves)
            return _on_curves(whole, answer, solver)
        idle = closing & (flows.max(axis=1) <= NEGLIGIBLE)  # here `x` took no side
        flows[idle] = answer.x[program.pairs[idle]]


def _cancelled(program: Program, answer: Solution, pairs: Ints) -> Solution:
    """The same answer, less what both sides of a pair share, wherever that changes nothing else.

    Buying and selling at one price is such a tie, and would otherwise take another solve.
    """
    if answer.x is None:
        return answer
    x, costs = answer.x.copy(), program.cost[pairs]
    shared = (x[pairs] - program.lower[pairs]).min(axis=1)
    is_tie = (shared > NEGLIGIBLE) & (abs(costs.sum(axis=1)) <= 1e-12 * abs(costs).sum(axis=1))
    if not is_tie.any():
        return answer
    pairs, shared = pairs[is_tie], shared[is_tie]
    # A pair may go if it moves each of its rows only to a side that has no limit.
    moves = sparse.coo_array(-(program.matrix[:, pairs[:, 0]] + program.matrix[:, pairs[:, 1]]))
    limits = np.where(moves.data > 0, program.row_upper[moves.row], program.row_lower[moves.row])
    shared[moves.col[np.isfinite(limits) & (abs(moves.data) > 1e-12)]] = 0.0
    x[pairs] -= shared[:, np.newaxis]
    return replace(answer, x=x)


def _on_curves(linear: Program, answer: Solution, solver: SolverName) -> Solution:
    """The same outputs, paying the true quadratic costs."""
    curves = linear.curves
    if answer.x is None or not len(curves.cost):
        return answer
    x = curves.met(answer.x)
    sums = linear.matrix @ x
    if np.maximum(linear.row_lower - sums, sums - linear.row_upper).max() > 10 * NEGLIGIBLE:
        # Other rows count these costs, as a risk measure's do. Outputs and pairs stay put.
        held = np.concatenate([curves.cost, curves.output, linear.pairs.ravel()])
        return _run(linear.relaxed().fixing(held, x[held]), 0.0, Deadline(), solver, {})
    return replace(answer, x=x, cost=float(linear.cost @ x + linear.offset))


def _undercut(program: Program, x: Floats) -> bool:
    """Whether more tangents would raise the cost of x."""
    missed = float(program.cost @ (program.curves.met(x) - x))
    return missed > 1e-10 * max(abs(float(program.cost @ x)), 1)


def _with_tangents(program: Program, x: Floats) -> Program:
    rows, none = program.curves.tangents(x), np.zeros(0)
    count = rows.shape[0]
    return program.extended(none, none, rows, np.zeros(count), np.full(count, np.inf))


def _tempting(program: Program) -> Bools:
    """The pairs that it pays to break, as when selling earns more than buying costs."""
    return np.asarray(program.cost[program.pairs].sum(axis=1) < 0)


def _broken(program: Program, x: Floats) -> Bools:
    return np.asarray(x[program.pairs].min(axis=1) > NEGLIGIBLE)


def _with_binaries(program: Program, guarded: Bools) -> Program:
    """A binary z for each guarded pair (a, b): a ≤ its bound × z, and b ≤ its bound × (1 − z)."""
    program = replace(program, integer=program.integer & (program.lower < program.upper))
    if not guarded.any():
        return program
    a, b = program.pairs[guarded].T
    count, width = len(a), len(program.cost)
    pick = sparse.eye_array(width, format="csr")
    rows = sparse.block_array(
        [
            [pick[a], sparse.diags_array(-program.upper[a])],
            [pick[b], sparse.diags_array(program.upper[b])],
        ]
    )
    row_upper = np.append(np.zeros(count), program.upper[b])
    return program.extended(
        np.zeros(count), np.ones(count), rows, np.full(2 * count, -np.inf), row_upper, integer=True
    )


def _run(
    program: Program, gap: float, deadline: Deadline, solver: SolverName, options: dict[str, Any]
) -> Solution:
    if not len(program.cost):  # nothing to decide, which solvers take for a mistake
        holds = (program.row_lower <= 1e-9).all() and (program.row_upper >= -1e-9).all()
        duals = np.zeros(len(program.row_lower))
        nothing = Solution(program.cost, program.offset, program.offset, duals)
        return nothing if holds else Solution(bound=np.inf)
    if solver == "highs":
        return run_highs(program, gap, deadline, options)
    return run_pyomo(program, gap, deadline, solver, options)
