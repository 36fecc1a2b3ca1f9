"""The fast path's own decisions as a plan, where `plan_by_rule` would take too long."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from markov.arrays import Floats
from markov.graph import path
from stochastic.devices.batch import When, stack
from stochastic.model.plan import Plan
from stochastic.policies.rules.fast_path import run_batch, totals_at
from stochastic.policies.rules.load_following import Decided
from stochastic.policies.rules.system import System, wiring
from stochastic.policies.rules.totals import BatchTotals
from stochastic.site.site import Site

_SIGNS = {"fed": 1, "drawn": -1}


class _Trace(BatchTotals):
    """The totals of each design, and each step that went into them."""

    def __init__(self, system: System, batch_size: int) -> None:
        super().__init__(system, batch_size)
        self.decisions, self.flows_kw = (
            {
                name: defaultdict[str, Floats](lambda: np.zeros((system.steps, batch_size)))
                for name in system.device_rules
            }
            for _ in range(2)
        )

    def add(self, when: When, decided: Decided) -> None:
        super().add(when, decided)
        for name, rule in self._system.device_rules.items():
            for key, value in decided.done[name].items():
                self.decisions[name][key][when] = value
            for quantity, carrier, rate, amount in rule.entries(when, decided.done[name]):
                if sign := _SIGNS.get(quantity):
                    self.flows_kw[name][carrier][when] += sign * rate * amount / rule.hours

    def plan(self, index: int, level: float) -> Plan:
        decisions, flows_kw = (
            {name: {key: own[key][:, index] for key in own} for name, own in book.items()}
            for book in (self.decisions, self.flows_kw)
        )
        totals, graph = totals_at(self, index), path(np.full(self._system.steps, level))
        return Plan(graph, decisions, flows_kw, totals.costs, totals.co2_kg, totals.unserved_kwh)


def trace_designs(sites: Sequence[Site]) -> list[Plan | str]:
    """As `run_designs`, for a few sizings. Starts are counted only where they have a cost."""
    if len(set(map(wiring, sites))) > 1:
        return [plan for site in sites for plan in trace_designs([site])]
    system, levels = System(sites), [site.chain.levels[0] for site in sites]
    run_batch(system, stack(levels), trace := _Trace(system, len(sites)))
    return [trace.faults.get(n) or trace.plan(n, level) for n, level in enumerate(levels)]
