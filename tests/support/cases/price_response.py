"""What the tests of elastic loads share across layers."""

from sites import grid, pv, site

PRICE = [0.05, 0.08, 0.2]


def elastic(demand_kw, own=-0.5, **keys):
    usual = {"reference_price": 0.1, "periods": "all", "elasticity": {"all": {"all": own}}}
    return {"type": "elastic_load", "demand_kw": demand_kw} | usual | keys


def homes(price=PRICE, **keys):
    elasticity = {"off": {"off": -0.1, "peak": 0.02}, "peak": {"peak": -0.3, "off": 0.04}}
    return elastic(100, price=price, periods=["off", "off", "peak"], elasticity=elasticity) | keys


def served_kw(result, name="homes"):
    return -result.plan.graph.mean(result.plan.flows_kw[name]["electricity"])


def sunny(weather=None):
    """What the roof gives is free, so the price depends on the demand, which depends on it."""
    return site(1, weather, utility=grid(0.2), roof=pv(30, 1), homes=elastic(100))
