"""A `markov` day, and `ph` beside `extensive` as the tree grows.

python benchmarks/dispatch.py [CASE …]
"""

import statistics
import tempfile

from measure import both_commitments, header, hedging_seconds, interval, row, run

PAPER_SECONDS = 9  # Yan et al. 2017, Table V, with CPLEX on their own case and machine

with tempfile.TemporaryDirectory() as folder:
    cases = both_commitments(folder)

    header("Case", "Solve (s), median of 3", "Of the paper's 9 s", "Gap", "Process (s)", "Peak MB")
    for name, case in cases.items():
        runs = [run("dispatch", case, "--method", "markov", "--paths", 0) for _ in range(3)]
        solve, wall, peak = (
            statistics.median(r[key] for r in runs) for key in ("seconds", "wall", "peak_mb")
        )
        figures = f"{solve:.2f}", f"{solve / PAPER_SECONDS:.2f}", f"{runs[0]['gap']:.2%}"
        row(name, *figures, f"{wall:.1f}", f"{peak:.0f}")

    header("Leaves", "Method", "Solve (s)", "Of extensive's", "Gap", "Peak MB", "Real cost")
    case = next(iter(cases.values()))
    for leaves in (16, 64, 256):
        options = "--scenarios", leaves, "--gap", 0.01, "--time-limit", 60
        whole = None
        for method in ("extensive", "ph"):
            found = run("dispatch", case, "--method", method, *options)
            seconds = hedging_seconds(found)
            whole = whole or seconds
            real = interval(found["simulated"]["mean"], found["simulated"]["ci95"])
            figures = f"{seconds:.1f}", f"{seconds / whole:.2f}", f"{found['gap']:.2%}"
            row(leaves, method, *figures, f"{found['peak_mb']:.0f}", real)
