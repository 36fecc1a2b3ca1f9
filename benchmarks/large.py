"""Large problems: `ph` beside `extensive` on 1,024 leaves, then 10,000 leaves, then a week.

    python benchmarks/large.py [CASE …]

`ph` has two ranks and 100 s. `extensive` is stopped at four times `ph`'s time to the gap, or at
the same time if `ph` missed it. The last two are run on the island.
"""

import re
import sys
import tempfile

from measure import example, header, hedging_seconds, ratio, row, run, sites

GAP = 0.01
OPTIONS = "--gap", GAP, "--paths", 0

header("Site", "`ph` (s)", "Gap", "`extensive` (s)", "Gap", "Ratio")
for name, case in sites().items():
    tree = "dispatch", case, "--scenarios", 1024, *OPTIONS
    hedged = run(*tree, "--time-limit", 100, ranks=2)
    reached = hedged["gap"] <= GAP
    seconds = hedging_seconds(hedged) if reached else hedged["seconds"]
    limit = 4 * seconds if reached else seconds
    whole = run(*tree, "--method", "extensive", "--time-limit", limit, may_fail=True)
    gain, gap = "neither", whole.get("gap")
    if gap is not None:
        assert max(whole["lower_bound"], hedged["lower_bound"]) <= whole["expected_cost"] + 1e-6
        assert whole["lower_bound"] <= hedged["expected_cost"] + 1e-6
    taken, unfinished = whole.get("seconds", limit), gap is None or gap > GAP
    if reached:
        work = "ph, 1,024 leaves, beside extensive"
        gain = ratio(work, name, [taken / seconds], 3, at_least=unfinished)
    elif not unfinished:
        gain = "only `extensive`"
    figures = f"{taken:.0f}", "no plan" if gap is None else f"{gap:.2%}", gain
    row(name, f"{seconds:.0f}", f"{hedged['gap']:.2%}", *figures)

if not sys.argv[1:]:
    header("Island, on two ranks", "Solve (s)", "Gap", "Peak MB, of the larger rank")
    with tempfile.TemporaryDirectory() as folder:
        week = example("island", folder)
        text = week.read_text(encoding="utf-8").partition("[seasons.")[0]
        text = re.sub(
            r"demand_kw = \[(.*?)\]", lambda m: f"demand_kw = [{m[1] * 7}]", text, flags=re.S
        )
        week.write_text(text.replace("steps = 24", "steps = 168"), encoding="utf-8")
        for work, arguments in {
            "A day of 10,000 scenarios, `ph`": (
                "example:island",
                "--scenarios",
                10_000,
                "--time-limit",
                200,
            ),
            "A week of 64 scenarios, `ph`": (week,),
        }.items():
            found = run("dispatch", *arguments, *OPTIONS, ranks=2)
            row(work, f"{found['seconds']:.0f}", f"{found['gap']:.2%}", f"{found['peak_mb']:.0f}")
