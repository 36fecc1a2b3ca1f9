"""A rule along a record, on the same books as every other strategy."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import NoSolutionError
from stochastic.model.stage import LEVEL, ONE
from stochastic.model.verify import of_stage
from stochastic.policies.endless.history import History
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.policies.mpc.recourse import nearest
from stochastic.policies.mpc.replay import Replayed
from stochastic.policies.rules.load_following import decide
from stochastic.policies.rules.plans import Rule
from stochastic.policies.rules.system import System
from stochastic.policies.rules.totals import BatchTotals
from stochastic.site.site import Site, with_series


class RecordRule:
    """The rule of this name, or else the site's own.

    Given a `history`, stores are set ahead: they do what the rule would have them do if the last
    step came again. The rule then runs the rest of the site around them, on the step as it is.
    """

    def __init__(
        self, site: Site, record: RecordStages, name: str | None, history: History | None
    ) -> None:
        """The record is of the site with its stores open-ended. `settled` adds what they owe."""
        self._record = record
        site = replace(site, operation=site.operation.replace(rule=name or site.operation.rule))
        self._rule = Rule(site, record.penalty_per_kwh)
        self._guessing: System | None = None
        if history:
            late = {".".join(k): history.series[k][history.lead - 1 : -1] for k in history.hidden}
            self._guessing = System([replace(site, devices=with_series(site.devices, late))])
        own, booked = self._rule.layout, record.layout
        place = {(c.device, c.name, c.role): index for index, c in enumerate(booked.columns)}
        pairs = [(i, place.get((c.device, c.name, c.role))) for i, c in enumerate(own.columns)]
        self._own, self._booked = np.array([pair for pair in pairs if pair[1] is not None]).T
        self._scale = own.unit[self._own] / booked.unit[self._booked]
        self._decided = np.isin(np.arange(len(booked.columns)), self._booked) & ~booked.slack

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        record, rule, stage = self._record, self._rule, self._record.books[step]
        booked, own = np.zeros(len(stage.cost)), np.zeros(len(rule.layout.columns))
        booked[record.layout.before] = booked[record.layout.after] = states[0]
        own[self._own] = booked[self._booked] / self._scale
        before, system = own[np.newaxis, rule.layout.before], rule.system
        if self._guessing:
            guessed = decide(self._guessing, step, values[:, 0], rule.named(before)).done
            system.set_stores({store.name: guessed[store.name] for store in system.stores})
        own = rule.decide(step, before, values, markov_states)[0]
        booked[self._booked] = own[self._own] * self._scale
        booked[ONE], booked[LEVEL], booked[record.layout.before] = 1.0, record.level, states[0]
        if not any(of_stage(stage, booked[np.newaxis])):
            return booked[np.newaxis]
        # A rule does not reckon with a new peak, or with the utility of a flexible load.
        priced = replace(stage, cost=stage.cost + record.thrift)
        if (whole := nearest(record, priced, states[0], booked, self._decided)) is None:
            raise NoSolutionError(f"In step {step + 1} the rule breaks a device's own limits.")
        return whole[np.newaxis]

    def settled(self, replayed: Replayed) -> Replayed:
        """With the cost of refilling each store to its final level, as in a rule's dispatch."""
        plan, stores = replayed.plan, [store.name for store in self._rule.system.stores]
        totals = BatchTotals(self._rule.system, 1)
        totals.close({s: {"level_kwh": plan.decisions[s]["level_kwh"][-1:]} for s in stores})
        costs = {device: dict(kinds) for device, kinds in plan.costs.items()}
        for (_, device, kind), total in totals.sums.items():
            if kind in ("refill", "final_level"):
                costs[device][kind] = total.item()
        if missed_kwh := np.sum(totals.total("missed")):  # nothing could refill them
            own = costs[stores[0]]
            own["penalty"] = own.get("penalty", 0.0) + self._record.penalty_per_kwh * missed_kwh
        settled, step_costs = replace(plan, costs=costs), replayed.step_costs.copy()
        step_costs[-1] += settled.cost - plan.cost
        return Replayed(settled, step_costs)
