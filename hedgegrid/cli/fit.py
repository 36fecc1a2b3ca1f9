"""The command `fit`, which fits a Markov chain to a weather file."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_archive, month_list
from hedgegrid.cli.reading import add_station, reading_of
from hedgegrid.io.tables.options import Station
from hedgegrid.output import json
from hedgegrid.output.text.fit import fit_text
from stochastic.runtime.settings import Progress


def add_commands(command: Command) -> None:
    sub = command(fit, "pvlib:723170TYA.CSV --months 6,7,8 -o summer.h5", case=False)
    sub.add_argument(
        "weather",
        metavar="WEATHER",
        nargs="+",
        help="files of one site, a folder, a zip, or pvlib:NAME",
    )
    sub.add_argument("--states", type=int, default=10, metavar="N", help="(default: 10)")
    sub.add_argument("--months", type=month_list, metavar="M,M,…", help="the season (default: all)")
    sub.add_argument("--step-minutes", type=float, default=60, metavar="N", help="(default: 60)")
    add_archive(sub, "save the chain, for `file` under [weather]")
    add_station(sub)


def fit(given: Namespace, progress: Progress) -> Answer:
    """Fit a Markov chain to a weather file, and show how well it fits."""
    result = archived(
        given.output,
        lambda: hedgegrid.fit_weather(
            given.weather,
            states=given.states,
            months=given.months,
            step_minutes=given.step_minutes,
            **reading_of(given, Station),
        ),
    )
    return fit_text(result), json.fit(result)
