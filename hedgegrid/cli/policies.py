"""The commands that put plans to work: on other days, and in the control room."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import hedgegrid
from hedgegrid.api.compare import STRATEGIES
from hedgegrid.cli.options import (
    METHODS,
    Command,
    add_archive,
    add_season,
    add_solving,
)
from hedgegrid.cli.shared import Answer, archived, options_of
from hedgegrid.output import json as json_forms
from hedgegrid.output.text import summaries
from stochastic.runtime.settings import Progress


def add_commands(command: Command) -> None:
    sub = command(compare, "example:campus --strategy expected --strategy ph")
    sub.add_argument(
        "--strategy",
        action="append",
        metavar="NAME",
        help=f"may be repeated: {', '.join(STRATEGIES)}, ph_adaptive; and where the devices offer "
        "them, no_demand_response, set_point, thermostat (default: all that apply)",
    )
    add_season(sub)
    add_solving(sub)
    add_archive(sub)

    sub = command(act, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)

    sub = command(replan, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)
    sub.add_argument(
        "--method", choices=METHODS, help="(default, as for the options below: the saved plan's)"
    )
    add_solving(sub)
    add_archive(sub)


def compare(given: Namespace, progress: Progress) -> Answer:
    """Run the methods and the baselines on the same simulated days."""
    result = archived(
        given.output,
        lambda: hedgegrid.compare(
            given.case, given.strategy, season=given.season, progress=progress, **options_of(given)
        ),
    )
    return summaries.comparison(result), json_forms.comparison(result)


def act(given: Namespace, progress: Progress) -> Answer:
    """Ask a saved plan what to do at a step, with this sun and these levels."""
    action = hedgegrid.Policy(given.archive).act(_state(given), sun=given.sun)
    return summaries.action(action), json_forms.action(action)


def replan(given: Namespace, progress: Progress) -> Answer:
    """Plan the rest of a saved plan's day again, from a measured state."""
    result = archived(
        given.output,
        lambda: hedgegrid.replan(
            given.archive,
            _state(given),
            sun=given.sun,
            method=given.method,
            progress=progress,
            **options_of(given),
        ),
    )
    return summaries.dispatch(result), json_forms.dispatch(result)


def _state(given: Namespace) -> hedgegrid.State:
    keys: dict[str, Any] = {
        name: dict(getattr(given, name) or ())
        for name in ("levels_kwh", "units_on", "hours_on", "hours_off", "carried")
    }
    return hedgegrid.State(step=given.step, **keys)


def _add_state(parser: ArgumentParser) -> None:
    parser.add_argument("archive", metavar="ARCHIVE", type=Path, help="what `dispatch -o` wrote")
    parser.add_argument(
        "--step",
        type=int,
        default=1,
        metavar="N",
        help="the one about to begin (default: 1, the first)",
    )
    parser.add_argument("--sun", type=float, metavar="LEVEL", help="as a share of clear sky")
    for flag, name, kind, metavar, meaning in (
        ("--level", "levels_kwh", float, "STORE=KWH", "a store's level"),
        ("--units-on", "units_on", int, "GENERATOR=N", "how many units ran in the step before"),
        ("--hours-on", "hours_on", _hours, "GENERATOR=H,H,…", "how long each has run"),
        (
            "--hours-off",
            "hours_off",
            _hours,
            "GENERATOR=H,H,…",
            "how long each idle unit has stood",
        ),
        (
            "--carried",
            "carried",
            float,
            "DEVICE.VARIABLE=X",
            "any other state: a temperature, a backlog, the peak so far",
        ),
    ):
        parser.add_argument(
            flag,
            dest=name,
            action="append",
            type=named(kind, metavar),
            metavar=metavar,
            help=meaning,
        )


def named(kind: Callable[[str], Any], form: str) -> Callable[[str], tuple[str, Any]]:
    def parsed(text: str) -> tuple[str, Any]:
        name, _, value = text.rpartition("=")
        with suppress(ValueError):
            if name:
                return name, kind(value)
        raise ArgumentTypeError(f"write it as {form}, not {text!r}")

    return parsed


def _hours(text: str) -> list[float]:
    return [float(hours) for hours in text.split(",")]
