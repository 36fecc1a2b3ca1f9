"""Ten times the size, the share of each run outside HiGHS, and the time to start.

python benchmarks/scaling.py
"""

import json
import resource
import statistics
import sys
import tempfile
from pathlib import Path

import highspy
from measure import BIN, header, process, ratio, row, timed

import hedgegrid
from design.case.sizes import grid_of

SMALL_CASE = """
horizon.steps = 2
devices.utility = { type = "grid", buy_price = [0.1, 0.3] }
devices.homes = { type = "load", demand_kw = 5 }
"""


def scenarios(case, count):
    """Seconds for each iteration of `ph`, whose first one is given a gap that it meets."""
    result = hedgegrid.dispatch(case, scenarios=count, gap=0.05, paths=0)
    return result.history[-1].seconds / len(result.history)


def steps(case, days):
    day = hedgegrid.dispatch(case, method="expected", paths=0).case
    devices = {name: d._with_series(lambda s: s * days) for name, d in day.devices.items()}
    case = day.replace(horizon={"steps": 24 * days}, devices=devices)
    return timed(hedgegrid.dispatch, case, method="expected", paths=0)[1]


def paths(case, count):
    return timed(hedgegrid.dispatch, case, method="expected", paths=count)[1]


def designs(case, count):
    sizings = list(grid_of(case.design.sizes))[-count:]
    options = {"dispatch": "expected", "paths": 0, "workers": 1}
    return timed(hedgegrid.rank_designs, case, sizings, **options)[1]


USUAL = [
    (scenarios, 64, "island"),
    *((steps, 1, site) for site in ("campus", "yan-2", "island")),
    (paths, 1000, "campus"),
    (designs, 7, "island"),
]


def growth():
    header("Ten times the", "Site", "Usual size", "Its time (s)", "Time", "Peak memory")
    for work, size, site in USUAL:
        (time, memory), (more_time, more_memory) = (
            json.loads(process(sys.executable, __file__, work.__name__, site, n)[0])
            for n in (size, 10 * size)
        )
        figures = f"{more_time / time:.1f}×", f"{more_memory / memory:.1f}×"
        row(work.__name__, site, size * (24 if work is steps else 1), f"{time:.2f}", *figures)


def outside_highs():
    run, inside = highspy.Highs.run, []

    def clocked(highs):
        status, seconds = timed(run, highs)
        inside.append(seconds)
        return status

    highspy.Highs.run = clocked
    header("Campus", "Seconds", "Calls of HiGHS", "Outside HiGHS")
    for work, options in {
        "`expected`": {"method": "expected"},
        "`markov`": {"method": "markov"},
        "`extensive`, 16 leaves": {"method": "extensive", "scenarios": 16},
        "`ph`": {},
        "`sddp` to 5 %": {"method": "sddp", "gap": 0.05},
        "`expected`, and 1,000 simulated days": {"method": "expected", "paths": 1000},
    }.items():
        inside.clear()
        seconds = timed(hedgegrid.dispatch, CAMPUS, **{"paths": 0} | options)[1]
        row(work, f"{seconds:.2f}", f"{len(inside):,}", f"{1 - sum(inside) / seconds:.0%}")


def start():
    header("Command", "Seconds", "Importing Pyomo and pvlib (s)", "Ratio")
    with tempfile.TemporaryDirectory() as folder:
        (case := Path(folder, "case.toml")).write_text(SMALL_CASE, encoding="utf-8")
        commands = (BIN / "hedgegrid",), (sys.executable, "-c", "import pyomo.environ, pvlib")
        for arguments in (["--help"], ["check", case]):
            runs = [[process(*c, *arguments)[1]["wall"] for c in commands] for _ in range(5)]
            times = (f"{statistics.median(side):.2f}" for side in zip(*runs, strict=True))
            gain = ratio(f"{arguments[0]}, beside imports", "", [b / a for a, b in runs], 1)
            row(f"`{arguments[0]}`", *times, gain)


CAMPUS, ISLAND = (hedgegrid.load_case(f"example:{name}") for name in ("campus", "island"))
hedgegrid.dispatch(ISLAND, scenarios=4, paths=2)  # late imports are done
if sys.argv[1:]:
    work, site, size = sys.argv[1:]
    seconds = globals()[work](hedgegrid.load_case(f"example:{site}"), int(size))
    print([seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss])
else:
    growth()
    outside_highs()
    start()
