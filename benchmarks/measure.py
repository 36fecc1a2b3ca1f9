"""Run the installed command in a fresh process, and print what it took as Markdown."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BIN = Path(sys.executable).parent
RATIOS = Path("results/ratios.json")
NO_SOLUTION = 4
SITES = ["example:campus", "example:yan-2", "example:island"]

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for peers too

# pip gave the peers their bytecode. An editable install may have none.
for package in ("hedgegrid", "design", "stochastic", "markov"):
    compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)


def run(*arguments, ranks=1, may_fail=False):
    """The command's JSON, with its `wall` seconds and the `peak_mb` of its largest process."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    output, figures = process(*launcher, BIN / "hedgegrid", *arguments, "--json", may_fail=may_fail)
    return json.loads(output or "{}") | figures


def process(*command, may_fail=False, folder=None):
    """What any command prints, and what it took."""
    command = [str(part) for part in command]
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=out, stderr=err, cwd=folder)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        wall = time.perf_counter() - start
        out.seek(0), err.seek(0)
        if child.returncode and not (may_fail and child.returncode == NO_SOLUTION):
            sys.exit(f"{' '.join(command)} failed:\n{err.read().decode()}")
        per_mb = 2**20 if sys.platform == "darwin" else 2**10
        return out.read().decode(), {"wall": wall, "peak_mb": usage.ru_maxrss / per_mb}


def timed(work, *arguments, **keys):
    start = time.perf_counter()
    return work(*arguments, **keys), time.perf_counter() - start


def ratio(work, site, ratios, target, at_least=False):
    """Keep a ratio's runs for plot.py, and give their median and range as text."""
    kept = json.loads(RATIOS.read_text(encoding="utf-8")) if RATIOS.exists() else {}
    found = {"ratios": list(ratios), "at_least": at_least}
    kept.setdefault(work, {"target": target, "sites": {}})["sites"][site] = found
    RATIOS.parent.mkdir(exist_ok=True)
    RATIOS.write_text(json.dumps(kept, indent=1), encoding="utf-8")
    spread = f" ({min(ratios):.1f} to {max(ratios):.1f})" if len(ratios) > 1 else ""
    return f"{'over ' * at_least}{statistics.median(ratios):.1f}×{spread}"


def sites(default=SITES):
    """The cases that the command line names, by a short name."""
    return {Path(case.removeprefix("example:")).stem: case for case in sys.argv[1:] or default}


def hedging_seconds(found):
    """A solve's time, without the trial of `ph`'s schedules on the full chain."""
    return found["history"][-1]["seconds"] if found["history"] else found["seconds"]


def header(*names):
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def interval(mean, ci95, decimals=1):
    return f"{mean:z,.{decimals}f} ± {ci95:,.{decimals}f}"


def example(name, folder, *changes):
    """A copy of a bundled case, with each (old, new) piece of text replaced."""
    from hedgegrid.examples import example_path

    text = example_path(name).read_text(encoding="utf-8")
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
    adaptive = example("campus", folder, ('"day_ahead"', '"adaptive"'), ("min_up_hours = 2\n", ""))
    return {"campus, day-ahead": "example:campus", "campus, adaptive": adaptive}
