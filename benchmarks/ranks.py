"""An optimised search on two MPI ranks, beside the same search in one process.

    python benchmarks/ranks.py

Both times are those of the whole command, with its start-up. It needs two idle cores.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BIN = Path(sys.executable).parent
OPTIONS = ["--dispatch", "expected", "--paths", "0", "--workers", "1", "--json"]


def write_case(folder):
    """yan-2 with three of its seven batteries: 105 sizings, of four seasons each."""
    subprocess.run([BIN / "hedgegrid", "init", "yan-2", folder], capture_output=True, check=True)
    path = Path(folder) / "case.toml"
    text = path.read_text(encoding="utf-8")
    text = re.sub(r"(sizes\.battery\.capacity_kwh =).*", r"\1 [200, 350, 500]", text)
    path.write_text(text, encoding="utf-8")
    return path


def search(case, *launcher):
    """The designs, and the seconds that it took to rank them."""
    start = time.perf_counter()
    line = [*launcher, BIN / "hedgegrid", "design", case, *OPTIONS]
    out = subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(out)["designs"], time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        case = write_case(folder)
        alone, one_seconds = search(case)
        shared, two_seconds = search(case, BIN / "mpiexec", "-n", "2")
    for one, other in zip(alone, shared, strict=True):
        assert math.isclose(one["lifetime_cost"], other["lifetime_cost"], rel_tol=1e-9)

    print("| Part of yan-2, by `expected` | Measured | Target |\n|---|---|---|")
    print(f"| Designs, at the same costs in both runs | {len(alone):,} | |")
    print(f"| One process | {one_seconds:.1f} s | |")
    print(f"| Two ranks | {two_seconds:.1f} s | |")
    print(f"| Speed-up | {one_seconds / two_seconds:.2f}× | 1.7× |")


if __name__ == "__main__":
    main()
