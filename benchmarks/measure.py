"""Run the installed command in a fresh process, and print what it took as Markdown."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BIN = Path(sys.executable).parent


def run(*arguments, ranks=1):
    """The command's JSON, with its `wall` seconds and the `peak_mb` of its largest process."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    command = [str(part) for part in (*launcher, BIN / "hedgegrid", *arguments, "--json")]
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        wall = time.perf_counter() - start
        out.seek(0), err.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)} failed:\n{err.read().decode()}")
        per_mb = 2**20 if sys.platform == "darwin" else 2**10
        return json.load(out) | {"wall": wall, "peak_mb": usage.ru_maxrss / per_mb}


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def interval(mean, ci95, decimals=1):
    return f"{mean:z,.{decimals}f} ± {ci95:,.{decimals}f}"


def campus(folder, *changes):
    """A copy of the campus example, with each (old, new) piece of text replaced."""
    from hedgegrid.examples import example_path

    text = example_path("campus").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    path = Path(tempfile.mkdtemp(dir=folder)) / "case.toml"
    path.write_text(text, encoding="utf-8")
    return path


def both_commitments(folder):
    """The cases that the command line names, or else the campus under each kind of commitment."""
    if sys.argv[1:]:
        return {Path(name).stem: name for name in sys.argv[1:]}
    adaptive = campus(folder, ('"day_ahead"', '"adaptive"'), ("min_up_hours = 2\n", ""))
    return {"campus, day-ahead": "example:campus", "campus, adaptive": adaptive}
