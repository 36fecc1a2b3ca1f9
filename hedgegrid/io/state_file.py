"""The state that `act --json` printed, read back from a file or from standard input."""

import json
import sys
from pathlib import Path

from hedgegrid.io.error_location import located
from hedgegrid.io.tables.limits import CASE_MB, MB
from hedgegrid.io.tables.options import checked
from hedgegrid.io.tables.text import read_text
from stochastic.base.errors import InputError
from stochastic.site.state import State


def read_state(file: str) -> tuple[State, str | None]:
    """Of all that `act` printed, its `state` and the time at which that holds. Or a state alone."""
    name = "standard input" if file == "-" else file
    try:
        given = json.loads(sys.stdin.read(MB) if file == "-" else read_text(Path(file), CASE_MB))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name}: it is not JSON ({error}). Give what `hedgegrid act --json` printed."
        ) from None
    is_action = isinstance(given, dict) and "state" in given
    with located(name):
        state = checked(State, given["state"] if is_action else given)
    return state, given.get("end") if is_action else None
