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
    sub.add_argument(
        "--risk-weight",
        type=float,
        default=0,
        metavar="W",
        help="the share of the objective that is the CVaR of the day's cost (default: 0)",
    )
    sub.add_argument(
        "--risk-level",
        type=float,
        default=0.9,
        metavar="Q",
        help="that CVaR is the mean beyond this quantile (default: 0.9)",
    )
    add_planning(sub)


def dispatch(given: Namespace) -> Answer:
    """Plan one horizon, and simulate the plan."""
    options = options_of(given, "method", "season", "risk_weight", "risk_level")
    result = archived(given.output, hedgegrid.dispatch, given.case, **options)
    return dispatch_text(result), json.dispatch(result)
