"""How soon `sddp` certifies a 1 % gap, and what `ph`'s plans really cost as the tree grows.

python benchmarks/policies.py [CASE …]
"""

import tempfile

from measure import both_commitments, header, interval, row, run

with tempfile.TemporaryDirectory() as folder:
    cases = both_commitments(folder)

    header("Case", "Ranks", "Cost", "Bound", "Gap", "Solve (s)", "Peak MB")
    for name, case in cases.items():
        for ranks in (1, 2):
            found = run(
                "dispatch", case, "--method", "sddp", "--gap", 0.01, "--paths", 0, ranks=ranks
            )
            cost = interval(found["expected_cost"], found["cost_ci95"])
            figures = (
                f"{found['lower_bound']:,.1f}",
                f"{found['gap']:.2%}",
                f"{found['seconds']:.0f}",
            )
            row(name, ranks, cost, *figures, f"{found['peak_mb']:.0f}")

    header("Leaves", "Real cost, for the seeds 0 to 3")
    case = next(iter(cases.values()))
    for leaves in (4, 8, 16, 32):
        runs = [
            run("dispatch", case, "--scenarios", leaves, "--seed", s, ranks=2) for s in range(4)
        ]
        row(leaves, ", ".join(f"{found['simulated']['mean']:,.0f}" for found in runs))
