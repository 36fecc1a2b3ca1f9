"""A linear program that stays in HiGHS, so that each solve starts from the last one's basis."""

from typing import Any

import highspy
import numpy as np

from stochastic.base.errors import ODD_NUMBERS, NoSolutionError
from stochastic.lp.backends import load_highs, run_loaded
from stochastic.lp.program import Program

_Status = highspy.HighsModelStatus


def load(program: Program) -> Any:
    highs = load_highs(program)
    highs.setOptionValue("presolve", "off")  # it would throw the last basis away
    return highs


def run(highs: Any) -> float:
    """The optimal value, which is infinite if there is no solution."""
    status = run_loaded(highs)
    for presolve in ("off", "on"):
        if status in (_Status.kOptimal, _Status.kInfeasible):
            break
        highs.clearSolver()  # the old basis led it astray, or the program is barely infeasible
        highs.setOptionValue("presolve", presolve)
        status = run_loaded(highs)
        highs.setOptionValue("presolve", "off")
    if status == _Status.kOptimal:
        return float(highs.getObjectiveValue())
    if status == _Status.kInfeasible:
        return np.inf
    raise failure()


def failure() -> NoSolutionError:
    return NoSolutionError(f"A step of the policy could not be solved. {ODD_NUMBERS}")
