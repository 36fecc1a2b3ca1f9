"""Sizing on a real year: beside PyPSA, and what each way of sizing costs when a policy runs it.

    python benchmarks/sizing.py pypsa LINEAR.toml
    python benchmarks/sizing.py ways RECORD.toml

The first takes an island with ranges and no unit commitment. The second takes the record of an
island with the devices `solar`, `mill` and `battery`, and gives them made-up costs and ranges.
"""

import argparse
import json
import sys
import warnings
from pathlib import Path

from measure import header, process, ratio, row, timed

import hedgegrid

COSTS = {
    "solar": {"capital_per_kw": 1200, "om_per_kw_year": 20},
    "mill": {"capital_per_kw": 3500, "om_per_kw_year": 100},
    "battery": {"capital_per_kwh": 350, "om_per_kwh_year": 10, "lifetime_years": 15},
}
RANGES = {
    "solar": {"capacity_kw": {"max": 10_000}},
    "mill": {"capacity_kw": {"max": 10_000}},
    "battery": {"capacity_kwh": {"max": 30_000}},
}
SEASONS = {
    f"from_{first}": {"months": [first, first % 12 + 1, first % 12 + 2]} for first in (12, 3, 6, 9)
}
WAYS = {"mean days": "expected", "rule": "rule", "foresight": "expected", "policy": "dp"}


def beside_pypsa(path, runs=3):
    from peers import expansion

    case, ratios = hedgegrid.load_case(path), []
    header("Run", "Ours", "Bound", "Seconds", "PyPSA", "Seconds")
    for run in range(runs + 1):  # the first only loads the modules
        ours, seconds = timed(
            hedgegrid.rank_designs, case, dispatch="expected", gap=1e-3, workers=1
        )
        theirs, their_seconds = timed(expansion.lifetime_cost, case)
        assert ours.best.lower_bound * (1 - 1e-6) <= theirs <= ours.best.lifetime_cost * (1 + 1e-6)
        costs = (f"{cost:,.0f}" for cost in (ours.best.lifetime_cost, ours.best.lower_bound))
        if run:
            row(run, *costs, f"{seconds:.1f}", f"{theirs:,.0f}", f"{their_seconds:.1f}")
            ratios.append(their_seconds / seconds)
    print("\nPyPSA takes", ratio("Sizing a year, against PyPSA", path.stem, ratios, 4))


def island(path, way="policy"):
    case = hedgegrid.load_case(path)
    devices = {name: case.devices[name].replace(costs=own) for name, own in COSTS.items()}
    devices["battery"] = devices["battery"].replace(final_soc=None)  # or each mean day drains it
    averaged = way == "mean days"
    return case.replace(
        devices=case.devices | devices,
        economics={"years": 25, "nominal_discount_rate": 0.05},
        seasons=SEASONS if averaged else {},
        design={"sizes": RANGES, "year": "typical" if averaged else None},
    )


def ways(path):
    """Each way has a process of its own, with every core."""
    found = {}
    for way in WAYS:
        output, figures = process(sys.executable, __file__, "ways", path, "--child", way)
        found[way] = json.loads(output) | figures
    plants = [own["sizes"] for own in found.values()]
    ranking = hedgegrid.rank_designs(island(path), plants, dispatch="dp")
    header(
        "Sized by",
        "PV, kW",
        "Wind, kW",
        "Battery, kWh",
        "Promises",
        "Run by the policy",
        "Seconds",
        "MB",
    )
    for way, own in found.items():
        [run] = (design for design in ranking.designs if design.sizes == own["sizes"])
        cells = *own["sizes"].values(), own["cost"], run.lifetime_cost, own["wall"], own["peak_mb"]
        row(way, *(f"{cell:,.0f}" for cell in cells))
    best = ranking.best
    print(f"\nThe best plant by rule: {best.rule_cost:,.0f}.")
    print(f"With foresight it costs at least {best.foresight_cost:,.0f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("pypsa", "ways"))
    parser.add_argument("case", type=Path)
    parser.add_argument("--child", choices=WAYS, help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if given.child:
        best = hedgegrid.rank_designs(
            island(given.case, given.child), dispatch=WAYS[given.child]
        ).best
        print(json.dumps({"sizes": best.sizes, "cost": best.lifetime_cost}))
    else:
        (beside_pypsa if given.what == "pypsa" else ways)(given.case)
