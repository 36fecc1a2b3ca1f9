"""The command `dispatch`, which plans one horizon."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import METHODS, add_planning, options_of
from hedgegrid.output import json
from hedgegrid.output.text.dispatch import dispatch_text


def add_commands(command: Command) -> None:
    sub = command(dispatch, "example:campus --method markov -o day.h5")
    sub.add_argument("--method", choices=METHODS, default="ph", help="(default: ph)")
    for flag, default, metavar, meaning in (
        ("--risk-weight", 0, "W", "the share of the objective that is the CVaR of the day's cost"),
        ("--risk-level", 0.9, "Q", "that CVaR is the mean beyond this quantile"),
    ):
        meaning += f" (default: {default})"
        sub.add_argument(flag, type=float, default=default, metavar=metavar, help=meaning)
    add_planning(sub)


def dispatch(given: Namespace) -> Answer:
    """Plan one horizon, and simulate the plan."""
    options = options_of(given, "method", "season", "risk_weight", "risk_level")
    result = archived(given.output, hedgegrid.dispatch, given.case, **options)
    return dispatch_text(result), json.dispatch(result)
