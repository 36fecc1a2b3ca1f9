"""What the tests of tariffs share across layers."""

from sites import grid, load, site, storage

AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12


def utility(tariff, **keys):
    return {"type": "grid", "tariff": tariff, **keys}


def tiers(*steps, **keys):
    """Price, limit, price, …"""
    return {"prices": steps[::2], "limits": steps[1::2], **keys}


def dated(case, start):
    return case | {"horizon": case["horizon"] | {"start": start}}


def shaving(**keys):
    return site(
        4,
        utility=grid(0.1, demand_charge_per_kw=10, **keys),
        battery=storage(100, max_charge_kw=100, max_discharge_kw=100, initial_soc=1),
        plugs=load([100, 300, 100, 100]),
    )
