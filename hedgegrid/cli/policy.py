"""The commands `act` and `replan`, which put a saved plan to work."""

import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import (
    METHODS,
    add_archive,
    add_devices,
    add_solving,
    named,
    options_of,
    those_set,
)
from hedgegrid.io.state_file import read_state
from hedgegrid.output import json
from hedgegrid.output.text.dispatch import action_text, dispatch_text
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import world


def add_commands(command: Command) -> None:
    sub = command(act, "day.h5 --time 12:00 --pv-kw 1500 --level battery=1200", case=False)
    _add_state(sub)

    sub = command(replan, "day.h5 --time 12:00 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)
    meaning = (
        "a new load, price or forecast, such as weather.forecast_w_per_m2=noon.csv: a file, or a "
        "number, list or table as in a case; may be repeated"
    )
    sub.add_argument("--series", action="append", metavar="DEVICE.KEY=VALUES", help=meaning)
    sub.add_argument(
        "--method", choices=METHODS, help="(default, as for the options below: the saved plan's)"
    )
    add_solving(sub)
    add_archive(sub)


def act(given: Namespace) -> Answer:
    """Ask a saved plan what to do at a step, given what is measured there."""
    measured = _measured(given)  # before the policy, which takes seconds to load
    action = hedgegrid.Policy(given.archive).act(**measured)
    return action_text(action), json.action(action)


def replan(given: Namespace) -> Answer:
    """Plan the rest of a saved plan's day again, from a measured state."""
    options = options_of(given, "method") | _measured(given)
    options["series"] = dict(map(_series, given.series)) if given.series else None
    result = archived(given.output, lambda: hedgegrid.replan(given.archive, **options))
    return dispatch_text(result), json.dispatch(result)


def _measured(given: Namespace) -> dict[str, Any]:
    """The arguments that both commands take. A flag overrules the state's file."""
    state, time = hedgegrid.State(), None
    if given.state:
        state, time = world().once(lambda: read_state(given.state))
    if given.step is not None:
        if given.step < 1:
            raise InputError(
                f"--step: it is {given.step}, and the first is 1. In an exported table that is the "
                "column act_step. Or give --time."
            )
        state, time = state.replace(step=given.step), None
    names = "levels_kwh", "units_on", "hours_on", "hours_off", "carried", "markov_states"
    state = state.replace(**{n: getattr(state, n) | dict(getattr(given, n) or ()) for n in names})
    keys = {"state": state, "time": time, "observed": dict(given.observed or ())}
    return keys | those_set(given, "time", "sun", "ghi_w_per_m2", "pv_kw")


def _series(text: str) -> tuple[str, Any]:
    """What is no TOML value is the name of a file."""
    path, _, values = (part.strip() for part in text.partition("="))
    remedy = 'Write it as homes.demand_kw=load.csv, or with {file="load.csv", column="kW"}.'
    try:
        return path, tomllib.loads(f"values = {values}")["values"]
    except (ValueError, RecursionError):
        if not values or values[0] in "[{":
            raise InputError(f"--series {text[:80]}: its values cannot be read. {remedy}") from None
        return path, values


def _add_state(parser: ArgumentParser) -> None:
    meaning = "what `dispatch -o` wrote, or for act, `backtest -o` with dp or sddp"
    parser.add_argument("archive", metavar="ARCHIVE", type=Path, help=meaning)
    add_devices(parser)
    meaning = "what the last `act --json` printed, or its state alone; - is standard input"
    parser.add_argument("--state", metavar="FILE", help=meaning)
    when = parser.add_mutually_exclusive_group()
    meaning = "on the site's clock, as 13:00 or 2025-07-18T13:00-04:00 (default: the state's)"
    when.add_argument("--time", metavar="TIME", help=meaning)
    when.add_argument("--step", type=int, metavar="N", help="the one about to begin, from 1")
    for flag, form, meaning in (
        ("--sun", "LEVEL", "as a share of clear sky"),
        ("--ghi-w-per-m2", "X", "or the sun as irradiance on the horizontal"),
        ("--pv-kw", "KW", "or the sun as the power that all the PV could give"),
    ):
        parser.add_argument(flag, type=float, metavar=form, help=meaning)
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
