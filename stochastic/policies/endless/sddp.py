"""A planner of cuts. Those of a day come from SDDP on that day and the days after it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from markov.arrays import Floats
from markov.process import SUN
from markov.tabulated import Tabulated
from stochastic.model.block import Block
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages
from stochastic.policies.cuts.decision import Decision
from stochastic.policies.cuts.training import Training
from stochastic.policies.cuts.value_function import Cut, Cuts
from stochastic.policies.endless.days import Outlook, outlooks
from stochastic.policies.endless.stretch import Stretch
from stochastic.policies.mpc.two_stage import TwoStage

_PASSES = 6
"""For each store and each peak, and as many again."""


class CutPlanner:
    """Each kind of day is trained when it first comes, from the peaks that have then been set.

    Training has a stage for each step and Markov state. If stores are set ahead, that state is the
    step before's, and the stage holds every outcome. Otherwise it is the mean of the state's own
    outcomes. Training relaxes whole numbers, and decisions keep them.
    """

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, self._record, self._chain = stretch, stretch.record, stretch.chain
        self._outlooks = outlooks(stretch)
        self._cuts: dict[Outlook, list[list[Cut]]] = {}
        """By step of a day: those on the state that it leaves."""
        layout, stores = self._record.layout, self._record.of_stores
        self._two_stage = cache(lambda count: TwoStage(layout, stores, count, lean=True))

    def decide(self, step: int, stage: Stage, state: Floats, markov_state: int) -> Floats:
        weights, cuts = self._at(step, state)
        odds = np.eye(len(self._moves(step + 1)))[markov_state]
        if not self._stretch.storage_ahead:
            odds = odds @ self._moves(step + 1)
        return self._solve(self._weighed(stage, weights), state, cuts, odds)

    def set_ahead(self, step: int, state: Floats, markov_state_before: int) -> Floats:
        weights, cuts = self._at(step, state)
        outcomes = [self._weighed(own, weights) for own in self._stretch.outcomes(step, now=step)]
        odds = self._chain.odds(self._stretch.slot(step))[[markov_state_before]]
        [stage] = self._two_stage(len(outcomes)).stages(outcomes, odds)
        columns = self._solve(stage, state, cuts, self._moves(step)[markov_state_before])
        return columns[: len(weights)]

    def _solve(self, stage: Stage, state: Floats, cuts: Sequence[Cut], odds: Floats) -> Floats:
        problem = Decision(stage, self._record.level)
        for cut in cuts:
            problem.add_cut(odds @ cut.planes)
        return problem.decide(state)[1]

    def _at(self, step: int, state: Floats) -> tuple[Floats, list[Cut]]:
        """The weights of a step's costs, and the cuts on what it leaves."""
        day, within = divmod(step - self._stretch.steps.start, self._chain.period)
        if (outlook := self._outlooks[day]) not in self._cuts:
            self._cuts[outlook] = self._train(outlook, state)
        return outlook.weights[within], self._cuts[outlook][within]

    def _train(self, outlook: Outlook, state: Floats) -> list[list[Cut]]:
        """Each pass begins with the stores at other levels, so that the cuts cover them all."""
        record, layout, period = self._record, self._record.layout, self._chain.period
        cuts = Cuts(*self._problem(outlook), hard=False)
        training = Training(cuts, checks=False)
        start = state = np.where(layout.commitment[layout.after], layout.initial, state)
        stores = record.of_stores[layout.after]
        full = record.books[outlook.steps.start].upper[layout.after][stores]
        passes = _PASSES * (1 + stores.sum() + sum(own.worst_case for own in layout.states))
        shares = np.tile(np.linspace(0, 1, passes), (len(full), 1))
        for number, share in enumerate(np.random.default_rng(0).permuted(shares, axis=1).T):
            start = start.copy()
            start[stores] = share * full
            trial = training.pass_from(start)
            # Later days begin at the peak and with the units that earlier ones have left.
            start = trial[min(period, len(trial) - 1)] if (number + 1) % 4 else state
        return [[cut for cut in cuts.cuts if cut.step == step + 1] for step in range(period)]

    def _problem(self, outlook: Outlook) -> tuple[Stages, Tabulated]:
        """The outlook's stages, and the process whose one series is its Markov state's number."""
        table = [
            self._stages(step, outlook.weights[within], within < self._chain.period)
            for within, step in enumerate(outlook.steps)
        ]
        numbers = [np.arange(len(own), dtype=float)[:, np.newaxis] for own in table]
        stages = Stages(
            [own[0] for own in table],
            numbers,
            lambda steps, rows: [table[t][int(n)] for t, (n,) in zip(steps, rows, strict=True)],
        )
        moves = [self._moves(step - self._stretch.storage_ahead) for step in outlook.steps]
        moves[0] = np.full((1, len(table[0])), 1 / len(table[0]))
        values = [np.insert(own, 0, self._record.level, axis=1) for own in numbers]
        return stages, Tabulated((SUN, "markov_state"), values, moves)

    def _stages(self, step: int, weights: Floats, is_today: bool) -> list[Stage]:
        """By Markov state. Steps that only give the day's end a value do with mean outcomes."""
        chain, slot = self._chain, self._stretch.slot(step)
        outcomes = [self._weighed(stage, weights) for stage in self._stretch.outcomes(step)]
        if not self._stretch.storage_ahead:
            states = chain.states(slot)
            return _means(outcomes, np.eye(states[-1] + 1)[:, states] * chain.shares(slot))
        if is_today:
            return self._two_stage(len(outcomes)).stages(outcomes, chain.odds(slot))
        return _means(outcomes, chain.odds(slot))

    def _moves(self, step: int) -> Floats:
        """From each Markov state of the step before to each of this one."""
        slot = self._stretch.slot(step)
        states = self._chain.states(slot)
        return np.asarray(self._chain.odds(slot) @ np.eye(states[-1] + 1)[states])

    def _weighed(self, stage: Stage, weights: Floats) -> Stage:
        record = self._record
        return replace(
            stage, cost=stage.cost * weights * record.caution + record.thrift + record.hoarding
        )


def _means(stages: Sequence[Stage], weights: Floats) -> list[Stage]:
    """Of the stages of one step, number by number, for each row of weights."""
    block, shares = Block.common(*stages), weights / weights.sum(axis=1, keepdims=True)

    def means(numbers: Floats) -> Floats:
        is_same = (numbers == numbers[0]).all(axis=0)  # and perhaps infinite
        mean = shares @ np.where(is_same, 0.0, numbers)
        return np.asarray(np.where(is_same, numbers[0], mean))

    parts = "cost", "lower", "upper", "matrix", "row_lower", "row_upper", "ledger"
    changed: dict[str, Any] = {part: means(getattr(block, part)) for part in parts}
    return replace(block, **changed).stages()
