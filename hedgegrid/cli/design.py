"""The command `design`, which ranks designs."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, check_archive_path
from hedgegrid.cli.options import METHODS, add_archive, add_search, add_solving, options_of
from hedgegrid.output import json
from hedgegrid.output.text.ranking import ranking_text


def add_commands(command: Command) -> None:
    sub = command(design, "example:campus --dispatch markov -o sizes.h5")
    sub.add_argument(
        "--dispatch", choices=METHODS, default="ph", help="how each is run (default: ph)"
    )
    add_search(sub)
    add_solving(sub)
    add_archive(sub, "write an archive as results come, and resume from it")


def design(given: Namespace) -> Answer:
    """Rank every sizing by its lifetime cost."""
    check_archive_path(given.output)
    options = options_of(given, "dispatch", "top", "workers")
    ranking = hedgegrid.rank_designs(given.case, archive=given.output, **options)
    return ranking_text(ranking), json.ranking(ranking)
