"""The command `study`: two dispatches, a design and their report."""

from argparse import Namespace
from typing import Any

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_output, add_season, add_solving, options_of
from hedgegrid.output import json
from hedgegrid.output.text.dispatch import beside, plan_lines
from hedgegrid.output.text.ranking import winner
from stochastic.runtime.communicator import world


def add_commands(command: Command) -> None:
    sub = command(study, "example:campus -o results")
    add_season(sub)
    add_solving(sub)
    add_output(sub, "FOLDER", "where the archives and the page go (default: results)", "results")


def study(given: Namespace) -> Answer:
    """Hedge a day, set it beside planning on the mean weather, rank the sizings, and plot."""
    case, folder, options = hedgegrid.load_case(given.case), given.output, options_of(given)
    if case.weather.source:
        given.progress(
            f"Weather: {len(case.weather.levels)} states, fitted to {case.weather.source}"
        )

    def plan(method: str, name: str) -> hedgegrid.Dispatch:
        keys: dict[str, Any] = options | {"method": method, "season": given.season}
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
