"""The backward recursion over a horizon, as a policy and as a bound."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from stochastic.model.block import Block
from stochastic.model.stage import LEVEL
from stochastic.model.stages import Stages
from stochastic.policies.dp.decision import Step
from stochastic.policies.dp.grid import Grid, Grids
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.dp.step_cost import StepCost
from stochastic.policies.steep_costs import with_costs_tamed

STEEP = 1e6
"""The cost of a miss in per-unit, where limits are hard. Even a rare one is then worth avoiding."""


class Problem:
    """A site's elastic stages under its process. If `hard`, a miss costs far above its penalty.

    No policy that keeps every limit pays for a miss, so a bound holds for those at any such cost.
    """

    def __init__(self, stages: Stages, process: Process, hard: bool) -> None:
        self.stages, self.process, self.hard = stages, process, hard
        self._solved = with_costs_tamed(stages, STEEP * hard)
        self.outcomes = [
            np.unique(process.alike(t)[process.reachable(t)]) for t in range(len(stages))
        ]
        """By step: the Markov states that stand for all that can occur."""
        self.blocks = [self.block(t, process.values(t)[own]) for t, own in enumerate(self.outcomes)]
        self.grids = Grids(self.blocks)
        self.futures = [process.futures(step) for step in range(len(stages))]
        self._costs: dict[int, StepCost] = {}

    def block(self, step: int, values: Floats) -> Block:
        """A step at each row of the process's values."""
        stages, which = self._solved.at(step, values)
        block = Block.common(*(stages[number] for number in which))
        block.lower[:, LEVEL] = block.upper[:, LEVEL] = values[:, 0]
        return block

    def cost_of(self, step: int, grid: Grid) -> StepCost:
        """Without a coarse state or tiers it is the same on every grid, and so is kept."""
        if grid.states.coarse:
            return grid.cost_of(self.blocks[step])
        if step not in self._costs:
            if (cost := grid.cost_of(self.blocks[step])).level.backing:
                return cost
            self._costs[step] = cost
        return self._costs[step]

    def recursion(
        self, grid: Grid, cost_of: Callable[[int], StepCost]
    ) -> Iterator[tuple[Floats, Floats]]:
        """From the last step back: the tables of its futures, and those of its outcomes."""
        tables = np.zeros((0, *grid.shape))
        for step in reversed(range(len(self.stages))):
            labels, moves = self.futures[step]
            used, labels = np.unique(labels[self.outcomes[step]], return_inverse=True)
            later = self.outcomes[step + 1] if len(tables) else used[:0]
            future = np.tensordot(moves[used][:, later], tables, 1)
            yield future, (tables := grid.backward(cost_of(step), future, labels))

    def first_odds(self) -> Floats:
        """The probability of each outcome of the first step."""
        odds = np.bincount(self.process.alike(0), self.process.moves(0)[0])
        return odds[self.outcomes[0]].astype(float)


class Tables:
    """A policy that decides each step by its own cost, plus that of the future from the tables."""

    def __init__(
        self, problem: Problem, resolution: Resolution, tick: Callable[[], object] = lambda: None
    ) -> None:
        self.stages, self.process, self.resolution = problem.stages, problem.process, resolution
        self.hard = problem.hard
        self._problem, self.grid = problem, problem.grids.of(resolution)
        self.futures: list[Floats] = []
        self._tables: list[Floats] = []
        self._costs = cache(partial(problem.cost_of, grid=self.grid))
        for future, tables in problem.recursion(self.grid, self._costs):
            self.futures.insert(0, future)
            self._tables.insert(0, tables)
            tick()

    @cached_property
    def estimate(self) -> float:
        """Of its cost, in per-unit. Between the grid's points it may err either way."""
        at_first = self.cost_to_go(0, self.stages.layout.initial[np.newaxis])[0]
        return float(self.process.moves(0)[0] @ at_first)

    def decide(self, step: int, states: Floats, values: Floats, markov_states: Ints) -> Floats:
        problem, outcome = self._problem, self._outcome(step, markov_states)
        labels = problem.futures[step][0][problem.outcomes[step]]
        label = np.unique(labels, return_inverse=True)[1][outcome]
        block, cost = problem.blocks[step], self._costs(step)
        if not np.array_equal(values, self.process.values(step)[problem.outcomes[step][outcome]]):
            measured, outcome = np.unique(values, axis=0, return_inverse=True)
            block = problem.block(step, measured)
            cost = self.grid.cost_of(block, cost.changes)
        return Step(self.grid, block, self.futures[step]).decide(cost, states, outcome, label)

    def cost_to_go(self, step: int, states: Floats) -> Floats:
        grid, every = self.grid, np.arange(len(self.process.probabilities[step]))
        coarse, fine = (
            grid.states.values(own, states) for own in (grid.states.coarse, grid.states.fine)
        )
        outcome = self._outcome(step, every)[:, np.newaxis]
        return grid.read(self._tables[step], outcome, grid.modes.of(states), coarse, fine).T

    def _outcome(self, step: int, markov_states: Ints) -> Ints:
        outcomes = self._problem.outcomes[step]
        return outcomes.searchsorted(self.process.alike(step)[markov_states]).clip(
            max=len(outcomes) - 1
        )
