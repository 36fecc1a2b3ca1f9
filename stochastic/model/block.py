"""Stages that share one structure, and so differ only in their numbers."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from stochastic.lp.batch import Batch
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
    stated_upper: Floats | None = None

    @classmethod
    def of(cls, *stages: Stage) -> "Block":
        """Of stages that have one structure. Its `steps` only count them."""
        parts = (
            (s.cost, s.lower, s.upper, s.matrix.data, s.row_lower, s.row_upper, s.ledger.data)
            for s in stages
        )
        return cls(stages[0], np.arange(len(stages)), *map(np.array, zip(*parts, strict=True)))

    @classmethod
    def common(cls, *stages: Stage) -> "Block":
        """Of any stages with one layout. If their structures differ, the matrices become dense."""
        if len({structure_of(stage) for stage in stages}) == 1:
            return cls.of(*stages)
        rows = max(len(stage.row_names) for stage in stages)

        def full(matrix: sparse.csr_array, more_rows: int = 0) -> sparse.csr_array:
            entries = np.pad(matrix.toarray(), ((more_rows, 0), (0, 0)))
            return filled(sparse.csr_array(np.ones(entries.shape)), entries.ravel())

        def padded(stage: Stage) -> Stage:
            more = rows - len(stage.row_names)
            return replace(
                stage,
                matrix=full(stage.matrix, more),
                row_lower=np.pad(stage.row_lower, (more, 0)),
                row_upper=np.pad(stage.row_upper, (more, 0)),
                row_names=("",) * more + stage.row_names,
                ledger=full(stage.ledger),
            )

        return cls.of(*map(padded, stages))

    @classmethod
    def grouped(cls, stages: Sequence[Stage], which: Ints) -> Iterator[tuple[Ints, "Block"]]:
        """For points that each have one of these stages: those of each structure, and its block."""
        kinds: dict[tuple[bytes, ...], int] = {}
        kind = np.array([kinds.setdefault(structure_of(stage), len(kinds)) for stage in stages])
        for number in np.unique(kind[which]):
            points = np.flatnonzero(kind[which] == number)
            yield points, cls.of(*(stages[index] for index in which[points]))

    def take(self, which: Ints) -> "Block":
        arrays = {own.name: getattr(self, own.name) for own in fields(self)[1:]}
        return replace(
            self, **{name: own[which] for name, own in arrays.items() if own is not None}
        )

    def batch(self) -> Batch:
        """The stages' relaxations."""
        rows = self.matrix, self.row_lower, self.row_upper
        return Batch(self.form.matrix, self.cost, self.lower, self.upper, *rows)

    @property
    def layout(self) -> Layout:
        return self.form.layout

    @cached_property
    def dense(self) -> Floats:
        """The whole matrix, by step, row and column."""
        return self.rows(np.arange(len(self.form.row_names)))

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
        stated = [None] * len(self.cost) if self.stated_upper is None else self.stated_upper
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
                stated_upper=stated_upper,
            )
            for cost, lower, upper, matrix, row_lower, row_upper, ledger, stated_upper in zip(
                *arrays, self.ledger, stated, strict=True
            )
        ]


def filled(pattern: sparse.csr_array, data: Floats) -> sparse.csr_array:
    """The matrix with other numbers. A copy is far quicker than a new one, which is checked."""
    matrix = copy.copy(pattern)
    matrix.data = data
    return matrix


def in_order(blocks: list[Block]) -> list[Stage]:
    """By step. The stages of one step keep the order in which they stand."""
    stages = [stage for block in blocks for stage in block.stages()]
    return [stages[n] for n in np.concatenate([b.steps for b in blocks]).argsort(kind="stable")]


def structure_of(stage: Stage) -> tuple[bytes, ...]:
    """Where its matrices have their entries."""
    matrices = stage.matrix, stage.ledger
    return tuple(part.tobytes() for own in matrices for part in (own.indptr, own.indices))
