"""One step of a saved policy from a measured state, on any day of its record or after it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from markov.graph import path
from stochastic.model.plan import Plan, read_plan
from stochastic.model.stage import LEVEL, ONE
from stochastic.model.stages import Stages
from stochastic.policies.endless.history import History
from stochastic.policies.endless.policy import Endless
from stochastic.policies.endless.stretch import Planner, Stretch
from stochastic.policies.mpc.record_stages import Key, RecordStages
from stochastic.policies.mpc.strategies import part_of
from stochastic.site.fitting import FittedChain
from stochastic.site.site import Site, with_series
from stochastic.site.state import State, as_vector, left_by

_DAYS_BEFORE = 7
"""They give a place to the times that units have run or stood."""
_DAYS_AFTER = 35
"""They reach past the month's end."""


@dataclass
class SavedPolicy:
    """It trains for the day that it is asked about, and keeps that until the question differs."""

    site: Site
    fitted: FittedChain
    train: Callable[[Stretch], Planner]
    storage_ahead: bool
    lookahead_steps: int | None
    _trained: dict[object, Endless] = field(default_factory=dict)

    def act(self, state: State, observed: Mapping[str, float]) -> tuple[Plan, State]:
        """The step as a plan, and the state that it leaves.

        If stores are set ahead, what is observed of the chain's series is the step before. The
        rest of the site then acts as if that came again.
        """
        period, names = self.fitted.chain.period, self.fitted.chain.names
        day = (state.step - 1) // period
        first = max(day - _DAYS_BEFORE, 0) * period
        local = state.replace(step=state.step - first)
        step, seen = local.step - 1, np.array([observed[name] for name in names])
        told = {(name, step): value for name, value in observed.items() if name not in names}
        if (question := (day, *told.items(), *state.carried.items())) not in self._trained:
            self._trained = {question: self._policy(first, day * period, told)}
        policy = self._trained[question]
        record, layout = policy.record, policy.record.layout

        [stage] = record.outcomes(step, False, dict(zip(self._hidden, np.c_[seen], strict=True)))
        lower = stage.lower.copy()
        lower[layout.before] = lower[layout.after]  # a record's stages are open to any state
        before = as_vector(local, record.site, replace(stage, lower=lower))
        held = policy.with_stores_set(stage, step, before, seen) if self.storage_ahead else stage
        decided = policy.given(held, step, before, seen)
        decided[ONE], decided[LEVEL], decided[layout.before] = 1.0, record.level, before
        plan = read_plan(Stages([stage]), path([record.level]), decided[np.newaxis])
        decisions = {
            device: {name: round(float(values[0]), 9) + 0.0 for name, values in own.items()}
            for device, own in plan.decisions.items()
        }
        ends = {layout.columns[i].path: float(decided[i] * layout.unit[i]) for i in layout.after}
        return plan, left_by(local, record.site, decisions, ends).replace(step=state.step + 1)

    @property
    def _hidden(self) -> list[Key]:
        """The series of its chain."""
        return [Key(*name.rsplit(".", 1)) for name in self.fitted.chain.names]

    def _policy(self, first: int, midnight: int, told: Mapping[tuple[str, int], float]) -> Endless:
        period = self.fitted.chain.period
        after = max(_DAYS_AFTER * period, 2 * period + (self.lookahead_steps or 0))
        site = part_of(self.site, range(first, midnight + after))
        for (name, step), value in told.items():
            device, _, key = name.rpartition(".")
            series = np.array(getattr(site.devices[device], key))
            series[step] = value
            site = replace(site, devices=with_series(site.devices, {name: series}))
        history = History(dict.fromkeys(self._hidden, np.zeros(0)), 0, period, 0, {})
        options = period, self.storage_ahead, self.lookahead_steps
        policy = Endless(RecordStages(site), history, self.train, *options)
        policy.follow(self.fitted, range(midnight - first, midnight - first + period))
        return policy
