"""Where hedging's weights start. Any weights that average to zero give a valid bound."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from markov.arrays import Floats
from stochastic.lp.program import Solution
from stochastic.lp.solver import solve
from stochastic.lp.warm import load, run
from stochastic.methods.ph.bundles import Bundle
from stochastic.methods.ph.sppy import Hedger
from stochastic.model.assemble import GIVEN, SHARED


def balance(ph: Hedger, slopes: dict[str, Floats]) -> None:
    """Set the weights that give every bundle the mean slope of those under the same forks."""
    for name, mean in ph.average(slopes).items():
        ph.write(name, "W", mean - slopes[name])


def balance_at(ph: Hedger, plan: Mapping[str, Solution]) -> None:
    """Level the slopes at a plan: the duals of its states, and the secants of its schedule."""
    slopes = {name: _duals(bundle, plan[name]) for name, bundle in ph.bundles.items()}
    unweighted = relaxed_bound(ph, plan)
    balance(ph, slopes)
    if relaxed_bound(ph, plan) < unweighted:  # the plan's states are too far off for their duals
        balance(ph, slopes := {name: 0 * slope for name, slope in slopes.items()})

    def secants(name: str) -> Floats:
        return _secants(ph.bundles[name], ph.read(name, "W"), plan[name], slopes[name])

    both = ph.comm.apart(lambda: {name: secants(name) for name in ph.bundles})
    down, up = (ph.average({name: pair[side] for name, pair in both.items()}) for side in (0, 1))
    for name, (own_down, own_up) in both.items():
        # The mix at which the mean is flat leaves no bundle a gain from one unit more or less.
        share = (up[name] / np.maximum(up[name] - down[name], 1e-9)).clip(0, 1)
        slopes[name] = share * own_down + (1 - share) * own_up
    balance(ph, slopes)


def relaxed_bound(ph: Hedger, plan: Mapping[str, Solution] | None = None) -> float:
    """The Lagrangian of the bundles' relaxations, under a plan's schedule or under any.

    Only the latter bounds the tree. The former bounds that one schedule, and judges weights.
    """

    def share(name: str) -> float:
        bundle = ph.bundles[name]
        program = bundle.weighted(ph.read(name, "W")).relaxed()
        if plan and (x := plan[name].x) is not None:
            program = program.fixing(bundle.model.schedule, x[bundle.model.schedule])
        return bundle.probability * solve(program).bound

    return sum(ph.comm.each(lambda: sum(map(share, ph.bundles))))


def _duals(bundle: Bundle, answer: Solution) -> Floats:
    program = bundle.model.program
    if answer.row_duals is None:
        return np.zeros(len(bundle.columns))
    return np.asarray(program.cost - answer.row_duals @ program.matrix)[bundle.columns]


def _secants(bundle: Bundle, weights: Floats, answer: Solution, slopes: Floats) -> Floats:
    """The slopes to a unit less and to a unit more at each step, with starts and times left out."""
    model, both = bundle.model, np.array([slopes, slopes])
    assert answer.x is not None
    counts = np.isin(bundle.columns, model.schedule) & model.program.integer[bundle.columns]
    program, alone = bundle.weighted(weights * ~counts).relaxed(), model.row_edge == SHARED
    starts = model.columns[:, model.layout.commitment & ~model.layout.integer]
    program.cost[starts[starts != GIVEN]] = 0
    highs = load(
        replace(
            program,
            row_lower=np.where(alone, -np.inf, program.row_lower),
            row_upper=np.where(alone, np.inf, program.row_upper),
        ).fixing(model.schedule, answer.x[model.schedule])
    )
    here = run(highs)
    for index in np.flatnonzero(counts):
        column = int(bundle.columns[index])
        units, found = answer.x[column], []
        for move in (-1, 1):
            if program.lower[column] <= units + move <= program.upper[column]:
                highs.changeColBounds(column, units + move, units + move)
                found.append(move * min(run(highs) - here, abs(here)))  # it may be infeasible
        highs.changeColBounds(column, units, units)
        both[:, index] = found or 0
    return both
