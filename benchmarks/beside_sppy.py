"""`ph` to a 1 % gap, beside mpi-sppy's hedging as it comes. Both have all the cores.

    python benchmarks/beside_sppy.py [CASE …]

The peer is stopped at ten times our time, or at the end of the iteration then under way. Where it
has not reached the gap by then, the ratio is a floor.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

from measure import BIN, header, hedging_seconds, process, ratio, row, run, sites

GAP, TARGET = 0.01, 10
PEER = BIN / "mpiexec", "-n", 3, sys.executable, Path(__file__).parent / "peers" / "with_sppy.py"

header("Site", "Leaves", "hedgegrid (s)", "Gap", "mpi-sppy (s)", "Gap", "Ratio")
for name, case in sites().items():
    for leaves in (8, 64):
        ours = run("dispatch", case, "--scenarios", leaves, "--gap", GAP, "--paths", 0, ranks=2)
        seconds, last = hedging_seconds(ours), ours["history"][-1]
        with tempfile.TemporaryDirectory() as logs:
            named = case if case.startswith("example:") else Path(case).resolve()
            output, _ = process(*PEER, named, leaves, GAP, TARGET * seconds, folder=logs)
        theirs = json.loads(next(line for line in output.splitlines() if line.startswith("{")))
        # The same problem: each side's bound lies under the other's cost.
        assert theirs["lower_bound"] <= last["cost"] * (1 + 1e-6), theirs
        assert last["lower_bound"] <= theirs["cost"] * (1 + 1e-6), theirs
        our_gap, gap = (1 - side["lower_bound"] / side["cost"] for side in (last, theirs))
        planned = math.isfinite(theirs["cost"])
        work, unfinished = f"ph, {leaves} leaves, beside mpi-sppy", not planned or gap > GAP
        gain = ratio(work, name, [theirs["seconds"] / seconds], TARGET, at_least=unfinished)
        figures = f"{theirs['seconds']:.0f}", f"{gap:.1%}" if planned else "no plan", gain
        row(name, leaves, f"{seconds:.1f}", f"{our_gap:.2%}", *figures)
