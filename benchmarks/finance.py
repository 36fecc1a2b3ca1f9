"""A commercial PV system's cash flow after tax, beside that of NREL's SAM. The site is made up.

    python benchmarks/finance.py

It needs the extra `bench`. SAM works out its own bills and cash flow, from the same hourly output.
"""

import numpy as np
from measure import header, row
from PySAM import Cashloan, Utilityrate5

import hedgegrid

YEARS, DISCOUNT, INFLATION, TAX = 25, 0.08, 0.025, 0.21
PV_KW, CAPITAL_PER_KW, CREDIT, OM_PER_KW, OM_RISE, FADE = 500, 1800, 0.3, 20, 0.03, 0.005
LOAD_KW, PRICE, PRICE_RISE = 400, 0.12, 0.035
SUN = [0] * 6 + [0.05, 0.2, 0.35, 0.45, 0.55, 0.6, 0.6, 0.55, 0.45, 0.35, 0.2, 0.05] + [0] * 6


def ours(fade):
    """The gain of each year on the site without PV, and the figures that follow from it."""
    costs = {"capital_per_kw": CAPITAL_PER_KW, "om_per_kw_year": OM_PER_KW}
    costs |= {"tax_credit": CREDIT, "depreciation": "macrs-5"}
    case = hedgegrid.Case(
        horizon=hedgegrid.Horizon(steps=24),
        devices={
            "utility": hedgegrid.Grid(buy_price=PRICE),
            "plant": hedgegrid.Load(demand_kw=LOAD_KW),
            "roof": hedgegrid.PV(capacity_kw=0, clear_sky=SUN, fade_per_year=fade, costs=costs),
        },
        economics=hedgegrid.Economics(
            years=YEARS,
            nominal_discount_rate=DISCOUNT,
            inflation_rate=INFLATION,
            tax_rate=TAX,
            escalation={"grid": PRICE_RISE, "om": OM_RISE},
        ),
    )
    ranking = hedgegrid.rank_designs(case, [{"roof.capacity_kw": PV_KW}], dispatch="expected")
    best = ranking.best
    gains = (ranking.existing.pro_forma()["total"] - best.pro_forma()["total"]).to_numpy()
    return gains, best.npv, 100 * best.irr, best.payback_years, best.discounted_payback_years


def sam(fade, years_of_rise=1):
    """SAM's prices are those of year 1, and it adds a cost's own rise to inflation."""
    bills = Utilityrate5.default("PVWattsCommercial")
    money = Cashloan.from_existing(bills, "PVWattsCommercial")
    price, all_year = PRICE * (1 + PRICE_RISE) ** years_of_rise, [[1] * 24] * 12
    for key, value in {
        "gen": PV_KW * np.tile(SUN, 365),
        "degradation": [100 * fade],
        "load": [LOAD_KW] * 8760,
        "ur_dc_enable": 0,
        "ur_ec_tou_mat": [[1, 1, 1e38, 0, price, 0]],
        "ur_ec_sched_weekday": all_year,
        "ur_ec_sched_weekend": all_year,
        "rate_escalation": [100 * (PRICE_RISE - INFLATION)],
    }.items():
        bills.value(key, value)
    for key, value in {
        "analysis_period": YEARS,
        "inflation_rate": 100 * INFLATION,
        "real_discount_rate": 100 * ((1 + DISCOUNT) / (1 + INFLATION) - 1),
        "debt_fraction": 0,
        "federal_tax_rate": [100 * TAX],
        "state_tax_rate": [0],
        "system_capacity": PV_KW,
        "total_installed_cost": PV_KW * CAPITAL_PER_KW,
        "itc_fed_percent": [100 * CREDIT],
        "depr_fed_type": 1,  # 5-year MACRS
        "om_capacity": [OM_PER_KW * (1 + OM_RISE) ** years_of_rise],
        "om_capacity_escal": 100 * (OM_RISE - INFLATION),
    }.items():
        money.value(key, value)
    bills.execute()
    money.execute()
    out = money.Outputs
    return (
        np.array(out.cf_after_tax_cash_flow),
        out.npv,
        out.irr,
        out.payback,
        out.discounted_payback,
    )


runs = {
    "Ours, no fade": ours(0),
    "SAM, no fade": sam(0),
    "Ours": ours(FADE),
    "SAM": sam(FADE),
    "SAM, with today's prices in year 1": sam(FADE, years_of_rise=0),
}
header("", *runs)
for year in range(YEARS + 1):
    row(f"Year {year}", *(f"{run[0][year]:,.0f}" for run in runs.values()))
for place, name in enumerate(["NPV", "IRR, %", "Payback, years", "Discounted payback"], start=1):
    row(name, *(f"{run[place]:,.2f}" for run in runs.values()))
