"""Bills beside those of NREL's SAM, on made-up tariffs and loads, and on any URDB files.

    python benchmarks/bills.py [TARIFF.json ...]

It needs the extra `bench`. SAM reads each tariff with PySAM's own converter. It has no demand
window, coincident demand or fuel adjustment, so it is given an equivalent of each.
"""

import copy
import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import header, row
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

import hedgegrid

TRIALS, STEPS_AN_HOUR = 20, 4
HOURS = np.arange(8760 * STEPS_AN_HOUR) / STEPS_AN_HOUR
NEVER = [[0] * 24] * 12


def made_up_site(rng, mean_kw=100):
    """A load and a PV output. In some years the PV gives more than the load takes."""
    day, year = 2 * np.pi * HOURS / 24, 2 * np.pi * HOURS / 8760
    load_kw = (1 - 0.3 * np.cos(day) + 0.2 * np.cos(year)) * rng.uniform(0.6, 1.4, len(HOURS))
    sun = (-np.cos(day)).clip(0) * (1 - 0.4 * np.cos(year)) * rng.uniform(0.2, 1, len(HOURS))
    return mean_kw * load_kw, mean_kw * rng.uniform(1, 7) * sun


def made_up_tariff(rng, rules, periods, is_tiered):
    """Each of its two seasons has so many periods of energy a day."""

    def schedule(count):
        day = np.searchsorted(np.sort(rng.choice(23, count - 1, False)) + 1, range(24), "right")
        return [(day + count * (4 < month < 9)).tolist() for month in range(12)]

    def tiers(limits, low, high, **keys):
        prices = [{"rate": rng.uniform(low, high), **keys} for _ in range(len(limits) + 1)]
        return [tier | {"max": limit} for tier, limit in zip(prices, [*limits, 1e38], strict=True)]

    units = [("kWh", 1), ("kWh daily", 1 / 30), ("kWh/kW", 1 / 150)]
    # SAM is given hourly means for hourly netting, and would take the kW of a tier from those.
    unit, scale = units[rng.integers(2 if rules == "Net Billing Hourly" else 3)]
    limits = (scale * np.sort(rng.uniform(2e3, 4e4, 2 * is_tiered))).tolist()
    energy = [tiers(limits, 0.05, 0.3, unit=unit) for _ in range(2 * periods)]
    for tier in (tier for period in energy for tier in period if rules != "Net Metering"):
        tier["sell"] = rng.uniform(0.01, 0.1)
    return {
        "dgrules": rules,
        "energyratestructure": energy,
        "energyweekdayschedule": schedule(periods),
        "energyweekendschedule": [[periods * (4 < month < 9)] * 24 for month in range(12)],
        "demandratestructure": [tiers([120], 0, 10) for _ in range(4)],
        "demandweekdayschedule": schedule(2),
        "demandweekendschedule": schedule(2),
        "flatdemandstructure": [tiers([100], 2, 15)],
        "flatdemandmonths": [0] * 12,
        "fixedchargefirstmeter": 50,
        "fixedchargeunits": "$/month",
    }


def by_sam(fields, load_kw, pv_kw):
    """The bill of each month."""
    model = Utilityrate5.new()
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(json.loads(json.dumps(fields))))
    model.ElectricityRates.assign({"rate_escalation": [0], "ur_nm_yearend_sell_rate": 0})
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": pv_kw.tolist(), "degradation": [0]})
    model.Load.load = load_kw.tolist()
    model.execute()
    return np.array(model.Outputs.year1_monthly_utility_bill_w_sys)


def by_sam_or_its_equivalent(fields, load_kw, pv_kw):
    """Averaged flows stand for an hour's netting or a window, and periods for the other two."""

    def mean_over(minutes, kw):
        count = max(round(minutes * STEPS_AN_HOUR / 60), 1)
        return kw.reshape(-1, count).mean(axis=1).repeat(count)

    def only(*beginnings):
        return {key: own for key, own in fields.items() if key.startswith(beginnings)}

    nothing = {"energyratestructure": [[{"rate": 0}]]}
    nothing |= {"energyweekdayschedule": NEVER, "energyweekendschedule": NEVER}
    is_hourly = fields.get("dgrules") == "Net Billing Hourly"
    if not (is_hourly or only("fuel", "demandwindow", "coincident")):
        return by_sam(fields, load_kw, pv_kw)
    energy = copy.deepcopy(only("energy", "dgrules", "fixed", "min"))
    if by_month := fields.get("fueladjustmentsmonthly"):
        rates = energy["energyratestructure"]
        energy["energyratestructure"] = [
            [tier | {"rate": tier["rate"] + fuel} for tier in tiers]
            for fuel in by_month
            for tiers in rates
        ]
        for key in ("energyweekdayschedule", "energyweekendschedule"):
            energy[key] = (np.array(energy[key]) + len(rates) * np.arange(12)[:, None]).tolist()
    total = by_sam(energy, *(mean_over(60 * is_hourly, kw) for kw in (load_kw, pv_kw)))
    demand_kw = mean_over(fields.get("demandwindow", 0), (load_kw - pv_kw).clip(0))
    total += by_sam(nothing | only("demand", "flatdemand"), demand_kw, 0 * pv_kw)
    if rates := fields.get("coincidentratestructure"):
        days = ("demandweekdayschedule", "demandweekendschedule")
        timed = dict.fromkeys(days, fields["coincidentrateschedule"])
        total += by_sam(nothing | timed | {"demandratestructure": rates}, demand_kw, 0 * pv_kw)
    return total


def by_us(fields, load_kw, pv_kw):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "tariff.json"
        path.write_text(json.dumps(fields))
        tariff = hedgegrid.read_tariff(path)
    if tariff.metering != "buy_all_sell_all":
        bill = hedgegrid.bill(tariff, load_kw - pv_kw, year=2018, step_minutes=60 / STEPS_AN_HOUR)
        return bill.total
    case = hedgegrid.Case(  # only a case knows the generation apart from the load
        horizon={"steps": len(HOURS), "step_minutes": 60 / STEPS_AN_HOUR},
        economics={"years": 1},
        devices={
            "utility": hedgegrid.Grid(tariff=tariff),
            "plugs": hedgegrid.Load(demand_kw=load_kw),
            "roof": hedgegrid.PV(capacity_kw=pv_kw.max(), clear_sky=pv_kw / pv_kw.max()),
        },
    )
    return hedgegrid.rank_designs(case, dispatch="rule", workers=1).best.lifetime_cost


def compare(name, trials):
    """Differences are shares of what the load would cost without its PV."""
    pairs = [(by_us(*own), by_sam_or_its_equivalent(*own).sum()) for own in trials]
    without_pv = [by_sam(fields, load_kw, 0 * load_kw).sum() for fields, load_kw, _ in trials]
    apart = abs(np.subtract(*np.transpose(pairs)))
    row(name, len(trials), (apart < 0.005).sum(), f"{(100 * apart / without_pv).max():.2f}")


def made_up(rules, periods, is_tiered, more=lambda rng: {}):
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        yield made_up_tariff(rng, rules, periods, is_tiered) | more(rng), *made_up_site(rng)


def fuel(rng):
    return {"fueladjustmentsmonthly": rng.uniform(-0.02, 0.04, 12).tolist()}


def window_and_coincident(rng):
    return {
        "demandwindow": int(rng.choice([30, 60])),
        "coincidentratestructure": [[{"rate": 0}], [{"rate": rng.uniform(2, 9)}]],
        "coincidentrateschedule": (rng.random((12, 24)) < 0.2).astype(int).tolist(),
    }


warnings.simplefilter("ignore", hedgegrid.HedgegridWarning)
header("Tariffs", "Years billed", "The same to the cent", "Largest difference, %")
for rules in (
    "Net Metering",
    "Net Billing Instantaneous",
    "Net Billing Hourly",
    "Buy All Sell All",
):
    for kind, periods, is_tiered in (("periods", 3, 0), ("tiers", 1, 1), ("both", 3, 1)):
        compare(f"{rules}: {kind}", [*made_up(rules, periods, is_tiered)])
compare("Fuel adjustments", [*made_up("Net Metering", 1, 0, fuel)])
compare("Windows and coincident demand", [*made_up("Net Metering", 3, 0, window_and_coincident)])
for file in sys.argv[1:]:
    fields = json.loads(Path(file).read_text())
    fields = json.loads(fields) if isinstance(fields, str) else fields
    fields = {"dgrules": "Net Billing Instantaneous"} | fields.get("items", [fields])[0]
    sites = (made_up_site(np.random.default_rng(seed)) for seed in range(TRIALS))
    compare(fields.get("name", file), [(fields, *site) for site in sites])
