"""The Rye microgrid's control contest, under its own rules, through `backtest`.

python benchmarks/rye.py DATA_FOLDER [--training] [--strategy adaptive|sddp|rule]

The folder holds TrønderEnergi's files as site/rye-train.csv and site/rye-test.csv. The contest is
the 720 hours from 01:00 UTC on 1 February 2021.

With --training, the same controller runs where its settings were chosen. Only the training file's
last month has the high prices and loads of that winter, and it was calm. So those are run under the
wind and sun of five months in turn.

`sddp` and the rule keep the same rules. Nothing is set for them but the days to learn from, which
are the controller's. They have no weather forecast. Two stores and a peak are too much for `dp`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from measure import header, row

import hedgegrid

HOURS, HISTORY_DAYS = 720, 90
TURBINE_KW, ARRAY_KW = 225, 86.4
CONTEST, JANUARY = pd.Timestamp("2021-02-01 01:00"), pd.Timestamp("2021-01-01 01:00")
TRAINING_WEATHER = ["2020-02", "2020-03", "2020-10", "2020-11", "2021-01"]
PEAK_PRICE = 49
STRATEGIES = ["rule", "adaptive", "sddp"]
PUBLISHED = {"baseline": 14_385.30, "adaptive": 13_421.63, "perfect_foresight": 9_294.57}

# The controller. It takes a peak of this much as coming anyway, and so dares to charge from the
# start. It values stored energy under the last three days' price, as the wind may refill it free.
EXPECTED_PEAK_KW, SHARE_OF_PRICE = 48, 0.85
CONTROLLER = {
    "forecasters": ["ridge"],
    "lookahead_hours": 48,
    "scenarios": 40,
    "discount": 0.99,
    "training_days": 80,
    "uncertain": ["farm.demand_kw", "turbine.availability", "array.clear_sky", "grid.buy_price"],
}


def price_of(hours):
    return hours.spot_market_price + 0.05


def case_of(hours, peak_so_far_kw):
    """All losses fall on charging. Surplus is lost, and what the turbine draws counts as load."""
    empty = {"type": "storage", "initial_soc": 0}
    drawn_kw = (-hours.wind_production).clip(lower=0)
    return hedgegrid.Case(
        name="Rye",
        horizon={"steps": len(hours)},
        devices={
            "grid": {
                "type": "grid",
                "buy_price": price_of(hours),
                "demand_charge_per_kw": PEAK_PRICE,
                "peak_so_far_kw": peak_so_far_kw,
            },
            "farm": {"type": "load", "demand_kw": hours.consumption + drawn_kw},
            "turbine": {
                "type": "wind",
                "capacity_kw": TURBINE_KW,
                "availability": hours.wind_production.clip(lower=0) / TURBINE_KW,
            },
            "array": {
                "type": "pv",
                "capacity_kw": ARRAY_KW,
                "clear_sky": hours.pv_production / ARRAY_KW,
            },
            "battery": empty
            | {
                "capacity_kwh": 500,
                "max_charge_kw": 400,
                "max_discharge_kw": 400,
                "charge_efficiency": 0.85,
            },
            "hydrogen": empty
            | {
                "capacity_kwh": 1670,
                "max_charge_kw": 55,
                "max_discharge_kw": 100,
                "charge_efficiency": 0.325,
            },
            "surplus": {"type": "dump"},
        },
    )


def replay(record, start, strategies):
    """Stores are set before the hour is seen. Weather is known, and from 13:00 the next prices."""
    first = max(start.normalize() - pd.Timedelta(days=HISTORY_DAYS), record.index[0].ceil("D"))
    hours = record[first : start + pd.Timedelta(hours=HOURS - 1)]
    direction = np.radians(hours["wind_dir_50m:d"])
    wind = {name: hours[name] for name in ("wind_speed_10m:ms", "wind_speed_50m:ms")}
    history_days = (start - first) / pd.Timedelta(days=1)
    bounds = hedgegrid.backtest(
        case_of(hours, 0), ["baseline", "perfect_foresight"], history_days=history_days
    )
    yield from bounds.runs.values()
    terms = {
        "history_days": history_days,
        "storage_ahead": True,
        "published_hours": {"grid.buy_price": 11},
    }
    if "adaptive" in strategies:
        yield from hedgegrid.backtest(
            case_of(hours, EXPECTED_PEAK_KW),
            "adaptive",
            inputs={
                "farm.demand_kw": {"temperature": hours.temp},
                "turbine.availability": wind
                | {"east": np.sin(direction), "north": np.cos(direction)},
                "array.clear_sky": {"irradiance": hours["global_rad:W"]},
            },
            leftover_price_per_kwh=SHARE_OF_PRICE * price_of(hours).rolling(72, 1).mean(),
            **terms | CONTROLLER,
        ).runs.values()
    terms |= {key: CONTROLLER[key] for key in ("uncertain", "training_days")}
    for strategy in (name for name in strategies if name != "adaptive"):
        yield from hedgegrid.backtest(case_of(hours, 0), strategy, **terms).runs.values()


def read(folder, name):
    hours = pd.read_csv(Path(folder, f"site/rye-{name}.csv"), index_col="time", parse_dates=True)
    if name == "train":  # two readings there are below -500 kW, and no load to learn from
        hours.loc[hours.wind_production < -500, "wind_production"] = 0.0
    return hours


def under_weather(record, month):
    """The record with the wind and sun of that month moved to January."""
    own = ["consumption", "spot_market_price", "temp"]
    weather = record.drop(columns=own).shift(freq=JANUARY.normalize() - pd.Timestamp(month))
    return record[own].join(weather, how="inner")


def main(folder, training, strategies):
    record = read(folder, "train")
    if training:
        periods = {month: (under_weather(record, month), JANUARY) for month in TRAINING_WEATHER}
    else:
        periods = {"2021-02": (pd.concat([record, read(folder, "test")]), CONTEST)}
    header("Weather of", "Strategy", "NOK", "Of it peak", "Highest kW", "Published", "Seconds")
    for month, period in periods.items():
        for run in replay(*period, strategies):
            highest_kw = run.plan.decisions["grid"]["buy_kw"].max()
            peak = PEAK_PRICE * highest_kw  # all of it, whatever the controller took as given
            cost = run.plan.costs["grid"]["purchases"] + peak
            published = None if training else PUBLISHED.get(run.strategy)
            figures = f"{cost:,.2f}", f"{peak:,.2f}", f"{highest_kw:.1f}"
            row(
                month,
                f"`{run.strategy}`",
                *figures,
                f"{published:,.2f}" if published else "",
                f"{run.seconds:.0f}",
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--training", action="store_true")
    parser.add_argument("--strategy", action="append", choices=STRATEGIES)
    given = parser.parse_args()
    main(given.folder, given.training, given.strategy or STRATEGIES)
