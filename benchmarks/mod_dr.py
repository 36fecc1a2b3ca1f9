"""The studies of Jin et al. 2017 (MOD-DR), on 30 days of real prices, sun and reference buildings.

python benchmarks/mod_dr.py DATA_FOLDER [STUDY ...]

The studies are `forecasts` (the paper's Table 2), `storage` (Table 3), `satisfaction` (Fig. 17) and
`dispatch` (Table 4). Left out: `forecasts` and `dispatch`.

The folder holds NYISO's day-ahead prices of 2017 in price/nyiso-day-ahead-2017/, Oakland's TMY3 as
weather/oakland-tmy3.csv, and REopt's load shapes in load/reopt/. April is replayed, after the 56
days before it. The plant is the paper's; how each building's load divides into kinds is ours.
"""

import resource
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import header, row

import hedgegrid

HISTORY_DAYS, DAYS = 56, 30
FIRST_DAY = 90 - HISTORY_DAYS  # 1 April follows the 90th day
HOURS = slice(24 * FIRST_DAY, 24 * (90 + DAYS))
PRICE, SUN = "utility.buy_price", ["solar.clear_sky", "collectors.clear_sky"]
KWH_OF_HEAT_PER_MMBTU = 0.8 * 293.071
COP = 5.47

# A year's electricity and its part for cooling in kWh, and heating and hot water in MMBtu of fuel.
BUILDINGS = {
    "lab": ("Hospital", 8_895_223, 2_085_465, 11_253.6, 681.9),
    "hotel": ("LargeHotel", 2_534_272, 594_327, 3_731.0, 6_358.7),
    "office": ("LargeOffice", 6_836_130, 822_177, 5_109.3, 217.7),
}
SHARES = {"critical": 0.55, "lights": 0.3, "plugs": 0.15}
TABLE_2 = {  # RMSE and k$ a month, for the price and then for the sun
    "naive": (7.9, 0.5, 0.31, 2.5),
    "ridge": (1.0, 0.7, 0.09, 3.1),
    "knn": (0.7, 0.5, 0.09, 3.0),
    "mlp": (1.5, 1.3, 0.09, 3.0),
    "svr": (2.0, 1.4, 0.09, 3.0),
    "ols_combination": (0.7, 0.5, 0.09, 2.5),
    "cls": (0.6, 0.4, 0.09, 3.0),
    "robust": (0.6, 0.5, 0.09, 2.4),
}
TABLE_4 = {
    "baseline": "5.7",
    "no_demand_response": "5.4",
    "day_ahead": "5.3",
    "adaptive": "5.2; 17.5 % less load, 8.8 % saved",
    "oracle": "5.1",
}


def read(folder):
    """Each series over the record, in hours of standard time."""
    files = sorted(Path(folder, "price/nyiso-day-ahead-2017").glob("*.csv"))[: 91 + DAYS]
    prices = pd.concat(map(pd.read_csv, files)).query("Name == 'N.Y.C.'")["LBMP ($/MWHr)"]
    weather = pd.read_csv(Path(folder, "weather/oakland-tmy3.csv"), header=1)
    series = {"price": prices.to_numpy() / 1000, "sun": weather["GHI (W/m^2)"].to_numpy() / 1000}
    for name, (kind, kwh, cooling_kwh, heating, water) in BUILDINGS.items():
        whole, chillers, rooms, taps = (
            np.loadtxt(Path(folder, f"load/reopt/{kind}-{use}.dat"))
            for use in ("electric", "cooling", "space_heating", "domestic_hot_water")
        )
        series[f"{name}_electricity"] = (kwh * whole - cooling_kwh * chillers).clip(0)
        series[f"{name}_cooling"] = COP * cooling_kwh * chillers
        series[f"{name}_heating"] = KWH_OF_HEAT_PER_MMBTU * (heating * rooms + water * taps)
    return {name: values[HOURS] for name, values in series.items()}


def campus(series):
    """The plant of section 7, as `example:mod-dr` has it, with the record in place of its day.

    Electricity is scaled up by 5, as there. Cooling is not: ten times ours would pass the chillers.
    """
    with warnings.catch_warnings(action="ignore"):  # of the paper's CHP efficiencies
        case = hedgegrid.load_case("example:mod-dr").model_dump(exclude_none=True)
    devices, steps = case["devices"], len(series["price"])
    devices["utility"]["buy_price"] = series["price"].tolist()
    devices["solar"]["clear_sky"] = series["sun"].tolist()
    for name in BUILDINGS:
        for kind, share in SHARES.items():
            devices[f"{name}_{kind}"]["demand_kw"] = 5 * share * series[f"{name}_electricity"]
        for use in ("heating", "cooling"):
            devices[f"{name}_{use}"]["demand_kw"] = series[f"{name}_{use}"]
        plugs = devices[f"{name}_plugs"]
        plugs |= {
            "max_kw": 2 * plugs["demand_kw"].max(),
            "deadlines": ([0] * 23 + [1]) * (steps // 24),
        }
    strike = np.quantile(series["price"][: 24 * HISTORY_DAYS], 0.75)
    return hedgegrid.Case(
        horizon={"steps": steps},
        devices=devices,
        demand_response=case["demand_response"] | {"strike_price": strike},
    )


def prototype(series, sunny):
    """MG1 of section 6.1, and with the sun MG2. All load is served, and there is no cooling."""
    plant = campus(series).devices
    devices = {name: plant[name] for name in ("utility", "gas", "battery")}
    devices["heat_tank"] = plant["heat_tank"].replace(capacity_kwh=2000)
    for name in ("gas_boiler", "electric_boiler"):
        devices[name] = plant[name].replace(capacity_kw=1000)
    for unit in range(1, 5):
        devices[f"chp_{unit}"] = plant[f"chp_{unit}"].replace(capacity_kw=500 * unit)
    for carrier, use in (("electricity", "electricity"), ("heat", "heating")):
        demand_kw = sum(series[f"{name}_{use}"] for name in BUILDINGS)
        devices[use] = hedgegrid.Load(carrier=carrier, demand_kw=demand_kw)
    if sunny:
        devices["solar"] = plant["solar"]
        devices["collectors"] = plant["solar"].replace(
            carrier="heat", area_m2=10_000, efficiency=0.69, rated_kw_per_m2=0.1
        )
    return hedgegrid.Case(horizon={"steps": len(series["price"])}, devices=devices)


def replay(case, *arguments, **options):
    return hedgegrid.backtest(case, *arguments, history_days=HISTORY_DAYS, **options)


def forecasts(series):
    """Studies 1 and 2: only the price is uncertain, and then only the sun."""
    strategies = ["day_ahead", "oracle"]
    price = replay(prototype(series, False), strategies, TABLE_2, uncertain=[PRICE])
    sun = replay(prototype(series, True), strategies, TABLE_2, uncertain=SUN)
    header("Forecaster", "Price RMSE, ¢/kWh", "Extra k$", "Sun RMSE, kW/m²", "Extra k$")
    for forecaster, published in TABLE_2.items():
        name = f"day_ahead, {forecaster}"
        measured = (
            f"{100 * price.runs[name].rmse[PRICE]:.2f}",
            f"{price.extra_cost(name) / 1000:.2f}",
            f"{sun.runs[name].rmse[SUN[0]]:.3f}",
            f"{sun.extra_cost(name) / 1000:.2f}",
        )
        row(f"`{forecaster}`", *map("{} ({})".format, measured, published))
    costs = [f"{study.runs['oracle'].cost / 1000:.1f}" for study in (price, sun)]
    row("The oracle's cost", "", f"{costs[0]} (36.8)", "", f"{costs[1]} (25.2)")
    r = price.correlations()["day_ahead"][PRICE], sun.correlations()["day_ahead"][SUN[0]]
    row("Pearson's r, by day", "", f"{r[0]:.2f} (0.82)", "", f"{r[1]:.2f} (0.17)")


def storage(series):
    """Study 3: the cost of a day, over that of the oracle with the most of both stores."""
    sizes, case = [0, 2000, 4000], prototype(series, True)
    vary = {f"devices.{name}.capacity_kwh": sizes for name in ("battery", "heat_tank")}
    result = replay(
        case, ["day_ahead", "oracle"], ["naive", "cls"], uncertain=[PRICE, *SUN], vary=vary
    )
    cost = {(r.forecaster, *r.values.values()): r.cost / DAYS for r in result.runs.values()}
    header("Stores", "Forecaster", *(f"{kwh / 1000:g} MWh" for kwh in sizes))
    for stores, battery, tank in (("both", 1, 1), ("heat", 0, 1), ("battery", 1, 0)):
        for forecaster in ("naive", "cls", None):
            own = [cost[forecaster, battery * kwh, tank * kwh] for kwh in sizes]
            least = cost[None, sizes[-1], sizes[-1]]
            row(stores, f"`{forecaster or 'oracle'}`", *(f"{c - least:.0f}" for c in own))


def satisfaction(series):
    """Study 4: what each weight on utility gives up, and what that saves."""
    vary = {"demand_response.utility_weight": [1, 5, 20, 100, 400]}
    header("Utility weight", "Satisfaction lost", "Less electricity in events", "$ a day")
    for run in replay(campus(series), "oracle", vary=vary).runs.values():
        shares = run.satisfaction_lost, run.peak_reduction["electricity"]
        money = (run.cost - run.utility_lost) / DAYS
        row(*run.values.values(), *(f"{100 * s:z.2f} %" for s in shares), f"{money:,.1f}")


def dispatch(series):
    """The case study of section 7."""
    result = replay(campus(series), None, "cls", uncertain=[PRICE, SUN[0]])
    kinds = ("shiftable", "curtailable", "heat", "cooling", "electricity")
    header(
        "Strategy",
        *(f"Less {kind}, %" for kind in kinds),
        *("Satisfaction lost, %", "k$ a day", "Saved, %", "The paper's k$", "Seconds"),
    )
    for name, run in result.runs.items():
        shares = *(run.peak_reduction[kind] for kind in kinds), run.satisfaction_lost
        money = (run.cost - run.utility_lost) / DAYS / 1000
        row(
            f"`{run.strategy}`",
            *(f"{100 * share:z.1f}" for share in shares),
            *(f"{money:.3f}", f"{100 * result.saving(name):.1f}"),
            *(TABLE_4[run.strategy], f"{run.seconds:.0f}"),
        )
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb:.0f} MB")


STUDIES = {study.__name__: study for study in (forecasts, storage, satisfaction, dispatch)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(STUDIES):
        sys.exit(__doc__)
    record = read(sys.argv[1])
    for study in sys.argv[2:] or ("forecasts", "dispatch"):
        STUDIES[study](record)
