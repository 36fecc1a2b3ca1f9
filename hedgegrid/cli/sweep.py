"""The command `sweep`, which repeats a dispatch or a design."""

from argparse import Namespace
from typing import Any

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import (
    METHODS,
    add_archive,
    add_search,
    add_season,
    add_solving,
    options_of,
    vary_of,
)
from hedgegrid.output import json
from hedgegrid.output.text.sweep import sweep_text
from stochastic.runtime.settings import Progress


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
    add_season(sub)
    add_solving(sub)
    add_archive(sub)


def sweep(given: Namespace, progress: Progress) -> Answer:
    """Repeat a dispatch or a design over values of case keys."""
    vary = vary_of(given)
    method: Any = given.dispatch or given.method or "ph"
    result = archived(
        given.output,
        lambda: hedgegrid.sweep(
            given.case,
            vary,
            method=method,
            design=given.dispatch is not None,
            season=given.season,
            top=given.top,
            workers=given.workers,
            progress=progress,
            **options_of(given),
        ),
    )
    return sweep_text(result), json.sweep(result)
