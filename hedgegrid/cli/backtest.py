"""The command `backtest`, in both its forms."""

from argparse import SUPPRESS, ArgumentParser, Namespace

import hedgegrid
from hedgegrid.api.backtest import RecordOptions
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import (
    add_archive,
    add_learning,
    add_solving,
    month_list,
    named,
    options_of,
    those_set,
    vary_of,
)
from hedgegrid.cli.reading import add_station, reading_of
from hedgegrid.io.tables.options import Station
from hedgegrid.output import json
from hedgegrid.output.text.backtest import backtest_text
from hedgegrid.output.text.comparison import comparison_text
from hedgegrid.results.backtest import STRATEGIES
from hedgegrid.results.comparison import ADAPTIVE, POLICIES
from stochastic.base.errors import InputError

_FOR_WEATHER = ("months", "season", "paths", "seed", *Station.model_fields)
_SOLVING = {
    "--gap": "of each plan (default: 0.001; with --weather, 0.005)",
    "--scenarios": "with --storage-ahead, the outcomes of a step to set stores for (default: 1); "
    "with --weather, the most leaves of a tree (default: 64)",
    "--paths": SUPPRESS,
    "--seed": "with --weather: of the tree (default: 0)",
}
_OF_WEATHER = {*POLICIES, ADAPTIVE, "no_demand_response", "perfect_foresight"}


def add_commands(command: Command) -> None:
    sub = command(backtest, "example:record --strategy adaptive --forecaster ridge")
    names = ", ".join(STRATEGIES)
    meaning = f"may be repeated. Of a record: {names}. With --weather: those of compare"
    sub.add_argument("--strategy", action="append", metavar="NAME", help=meaning)
    add_solving(sub)
    for flag, meaning in _SOLVING.items():
        sub._option_string_actions[flag].help = meaning
    add_archive(sub)
    sub.set_defaults(for_a_record=_add_record(sub))
    weather = sub.add_argument_group("to replay a one-day case on recorded sun")
    weather.add_argument(
        "--weather", metavar="FILE", action="append", help="the days; repeat it to join years"
    )
    weather.add_argument(
        "--months", type=month_list, metavar="M,M,…", help="(default: the chain's own)"
    )
    weather.add_argument("--season", metavar="NAME", help="one of the case's typical days")
    add_station(sub)


def backtest(given: Namespace) -> Answer:
    """Replay a record under a strategy and a forecaster, or a day on the sun of a weather file."""
    if given.weather is not None:
        _refuse(
            given, given.for_a_record, {*STRATEGIES} - _OF_WEATHER, "does not go with --weather"
        )
        options = options_of(given, "weather", "months", "season")
        options |= {"strategies": given.strategy, "station": reading_of(given, Station)}
        days = archived(given.output, hedgegrid.backtest_weather, given.case, **options)
        return comparison_text(days), json.comparison(days)

    flags = {name: "--" + name.replace("_", "-") for name in _FOR_WEATHER}
    _refuse(given, flags, _OF_WEATHER - {*STRATEGIES}, "needs --weather FILE")
    options = those_set(given, "progress", *RecordOptions.__annotations__)
    options["published_hours"] = dict(given.published_hours or ())
    if given.uncertain:
        options["uncertain"] = dict(text.partition("=")[::2] for text in given.uncertain)
    inputs = given.case, given.strategy, given.forecaster
    options["vary"] = vary_of(given) or None
    result = archived(given.output, hedgegrid.backtest, *inputs, **options)
    return backtest_text(result), json.backtest(result)


def _add_record(parser: ArgumentParser) -> dict[str, str]:
    """Returns the flag of each option that only a record takes."""
    group = parser.add_argument_group("to replay a case whose series are a record")
    add_learning(group, "naive")
    for flag, metavar, meaning in (
        ("--history-days", "N", "the first days, only learnt from (default: half, at most 28)"),
        ("--window-hours", "H", "what a day-ahead plan fixes (default: 24)"),
        ("--lookahead-hours", "H", "how far a plan sees (default: to the end of its window)"),
        ("--discount", "SHARE", "for adaptive: the weight of each further hour (default: 1)"),
        (
            "--leftover-price-per-kwh",
            "PRICE",
            "the worth of what a plan leaves stored (default: 0)",
        ),
    ):
        group.add_argument(flag, type=float, metavar=metavar, help=meaning)
    meaning = "set stores before a step is seen"
    group.add_argument("--storage-ahead", action="store_true", default=None, help=meaning)
    group.add_argument(
        "--uncertain",
        action="append",
        metavar="DEVICE.KEY[=NAME]",
        help="a series to forecast, and its own forecaster (default: prices, sun, wind and loads)",
    )
    group.add_argument(
        "--published-hours",
        action="append",
        type=named(float, "DEVICE.KEY=H"),
        metavar="DEVICE.KEY=H",
        help="each day of this series is known so long before it begins",
    )
    group.add_argument(
        "--vary", action="append", metavar="KEY=A,B,…", help="repeat it over values, as in sweep"
    )
    return {action.dest: action.option_strings[0] for action in group._group_actions}


def _refuse(given: Namespace, flags: dict[str, str], strategies: set[str], why: str) -> None:
    """Options and strategies of the command's other form would do nothing in this one."""
    stray = [flags[name] for name in those_set(given, *flags)]
    stray += [f"--strategy {name}" for name in given.strategy or () if name in strategies]
    if stray:
        raise InputError(f"{stray[0]} {why}. See `hedgegrid backtest --help`.")
