"""Whole recorded years under the rule, MPC, `dp`, `sddp` and foresight, on equal terms.

Each case of the folder is a record with hourly steps. Its loads, sun and wind are uncertain, and
its prices are known. A site on a grid sets its stores before each hour is seen, and an island
after. Each run has a process of its own, and is kept, so that the table can be filled in parts.
"""

import argparse
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from measure import header, interval, process, row

import hedgegrid
from hedgegrid.results.comparison import estimate

STRATEGIES = ("rule", "adaptive", "dp", "sddp", "perfect_foresight")
UNCERTAIN = ("demand_kw", "clear_sky", "speed_m_per_s", "availability")
ON_A_GRID = {"history_days": 28, "training_days": 56, "refit_days": 28, "storage_ahead": True}
ON_AN_ISLAND = {"history_days": 60, "training_days": 60, "refit_days": 30}
MPC = {"forecasters": ["ridge"], "lookahead_hours": 24}  # it always sees a whole day ahead


def replay(path, strategy):
    """One run, in this process."""
    case = hedgegrid.load_case(path)
    uncertain = [
        f"{name}.{key}"
        for name, device in case.devices.items()
        for key in UNCERTAIN
        if isinstance(getattr(device, key, None), tuple)
    ]
    has_grid = any(device.type == "grid" for device in case.devices.values())
    options = (ON_A_GRID if has_grid else ON_AN_ISLAND) | (MPC if strategy == "adaptive" else {})
    with warnings.catch_warnings(action="ignore"):  # the table shows what they would say
        [run] = hedgegrid.backtest(case, strategy, uncertain=uncertain, **options).runs.values()
    return {
        "day_costs": run.day_costs.tolist(),
        "penalty": run.plan.penalty,
        "stopped": run.stopped,
        "cpu_seconds": time.process_time(),
    }


def kept(path, strategy, given):
    """A run's figures. It is made now if it was asked for, and is not yet kept."""
    file = given.keep / f"{path.stem}.{strategy}.json"
    if strategy in (given.strategy or STRATEGIES) and (given.again or not file.exists()):
        alone = ["--case", path.stem, "--strategy", strategy, "--child"]
        output, figures = process(sys.executable, __file__, given.folder, *alone)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(json.loads(output) | figures), encoding="utf-8")
    return json.loads(file.read_text(encoding="utf-8")) if file.exists() else None


def saving(run, mpc):
    """With its 95 % interval from paired weeks, as `Backtest.difference` has it."""
    if mpc is None or run is mpc:
        return ""
    days = np.subtract(mpc["day_costs"], run["day_costs"])
    saved, ci95 = len(days) * np.array(estimate(days, recorded=True))
    return f"{interval(saved, ci95, 0)} ({100 * saved / sum(mpc['day_costs']):.1f} %)"


def main(given):
    paths = [given.folder / f"{name}.toml" for name in given.case or ()]
    paths = paths or sorted(given.folder.glob("*.toml"))
    if given.child:
        print(json.dumps(replay(paths[0], given.strategy[0])))
        return
    header("Case", "Strategy", "Cost", "Saved on MPC", "Of it penalty", "CPU seconds", "Peak MB")
    for path in paths:
        runs = {name: run for name in STRATEGIES if (run := kept(path, name, given))}
        for name, run in runs.items():
            cost, saved = f"{sum(run['day_costs']):,.0f}", saving(run, runs.get("adaptive"))
            taken = f"{run['cpu_seconds']:.0f}", f"{run['peak_mb']:.0f}"
            note = f" ({run['stopped']} plans cut short)" * bool(run["stopped"])
            row(path.stem, f"`{name}`{note}", cost, saved, f"{run['penalty']:,.0f}", *taken)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of case files")
    parser.add_argument("--case", action="append", help="a file's name, without .toml")
    parser.add_argument("--strategy", action="append", choices=STRATEGIES, help="run only these")
    parser.add_argument("--keep", type=Path, default=Path("results/records"), metavar="FOLDER")
    parser.add_argument("--again", action="store_true", help="even those that are kept")
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    main(parser.parse_args())
