"""The command `schema`, which describes the case file to an editor."""

import json
from argparse import Namespace

from hedgegrid.cli.command import Answer, Command, check_suffix
from hedgegrid.cli.options import add_output
from hedgegrid.io.atomic import replacing
from hedgegrid.io.case.schema import case_schema
from stochastic.runtime.communicator import world


def add_commands(command: Command) -> None:
    sub = command(schema, "-o case.schema.json", case=False)
    add_output(sub, "FILE.json", "(default: print it)")


def schema(given: Namespace) -> Answer:
    """Give the JSON Schema of a case file, for completion in an editor."""
    path, found = given.output, case_schema()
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
