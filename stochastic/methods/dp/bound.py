"""A proved lower bound on the full process: the recursion over cells of the states."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.policies.dp.grid import NO_WAY
from stochastic.policies.dp.policy import Problem, Tables
from stochastic.policies.dp.resolution import Resolution
from stochastic.policies.dp.step_cost import StepCost

_CLIFF = 1e3
"""In per-unit. A steeper slope is that of a miss, and says nothing of a state's value."""


def lower_bound(
    problem: Problem,
    resolution: Resolution,
    tick: Callable[[], object],
    prices: Floats | None = None,
) -> float:
    """In per-unit. It is vast if no policy can keep the devices' own rules.

    A jump within a coarse cell is worth much. So each step buys that state at one of the `prices`,
    and sells it to the next at the same. Along any real path those payments cancel, so the bound
    holds whatever they are, and where they are near the state's true value a jump gains little.
    """
    grid = problem.grids.of(resolution, cells=True)
    states, initial = grid.states, problem.stages.layout.initial[np.newaxis]

    def cost_of(step: int) -> StepCost:
        tick()
        if prices is None or not states.coarse:
            return problem.cost_of(step, grid)
        block, cost = problem.blocks[step], problem.blocks[step].cost.copy()
        cost[:, states.coarse.before] -= prices[step - 1] if step else 0.0
        cost[:, states.coarse.after] += prices[step]
        return grid.cost_of(replace(block, cost=cost))

    for _, tables in problem.recursion(grid, cost_of):
        first = tables
    edges = grid.places.sources[1:, 0]
    cell = edges.searchsorted(states.values(states.coarse, initial) + 1e-7, "right")
    place = grid.axis.place(states.values(states.fine, initial)).clip(0, grid.axis.size - 1)
    row = grid.modes.of(initial) * len(grid.places.sources) + cell
    return float(problem.first_odds() @ first[:, row[0], int(place[0])])


def marginal_values(policy: Tables, coarse: Floats, fine: Floats) -> Floats:
    """By step: what a unit more of the coarse state adds to the future, near these states."""
    grid = policy.grid
    prices, spacing = np.zeros(len(policy.futures)), grid.knots[1] - grid.knots[0]
    for step, future in enumerate(policy.futures[:-1]):
        which, modes = np.indices((len(future), len(grid.modes))).reshape(2, -1, 1)
        around = (coarse[step] + spacing * np.array([-1, 0, 1])).clip(*grid.knots[[0, -1]])
        around = np.unique(around)
        values = grid.read(future, which, modes, around, fine[step])
        slopes = np.diff(values) / np.diff(around)
        gentle = slopes[(abs(slopes) < _CLIFF) & (values[:, 1:] < NO_WAY / 1e9)]
        prices[step] = np.median(gentle) if len(gentle) else 0.0
    return prices
