"""The commands `act` and `replan`, which put a saved plan to work."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import METHODS, add_archive, add_devices, add_solving, named, options_of
from hedgegrid.output import json
from hedgegrid.output.text.dispatch import action_text, dispatch_text


def add_commands(command: Command) -> None:
    sub = command(act, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)

    sub = command(replan, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)
    sub.add_argument(
        "--method", choices=METHODS, help="(default, as for the options below: the saved plan's)"
    )
    add_solving(sub)
    add_archive(sub)


def act(given: Namespace) -> Answer:
    """Ask a saved plan what to do at a step, given what is measured there."""
    policy = hedgegrid.Policy(given.archive)
    action = policy.act(_state(given), sun=given.sun, observed=dict(given.observed or ()))
    return action_text(action), json.action(action)


def replan(given: Namespace) -> Answer:
    """Plan the rest of a saved plan's day again, from a measured state."""
    options = options_of(given, "sun", "method")
    options["observed"] = dict(given.observed or ())
    result = archived(
        given.output, lambda: hedgegrid.replan(given.archive, _state(given), **options)
    )
    return dispatch_text(result), json.dispatch(result)


def _state(given: Namespace) -> hedgegrid.State:
    names = "levels_kwh", "units_on", "hours_on", "hours_off", "carried", "markov_states"
    keys: dict[str, Any] = {name: dict(getattr(given, name) or ()) for name in names}
    return hedgegrid.State(step=given.step, **keys)


def _add_state(parser: ArgumentParser) -> None:
    meaning = "what `dispatch -o` wrote, or for act, `backtest -o` with dp or sddp"
    parser.add_argument("archive", metavar="ARCHIVE", type=Path, help=meaning)
    add_devices(parser)
    meaning = "the one about to begin (default: 1, the first)"
    parser.add_argument("--step", type=int, default=1, metavar="N", help=meaning)
    parser.add_argument("--sun", type=float, metavar="LEVEL", help="as a share of clear sky")
    each = "GENERATOR=H,H,…"
    other = "any other state: a temperature, a backlog, the peak so far"
    for flag, name, kind, form, meaning in (
        ("--observed", "observed", float, "DEVICE.KEY=X", "an uncertain series, in this step"),
        ("--level", "levels_kwh", float, "STORE=KWH", "a store's level"),
        ("--units-on", "units_on", int, "GENERATOR=N", "how many units ran in the step before"),
        ("--hours-on", "hours_on", _hours, each, "how long each has run"),
        ("--hours-off", "hours_off", _hours, each, "how long each idle unit has stood"),
        ("--carried", "carried", float, "DEVICE.VARIABLE=X", other),
        ("--markov-state", "markov_states", int, "TABLE=N", "a table's state in the step before"),
    ):
        read = named(kind, form)
        parser.add_argument(flag, dest=name, action="append", type=read, metavar=form, help=meaning)


def _hours(text: str) -> list[float]:
    return [float(hours) for hours in text.split(",")]
