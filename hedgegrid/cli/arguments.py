"""The commands and their options."""

import argparse
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn, get_args

from hedgegrid.cli import commands, policies
from hedgegrid.comparing import STRATEGIES
from stochastic.errors import InputError, suggest
from stochastic.settings import Method, Settings, SolverName

_METHODS = get_args(Method)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if wrong := re.match(
            r"(argument .+): invalid choice: '?(.*?)'? \(choose from (.*)\)", message
        ):
            choices = wrong[3].replace("'", "").split(", ")
            raise InputError(f"{wrong[1]}: there is no {wrong[2]!r}. {suggest(wrong[2], choices)}")
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    options, unknown = _parser().parse_known_args(arguments)
    if unknown and unknown[0].startswith("-"):
        flags = [flag for action in options.parser._actions for flag in action.option_strings]
        raise InputError(
            f"There is no option {unknown[0]}. {suggest(unknown[0].split('=')[0], flags)}"
        )
    if unknown:
        options.parser.error(f"{unknown[0]!r} is one argument too many")
    return options


def _parser() -> _Parser:
    parser = _Parser(
        prog="hedgegrid",
        description="Microgrid dispatch and sizing under uncertain sun.",
        epilog="Start with: hedgegrid dispatch example:campus",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.set_defaults(
        run=lambda *_: (parser.format_help().rstrip(), {}), json=False, parser=parser
    )
    subparsers = parser.add_subparsers(metavar="COMMAND")

    def command(run: Callable[..., Any], example: str, *, case: bool = True) -> _Parser:
        name, does = run.__name__, (run.__doc__ or "").strip()
        sub = subparsers.add_parser(
            name,
            help=does,
            description=does,
            epilog=f"Example: hedgegrid {name} {example}",
            allow_abbrev=False,
        )
        sub.set_defaults(run=run, parser=sub)
        sub.add_argument("--json", action="store_true", help="print one JSON object instead")
        if case:
            sub.add_argument("case", metavar="CASE", help="a TOML file, or example:NAME")
        return sub

    sub = command(commands.dispatch, "example:campus --method markov -o day.h5")
    sub.add_argument("--method", choices=_METHODS, default="ph", help="(default: ph)")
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
    _add_season(sub)
    _add_solving(sub)
    _add_archive(sub)

    sub = command(commands.design, "example:campus --dispatch markov -o sizes.h5")
    sub.add_argument(
        "--dispatch", choices=_METHODS, default="ph", help="how each is run (default: ph)"
    )
    sub.add_argument("--top", type=int, metavar="K", help="skip what is proved to miss the first K")
    sub.add_argument(
        "--workers", type=int, metavar="N", help="processes, without MPI (default: all cores)"
    )
    _add_solving(sub)
    _add_archive(sub, "write an archive as results come, and resume from it")

    sub = command(policies.compare, "example:campus --strategy expected --strategy ph")
    _add_contest(sub)

    sub = command(policies.backtest, "case.toml --weather nsrdb-2023.csv --strategy ph")
    sub.add_argument(
        "--weather", required=True, metavar="FILE", help="the days to replay: TMY3, EPW or NSRDB"
    )
    sub.add_argument(
        "--months", type=month_list, metavar="M,M,…", help="(default: the chain's own)"
    )
    _add_contest(sub)

    sub = command(policies.act, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)

    sub = command(policies.replan, "day.h5 --step 13 --sun 0.4 --level battery=1200", case=False)
    _add_state(sub)
    sub.add_argument(
        "--method", choices=_METHODS, help="(default, as for the options below: the saved plan's)"
    )
    _add_solving(sub)
    _add_archive(sub)

    sub = command(commands.sweep, "example:campus --vary devices.gas.buy_price=x0.8,x1,x1.2")
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,…",
        help="a key of the case and its values; x1.1 scales the case's own; * is any device",
    )
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--method", choices=_METHODS, help="repeat a dispatch (the default, by ph)")
    either.add_argument("--dispatch", choices=_METHODS, help="repeat a design, run by this method")
    _add_season(sub)
    _add_solving(sub)
    _add_archive(sub)

    sub = command(commands.study, "example:campus -o results")
    _add_season(sub)
    _add_solving(sub)
    _add_output(sub, "FOLDER", "where the archives and the page go (default: results)", "results")

    sub = command(commands.fit, "pvlib:723170TYA.CSV --months 6,7,8 -o summer.h5", case=False)
    sub.add_argument("weather", metavar="WEATHER", help="a TMY3, EPW or NSRDB file, or pvlib:NAME")
    sub.add_argument("--states", type=int, default=10, metavar="N", help="(default: 10)")
    sub.add_argument("--months", type=month_list, metavar="M,M,…", help="the season (default: all)")
    sub.add_argument("--step-minutes", type=float, default=60, metavar="N", help="(default: 60)")
    _add_archive(sub, "save the chain, for `file` under [weather]")

    sub = command(commands.report, "day.h5 sizes.h5 -o report.html", case=False)
    sub.add_argument("archives", metavar="ARCHIVE", nargs="+", type=Path)
    _add_output(sub, "FILE.html", "(default: beside the first archive)")

    sub = command(commands.export, "day.h5 -o tables", case=False)
    sub.add_argument("archive", metavar="ARCHIVE", type=Path)
    _add_output(sub, "FOLDER", "(default: named after the archive)")

    command(commands.check, "case.toml")
    command(commands.examples, "", case=False)
    sub = command(commands.init, "campus my-site", case=False)
    sub.add_argument("name", metavar="NAME", help="one of `hedgegrid examples`")
    sub.add_argument(
        "folder", metavar="FOLDER", nargs="?", type=Path, default=Path(), help="(default: here)"
    )
    return parser


def _add_solving(parser: _Parser) -> None:
    for name, kind, metavar, meaning in (
        ("scenarios", int, "N", "the most leaves of a tree"),
        ("gap", float, "G", "stop this close to the bound, as a share of the cost"),
        ("time_limit", float, "SECONDS", "of each solve"),
        ("paths", int, "N", "simulated days; 0 skips them"),
        ("seed", int, "N", "of the tree and the simulated days"),
    ):
        default = Settings.model_fields[name].default
        flag = "--" + name.replace("_", "-")
        parser.add_argument(
            flag, type=kind, metavar=metavar, help=f"{meaning} (default: {default:g})"
        )
    parser.add_argument("--solver", choices=get_args(SolverName), help="(default: highs)")


def _add_contest(parser: _Parser) -> None:
    parser.add_argument(
        "--strategy", action="append", choices=STRATEGIES, help="may be repeated (default: all)"
    )
    _add_season(parser)
    _add_solving(parser)
    _add_archive(parser)


def _add_state(parser: _Parser) -> None:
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
    ):
        parser.add_argument(
            flag,
            dest=name,
            action="append",
            type=_named(kind, metavar),
            metavar=metavar,
            help=meaning,
        )


def _named(kind: Callable[[str], Any], form: str) -> Callable[[str], tuple[str, Any]]:
    def parsed(text: str) -> tuple[str, Any]:
        name, _, value = text.rpartition("=")
        with suppress(ValueError):
            if name:
                return name, kind(value)
        raise argparse.ArgumentTypeError(f"write it as {form}, not {text!r}")

    return parsed


def _hours(text: str) -> list[float]:
    return [float(hours) for hours in text.split(",")]


def _add_season(parser: _Parser) -> None:
    parser.add_argument("--season", metavar="NAME", help="plan this one of the case's typical days")


def _add_archive(parser: _Parser, meaning: str = "write an archive") -> None:
    _add_output(parser, "FILE.h5", meaning)


def _add_output(parser: _Parser, metavar: str, meaning: str, default: str | None = None) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, default=default, help=meaning)


def month_list(text: str) -> list[int]:
    return [int(month) for month in text.split(",")]


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from importlib.metadata import version

        print("hedgegrid", version("hedgegrid"))
        parser.exit()
