"""The options that several commands take."""

import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Container
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from hedgegrid.api.dispatch import Options
from markov.forecast import FORECASTERS
from stochastic.base.errors import InputError
from stochastic.runtime.settings import Method, Settings, SolverName

METHODS = get_args(Method)


def add_solving(parser: ArgumentParser, but: Container[str] = ()) -> None:
    for name, kind, metavar, meaning in (
        ("scenarios", int, "N", "the most leaves of a tree"),
        ("gap", float, "G", "stop this close to the bound, as a share of the cost"),
        ("time_limit", float, "SECONDS", "of each solve"),
        ("paths", int, "N", "simulated days; 0 skips them"),
        ("seed", int, "N", "of the tree and the simulated days"),
        ("simulation_seed", int, "N", "of the simulated days alone"),
        ("risk_weight", float, "W", "the share of the objective that is the CVaR of a day's cost"),
        ("risk_level", float, "Q", "that CVaR is the mean beyond this quantile"),
    ):
        if name in but:
            continue
        default = Settings.model_fields[name].default
        flag = "--" + name.replace("_", "-")
        meaning += "" if default is None else f" (default: {default:g})"
        parser.add_argument(flag, type=kind, metavar=metavar, help=meaning)
    parser.add_argument("--solver", choices=get_args(SolverName), help="(default: highs)")
    group = parser.add_argument_group("progressive hedging")
    meaning = "a number, or the rule cost or sep (default: by cost, shrinking if the bound stalls)"
    group.add_argument("--rho", type=_number_or_word, metavar="R", help=meaning)
    group.add_argument("--bundle-size", type=int, metavar="N", help="about so many leaves in each")
    group.add_argument("--max-iterations", type=int, metavar="N", help="after iteration 0")
    meaning = "start from weights of 0, with a scenario in each bundle and no heuristics"
    group.add_argument("--textbook", action="store_true", default=None, help=meaning)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_devices(parser: ArgumentParser) -> None:
    meaning = "a module or a .py file that defines devices of your own; may be repeated"
    parser.add_argument("--devices", action="append", metavar="MODULE", help=meaning)


def add_season(parser: ArgumentParser) -> None:
    parser.add_argument("--season", metavar="NAME", help="plan this one of the case's typical days")


def add_archive(parser: ArgumentParser, meaning: str = "write an archive") -> None:
    add_output(parser, "FILE.h5", meaning)


def add_output(parser: ArgumentParser, metavar: str, meaning: str) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar=metavar, help=meaning)


def month_list(text: str) -> list[int]:
    try:
        return [int(month) for month in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"it is {text!r}. Give numbers, such as 6,7,8") from None


def add_learning(parser: Any, default: str) -> None:
    parser.add_argument(
        "--forecaster",
        action="append",
        choices=FORECASTERS,
        metavar="NAME",
        help=f"may be repeated: {', '.join(FORECASTERS)} (default: {default})",
    )
    parser.add_argument(
        "--training-days", type=float, metavar="N", help="what each fit learns from (default: 28)"
    )
    parser.add_argument("--refit-days", type=float, metavar="N", help="between fits (default: 7)")


def those_set(given: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(given, name, None)) is not None}


def named(kind: Callable[[str], Any], form: str) -> Callable[[str], tuple[str, Any]]:
    def parsed(text: str) -> tuple[str, Any]:
        name, _, value = text.rpartition("=")
        with suppress(ValueError):
            if name:
                return name, kind(value)
        raise ArgumentTypeError(f"write it as {form}, not {text!r}")

    return parsed


def options_of(given: Namespace, *names: str) -> dict[str, Any]:
    """The keywords of a function that solves: its options, `progress`, and these others."""
    return those_set(given, *Options.__annotations__, "progress", *names)


def vary_of(given: Namespace) -> dict[str, list[Any]]:
    vary = {}
    for key, values in map(_key_and_values, given.vary or ()):
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values once.")
        vary[key] = values
    return vary


def _key_and_values(text: str) -> tuple[str, list[Any]]:
    """`KEY=A,B` with values as in TOML, where plain words need no quotes."""
    key, _, listed = text.partition("=")
    if not key.strip() or not listed.strip():
        raise InputError(f"--vary {text}: write it as KEY=A,B, such as economics.years=15,25.")

    def parsed(values: str) -> list[Any] | None:
        try:
            return list(tomllib.loads(f"values = [{values}]")["values"])
        except tomllib.TOMLDecodeError:
            return None

    words = [word.strip() for word in listed.split(",")]
    return key.strip(), parsed(listed) or [(parsed(word) or [word])[0] for word in words]
