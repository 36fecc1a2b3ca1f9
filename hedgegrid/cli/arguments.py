"""Parse the command line, with the commands in the order that `--help` lists them."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from hedgegrid.cli import backtest, bill, cases, data, documents, outage, planning, policy
from hedgegrid.cli.options import add_devices
from stochastic.base.errors import InputError, suggest


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        pattern = r"(argument .+): invalid choice: '?(.*?)'? \(choose from (.*)\)"
        if wrong := re.match(pattern, message):
            choices = wrong[3].replace("'", "").split(", ")
            raise InputError(f"{wrong[1]}: there is no {wrong[2]!r}. {suggest(wrong[2], choices)}")
        raise InputError(f"{message}. See `{self.prog} --help`.")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    options, unknown = _parser().parse_known_args(arguments)
    if unknown and unknown[0].startswith("-"):
        flags = [flag for action in options.parser._actions for flag in action.option_strings]
        hint = suggest(unknown[0].split("=")[0], flags)
        raise InputError(f"There is no option {unknown[0]}. {hint}")
    if unknown:
        options.parser.error(f"{unknown[0]!r} is one argument too many")
    return options


def _parser() -> _Parser:
    parser = _Parser(
        prog="hedgegrid",
        description="Microgrid dispatch and sizing under uncertain sun, wind, load and prices.",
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
            formatter_class=argparse.RawDescriptionHelpFormatter,  # so that it can be pasted
            allow_abbrev=False,
        )
        sub.set_defaults(run=run, parser=sub)
        sub.add_argument("--json", action="store_true", help="print one JSON object instead")
        if case:
            sub.add_argument("case", metavar="CASE", help="a TOML file, or example:NAME")
            add_devices(sub)
        return sub

    for module in (planning, outage, policy, backtest, data, cases, bill, documents):
        module.add_commands(command)
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        print("hedgegrid", version("hedgegrid"))
        parser.exit()
