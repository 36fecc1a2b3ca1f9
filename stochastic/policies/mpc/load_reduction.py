"""What demand response took from the loads, along one path (Jin et al. 2017, Table 4)."""

from collections import defaultdict

from stochastic.base.schema import as_array
from stochastic.devices import Load
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.demand_response.utility_function import UTILITY
from stochastic.devices.pipes import Pipes
from stochastic.model.plan import Plan
from stochastic.site.load_response import Response
from stochastic.site.site import Site


def utility_cost(plan: Plan) -> float:
    return float(sum(kinds.get(UTILITY, 0.0) for kinds in plan.costs.values()))


def peak_reduction(site: Site, response: Response) -> dict[str, float]:
    """The share of the demand in event steps that was cut or put off, for each kind of load.

    The kinds are all `electricity`, its `curtailable` and `shiftable` parts, and the flexible loads
    of each other carrier, wherever pipes take it.
    """
    if not response.events:
        return {}
    pipes = [device for device in site.devices.values() if isinstance(device, Pipes)]
    roots = {outlet: tree.carrier for tree in pipes for outlet in tree._supplies()}
    events = site.events
    asked_kw, spared_kw = defaultdict[str, float](float), defaultdict[str, float](float)
    for name, share in response.reduction_by_load.items():
        load = site.devices[name]
        assert isinstance(load, Load)
        kind = roots.get(load.carrier, load.carrier)
        kind = load.type.removesuffix("_load") if kind == ELECTRICITY else kind
        demand_kw = float((as_array(load.demand_kw) * events).sum())
        asked_kw[kind] += demand_kw
        spared_kw[kind] += share * demand_kw
    shares = {kind: spared_kw[kind] / kw for kind, kw in asked_kw.items() if kw}
    return {ELECTRICITY: response.peak_reduction} | shares
