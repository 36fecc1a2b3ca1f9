"""The commands that plan and size."""

from argparse import ArgumentParser, Namespace
from typing import Any

import hedgegrid
from hedgegrid.cli.options import METHODS, Command, add_archive, add_output, add_season, add_solving
from hedgegrid.cli.shared import Answer, archived, check_archive_path, options_of, vary_of
from hedgegrid.output import json as json_forms
from hedgegrid.output.text import summaries
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import Progress


def add_commands(command: Command) -> None:
    sub = command(dispatch, "example:campus --method markov -o day.h5")
    sub.add_argument("--method", choices=METHODS, default="ph", help="(default: ph)")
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
    add_season(sub)
    add_solving(sub)
    add_archive(sub)

    sub = command(design, "example:campus --dispatch markov -o sizes.h5")
    sub.add_argument(
        "--dispatch", choices=METHODS, default="ph", help="how each is run (default: ph)"
    )
    _add_search(sub)
    add_solving(sub)
    add_archive(sub, "write an archive as results come, and resume from it")

    sub = command(sweep, "example:campus --vary devices.gas.buy_price=x0.8,x1,x1.2")
    sub.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=A,B,…",
        help="a key of the case and its values; x1.1 scales the case's own; * is any device",
    )
    either = sub.add_mutually_exclusive_group()
    either.add_argument("--method", choices=METHODS, help="repeat a dispatch (the default, by ph)")
    either.add_argument("--dispatch", choices=METHODS, help="repeat a design, run by this method")
    _add_search(sub)
    add_season(sub)
    add_solving(sub)
    add_archive(sub)

    sub = command(study, "example:campus -o results")
    add_season(sub)
    add_solving(sub)
    add_output(sub, "FOLDER", "where the archives and the page go (default: results)", "results")


def _add_search(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--top", type=int, metavar="K", help="skip what is proved to miss the first K"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes, without MPI (default: all cores)"
    )


def dispatch(given: Namespace, progress: Progress) -> Answer:
    """Plan one horizon, and simulate the plan."""
    options = options_of(given)
    result = archived(
        given.output,
        lambda: hedgegrid.dispatch(
            given.case,
            method=given.method,
            season=given.season,
            risk_weight=given.risk_weight,
            risk_level=given.risk_level,
            progress=progress,
            **options,
        ),
    )
    return summaries.dispatch(result), json_forms.dispatch(result)


def design(given: Namespace, progress: Progress) -> Answer:
    """Rank every sizing by its lifetime cost."""
    check_archive_path(given.output)
    ranking = hedgegrid.rank_designs(
        given.case,
        dispatch=given.dispatch,
        top=given.top,
        workers=given.workers,
        archive=given.output,
        progress=progress,
        **options_of(given),
    )
    return summaries.ranking(ranking), json_forms.ranking(ranking)


def sweep(given: Namespace, progress: Progress) -> Answer:
    """Repeat a dispatch or a design over values of case keys."""
    vary = vary_of(given)
    method: Any = given.dispatch or given.method or "ph"
    result = archived(
        given.output,
        lambda: hedgegrid.sweep(
            given.case,
            vary,
            method=method,
            design=given.dispatch is not None,
            season=given.season,
            top=given.top,
            workers=given.workers,
            progress=progress,
            **options_of(given),
        ),
    )
    return summaries.sweep(result), json_forms.sweep(result)


def study(given: Namespace, progress: Progress) -> Answer:
    """Hedge a day, set it beside planning on the mean weather, rank the sizings, and plot."""
    case, folder, options = hedgegrid.load_case(given.case), given.output, options_of(given)
    if case.weather.source:
        progress(f"Weather: {len(case.weather.levels)} states, fitted to {case.weather.source}")

    def plan(method: Any, name: str) -> hedgegrid.Dispatch:
        return archived(
            folder / name,
            lambda: hedgegrid.dispatch(
                case, method=method, season=given.season, progress=progress, **options
            ),
        )

    hedged, mean = plan("ph", "hedged.h5"), plan("expected", "mean-weather.h5")
    archives, ranking = [folder / "hedged.h5", folder / "mean-weather.h5"], None
    if case.design.sizes:
        # A small tree is enough to rank by, since the leaders are simulated on the full chain.
        options = {"scenarios": 16, **options}
        archives.append(folder / "design.h5")
        ranking = hedgegrid.rank_designs(case, archive=archives[-1], progress=progress, **options)
    world().once(lambda: hedgegrid.write_report(archives, folder / "report.html"))
    data = {
        "hedged": json_forms.dispatch(hedged),
        "mean_weather": json_forms.dispatch(mean),
        "design": ranking and json_forms.ranking(ranking),
    }
    return summaries.study(hedged, mean, ranking, folder / "report.html"), data
