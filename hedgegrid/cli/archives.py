"""The commands `report` and `export`, which make pages and tables from archives."""

from argparse import Namespace
from pathlib import Path

import hedgegrid
from hedgegrid.cli.command import Answer, Command, check_suffix
from hedgegrid.cli.options import add_output
from stochastic.runtime.communicator import world


def add_commands(command: Command) -> None:
    sub = command(report, "day.h5 sizes.h5 -o report.html", case=False)
    sub.add_argument("archives", metavar="ARCHIVE", nargs="+", type=Path)
    add_output(sub, "FILE.html", "(default: beside the first archive)")

    sub = command(export, "day.h5 -o tables", case=False)
    sub.add_argument("archive", metavar="ARCHIVE", type=Path)
    add_output(sub, "FOLDER", "(default: named after the archive)")


def report(given: Namespace) -> Answer:
    """Make an HTML page of plots from archives."""
    path = given.output or given.archives[0].with_suffix(".html")
    check_suffix(path, "a report", ".html", ".htm")
    world().once(lambda: hedgegrid.write_report(given.archives, path))
    return f"Wrote {path}", {"files": [str(path)]}


def export(given: Namespace) -> Answer:
    """Write an archive's tables as CSV."""
    folder = given.output or given.archive.with_name(given.archive.stem + "-tables")
    paths = world().once(lambda: hedgegrid.export_tables(given.archive, folder))
    return "\n".join(f"Wrote {path}" for path in paths), {"files": list(map(str, paths))}
