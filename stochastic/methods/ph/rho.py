"""The rules for ρ. More of it brings agreement sooner, and a worse bound."""

from collections.abc import Mapping

import numpy as np

from markov.arrays import Floats
from stochastic.methods.ph.bundles import Bundle
from stochastic.methods.ph.sppy import Hedger
from stochastic.model.assemble import Model
from stochastic.model.stage import Role

_PER_UNIT, _PER_RANGE, _PER_RANGE_OF_A_SIZE = 0.1, 0.3, 2.0
"""As shares of what a variable is worth: for a commitment, for a state and for a size."""


def worth_of(model: Model, gradients: Floats) -> Floats:
    """For each stage column, the money that one unit of it typically stands for."""
    layout, graph, stages = model.layout, model.graph, model.stages.every
    worth = np.zeros(len(layout.columns))
    worth[layout.after] = graph.edge_probability @ abs(gradients[:, layout.before]) / graph.steps
    # A commitment is worth what its device pays for one: a start and a step of running.
    costs = np.mean([abs(stage.cost) for stage in stages], axis=0)
    devices = np.array([column.device for column in layout.columns])
    for column in np.flatnonzero(layout.commitment):
        worth[column] = costs[layout.commitment & (devices == devices[column])].sum()
    # Where that is nothing, a hundredth of a step's turnover stands in.
    span = np.max([stage.upper - stage.lower.clip(max=0) for stage in stages], axis=0)
    finite = np.isfinite(span)
    turnover = max(costs[finite] @ span[finite], 1e-3)
    worth = np.where(worth > 1e-9, worth, turnover / 100 / span.clip(1, 1e12))
    # A risk measure's counts have vast ranges, on which any change of weight would sink the bound.
    return np.where([column.accounting for column in layout.columns], 1e-9, worth)


def by_cost(bundle: Bundle, worth: Floats) -> Floats:
    """In proportion to what each hedged variable is worth (Watson and Woodruff 2011, "CP")."""
    layout, kinds = bundle.model.layout, bundle.kinds
    per_range = np.where(layout.having(Role.SIZE)[kinds], _PER_RANGE_OF_A_SIZE, _PER_RANGE)
    return np.asarray(
        worth * np.where(layout.commitment[kinds], _PER_UNIT, per_range / bundle.span)
    )


def by_spread(ph: Hedger, worth: Mapping[str, Floats]) -> dict[str, Floats]:
    """That worth over how far apart the first solutions are (Watson and Woodruff 2011, "SEP")."""
    x = {name: ph.values(name) for name in ph.bundles}
    ranges = ph.ranges(x)
    means = ph.average(x)
    deviations = ph.average({name: abs(x[name] - means[name]) for name in x})
    ph.average(x)  # the update of the weights reads these again
    whole = {name: own.program.integer[own.columns] for name, own in ph.bundles.items()}
    return {
        name: worth[name] / np.where(whole[name], ranges[name] + 1, deviations[name].clip(1))
        for name in x
    }
