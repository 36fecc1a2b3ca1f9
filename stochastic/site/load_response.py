"""What a plan makes of the loads: how far they gave way, and what their users lost by it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from markov.arrays import Floats
from stochastic.devices import Load
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.demand_response.flexible import FlexibleLoad
from stochastic.devices.demand_response.programme import PROGRAMME, DemandResponse, sellers
from stochastic.model.plan import Plan
from stochastic.site.site import Site
from stochastic.site.totals import noise_kw


@dataclass(frozen=True)
class Response:
    """A plan's part in the programme, in expectation."""

    events: int
    """How many steps can be events."""
    joined: float
    """How many of them the site joins."""
    reward: float
    satisfaction_lost: float
    """The flexible loads' loss of utility, as a share of what serving all on time gives."""
    peak_reduction: float
    """The share of all electric demand in event steps that is cut or put off."""
    reduction_by_load: Mapping[str, float]
    """Likewise, for each flexible load."""


def response_of(site: Site, plan: Plan) -> Response:
    graph, steps = plan.graph, site.horizon.steps
    prices = [site.buy_price_at(graph, name) for name in sellers(site.devices)]
    called = (site.demand_response or DemandResponse())._called_at(graph.step, prices, steps)
    in_events, lost, whole = graph.probability * called, 0.0, 0.0
    asked_kw, spared_kw = dict[str, float](), dict[str, float]()
    loads = {name: d for name, d in site.expected.devices.items() if isinstance(d, Load)}
    for name, load in loads.items():
        demand_kw = load._asked_kw(graph.step, steps, graph.series_of(name))
        asked_kw[name] = float(in_events @ demand_kw)
        if isinstance(load, FlexibleLoad):
            full = float(load.utility._of(np.ones(1))[0])
            whole += full * graph.steps
            spared_kw[name] = 0.0
            if PROGRAMME in plan.decisions:  # a rule joins nothing
                done = {**plan.decisions[name], "demand_kw": demand_kw}
                share = load._share_served(done, graph.step, site.horizon)
                lost += float(graph.probability @ (full - load.utility._of(share)))
                wanted_kw = done.get("unserved_kw", 0.0) - plan.flows_kw[name][load.carrier]
                spared_kw[name] = float(in_events @ (demand_kw - wanted_kw))

    def electric(by_load: Mapping[str, float]) -> float:
        return sum(kw for name, kw in by_load.items() if loads[name].carrier == ELECTRICITY)

    joined = plan.decisions.get(PROGRAMME, {}).get("joined", np.zeros(len(graph.step)))
    return Response(
        events=int(site.events.sum()),
        joined=round(float(in_events @ joined), 9),
        reward=0.0 - plan.costs.get(PROGRAMME, {}).get("reward", 0.0),
        satisfaction_lost=_share(lost, whole),
        peak_reduction=_share(electric(spared_kw), electric(asked_kw)),
        reduction_by_load={name: _share(kw, asked_kw[name]) for name, kw in spared_kw.items()},
    )


def load_factors(site: Site, plan: Plan) -> dict[str, float]:
    """By carrier: the mean over the peak of the expected load that is served."""
    served_kw: dict[str, Floats] = {}
    for name, load in site.devices.items():
        if isinstance(load, Load):
            own_kw = -plan.graph.mean(plan.flows_kw[name][load.carrier])
            served_kw[load.carrier] = served_kw.get(load.carrier, 0.0) + own_kw
    idle_kw = noise_kw(plan)
    return {c: float(kw.mean() / kw.max()) for c, kw in served_kw.items() if kw.max() > idle_kw}


def as_fixed(site: Site) -> Site:
    """The site of an operator who joins no event, as a rule is: no load has a choice to make."""
    devices = {n: d._fixed() if isinstance(d, Load) else d for n, d in site.devices.items()}
    return replace(site, devices=devices, demand_response=None)


def _share(part: float, whole: float) -> float:
    return round(part / whole, 12) + 0.0 if whole else 0.0
