"""The options that several commands take."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, get_args

from stochastic.runtime.settings import Method, Settings, SolverName

METHODS = get_args(Method)


class Command(Protocol):
    """Makes a function the command of its name, with its docstring as the help."""

    def __call__(
        self, run: Callable[..., Any], example: str, *, case: bool = True
    ) -> ArgumentParser: ...


def add_solving(parser: ArgumentParser) -> None:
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


def add_season(parser: ArgumentParser) -> None:
    parser.add_argument("--season", metavar="NAME", help="plan this one of the case's typical days")


def add_archive(parser: ArgumentParser, meaning: str = "write an archive") -> None:
    add_output(parser, "FILE.h5", meaning)


def add_output(
    parser: ArgumentParser, metavar: str, meaning: str, default: str | None = None
) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, default=default, help=meaning)


def month_list(text: str) -> list[int]:
    try:
        return [int(month) for month in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"it is {text!r}. Give numbers, such as 6,7,8") from None
