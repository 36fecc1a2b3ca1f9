"""The command `sweep`, which repeats a dispatch or a design."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import METHODS, add_planning, add_search, options_of, vary_of
from hedgegrid.output import json
from hedgegrid.output.text.sweep import sweep_text


def add_commands(command: Command) -> None:
    sub = command(sweep, "example:campus --vary devices.gas.buy_price=x0.8,x1,x1.2")
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,…",
        help="a key of the case and its values; x1.1 scales the case's own; * is any device",
    )
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--method", choices=METHODS, help="repeat a dispatch (the default, by ph)")
    either.add_argument("--dispatch", choices=METHODS, help="repeat a design, run by this method")
    add_search(sub)
    add_planning(sub)


def sweep(given: Namespace) -> Answer:
    """Repeat a dispatch or a design over values of case keys."""
    options = options_of(given, "method", "season", "top", "workers")
    if given.dispatch:
        options |= {"method": given.dispatch, "design": True}
    result = archived(given.output, hedgegrid.sweep, given.case, vary_of(given), **options)
    return sweep_text(result), json.sweep(result)
