"""The final energy price (Azimian et al. 2020, eqs. 7 and 8), and its fixed point with a plan."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from markov.arrays import Floats
from stochastic.base.equality import Record
from stochastic.base.errors import InfeasibleError, NoSolutionError, warn
from stochastic.base.schema import as_array
from stochastic.devices import Dump, Generator, Grid, Storage
from stochastic.devices.demand_response.elastic import ElasticLoad
from stochastic.model.plan import Plan
from stochastic.runtime.settings import Job, silent
from stochastic.site.site import Site
from stochastic.site.totals import noise_kw

R = TypeVar("R")

_MOST_ROUNDS = 30
_PATIENCE = 5
"""It gives up after so many rounds that come no nearer."""
_FINEST = 1e-7


@dataclass(frozen=True, eq=False)
class FinalPrices(Record):
    """The prices that the elastic loads answered, and how near they are to the plan's own."""

    settled: bool
    """Whether the residual is within the gap that was asked for."""
    residual: float
    """The largest difference between the two at any step, as a share of the reference price."""
    rounds: int
    price_per_kwh: Mapping[str, Floats] = field(repr=False)
    """By load, at each step."""


def unpriced(site: Site) -> dict[str, ElasticLoad]:
    """The loads whose price depends on the dispatch."""
    devices = site.devices.items()
    return {name: d for name, d in devices if isinstance(d, ElasticLoad) and d.price is None}


def priced(site: Site, prices: Mapping[str, Floats]) -> Site:
    loads = {name: site.devices[name].replace(price=price) for name, price in prices.items()}
    return replace(site, devices={**site.devices, **loads})


def settle(
    site: Site, job: Job, run: Callable[[Site, Job], R], plan_of: Callable[[R], Plan]
) -> tuple[R, FinalPrices]:
    """Run the site at some prices, move them to its plan's, and repeat. The nearest round stays.

    A plan jumps as demand moves, so there may be no fixed point. Shorter strides end a swing.
    """
    loads, tolerance = unpriced(site.expected), max(job.settings.gap, _FINEST)
    reference = np.array(
        [np.broadcast_to(as_array(d.reference_price), site.horizon.steps) for d in loads.values()]
    )
    deadline = job.deadline.within(job.settings.time_limit)
    prices, miss, stride = reference, np.zeros(reference.shape), 1.0
    best: tuple[R, FinalPrices] | None = None
    for rounds in range(1, _MOST_ROUNDS + 1):
        trial = prices + stride * miss
        offered = dict(zip(loads, trial, strict=True))
        # One slow round must leave time for others.
        part = replace(job, deadline=deadline.part(0.5), progress=silent if best else job.progress)
        try:
            result = run(priced(site, offered), part)
        except (InfeasibleError, NoSolutionError) as error:
            if best is None:
                raise
            if isinstance(error, NoSolutionError):
                break
            stride /= 2  # it overshot to a demand that the site cannot serve
            continue
        by_carrier = final_prices(site, plan_of(result))
        found = np.array([by_carrier[load.carrier] for load in loads.values()])
        prices, miss = trial, np.where(np.isnan(found), reference, found) - trial
        residual = float(abs(miss / reference).max())
        job.say(f"  final prices, round {rounds}: residual {residual:.3%}")
        if best is None or residual < best[1].residual:
            best = result, FinalPrices(residual <= tolerance, residual, rounds, offered)
        else:
            stride /= 2
        stalled = rounds - best[1].rounds >= _PATIENCE
        if job.comm.any(best[1].settled or stalled or deadline.exhausted):
            break
    assert best is not None
    if not best[1].settled:
        warn(
            f"The final energy prices did not settle in {rounds} rounds: they are up to "
            f"{best[1].residual:.2%} from the plan's own. Allow a larger gap, or give a price."
        )
    return best[0], replace(best[1], rounds=rounds)


def final_prices(site: Site, plan: Plan) -> dict[str, Floats]:
    """By carrier and step: the expected money spent on it over the energy used. NaN if none is.

    What is paid for a carrier follows it through the plant, and is shared among the products by
    their energy. Loads and the net charging of stores bear it. Sales and dumps bear none.
    """
    graph, idle_kw = plan.graph, noise_kw(plan)
    carriers = list(
        {carrier: 0 for name in site.devices for carrier in plan.flows_kw.get(name, {})}
    )
    paid, used_kw, converted_kw = np.zeros((3, len(graph.step), len(carriers)))
    made_kw = np.zeros((len(graph.step), len(carriers), len(carriers)))  # by product and input
    for name, device in site.devices.items():
        flow_kw = np.zeros_like(paid)
        for carrier, kw in plan.flows_kw.get(name, {}).items():
            flow_kw[:, carriers.index(carrier)] = kw * (abs(kw) > idle_kw)
        fed_kw, drawn_kw = flow_kw.clip(0), (-flow_kw).clip(0)
        if isinstance(device, Grid):
            paid += site.buy_price_at(graph, name)[:, np.newaxis] * fed_kw
        elif isinstance(device, Generator) and device.fuel is None:  # its O&M stands for its fuel
            fuel = device.om_cost_per_kwh * plan.decisions[name]["output_kw"]
            paid += fuel[:, np.newaxis] * _shares(fed_kw)
        elif device._supplies() and not isinstance(device, Storage):
            converted_kw += drawn_kw
            made_kw += fed_kw[:, :, np.newaxis] * _shares(drawn_kw)[:, np.newaxis]
        elif not isinstance(device, Dump):
            used_kw -= flow_kw

    # A carrier's money is what was paid for it, plus its share of that of each of its inputs.
    taken_kw = converted_kw + used_kw * (used_kw > idle_kw)
    passed_on = _shares(made_kw) * _ratio(converted_kw, taken_kw)[:, np.newaxis]
    money = np.einsum("nij,nj->ni", np.linalg.pinv(np.eye(len(carriers)) - passed_on), paid)
    price, is_used = _ratio(money, taken_kw), taken_kw > 0
    with np.errstate(invalid="ignore"):
        return {
            carrier: graph.mean(price[:, index]) / graph.mean(is_used[:, index].astype(float))
            for index, carrier in enumerate(carriers)
        }


def _shares(kw: Floats) -> Floats:
    """Of the sum over carriers."""
    return _ratio(kw, kw.sum(axis=1, keepdims=True))


def _ratio(amount: Floats, kw: Floats) -> Floats:
    return np.asarray(amount / np.where(kw > 0, kw, np.inf))
