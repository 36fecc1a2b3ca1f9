"""The command `outage`, which says how long the critical load lasts without the grid."""

from argparse import Namespace

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import METHODS, add_archive, add_solving, options_of
from hedgegrid.output.text.survival import survival_text


def add_commands(command: Command) -> None:
    sub = command(outage, "example:campus --hours 72 -o outage.h5")
    sub.add_argument("--hours", type=float, required=True, metavar="H", help="the longest outage")
    meaning = "the stores' state of charge at every start (default: as normal operation left them)"
    sub.add_argument("--start-soc", type=float, metavar="S", help=meaning)
    meaning = "of that normal operation (default: expected)"
    sub.add_argument("--method", choices=METHODS, help=meaning)
    sub.add_argument("--season", metavar="NAME", help="take this season's typical day")
    add_solving(sub, but=("paths", "simulation_seed"))
    add_archive(sub)


def outage(given: Namespace) -> Answer:
    """Find how likely the critical load is to last through an outage of the grid."""
    options = options_of(given, "hours", "start_soc", "method", "season")
    result = archived(given.output, hedgegrid.outage, given.case, **options)
    return survival_text(result), {
        "hours": result.hours,
        "step_minutes": result.case.horizon.step_minutes,
        "start_soc": result.start_soc,
        "exact": result.exact,
        "sampling_error": result.sampling_error,
        "survival": result.survival.tolist(),
        "by_month_and_hour": result._cells(),
    }
