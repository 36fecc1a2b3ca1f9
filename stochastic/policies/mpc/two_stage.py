"""A plan whose first step is set before it is seen, and so must suit several outcomes of it.

On the forecast alone a plan charges right up to the peak so far, and each error raises that peak.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from markov.arrays import Bools, Floats
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.model.assemble import GIVEN, Model
from stochastic.model.stage import Stage
from stochastic.policies.mpc.window import joined


def hedged(
    outcomes: Sequence[Stage], later: Sequence[Stage], ahead: Bools, state: Floats, level: float
) -> tuple[Model, Program]:
    """The plan's line, and a program that begins with the line's own columns and rows.

    The line's first step is the mean of equally likely outcomes, which all have the same value in
    the columns that are set `ahead`. So later steps start from the mean of each state.
    """
    line = joined([_mean_of(outcomes), *later], state, level)
    fan = joined(outcomes, state, level, side_by_side=True).program
    count, own = len(outcomes), line.columns[0] != GIVEN
    width, ahead = int(own.sum()), ahead[own]
    first = sparse.eye_array(width, len(line.program.cost), format="csr")
    each, every = sparse.eye_array(width, format="csr"), np.ones((count, 1))
    matrix = sparse.block_array(
        [
            [line.program.matrix, None],
            [None, fan.matrix],
            [sparse.kron(every, first[ahead]), -sparse.kron(sparse.eye_array(count), each[ahead])],
            [first[~ahead], -sparse.kron(every.T / count, each[~ahead])],
        ],
        format="csr",
    )
    links = np.zeros(count * ahead.sum() + (~ahead).sum())
    base, pairs = line.program, line.program.pairs
    of_means = np.isin(pairs, np.flatnonzero(~ahead)).any(axis=1)  # a mean may buy and sell
    curved = len(line.layout.curves.cost)  # nor does a mean lie on a curve
    z, p, n = (
        np.append(of_line[curved:], of_fan + len(base.cost))
        for of_line, of_fan in zip(base.curves[:3], fan.curves[:3], strict=True)
    )
    program = Program(
        cost=np.append(base.cost, fan.cost / count),
        lower=np.append(base.lower, fan.lower),
        upper=np.append(base.upper, fan.upper),
        integer=np.append(base.integer, np.zeros_like(fan.integer)),
        matrix=matrix,
        row_lower=np.concatenate([base.row_lower, fan.row_lower, links]),
        row_upper=np.concatenate([base.row_upper, fan.row_upper, links]),
        offset=base.offset + fan.offset / count,
        pairs=np.vstack([pairs[~of_means], fan.pairs + len(base.cost)]),
        curves=Curves(z, p, n, np.append(base.curves.curvature[curved:], fan.curves.curvature)),
    )
    return line, program


def _mean_of(outcomes: Sequence[Stage]) -> Stage:
    """A step with no rule and no cost of its own."""
    stage, none = outcomes[0], np.zeros(0)
    return replace(
        stage,
        cost=np.zeros_like(stage.cost),
        lower=np.min([outcome.lower for outcome in outcomes], axis=0),
        upper=np.max([outcome.upper for outcome in outcomes], axis=0),
        matrix=stage.matrix[:0],
        row_lower=none,
        row_upper=none,
        row_names=(),
    )
