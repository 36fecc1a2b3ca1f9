"""Cost and load factor by the responsive share (Azimian et al. 2020, Fig. 9).

python benchmarks/price_response.py

The paper does not give its real-time prices. Ours follow the electric load, from 20 % under the
tariff's mean to 20 % over it.
"""

import numpy as np
from measure import header, row

import hedgegrid

SHARES = (0, 0.1, 0.5, 1)

case = hedgegrid.load_case("example:price-response")
tariff, load_kw = np.array(case.devices["utility"].buy_price), case.devices["power"].demand_kw
real_time = tariff.mean() * np.interp(load_kw, (min(load_kw), max(load_kw)), (0.8, 1.2))
heat_price = case.devices["heat_sales"].sell_price

header("Market", "Loads answer to", *(f"{share:.0%}" for share in SHARES))
for market, price in (("time of use", tariff), ("real time", real_time)):
    for signal, prices in (("final price", (None, None)), ("market price", (price, heat_price))):
        changes = {
            "utility": {"buy_price": price},
            "power_sales": {"sell_price": price},
            "power": {"price": prices[0]},
            "heating": {"price": prices[1]},
        }
        devices = {name: d.replace(**changes.get(name, {})) for name, d in case.devices.items()}
        vary = {"devices.*.responsive_share": SHARES}
        study = hedgegrid.sweep(
            case.replace(devices=devices), vary, method="expected", gap=1e-4, paths=0
        )
        row(market, signal, *(f"{p.cost:,.1f}; {p.load_factor:.2%}" for p in study.points))
