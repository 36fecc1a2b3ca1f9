"""The stages of a horizon: one for each step, and for each value of the uncertain series."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from markov.graph import Graph
from stochastic.model.stage import Entry, Layout, Stage

Make = Callable[[Ints, Floats], list[Stage]]
"""From steps in rising order, and the uncertain series' values at each, to their stages."""


class Chosen(NamedTuple):
    """Some distinct stages in order of step, and which of them each point has."""

    stages: list[Stage]
    which: Ints

    def each(self, name: str) -> Floats:
        """One of a stage's vectors, with a row for each point."""
        return np.asarray(np.array([getattr(stage, name) for stage in self.stages])[self.which])

    def booked(self, entry: Entry) -> Floats:
        """One line of the ledger, with a row for each point."""
        line = self.stages[0].layout.entries.index(entry)
        return np.asarray(np.array([own.ledger.toarray()[line] for own in self.stages])[self.which])

    def groups(self) -> Iterator[tuple[Stage, Ints]]:
        """Each stage, with its points."""
        if len(self.stages) == 1:
            return iter([(self.stages[0], np.arange(len(self.which)))])
        order = np.argsort(self.which, kind="stable")
        ends = np.searchsorted(self.which[order], np.arange(1, len(self.stages)))
        return zip(self.stages, np.split(order, ends), strict=True)


class Stages:
    """Indexed by step, it gives the stage at the series' means. All share one layout.

    The sun is a column of a stage, so it is only the other series that call for more stages.
    Their `outcomes` are the values that they can take, by step. Others are made on demand.
    """

    def __init__(
        self, by_step: Sequence[Stage], outcomes: Sequence[Floats] = (), make: Make | None = None
    ) -> None:
        self._by_step, self._outcomes, self._make = list(by_step), outcomes, make
        self._made: dict[tuple[int, bytes], Stage] = {}

    def __len__(self) -> int:
        return len(self._by_step)

    def __getitem__(self, step: int) -> Stage:
        return self._by_step[step]

    def __iter__(self) -> Iterator[Stage]:
        return iter(self._by_step)

    def __getstate__(self) -> dict[str, Any]:
        """Another process gets the stage of every outcome, and no compiler."""
        return {"every": self.every, **vars(self), "_make": None}

    @property
    def layout(self) -> Layout:
        return self._by_step[0].layout

    @cached_property
    def every(self) -> list[Stage]:
        """All that the process can bring."""
        return self._at(*stacked(self._outcomes)).stages if self._outcomes else self._by_step

    def of_step(self, step: int) -> list[Stage]:
        """Those of them that are this step's."""
        if not self._outcomes:
            return [self._by_step[step]]
        return self._at(np.full(len(self._outcomes[step]), step), self._outcomes[step]).stages

    def at(self, steps: Ints | int, values: Floats) -> Chosen:
        """For points that each have a step, and a row of the process's values, the sun first."""
        if self._outcomes:
            return self._at(np.broadcast_to(steps, len(values)), values[:, 1:])
        if isinstance(steps, int):
            return Chosen([self._by_step[steps]], np.zeros(len(values), dtype=np.int64))
        distinct, which = np.unique(steps, return_inverse=True)
        return Chosen([self._by_step[step] for step in distinct.tolist()], which)

    def by_edge(self, graph: Graph) -> Chosen:
        stages, which = self.at(graph.step, graph.values)
        return Chosen(stages, which[graph.child])

    def map(self, change: Callable[[int, Stage], Stage]) -> "Stages":
        """With each stage changed, given its step."""

        def make(steps: Ints, series: Floats) -> list[Stage]:
            stages, which = self._at(steps, series)
            return [change(step, stages[n]) for step, n in zip(steps.tolist(), which, strict=True)]

        return Stages([change(*own) for own in enumerate(self._by_step)], self._outcomes, make)

    def keep(self, steps: Ints, series: Floats, stages: Sequence[Stage]) -> None:
        """Take stages that are made already."""
        self._made.update(zip(_keys(steps, series), stages, strict=True))

    def _at(self, steps: Ints, series: Floats) -> Chosen:
        points, which = np.unique(np.column_stack([steps, series]), axis=0, return_inverse=True)
        steps, series = points[:, 0].astype(np.int64), points[:, 1:]
        keys = _keys(steps, series)
        if new := [n for n, key in enumerate(keys) if key not in self._made]:
            assert self._make is not None
            self.keep(steps[new], series[new], self._make(steps[new], series[new]))
        return Chosen([self._made[key] for key in keys], which)


def _keys(steps: Ints, series: Floats) -> list[tuple[int, bytes]]:
    return [(step, row.tobytes()) for step, row in zip(steps.tolist(), series + 0.0, strict=True)]


def stacked(by_step: Sequence[Floats]) -> tuple[Ints, Floats]:
    """The rows of all steps' tables, and the step of each."""
    return np.repeat(np.arange(len(by_step)), [*map(len, by_step)]), np.vstack(by_step)
