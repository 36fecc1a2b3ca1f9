"""The command `fit`, which fits a Markov chain to a weather file."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_archive, month_list, those_set
from hedgegrid.cli.reading import add_station, reading_of
from hedgegrid.io.tables.options import Station
from hedgegrid.output import json
from hedgegrid.output.text.fit import fit_text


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


def fit(given: Namespace) -> Answer:
    """Fit a Markov chain to a weather file, and show how well it fits."""
    options = those_set(given, "states", "months", "step_minutes") | reading_of(given, Station)
    result = archived(given.output, hedgegrid.fit_weather, given.weather, **options)
    return fit_text(result), json.fit(result)
