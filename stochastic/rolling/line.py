"""Consecutive stages joined into one program, from any state.

`model.build` does this for any graph, a step at a time. A replay plans hundreds of times, and on a
line all steps can be placed at once.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from markov.arrays import Floats
from markov.graph import NO_STATE, Graph
from stochastic.curves import Curves
from stochastic.model import GIVEN, Model
from stochastic.program import Program
from stochastic.stage import LEVEL, ONE, Stage


def line(steps: int, level: float) -> Graph:
    nodes, certain = np.arange(steps), np.ones(steps)
    return Graph(
        nodes, np.full(steps, NO_STATE), level * certain, certain, nodes - 1, nodes, certain
    )


def joined(
    stages: Sequence[Stage], state: Floats, level: float, side_by_side: bool = False
) -> Model:
    """Each stage follows the one before, or if they are `side_by_side`, starts from `state` too."""
    layout, steps = stages[0].layout, len(stages)
    own = np.ones(len(layout.columns), dtype=bool)
    own[[ONE, LEVEL, *layout.before]] = False
    width = steps * int(own.sum())
    columns = np.full((steps, len(own)), GIVEN)
    columns[:, own] = np.arange(width).reshape(steps, -1)
    given = np.zeros(columns.shape)
    given[:, ONE], given[:, LEVEL], given[:, layout.before] = 1.0, level, state
    if not side_by_side:
        columns[1:, layout.before], given[1:, layout.before] = columns[:-1, layout.after], 0.0

    def stacked(name: str) -> Floats:
        return np.concatenate([getattr(stage, name) for stage in stages])

    rows = sparse.vstack([stage.matrix for stage in stages], format="csr")
    heights = [len(stage.row_names) for stage in stages]
    row_step = np.repeat(np.arange(steps), heights)
    row = np.repeat(np.arange(len(row_step)), np.diff(rows.indptr))
    at = row_step[row], rows.indices
    free = columns[at] != GIVEN
    shift = np.bincount(row, rows.data * given[at], len(row_step))
    cost, decided = stacked("cost"), np.tile(own, steps)
    z, p, n = (columns[:, own].ravel() for own in layout.curves[:3])
    program = Program(
        cost=np.asarray(np.bincount(columns.ravel() + 1, cost, width + 1)[1:], dtype=float),
        lower=stacked("lower")[decided],
        upper=stacked("upper")[decided],
        integer=np.tile(layout.integer[own], steps),
        matrix=sparse.csr_array(
            (rows.data[free], (row[free], columns[at][free])), shape=(len(row_step), width)
        ),
        row_lower=stacked("row_lower") - shift,
        row_upper=stacked("row_upper") - shift,
        offset=float(cost @ given.ravel()),
        pairs=columns[:, layout.pairs].reshape(-1, 2),
        curves=Curves(z, p, n, np.tile(layout.curves.curvature, steps)),
    )
    row_number = np.concatenate([np.arange(height) for height in heights])
    return Model(stages, line(steps, level), program, columns, given, row_step, row_number, rows)
