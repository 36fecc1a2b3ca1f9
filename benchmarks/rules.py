"""Rule-based design on a real year, beside Microgrids.py.

    python benchmarks/rules.py DATA_FOLDER

It reads DATA_FOLDER/site/ouessant-2016.csv: the island's load from EDF and its sun from PVGIS, as
Pierre Haessig merged them for Microgrids.py. The plant and its prices are that project's example.
"""

import resource
import sys
from itertools import product
from pathlib import Path

import microgrids as mg
import numpy as np
import pandas as pd
from measure import ratio, timed

import hedgegrid
from hedgegrid import PV, Generator, Load, Storage

PUBLISHED_COST = 28_353_000.76
PUBLISHED_SIZES = 6000, 9000, 1800
OM_PER_KW_HOUR = 0.02


def our_case(load_kw, sun):
    devices = {
        "town": Load(demand_kw=load_kw, unserved_cost_per_kwh=0),
        "pv": PV(
            capacity_kw=0,
            clear_sky=sun,
            costs={"capital_per_kw": 1200, "om_per_kw_year": 20, "lifetime_years": 25},
        ),
        "battery": Storage(
            capacity_kwh=0,
            charge_rate_per_hour=1,
            discharge_rate_per_hour=1,
            charge_efficiency=0.95,
            discharge_efficiency=1 / 1.05,
            initial_soc=0,
            costs={
                "capital_per_kwh": 350,
                "om_per_kwh_year": 10,
                "lifetime_years": 15,
                "lifetime_cycles": 3000,
            },
        ),
        "diesel": Generator(
            capacity_kw=0,
            om_cost_per_kwh=0.24,
            # Only running wears it out, so a diesel that is seldom used outlives the project.
            costs={"capital_per_kw": 400, "lifetime_hours": 15_000, "lifetime_years": 1e12},
        ),
    }
    economics = {"years": 25, "nominal_discount_rate": 0.05}
    return hedgegrid.Case(horizon={"steps": len(load_kw)}, economics=economics, devices=devices)


def ours(case, sizings):
    designs = (
        {
            "pv.capacity_kw": pv_kw,
            "battery.capacity_kwh": battery_kwh,
            "diesel.capacity_kw": diesel_kw,
            "diesel.no_load_cost_per_hour": OM_PER_KW_HOUR * diesel_kw,
        }
        for pv_kw, battery_kwh, diesel_kw in sizings
    )
    ranking = hedgegrid.rank_designs(case, designs, dispatch="rule", workers=1)
    costs = {tuple(d.sizes.values())[:3]: d.lifetime_cost for d in ranking.designs}
    return np.array([costs[sizing] for sizing in sizings])


def theirs(load_kw, sun, sizings):
    costs = []
    for pv_kw, battery_kwh, diesel_kw in sizings:
        site = mg.Microgrid(
            mg.Project(25, 0.05, 1.0),
            load_kw,
            mg.DispatchableGenerator(diesel_kw, 0, 0.24, 1, 400, OM_PER_KW_HOUR, 15_000),
            mg.Battery(battery_kwh, 350, 10, 15, 3000, loss_factor=0.05),
            {"pv": mg.Photovoltaic(pv_kw, sun, 1200, 20, 25, derating_factor=1)},
        )
        costs.append(mg.sim_economics(site, mg.sim_operation(site)).npc)
    return np.array(costs)


def main(folder):
    year = pd.read_csv(Path(folder) / "site" / "ouessant-2016.csv", skiprows=1)
    load_kw, sun = year["Load"].to_numpy(), year["Ppv1k"].to_numpy() / 1000
    case = our_case(load_kw, sun)

    (cost,) = ours(case, [PUBLISHED_SIZES])
    error = abs(cost / PUBLISHED_COST - 1)
    assert error < 1e-4, f"the net present cost is {cost:,.2f}"

    tenths = range(1, 11)
    sizings = [(1000 * p, 1500 * b, 1000 + 100 * d) for p, b, d in product(tenths, repeat=3)]
    runs = [timed(ours, case, sizings) for _ in range(3)]
    our_costs, our_seconds = sorted(runs, key=lambda run: run[1])[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_mb = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    their_costs, their_seconds = timed(theirs, load_kw, sun, sizings)
    gains = [their_seconds / seconds for _, seconds in runs]
    difference = abs(our_costs / their_costs - 1).max()
    assert difference < 1e-4, f"the two disagree by {difference:.3%}"

    print("| Ouessant, 8,760 hours | Measured | Target |\n|---|---|---|")
    print(f"| Net present cost | {cost:,.2f} | {PUBLISHED_COST:,.2f}, to 0.01 % |")
    print(f"| Largest difference over {len(sizings):,} designs | {difference:.1e} | under 1e-04 |")
    print(f"| Microgrids.py, in a loop | {their_seconds:.1f} s | |")
    print(f"| hedgegrid, in one process | {our_seconds:.2f} s | |")
    gain = ratio("1,000 designs by rule, beside Microgrids.py", "Ouessant", gains, 30)
    print(f"| Speed-up | {gain} | 30× |")
    print(f"| Peak memory of the process | {peak_mb:,.0f} MB | under 1,000 MB |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
