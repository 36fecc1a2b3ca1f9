"""One call of a solver on a program: HiGHS directly, or another through Pyomo."""

import io
import signal
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from typing import Any

import highspy
import numpy as np

from markov.arrays import Floats
from stochastic.base.errors import InputError
from stochastic.lp.gap import NEGLIGIBLE_COST
from stochastic.lp.program import Program, Solution
from stochastic.runtime.communicator import launched_rank
from stochastic.runtime.deadline import Deadline
from stochastic.runtime.settings import SolverName

_Status = highspy.HighsModelStatus
_PACKAGES = {"gurobi": "gurobipy", "cplex": "cplex"}
_CPLEX_ABORTED = (13, 113, 114)  # by the user, which Pyomo reports as unknown
_OPTION_NAMES = {
    "highs": ("threads", "mip_abs_gap", "mip_feasibility_tolerance"),
    "gurobi": ("Threads", "MIPGapAbs", "IntFeasTol"),
    "cplex": ("threads", "mip_tolerances_absmipgap", "mip_tolerances_integrality"),
}

_HIGHS_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # cores are for ranks
    # Dispatch has few integers and large LPs, so whatever re-solves many LPs costs more than it
    # saves: strong branching above all.
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
}

_MANY_INTEGERS, _QUICK_NODES = 100, 1000
_THOROUGH = {"mip_pscost_minreliable": 8}
"""With so many integers, strong branching pays in a search that outlasts so many nodes."""

SMALL_MIP = {"mip_heuristic_run_rins": False, "mip_heuristic_run_rens": False}
"""On a single day or a small bundle, the search ends sooner than these heuristics do."""


def load_highs(program: Program) -> Any:
    """A silent, single-threaded HiGHS that holds the program, without its either-or pairs."""
    highs = highspy.Highs()
    for option, value in _HIGHS_OPTIONS.items():
        highs.setOptionValue(option, value)
    matrix = program.matrix
    highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    return highs


def run_loaded(highs: Any) -> Any:
    """Solve what a HiGHS holds, and give the model's status."""
    if highs.run() == highspy.HighsStatus.kError:
        # The first HiGHS to run sets the number of threads, and any that asks for another fails.
        # That may have been the user's own, or PyPSA's. 0 takes the threads that there are.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def run_highs(
    program: Program, gap: float, deadline: Deadline, options: dict[str, Any]
) -> Solution:
    """Without `options`, a quick search that is not enough is followed by a thorough one."""
    if options or program.integer.sum() < _MANY_INTEGERS:
        return _search(program, gap, deadline, options)[0]
    quick, status = _search(program, gap, deadline, {"mip_max_nodes": _QUICK_NODES})
    if status != _Status.kSolutionLimit:
        return quick
    thorough, _ = _search(program, gap, deadline, _THOROUGH, start=quick.x)
    best = min(thorough, quick, key=lambda solution: solution.cost)
    return replace(best, bound=max(quick.bound, thorough.bound))


def _search(
    program: Program,
    gap: float,
    deadline: Deadline,
    options: dict[str, Any],
    start: Floats | None = None,
) -> tuple[Solution, Any]:
    highs = load_highs(program)
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    gaps = {"mip_rel_gap": gap, "mip_abs_gap": gap * NEGLIGIBLE_COST}
    for option, value in (gaps | {"time_limit": deadline.seconds_left} | options).items():
        highs.setOptionValue(option, value)

    def poll(event: Any) -> None:  # coming back to Python is what lets a signal's handler run
        if deadline.interrupted:
            event.interrupt()

    mixed = program.integer.any()
    if mixed:
        highs.cbMipInterrupt.subscribe(poll)
    elif len(program.cost) > 20_000:
        highs.cbSimplexInterrupt.subscribe(poll)
    status = run_loaded(highs)
    highs.clearCallbacks()
    return _solution(highs, status, bool(mixed)), status


def _solution(highs: Any, status: Any, mixed: bool) -> Solution:
    info, point = highs.getInfo(), highs.getSolution()
    # No program here is unbounded: endless profit is refused beforehand.
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
        return Solution(bound=np.inf)
    cost = info.objective_function_value
    if not mixed:
        if status != _Status.kOptimal:
            return Solution()
        return Solution(np.array(point.col_value), cost, cost, np.array(point.row_dual))
    searched = (_Status.kOptimal, _Status.kTimeLimit, _Status.kInterrupt, _Status.kSolutionLimit)
    bound = info.mip_dual_bound if status in searched else -np.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Solution(bound=bound)
    return Solution(np.array(point.col_value), cost, bound)


def run_pyomo(
    program: Program, gap: float, deadline: Deadline, name: SolverName, options: dict[str, Any]
) -> Solution:
    """Of the `options`, which are HiGHS's, only the integer tolerance is passed on."""
    import pyomo.environ as pyo
    from pyomo.contrib import appsi
    from pyomo.core.expr import LinearExpression

    def finite(*bounds: Any) -> tuple[float | None, ...]:
        return tuple(float(bound) if np.isfinite(bound) else None for bound in bounds)

    def linear(coefficients: Any, columns: Any) -> Any:
        return LinearExpression(
            constant=0.0, linear_coefs=coefficients.tolist(), linear_vars=[x[c] for c in columns]
        )

    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, c: pyo.Integers if program.integer[c] else pyo.Reals,
        bounds=lambda _, c: finite(program.lower[c], program.upper[c]),
    )
    x, matrix = list(model.x.values()), program.matrix
    model.cost = pyo.Objective(expr=linear(program.cost, range(len(x))) + program.offset)
    model.rows = pyo.ConstraintList()
    for row, (start, end) in enumerate(zip(matrix.indptr, matrix.indptr[1:], strict=False)):
        lower, upper = finite(program.row_lower[row], program.row_upper[row])
        if start < end:
            body = linear(matrix.data[start:end], matrix.indices[start:end])
            model.rows.add(body == lower if lower == upper else (lower, body, upper))
        elif not program.row_lower[row] - 1e-9 <= 0 <= program.row_upper[row] + 1e-9:
            return Solution(bound=np.inf)

    solver = _pyomo_solver(name)
    solver.config.load_solution = False
    solver.config.mip_gap = gap
    solver.config.time_limit = finite(deadline.seconds_left)[0]
    threads = 0 if launched_rank() is None and name != "highs" else 1  # 0 is every core
    integrality = max(options.get("mip_feasibility_tolerance", 1e-6), 1e-9)
    own = dict(zip(_OPTION_NAMES[name], (threads, gap * NEGLIGIBLE_COST, integrality), strict=True))
    setattr(solver, f"{name}_options", own)
    try:
        with redirect_stderr(io.StringIO()):  # CPLEX prints what it then raises
            results = solver.solve(model)
    except Exception as error:
        if type(error).__module__.partition(".")[0] != _PACKAGES.get(name):
            raise
        reason = str(error).strip().rstrip(".")  # as a rule, a licence that limits the size
        raise InputError(f"solver: {name} refused the model: {reason}. Use highs.") from None

    ended, status = appsi.base.TerminationCondition, results.termination_condition
    aborted = name == "cplex" and solver._cplex_model.solution.get_status() in _CPLEX_ABORTED
    if (status == ended.interrupted or aborted) and not deadline.interrupted:
        signal.raise_signal(signal.SIGINT)  # the solver took the Ctrl-C for itself
    if status in (ended.infeasible, ended.infeasibleOrUnbounded):
        return Solution(bound=np.inf)
    if status != ended.optimal and not program.integer.any():
        return Solution()  # where a simplex stops early is neither a plan nor a bound
    bound = -np.inf if results.best_objective_bound is None else results.best_objective_bound
    if (cost := results.best_feasible_objective) is None:
        return Solution(bound=bound)
    found = results.solution_loader.get_primals()
    values = np.array([found.get(v, program.lower[c]) for c, v in enumerate(x)], dtype=float)
    return Solution(values, cost, bound)


@cache
def _pyomo_solver(name: str) -> Any:
    """One for the whole run: Gurobi's gives back the licence each time that it is dropped."""
    from pyomo.contrib import appsi

    return getattr(appsi.solvers, name.capitalize())()


def require_solver(name: SolverName) -> None:
    """Refuse a solver that cannot be called, before any work is done."""
    if name == "highs":
        return
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # it probes the licence
        available = _pyomo_solver(name).available()
    if not available:
        raise InputError(
            f"solver: {name} is not installed, or has no licence. "
            f"Run `pip install {_PACKAGES[name]}`, or use highs."
        )
