"""Rank designs of your own. Run it with `python`, or unchanged with `mpiexec -n 4 python`."""

import hedgegrid

designs = (
    {"solar.capacity_kw": kw, "battery.capacity_kwh": hours * kw}
    for kw in (200, 400, 600)
    for hours in (0.5, 1, 2)
)
table = hedgegrid.rank_designs("example:island", designs, dispatch="expected", paths=0).table()
if hedgegrid.is_leader():
    print(table[["solar.capacity_kw", "battery.capacity_kwh", "lifetime_cost"]].round())
