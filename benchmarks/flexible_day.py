"""One day of the example mod-dr, beside Table 4 of Jin et al. (2017).

python benchmarks/flexible_day.py
"""

import numpy as np
from measure import header, row

import hedgegrid

KINDS = ("plugs", "lights", "heating", "cooling")
NOT_IN_THE_BASELINE = ("chp_", "absorption_chiller", "battery", "heat_tank", "cold_tank")


def planned(case):
    return hedgegrid.dispatch(case, method="extensive", paths=0)


def reduction(kind):
    """Of that load in all three buildings, which weigh by their demand in events."""
    called = np.array(case.devices["utility"].buy_price) > case.demand_response.strike_price
    shares = {n: s for n, s in response.reduction_by_load.items() if n.endswith(kind)}
    weights = [np.dot(case.devices[name].demand_kw, called) for name in shares]
    return f"{np.average(list(shares.values()), weights=weights):z.1%}"


case = hedgegrid.load_case("example:mod-dr")
rigid = case.replace(demand_response=None)
plain = {n: d for n, d in case.devices.items() if not n.startswith(NOT_IN_THE_BASELINE)}
baseline = planned(rigid.replace(devices=plain, design=hedgegrid.Design())).expected_cost
without, day = planned(rigid).expected_cost, planned(case)
response, paid = day.demand_response, day.expected_cost - day.utility_lost

header("", "Paper", "hedgegrid")
row("The baseline's cost", "5,700", f"{baseline:,.0f}")
row("Without demand response", "5,400", f"{without:,.0f}")
row("With it, in money", "5,200", f"{paid:,.0f}")
row("Saved on the baseline", "8.8%", f"{1 - paid / baseline:.1%}")
row("Electric load shed in events", "17.5%", f"{response.peak_reduction:.1%}")
row(
    "Shiftable, curtailable, heat, cooling",
    "77.6%, 39.7%, 0%, 6.8%",
    ", ".join(map(reduction, KINDS)),
)
row("Satisfaction lost", "", f"{response.satisfaction_lost:.1%}")
