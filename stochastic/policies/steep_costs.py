"""The costs that a policy goes by: a miss is steep, and yet no cost drowns the others."""

from dataclasses import replace

import numpy as np

from markov.arrays import Bools, Floats
from stochastic.model.stage import Stage
from stochastic.model.stages import Stages

_DEAR, _DEAREST = 1e4, 1e6
"""In per-unit: the costs between which the highest are compressed."""


def with_costs_tamed(stages: Stages, least_per_miss: float, steepness: float = 1.0) -> Stages:
    """Elastic stages whose penalties count `steepness` times, or more if that is too little.

    A slope that is a billion times the ordinary prices has lost those to rounding. So the highest
    costs are scaled down, which keeps their order, and keeps a lower bound one.
    """
    if least_per_miss and (penalties := stages[0].cost[stages.layout.slack]).any():
        steepness = max(steepness, least_per_miss / float(np.median(penalties)))

    def steepened(stage: Stage) -> tuple[Floats, Bools]:
        """Its costs, and which of them are dear."""
        cost = np.where(stage.layout.slack, steepness * stage.cost, stage.cost)
        return cost, stage.layout.continuous & (stage.lower >= 0) & (cost > _DEAR)

    highest = max(cost[dear].max(initial=0) for cost, dear in map(steepened, stages.every))

    def tamed(step: int, stage: Stage) -> Stage:
        cost, dear = steepened(stage)
        if highest > _DEAREST:
            cost[dear] = np.maximum(cost[dear] * _DEAREST / highest, _DEAR)
        return replace(stage, cost=cost)

    return stages.map(tamed)
