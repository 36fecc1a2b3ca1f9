"""Survival through an outage, beside the values in REopt.jl's tests of backup reliability.

python benchmarks/outages.py DATA_FOLDER

The folder holds site/reopt-hospital.csv: the critical load and the two production factors of
REopt.jl's backup_reliability_inputs.json (NREL, Apache-2.0), as load_kw, pv_share and wind_share.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import hedgegrid
from hedgegrid import PV, Case, Generator, Grid, Horizon, Load, Storage, Wind

KWH, KW, EFFICIENCY, STARTS, MTTF_HOURS, HOURS = 2306, 506, 0.948, 0.98 * 0.9, 200, 96


def case(steps, **devices):
    return Case(horizon=Horizon(steps=steps), devices={"utility": Grid(buy_price=0.1), **devices})


def hospital(record):
    battery = {"charge_efficiency": EFFICIENCY, "discharge_efficiency": EFFICIENCY}
    odds = {"start_failure_probability": 1 - STARTS, "mttf_hours": MTTF_HOURS}
    return case(
        len(record),
        ward=Load(demand_kw=record.load_kw),
        roof=PV(capacity_kw=1276, clear_sky=record.pv_share),
        mill=Wind(capacity_kw=1276, availability=record.wind_share),
        battery=Storage(capacity_kwh=KWH, power_kw=KW, **battery),
        engines=Generator(count=2, capacity_kw=200, om_cost_per_kwh=0.3, **odds),
    )


def net_kw(record):
    return (record.load_kw - 1276 * (record.pv_share + record.wind_share)).to_numpy()


def on_levels(record, levels):
    """The hospital as a Markov chain, with each change of the battery rounded to whole levels."""
    net, size = net_kw(record), KWH / (levels - 1)
    chances = np.zeros((3, len(net), levels))
    chances[:, :, -1] = np.array([[(1 - STARTS) ** 2], [2 * STARTS * (1 - STARTS)], [STARTS**2]])
    p, level = 1 / MTTF_HOURS, np.arange(levels)
    moves = np.array([[1, p, p * p], [0, 1 - p, 2 * p * (1 - p)], [0, 0, (1 - p) ** 2]])
    for hour in range(HOURS):
        chances = np.tensordot(moves, chances, 1)
        for units in range(3):
            lack = (np.roll(net, -hour) - 200 * units)[:, np.newaxis]
            served = chances[units] * (lack <= np.minimum(KW, level * size * EFFICIENCY))
            change = -np.maximum(lack.clip(-KW, KW) / EFFICIENCY, lack.clip(-KW, KW) * EFFICIENCY)
            after = (level + np.rint(change / size).astype(int)).clip(0, levels - 1)
            cell = after + levels * np.arange(len(net))[:, np.newaxis]
            chances[units].flat = np.bincount(cell.ravel(), served.ravel(), served.size)
    return chances.sum(axis=(0, 2))


def by_monte_carlo(record, each=200):
    """The hospital with plain random draws, and the half-width of its 95 % interval."""
    rng, net = np.random.default_rng(0), net_kw(record)
    lives = rng.geometric(1 / MTTF_HOURS, (2, each, len(net))) - 1
    lives *= rng.random(lives.shape) < STARTS
    level, alive = np.full(lives.shape[1:], float(KWH)), np.ones(lives.shape[1:], bool)
    for hour in range(HOURS):
        lack = np.roll(net, -hour) - 200 * (lives > hour).sum(axis=0)
        level -= np.maximum(lack / EFFICIENCY, lack.clip(-KW) * EFFICIENCY)
        alive &= (lack <= KW) & (level >= 0)
        level = level.clip(max=KWH)
    return alive.mean(), 1.96 * alive.std() / np.sqrt(alive.size)


def main(folder):
    small = case(
        4,
        ward=Load(demand_kw=[1, 2, 2, 1]),
        battery=Storage(capacity_kwh=4, power_kw=1, min_soc=0.5),
        engines=Generator(count=2, capacity_kw=1, mttf_hours=5),
    )
    ours = hedgegrid.outage(small, hours=3, start_soc=0.75).by_start[0]
    print(f"Two units, 3 hours: REopt 0.557056, ours {ours:.6f}")
    flat = case(
        24,
        ward=Load(demand_kw=100),
        battery=Storage(capacity_kwh=400, power_kw=100),
        engine=Generator(capacity_kw=100, start_failure_probability=1 - STARTS, mttf_hours=100),
    )
    ours = hedgegrid.outage(flat, hours=24, start_soc=1).survival[-1]
    print(f"One unit, 24 hours: REopt {0.99**20 * STARTS:.6f}, ours {ours:.6f}")

    record = pd.read_csv(folder / "site" / "reopt-hospital.csv")
    start = time.process_time()
    result = hedgegrid.outage(hospital(record), hours=HOURS, start_soc=1)
    seconds, memory = (
        time.process_time() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(f"Hospital, all starts: REopt 0.904242, ours {result.survival[-1]:.4f}", end=" ")
    print(f"± {result.sampling_error:.4f}, in {seconds:.1f} s of CPU and {memory / 1024:.0f} MB")
    first = hedgegrid.outage(hospital(record[:HOURS]), hours=HOURS, start_soc=1).by_start[0]
    print(f"Hospital, first start: REopt 0.858756, ours {first:.4f}")
    print("By plain Monte Carlo: {:.4f} ± {:.4f}".format(*by_monte_carlo(record)))
    for levels in (20, 100):
        survival = on_levels(record, levels)
        print(f"On {levels} levels: all starts {survival.mean():.6f}, first {survival[0]:.6f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
