"""Fit a chain to the latest days, follow a planner that is trained on it, and fit again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError
from stochastic.model.stage import Stage
from stochastic.policies.endless.history import History
from stochastic.policies.endless.stretch import Planner, Stretch
from stochastic.policies.mpc.record_stages import RecordStages
from stochastic.policies.mpc.recourse import with_true_peaks
from stochastic.site.fitting import FittedChain, fit_chain


@dataclass
class Endless:
    """A policy for the one path that a record is."""

    record: RecordStages
    history: History
    train: Callable[[Stretch], Planner]
    refit_steps: int
    storage_ahead: bool = False
    """Whether stores are set before the step is seen."""
    lookahead_steps: int | None = None
    tick: Callable[[int], object] = lambda done: None
    """It is told how many steps are done."""
    fitted: FittedChain = field(init=False)
    """The latest chain."""

    def __post_init__(self) -> None:
        for key in self.history.series:
            if not self.record.are_parameters([key]):
                raise InputError(
                    f"uncertain: the site's equations are worked out from {'.'.join(key)} as a "
                    "whole, as under a tariff with tiers, so no chain can stand in for it. "
                    "Name only the other series as uncertain, or use the strategy `adaptive`."
                )

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        if step % self.refit_steps == 0:
            self.follow(self._fit(step), range(step, step + self.refit_steps))
        (state,), stage = states, self.record.books[step]
        if self.storage_ahead:
            stage = self.with_stores_set(stage, step, state, self.history.seen(step - 1))
        decided = self.given(stage, step, state, self.history.seen(step))
        self.tick(step + 1)
        return decided[np.newaxis]

    def follow(self, fitted: FittedChain, steps: range) -> None:
        """Train the planner for these steps, as far as the record has them."""
        steps = range(steps.start, min(steps.stop, self.record.steps))
        known = self.record, self.history, fitted.chain, steps
        self.fitted = fitted
        self._planner = self.train(Stretch(*known, self.storage_ahead, self.lookahead_steps))

    def with_stores_set(self, stage: Stage, step: int, state: Floats, last_seen: Floats) -> Stage:
        """The stage, with the stores held at what suits the step before it is seen."""
        before = self.fitted.state_of(self.history.slot(step - 1), last_seen)
        planned = self._planner.set_ahead(step, state, before).clip(stage.lower, stage.upper)
        held = self.record.of_stores.copy()
        held[stage.layout.before] = False
        lower, upper = (np.where(held, planned, bound) for bound in (stage.lower, stage.upper))
        return replace(stage, lower=lower, upper=upper)

    def given(self, stage: Stage, step: int, state: Floats, seen: Floats) -> Floats:
        """The stage's columns, once the hidden series are seen."""
        markov_state = self.fitted.state_of(self.history.slot(step), seen)
        decided = self._planner.decide(step, stage, state, markov_state)
        return with_true_peaks(self.record, stage, state, decided)

    def _fit(self, step: int) -> FittedChain:
        history = self.history
        if not history.hidden:
            return FittedChain.of_nothing(history.period)
        past = {".".join(key): history.before(key, step) for key in history.hidden}
        first_slot = history.slot(step - len(next(iter(past.values()))))
        return fit_chain(self.record.site.devices, past, first_slot, history.period)
