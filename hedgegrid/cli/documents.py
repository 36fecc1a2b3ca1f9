"""The commands that write for other programs to read: `report`, `export`, `model`, `schema`."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

import hedgegrid
from hedgegrid.cli.command import Answer, Command, check_suffix
from hedgegrid.cli.options import (
    METHODS,
    add_devices,
    add_output,
    add_season,
    add_solving,
    options_of,
)
from hedgegrid.io.atomic import replacing
from hedgegrid.io.model_file import SUFFIXES, write_model
from stochastic.runtime.communicator import world


def add_commands(command: Command) -> None:
    sub = command(report, "day.h5 sizes.h5 -o report.html", case=False)
    sub.add_argument("archives", metavar="ARCHIVE", nargs="+", type=Path)
    add_output(sub, "FILE.html", "(default: beside the first archive)")
    _add_design(sub)

    sub = command(export, "day.h5 -o tables", case=False)
    sub.add_argument("archive", metavar="ARCHIVE", type=Path)
    add_output(sub, "FOLDER", "or FILE.xlsx for one workbook (default: named after the archive)")
    _add_design(sub)

    sub = command(model, "example:island --scenarios 16 -o island.mps")
    sub.add_argument("--method", choices=METHODS, default="ph", help="whose graph (default: ph)")
    add_season(sub)
    add_solving(sub)
    add_output(sub, "FILE.mps", "or FILE.lp (default: model.mps)")
    sub.set_defaults(output=Path("model.mps"))
    sub = command(schema, "-o case.schema.json", case=False)
    add_output(sub, "FILE.json", "(default: print it)")


def _add_design(parser: ArgumentParser) -> None:
    add_devices(parser)
    meaning = "of a ranking: show the year of the design in this place, run again if need be"
    parser.add_argument("--design", type=int, metavar="N", help=f"{meaning} (default: the best)")


def report(given: Namespace) -> Answer:
    """Make an HTML page of plots from archives."""
    path = given.output or given.archives[0].with_suffix(".html")
    check_suffix(path, "a report", ".html", ".htm")
    world().once(lambda: hedgegrid.write_report(given.archives, path, given.design))
    return f"Wrote {path}", {"files": [str(path)]}


def export(given: Namespace) -> Answer:
    """Write an archive's tables as CSV files, or as one workbook."""
    folder = given.output or given.archive.with_name(given.archive.stem + "-tables")
    paths = world().once(lambda: hedgegrid.export_tables(given.archive, folder, given.design))
    return "\n".join(f"Wrote {path}" for path in paths), {"files": list(map(str, paths))}


def model(given: Namespace) -> Answer:
    """Write the program that `dispatch` solves, as an MPS or LP file."""
    path, options = given.output, options_of(given, "method", "season")
    check_suffix(path, "a model", *SUFFIXES)
    del options["progress"]

    def write() -> dict[str, int]:
        built = hedgegrid.to_pyomo(given.case, **options)
        write_model(built, path)
        return {"variables": built.nvariables(), "constraints": built.nconstraints()}

    counts = world().once(write)
    told = " and ".join(f"{count:,} {what}" for what, count in counts.items())
    return f"Wrote {path}, with {told}.", {"files": [str(path)], **counts}


def schema(given: Namespace) -> Answer:
    """Give the JSON Schema of a case file, for completion in an editor."""
    path, found = given.output, hedgegrid.case_schema()
    text = json.dumps(found, indent=2)
    if path is None:
        return text, found
    check_suffix(path, "a schema", ".json")

    def write() -> None:
        with replacing(path) as draft:
            draft.write_text(text + "\n", encoding="utf-8")

    world().once(write)
    hint = f"Begin a case in that folder with this line, and an empty one:\n#:schema ./{path.name}"
    return f"Wrote {path}. {hint}", {"files": [str(path)]}
