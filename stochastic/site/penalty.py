"""The one price at which every strategy pays for the limits that it misses."""

from functools import lru_cache

import numpy as np

from stochastic.site.compile import compile_stages
from stochastic.site.site import Site

_TIMES = 10


@lru_cache(maxsize=4)
def penalty_per_kwh(site: Site) -> float:
    """The case's own penalty, or ten times its highest price per kWh, in whatever currency.

    What plant makes counts at its own cost plus that of the fuel that it buys.
    """
    if site.operation.penalty_per_kwh is not None:
        return site.operation.penalty_per_kwh
    strict, per_kwh = compile_stages(site).every, {"kw": 1 / site.horizon.step_hours, "kwh": 1.0}
    layout = strict[0].layout
    costs = abs(np.array([stage.cost for stage in strict])) * layout.money / layout.unit
    prices = costs * [per_kwh.get(column.name.rpartition("_")[2], 0) for column in layout.columns]

    flows = strict[0].ledger.toarray()[layout.book("flow")] / layout.unit * layout.continuous
    carriers = np.array([entry.item for entry in layout.entries if entry.book == "flow"])
    is_bought = np.array([column.name == "buy_kw" for column in layout.columns])
    offers = ((flows > 0) * is_bought * prices.max(axis=0)).max(axis=1, initial=0)
    fuel = [offers[carriers == carrier].max() for carrier in carriers] @ (-flows).clip(0)
    highest = (prices + fuel * (flows > 0).any(axis=0)).max()
    return _TIMES * float(highest or costs.max() or 1.0)  # with no such price, a start will do
