"""The `hedgegrid` command. Results go to standard output, and all else to standard error."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from hedgegrid.api.mpi import COMMAND, agree
from hedgegrid.cli.arguments import parse
from hedgegrid.cli.console import Console
from hedgegrid.cli.failure import fail
from hedgegrid.io.atomic import explained
from hedgegrid.io.plugins import import_devices
from hedgegrid.output import json
from stochastic.runtime.communicator import world


def main(arguments: Sequence[str] | None = None) -> int:
    # The matrices are small, so SciPy's threads only fight over the cores that ranks need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a sign that it lacks is no reason to fail
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        comm = world()
        options = _agreed(arguments)
        with Console(speaks=comm.leads) as console:
            options.progress = console.progress
            comm.apart(lambda: import_devices(getattr(options, "devices", None) or ()))
            text, data = options.run(options)
        if comm.leads:
            _print(json.text(data) if options.json else text)
    except (Exception, KeyboardInterrupt) as error:
        return fail(error)
    return 0


def _agreed(arguments: Sequence[str] | None) -> Namespace:
    """The options, once all ranks have the same. A case is compared later, by its content."""
    try:
        options = parse(arguments)
    except SystemExit:
        agree(lambda: {COMMAND: "--help or --version"})
        raise
    given = {
        (action.option_strings or [action.dest])[-1]: getattr(options, action.dest, None)
        for action in options.parser._actions
        if action.dest != "case"
    }
    agree(lambda: {COMMAND: options.parser.prog, **given})
    return options


def _print(text: str) -> None:
    with explained("Standard output"):
        try:
            print(text, flush=True)
        except OSError as error:
            sys.stdout = None  # or Python would flush it again at exit
            if not isinstance(error, BrokenPipeError):  # which means that the reader has enough
                raise
