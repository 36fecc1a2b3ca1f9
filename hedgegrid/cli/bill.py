"""The command `bill`, which bills a load under a tariff."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_archive
from hedgegrid.cli.reading import add_reading, reading_of
from hedgegrid.output.text.bill import bill_text


def add_commands(command: Command) -> None:
    sub = command(bill, "tariff.json load.csv --year 2025", case=False)
    sub.add_argument("tariff", metavar="TARIFF", type=Path, help="a URDB tariff, as JSON")
    sub.add_argument("load", metavar="LOAD", type=Path, help="a file of power, or of energy")
    add_reading(sub)
    add_archive(sub)


def bill(given: Namespace) -> Answer:
    """Bill a load under a utility's tariff, month by month."""
    result = archived(given.output, hedgegrid.bill, given.tariff, given.load, **reading_of(given))
    return bill_text(result), asdict(result) | {"months": result._rows()}
