"""The commands that plan a case: `dispatch`, `design`, `sweep`, `study` and `compare`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import hedgegrid
from hedgegrid.api.compare import STRATEGIES
from hedgegrid.cli.command import Answer, Command, archived, check_archive_path
from hedgegrid.cli.options import (
    METHODS,
    add_archive,
    add_output,
    add_season,
    add_solving,
    options_of,
    vary_of,
)
from hedgegrid.output import json
from hedgegrid.output.text.comparison import comparison_text
from hedgegrid.output.text.dispatch import beside, dispatch_text, plan_lines
from hedgegrid.output.text.ranking import ranking_text, winner
from hedgegrid.output.text.sweep import sweep_text
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import OF_HEDGING


def add_commands(command: Command) -> None:
    sub = command(dispatch, "example:campus --method markov -o day.h5")
    sub.add_argument("--method", choices=METHODS, default="ph", help="(default: ph)")
    _add_planning(sub)

    sub = command(design, "example:campus --dispatch markov -o sizes.h5")
    meaning = "how each is run (default: ph)"
    sub.add_argument("--dispatch", choices=METHODS, default="ph", help=meaning)
    _add_search(sub)
    add_solving(sub)
    add_archive(sub, "write an archive as results come, and resume from it")

    sub = command(sweep, "example:campus --vary devices.gas.buy_price=x0.8,x1,x1.2")
    meaning = "a case key or an option, and its values; x1.1 scales the case's own; * is any device"
    sub.add_argument("--vary", action="append", required=True, metavar="KEY=A,B,…", help=meaning)
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--method", choices=METHODS, help="repeat a dispatch (the default, by ph)")
    either.add_argument("--dispatch", choices=METHODS, help="repeat a design, run by this method")
    _add_search(sub)
    _add_planning(sub)

    sub = command(study, "example:campus -o results")
    add_season(sub)
    add_solving(sub)
    add_output(sub, "FOLDER", "where the archives and the page go (default: results)")
    sub.set_defaults(output=Path("results"))

    sub = command(compare, "example:campus --strategy expected --strategy ph")
    sub.add_argument(
        "--strategy",
        action="append",
        metavar="NAME",
        help=f"may be repeated: {', '.join(STRATEGIES)}, ph_adaptive; and where the devices offer "
        "them, no_demand_response, set_point, thermostat (default: all that apply)",
    )
    _add_planning(sub)


def dispatch(given: Namespace) -> Answer:
    """Plan one horizon, and simulate the plan."""
    options = options_of(given, "method", "season")
    result = archived(given.output, hedgegrid.dispatch, given.case, **options)
    return dispatch_text(result), json.dispatch(result)


def design(given: Namespace) -> Answer:
    """Rank every sizing by its lifetime cost."""
    check_archive_path(given.output)
    options = options_of(given, "dispatch", "top", "workers")
    ranking = hedgegrid.rank_designs(given.case, archive=given.output, **options)
    return ranking_text(ranking), json.ranking(ranking)


def sweep(given: Namespace) -> Answer:
    """Repeat a dispatch or a design over values of case keys."""
    options = options_of(given, "method", "season", "top", "workers")
    if given.dispatch:
        options |= {"method": given.dispatch, "design": True}
    result = archived(given.output, hedgegrid.sweep, given.case, vary_of(given), **options)
    return sweep_text(result), json.sweep(result)


def study(given: Namespace) -> Answer:
    """Hedge a day, set it beside planning on the mean, rank the sizings, and plot."""
    case, folder, options = hedgegrid.load_case(given.case), given.output, options_of(given)
    if case.weather.source:
        states = len(case.weather.levels)
        given.progress(f"Weather: {states} states, fitted to {case.weather.source}")

    def plan(method: str, name: str) -> hedgegrid.Dispatch:
        keys: dict[str, Any] = options | {"method": method, "season": given.season}
        if method != "ph":
            keys = {k: v for k, v in keys.items() if k not in (*OF_HEDGING, "risk_weight")}
        return archived(folder / name, hedgegrid.dispatch, case, **keys)

    hedged, mean = plan("ph", "hedged.h5"), plan("expected", "mean-weather.h5")
    archives, ranking = [folder / "hedged.h5", folder / "mean-weather.h5"], None
    if case.design.sizes:
        # A small tree is enough to rank by, since the leaders are simulated on the full chain.
        options = {"scenarios": 16, **options}
        archives.append(folder / "design.h5")
        ranking = hedgegrid.rank_designs(case, archive=archives[-1], **options)
    world().once(lambda: hedgegrid.write_report(archives, folder / "report.html"))
    data = {
        "hedged": json.dispatch(hedged),
        "mean_weather": json.dispatch(mean),
        "design": ranking and json.ranking(ranking),
    }
    lines = ["", f"{hedged.case.name or 'The site'}: the hedged plan", *plan_lines(hedged)]
    lines += beside(hedged, mean)
    if ranking:
        lines += ["", *winner(ranking), *(f"Note: {note}" for note in ranking.notes)]
    lines += ["", f"The plots are in {folder / 'report.html'}, beside the archives."]
    return "\n".join(lines), data


def compare(given: Namespace) -> Answer:
    """Run the methods and the baselines on the same simulated days."""
    options = options_of(given, "season")
    result = archived(given.output, hedgegrid.compare, given.case, given.strategy, **options)
    return comparison_text(result), json.comparison(result)


def _add_planning(parser: ArgumentParser) -> None:
    """The options of a command that plans one horizon and may archive the result."""
    add_season(parser)
    add_solving(parser)
    add_archive(parser)


def _add_search(parser: ArgumentParser) -> None:
    for flag, metavar, meaning in (
        ("--top", "K", "skip what is proved to miss the first K"),
        ("--workers", "N", "processes, without MPI (default: all cores)"),
    ):
        parser.add_argument(flag, type=int, metavar=metavar, help=meaning)
