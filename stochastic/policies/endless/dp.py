"""A planner by dynamic programming: one backward recursion over a stretch, and a week beyond."""

from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.model.block import Block, structure_of
from stochastic.model.stage import LEVEL, Stage
from stochastic.policies.dp.ahead import expected_costs
from stochastic.policies.dp.decision import Step
from stochastic.policies.dp.grid import NO_WAY, Grids
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.dp.step_cost import StepCost
from stochastic.policies.endless.stretch import Stretch

_DAYS_BEYOND, _DAYS_OF_A_PEAK = 7, 31
"""After so many days, what a store holds and what a peak has reached no longer matter."""

_FINE_CELLS, _FEWER_CELLS, _COARSE_CELLS = 100, 40, 8
"""A chain is far rougher than these grids are. With discrete states, each cell takes more work."""

_STEPS_AT_ONCE = 120

_SETTLED = 1e-2
"""In per-unit, in which an ordinary step costs about 100."""


class TablePlanner:
    """Known series are taken as they will be, step by step. Steps that are alike share the work."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch, self._record, steps = stretch, stretch.record, stretch.steps
        has_peak = any(state.worst_case for state in self._record.layout.states)
        beyond = stretch.chain.period * (_DAYS_OF_A_PEAK if has_peak else _DAYS_BEYOND)
        end = min(steps.stop + (stretch.lookahead_steps or beyond), self._record.steps)
        kinds: dict[tuple[int, bytes], Block] = {}
        self._blocks: dict[int, Block] = {}
        for step, stage in enumerate(stretch.typical(range(steps.start, end)), steps.start):
            if (kind := (stretch.slot(step), _numbers(stage))) not in kinds:
                kinds[kind] = self._block(stretch.outcomes(step))
            self._blocks[step] = kinds[kind]

        grids = Grids([*kinds.values()])
        is_plain = len(grids.modes) == 1 and not grids.states.coarse
        self._grid = grids.of(Resolution(_FINE_CELLS if is_plain else _FEWER_CELLS, _COARSE_CELLS))
        fine = grids.states.fine
        self._is_ahead = bool(stretch.storage_ahead and fine and self._record.of_stores[fine.after])
        self._costs: dict[Block, StepCost] = {}
        self._real: dict[int, tuple[Block, StepCost, int]] = {}
        states = stretch.chain.states(stretch.slot(end - 1)).max() + 1
        self._futures = {end - 1: np.zeros((states, *self._grid.shape))}
        """By step: a table of the cost after it, for each of its Markov states."""
        self._recur(range(steps.start, end))
        self._published = self._published_until(steps.start)

    def decide(self, step: int, stage: Stage, state: Floats, markov_state: int) -> Floats:
        self._take_in_news(step)
        label, future = np.array([markov_state]), self._futures[step]
        if stage is self._record.books[step] and not self._grid.states.coarse:
            block, cost, outcome = self._as_it_came(step)
            here = Step(self._grid, block, future)
            return here.decide(cost, state[np.newaxis], np.array([outcome]), label).ravel()
        block, changes = self._block([stage]), self._cost(step).changes
        here = Step(self._grid, block, future)
        if self._is_ahead:
            return here.at_a_set_level(changes, state, label)
        cost = self._grid.cost_of(block, self._grid.modes.leaving(changes, state))
        return here.decide(cost, state[np.newaxis], 0 * label, label).ravel()

    def set_ahead(self, step: int, state: Floats, markov_state_before: int) -> Floats:
        """The first store's level suits all outcomes. A second one's suits the central outcome."""
        self._take_in_news(step)
        grid, chain, slot = self._grid, self._stretch.chain, self._stretch.slot(step)
        odds, labels = chain.odds(slot)[[markov_state_before]], chain.states(slot)
        central = np.searchsorted(odds.cumsum(), [0.5])
        cost, block, future = self._cost(step), self._blocks[step], self._futures[step]
        if not self._is_ahead:
            return (
                Step(grid, block, future)
                .decide(cost, state[np.newaxis], central, labels[central])
                .ravel()
            )
        now = grid.states.values(grid.states.fine, state[np.newaxis])
        lowest, highest = grid.axis.points[[0, -1]]
        levels = np.append(
            cost.level.kept * now, np.linspace(lowest, highest, 3 * grid.axis.size - 2)
        )
        source = int(grid.sources(state[np.newaxis])[0])
        costs = expected_costs(grid, cost, future, labels, odds, (now, levels), source)
        here, level = Step(grid, block.take(central), future), levels[costs.argmin()]
        if not (grid.states.coarse or cost.level.backing):
            return here.store_for(cost, state, level)
        return here.at_a_set_level(cost.changes, state, labels[central], level)

    def _as_it_came(self, step: int) -> tuple[Block, StepCost, int]:
        """The cost curves of a real step, which is one outcome of a block.

        They go by that step alone, and by no state, so those of many steps are worked out at once.
        """
        if step not in self._real:
            steps = range(step, min(step + _STEPS_AT_ONCE, self._stretch.steps.stop))
            alike: dict[object, list[int]] = {}
            for own in steps:
                cost, structure = self._cost(own), structure_of(self._record.books[own])
                alike.setdefault((id(cost.changes), cost.level, structure), []).append(own)
            self._real = {}
            for group in alike.values():
                block = self._block([self._record.books[own] for own in group])
                cost = self._grid.cost_of(block, self._cost(group[0]).changes)
                self._real |= {own: (block, cost, n) for n, own in enumerate(group)}
        return self._real[step]

    def _recur(self, steps: range) -> None:
        """From the tables after the last of these steps, those after each of the others."""
        grid, chain = self._grid, self._stretch.chain
        for step in reversed(steps[1:]):
            if later := self._the_same_later(step, steps):
                self._futures[step - 1] = self._futures[later - 1]
                continue
            slot, cost, future = self._stretch.slot(step), self._cost(step), self._futures[step]
            odds, labels, levels = chain.odds(slot), chain.states(slot), grid.axis.points
            if self._is_ahead:
                tables = expected_costs(grid, cost, future, labels, odds, (levels, levels)).min(
                    axis=-1
                )
            else:
                tables = np.tensordot(odds, grid.backward(cost, future, labels), 1)
            self._futures[step - 1] = (tables - tables.min()).clip(max=NO_WAY)

    def _the_same_later(self, step: int, steps: range) -> int | None:
        """A step, a day or a week on, with the same costs and the same future."""
        period, future = self._stretch.chain.period, self._futures[step]
        for later in (step + period, step + 7 * period):
            is_alike = later in steps and self._blocks[later] is self._blocks[step]
            if is_alike and abs(self._futures[later] - future).max() < _SETTLED:
                return later
        return None

    def _take_in_news(self, now: int) -> None:
        """When more of a series is published, the steps up to there are worked out again."""
        if (until := self._published_until(now)) > self._published:
            steps, self._published = range(now, min(until, max(self._blocks) + 1)), until
            self._blocks |= {t: self._block(self._stretch.outcomes(t, now)) for t in steps}
            self._recur(steps)

    def _published_until(self, now: int) -> int:
        return max((int(own[now]) for own in self._stretch.history.published.values()), default=0)

    def _cost(self, step: int) -> StepCost:
        if (block := self._blocks[step]) not in self._costs:
            self._costs[block] = self._grid.cost_of(block)
        return self._costs[block]

    def _block(self, stages: list[Stage]) -> Block:
        block = Block.common(*stages)
        block.lower[:, LEVEL] = block.upper[:, LEVEL] = self._record.level
        return replace(block, cost=block.cost * self._record.caution)


def _numbers(stage: Stage) -> bytes:
    parts = (
        stage.cost,
        stage.lower,
        stage.upper,
        stage.matrix.data,
        stage.row_lower,
        stage.row_upper,
    )
    return b"".join(part.tobytes() for part in parts)
