"""A deterministic day, and a search of 490 designs, beside PyPSA. Each side has one core.

    python benchmarks/beside_pypsa.py [CASE …]

Both sides read the day from a file with its weather worked out. PyPSA would need most of an hour
for the search's 980 days, so it solves a random sample of them, and its time is scaled up.
"""

import json
import math
import random
import statistics
import sys
import tempfile
from itertools import product
from pathlib import Path

from measure import BIN, header, process, ratio, row, sites, timed
from peers import with_pypsa

import hedgegrid
from design.case.sizes import grid_of, resize

GAP, SAMPLE = 0.005, 12


def ours(case, **options):
    return hedgegrid.dispatch(case, method="expected", gap=GAP, paths=0, **options)


def plain(result):
    """A planned day, as the peer takes it."""
    return {
        "steps": result.case.horizon.steps,
        "carbon_price_per_kg": result.case.economics.carbon_price_per_kg,
        "level": result.plan.graph.level.tolist(),
        "devices": result.case.model_dump(mode="json")["devices"],
    }


def as_toml(value):
    if isinstance(value, dict):
        keys = (f'"{key}" = {as_toml(item)}' for key, item in value.items() if item is not None)
        return "{" + ", ".join(keys) + "}"
    return json.dumps(value)


def agree(our_cost, their_cost):
    assert math.isclose(our_cost, their_cost, rel_tol=GAP), (our_cost, their_cost)


def day(name, case, folder):
    planned, toml, data = ours(case), Path(folder, "day.toml"), Path(folder, "day.json")
    tables = planned.case.model_dump(
        mode="json", include={"horizon", "economics", "weather", "devices"}
    )
    toml.write_text("\n".join(f"{k} = {as_toml(v)}" for k, v in tables.items()), encoding="utf-8")
    data.write_text(json.dumps(plain(planned)), encoding="utf-8")

    def theirs():
        return with_pypsa.cost(json.loads(data.read_text(encoding="utf-8")), GAP)

    agree(ours(toml).expected_cost, theirs())  # and late imports are done
    inside = [(timed(ours, toml)[1], timed(theirs)[1]) for _ in range(3)]
    command = BIN / "hedgegrid", "dispatch", toml, "--method", "expected", "--paths", 0
    peer = sys.executable, with_pypsa.__file__, data
    whole = [(process(*command)[1]["wall"], process(*peer)[1]["wall"]) for _ in range(3)]
    for work, runs, target in (("A day", inside, 10), ("A day, as a process", whole, 3)):
        times = (f"{statistics.median(side):.2f}" for side in zip(*runs, strict=True))
        gain = ratio(f"{work}, beside PyPSA", name, [b / a for a, b in runs], target)
        row(work, name, *times, gain, f"{target}×")


def search():
    case = hedgegrid.load_case("example:yan-2")
    ranking, seconds = timed(hedgegrid.rank_designs, case, dispatch="expected", paths=0, workers=1)
    days, sampled = list(product(grid_of(case.design.sizes), case.seasons)), []
    for sizes, season in random.Random(0).sample(days, SAMPLE):
        planned = ours(case.replace(devices=resize(case.devices, sizes)), season=season)
        cost, taken = timed(with_pypsa.cost, plain(planned), GAP)
        agree(planned.expected_cost, cost)
        sampled.append(taken * len(days))
    work = f"{len(ranking.designs)} designs"
    gain = ratio(f"{work}, beside PyPSA", "yan-2", [t / seconds for t in sampled], 20)
    row(work, "yan-2", f"{seconds:.0f}", f"{statistics.mean(sampled):,.0f}, scaled", gain, "20×")


header("Work", "Site", "hedgegrid (s)", "PyPSA (s)", "Ratio", "Target")
with tempfile.TemporaryDirectory() as folder:
    for name, case in sites().items():
        day(name, case, folder)
if not sys.argv[1:]:
    search()
