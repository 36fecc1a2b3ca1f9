"""A deterministic day in PyPSA, with the same HiGHS, gap and single thread.

    python benchmarks/peers/with_pypsa.py DAY.json

The day is a case as plain data, with its sun already worked out. Identical units are one modular
link with an integer status. The rules against charging while discharging, and buying while
selling, are left out, as PyPSA's users leave them out.
"""

import json
import logging
import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pypsa

UNLIMITED_KW = 1e6

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")


def limit(*limits_kw):
    return min(kw for kw in (*limits_kw, UNLIMITED_KW) if kw is not None)


def network(day):
    n, steps = pypsa.Network(), day["steps"]
    n.set_snapshots(range(steps))
    keys = ("carrier", "fuel", "input", "output")
    carriers = {device.get(key) for device in day["devices"].values() for key in keys}
    n.add("Bus", sorted(carriers - {None}))

    def series(value):
        return np.broadcast_to(np.asarray(value, dtype=float), steps).copy()

    def source(name, d, **keys):
        n.add("Generator", name, bus=d["carrier"], **keys)

    for name, d in day["devices"].items():
        match d["type"]:
            case "grid":
                price = series(d["buy_price"]) + day["carbon_price_per_kg"] * d["co2_kg_per_kwh"]
                source(name, d, p_nom=limit(d["max_buy_kw"]), marginal_cost=price)
                if d["sell_price"] is not None:
                    selling = {"p_min_pu": -1, "p_max_pu": 0, "p_nom": limit(d["max_sell_kw"])}
                    source(f"{name} sales", d, marginal_cost=series(d["sell_price"]), **selling)
            case "pv":
                sun = series(d["clear_sky"]) * day["level"] * (1 - d["losses"])
                if d["dc_ac_ratio"]:
                    sun = (sun * (d["inverter_efficiency"] or 0.96)).clip(0, 1 / d["dc_ac_ratio"])
                source(name, d, p_nom=d["capacity_kw"], p_max_pu=sun)
            case "dump":
                source(name, d, p_nom=UNLIMITED_KW, p_min_pu=-1, p_max_pu=0)
            case "load":
                n.add("Load", name, bus=d["carrier"], p_set=series(d["demand_kw"]))
                if (price := d["unserved_cost_per_kwh"]) is not None:
                    source(f"{name} shed", d, p_nom=UNLIMITED_KW, marginal_cost=price)
            case "converter":
                ratio = d["efficiency"]
                ends = {"bus0": d["input"], "bus1": d["output"], "efficiency": ratio}
                price = d["om_cost_per_kwh"] * ratio
                n.add(
                    "Link", name, p_nom=limit(d["capacity_kw"]) / ratio, marginal_cost=price, **ends
                )
            case "generator":
                add_units(n, name, d)
            case "storage":
                add_store(n, name, d, steps)
    return n


def add_units(n, name, d):
    ratio = d["efficiency"]
    heat = {"bus2": "heat", "efficiency2": ratio * d["heat_to_power"]}
    n.add(
        "Link",
        name,
        bus0=d["fuel"],
        bus1=d["carrier"],
        efficiency=ratio,
        committable=True,
        p_nom=d["count"] * d["capacity_kw"] / ratio,
        p_nom_mod=d["capacity_kw"] / ratio,
        p_min_pu=d["min_load"],
        marginal_cost=d["om_cost_per_kwh"] * ratio,
        start_up_cost=d["startup_cost"],
        stand_by_cost=d["no_load_cost_per_hour"],
        min_up_time=math.ceil(d["min_up_hours"]),
        min_down_time=math.ceil(d["min_down_hours"]),
        up_time_before=0,
        down_time_before=1000,
        **(heat if d["heat_to_power"] else {}),
    )


def add_store(n, name, d, steps):
    size_kwh, out = d["capacity_kwh"], d["discharge_efficiency"]
    in_kw, out_kw = (
        limit(d[f"max_{way}_kw"], (rate := d[f"{way}_rate_per_hour"]) and rate * size_kwh)
        for way in ("charge", "discharge")
    )
    floor = np.full(steps, d["min_soc"])
    floor[-1] = d["initial_soc"] if d["final_soc"] is None else d["final_soc"]
    n.add("Bus", name)
    levels = {"e_initial": d["initial_soc"] * size_kwh, "e_min_pu": floor, "e_max_pu": d["max_soc"]}
    loss = d["self_discharge_per_hour"]
    n.add("Store", name, bus=name, e_nom=size_kwh, standing_loss=loss, **levels)
    n.add(
        "Link",
        [f"{name} in", f"{name} out"],
        bus0=[d["carrier"], name],
        bus1=[name, d["carrier"]],
        efficiency=[d["charge_efficiency"], out],
        p_nom=[in_kw, out_kw / out],
        marginal_cost=[0, d["wear_cost_per_kwh"] * out],
    )


def cost(day, gap):
    n, options = network(day), {"threads": 1, "mip_rel_gap": gap, "output_flag": False}
    status, _ = n.optimize(solver_name="highs", solver_options=options, io_api="direct")
    assert status == "ok"
    return n.objective


if __name__ == "__main__":
    print(cost(json.loads(Path(sys.argv[1]).read_text(encoding="utf-8")), gap=0.005))
