"""Stages that share one structure, and so differ only in their numbers."""

import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from stochastic.model.stage import Layout, Stage


@dataclass(frozen=True, eq=False)
class Block:
    """The arrays of a `Stage`, and its matrices' data, with a row for each of the `steps`."""

    form: Stage
    """It gives the layout, the names, and where the matrices have their entries."""
    steps: Ints
    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats
    ledger: Floats

    @classmethod
    def of(cls, stage: Stage) -> "Block":
        vectors = stage.cost, stage.lower, stage.upper
        rows = stage.matrix.data, stage.row_lower, stage.row_upper, stage.ledger.data
        return cls(stage, np.zeros(1, np.int64), *(own[np.newaxis] for own in (*vectors, *rows)))

    @property
    def layout(self) -> Layout:
        return self.form.layout

    def rows(self, which: Ints) -> Floats:
        """Some rows of the matrix, as a dense array by step, row and column."""
        pattern, place = self.form.matrix, np.full(len(self.form.row_names), -1)
        place[which] = np.arange(len(which))
        row = np.repeat(place, np.diff(pattern.indptr))
        dense = np.zeros((len(self.steps), len(which), pattern.shape[1]))
        dense[:, row[row >= 0], pattern.indices[row >= 0]] = self.matrix[:, row >= 0]
        return dense

    def stages(self) -> list[Stage]:
        form = self.form
        arrays = self.cost, self.lower, self.upper, self.matrix, self.row_lower, self.row_upper
        return [
            replace(
                form,
                cost=cost,
                lower=lower,
                upper=upper,
                matrix=filled(form.matrix, matrix),
                row_lower=row_lower,
                row_upper=row_upper,
                ledger=filled(form.ledger, ledger),
            )
            for cost, lower, upper, matrix, row_lower, row_upper, ledger in zip(
                *arrays, self.ledger, strict=True
            )
        ]


def filled(pattern: sparse.csr_array, data: Floats) -> sparse.csr_array:
    """The matrix with other numbers. A copy is far quicker than a new one, which is checked."""
    matrix = copy.copy(pattern)
    matrix.data = data
    return matrix


def in_order(blocks: list[Block]) -> list[Stage]:
    by_step = {t: s for b in blocks for t, s in zip(b.steps.tolist(), b.stages(), strict=True)}
    return [by_step[step] for step in sorted(by_step)]
