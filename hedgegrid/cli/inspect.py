"""The command `inspect`, which shows how a data file is read."""

from argparse import Namespace
from dataclasses import asdict

from hedgegrid.api.inspect import inspect_file
from hedgegrid.cli.command import Answer, Command
from hedgegrid.cli.reading import add_reading, add_station, reading_of
from hedgegrid.io.tables.options import Station


def add_commands(command: Command) -> None:
    sub = command(inspect, 'meter.csv --column "USAGE (kWh)" --timezone US/Pacific', case=False)
    sub.add_argument("file", metavar="FILE", nargs="+", help="a data file, folder or zip")
    add_reading(sub)
    add_station(sub, with_dialect=False)


def inspect(given: Namespace) -> Answer:
    """Show how a data file is understood, and the TOML that puts it in a case."""
    found = inspect_file(given.file, **reading_of(given) | reading_of(given, Station))
    return str(found), asdict(found)
