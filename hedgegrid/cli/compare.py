"""The command `compare`, which runs strategies on the same days."""

from argparse import Namespace

import hedgegrid
from hedgegrid.api.compare import STRATEGIES
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_planning, options_of
from hedgegrid.output import json
from hedgegrid.output.text.comparison import comparison_text


def add_commands(command: Command) -> None:
    sub = command(compare, "example:campus --strategy expected --strategy ph")
    sub.add_argument(
        "--strategy",
        action="append",
        metavar="NAME",
        help=f"may be repeated: {', '.join(STRATEGIES)}, ph_adaptive; and where the devices offer "
        "them, no_demand_response, set_point, thermostat (default: all that apply)",
    )
    add_planning(sub)


def compare(given: Namespace) -> Answer:
    """Run the methods and the baselines on the same simulated days."""
    options = options_of(given, "season")
    result = archived(given.output, hedgegrid.compare, given.case, given.strategy, **options)
    return comparison_text(result), json.comparison(result)
