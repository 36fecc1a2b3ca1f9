"""The two examples of buildings, as docs/validation.md sets them beside their papers.

python benchmarks/buildings.py [storage] [cold-store] [limits] [hedging]
"""

import math
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measure import header, interval, row, run

import hedgegrid
from hedgegrid.examples import example_path

DAYS = ("summer", "winter", "average")
ENERGY = ('objective = "cost"', 'objective = "imported_energy"')
THERMOSTAT = ("\ninitial_c", '\ncontrol = "thermostat"\ninitial_c')


def changed(folder, name, *changes):
    """A copy of an example, with each (old, new) piece of text replaced."""
    copy = shutil.copytree(example_path(name).parent, Path(tempfile.mkdtemp(dir=folder)) / name)
    text = (copy / "case.toml").read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    (copy / "case.toml").write_text(text, encoding="utf-8")
    return copy / "case.toml"


def planned(case, *options):
    """What the command measured, and the plan that it saved."""
    archive = case.with_name("day.h5")
    found = run("dispatch", case, "--paths", 0, "-o", archive, *options)
    return found, hedgegrid.load_archive(archive).plan


def effort(found):
    seconds = f"{found['seconds']:.1f}", f"{found['wall']:.1f}"
    return f"{found['gap']:.2%}", *seconds, f"{found['peak_mb']:.0f}"


EFFORT = ("Gap", "Solve (s)", "Wall (s)", "Peak MB")


def storage(folder):
    header("Control", "Cost", "Bound", "Starts", "Virtual charge", "Discharge (kWh)", *EFFORT)
    for control in ("set_point", "optimal"):
        change = ("\ninitial_c", f'\ncontrol = "{control}"\ninitial_c')
        found, plan = planned(changed(folder, "building-storage", change), "--gap", 0.001)
        totals = [
            sum(own[key].sum() for own in plan.decisions.values() if key in own) * weight
            for key, weight in (
                ("starts", 1),
                ("virtual_charge_kw", 0.25),
                ("virtual_discharge_kw", 0.25),
            )
        ]
        costs = f"{found['expected_cost']:.1f}", f"{found['lower_bound']:.1f}"
        row(control, *costs, *(f"{total:,.0f}" for total in totals), *effort(found))


def cold_days(folder, variants):
    figures = ("Warehouse", "Office", "PV", "Bought (kWh)", "Cost", "Peak (kW)", "PV use")
    header("Day", "Control", *figures, *EFFORT)
    for day in DAYS:
        for title, changes in variants(day).items():
            found, plan = planned(changed(folder, "cold-store", *changes), "--season", day)
            kw = {name: abs(flows["electricity"]) for name, flows in plan.flows_kw.items()}
            kwh = (f"{kw[name].sum():,.0f}" for name in ("warehouse", "office", "roof", "utility"))
            sun_kwh = kw["roof"].sum() + plan.decisions["roof"]["curtailed_kw"].sum()
            use = f"{kw['roof'].sum() / sun_kwh:.0%}" if sun_kwh else ""
            money = plan.cost if plan.money is None else plan.money
            row(day, title, *kwh, f"{money:.2f}", f"{kw['utility'].max():.0f}", use, *effort(found))


def cold_store(folder):
    no_pv = ("capacity_kw = 195", "capacity_kw = 0")
    variants = {
        "thermostat, no PV": [THERMOSTAT, no_pv],
        "thermostat": [THERMOSTAT],
        "least energy": [ENERGY],
        "least cost": [],
    }
    cold_days(folder, lambda day: variants)


def limits(folder):
    """Where the savings come from."""

    def variants(day):
        _, plan = planned(changed(folder, "cold-store", THERMOSTAT), "--season", day)
        air_c = plan.decisions["warehouse"]["air_c"]
        low, high = math.floor(10 * air_c.min()) / 10, math.ceil(10 * air_c.max()) / 10
        band = ("\ninitial_c = 2\n", f"\ninitial_c = 2\nmin_c = {low}\nmax_c = {high}\n")
        return {
            "least cost, free to end warm": [('final = "baseline"', 'final = "free"')],
            f"least cost, air within the thermostat's {low} to {high} °C": [band],
            "thermostat, read every 5 minutes": [THERMOSTAT, ("minutes = 60", "minutes = 5")],
        }

    cold_days(folder, variants)


def hedging(folder):
    """The four buildings hour by hour, under Greensboro's August sky, with discomfort priced."""
    place = "location = { latitude_deg = 40.8, longitude_deg = -74.0, utc_offset_hours = -5 }"
    common = (
        (place, 'file = "pvlib:723170TYA.CSV"\nstates = 3'),
        ("steps = 96\nstep_minutes = 15", "steps = 24"),
        ("\ninitial_c", "\ndiscomfort_cost_per_degree_hour = 5\ninitial_c"),
    )
    header("Grid, PV (kW)", "Strategy", "Promised", "Real cost", "Over `ph`", "K·h", "Penalty")
    for grid_kw, pv_kw in ((450, 100), (300, 400)):
        grid = ("max_buy_kw = 600", f"max_buy_kw = {grid_kw}")
        roof = ('"pv"\ncapacity_kw = 100', f'"pv"\ncapacity_kw = {pv_kw}')
        case = changed(folder, "building-storage", *common, grid, roof)
        quarters = pd.read_csv(case.with_name("day.csv"))
        quarters.groupby(quarters.index // 4).mean().to_csv(case.with_name("day.csv"), index=False)
        found = hedgegrid.compare(case, ["expected", "ph"], scenarios=8, paths=300)
        for name, own in found.strategies.items():
            costs = interval(own.mean, own.ci95), interval(*found.difference(name, "ph"))
            misses = f"{own.discomfort_degree_hours:z.2f}", f"{own.penalty:z.1f}"
            row(f"{grid_kw}, {pv_kw}", name, f"{own.promised:.1f}", *costs, *misses)


PARTS = {"storage": storage, "cold-store": cold_store, "limits": limits, "hedging": hedging}

with tempfile.TemporaryDirectory() as scratch:
    for part in sys.argv[1:] or PARTS:
        PARTS[part](scratch)
