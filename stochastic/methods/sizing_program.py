"""One program for a whole year: the models of its periods, side by side, sharing their sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from markov.arrays import Floats, Ints
from stochastic.lp.curves import Curves
from stochastic.lp.program import Program
from stochastic.model.assemble import Model
from stochastic.model.context import Range
from stochastic.model.windows import is_long
from stochastic.site.measure import Measure
from stochastic.site.site import Site


class Prices(NamedTuple):
    """An amount of money that goes by the sizes, which are named as "device.key"."""

    fixed: float
    per_unit: Mapping[str, float]
    lumps: Mapping[str, float]
    """Paid if that size is above 0."""


class Limit(NamedTuple):
    """A year's measure is at most so much."""

    measure: Measure
    most: float


class Part(NamedTuple):
    site: Site
    model: Model
    repeats: float
    """How many times a year."""


def with_switches(ranges: Mapping[str, Range], *prices: Prices) -> dict[str, Range]:
    """Each size that has a lump gets a binary beside it, which says whether it is built."""
    lumpy = (path for own in prices for path in own.lumps)
    return {**ranges, **{_switch(path): Range(0, 1, whole=True) for path in lumpy}}


def _switch(path: str) -> str:
    return f"{path} is built"


@dataclass(frozen=True, eq=False)
class SizingProgram:
    """Its objective is the cost of a year, of owning the plant and of running it, in per-unit."""

    parts: Sequence[Part]
    owning: Prices
    limits: Sequence[Limit] = ()
    budget: tuple[Prices, float] | None = None
    """The capital, and the most that it may be."""
    narrowed: tuple[int, float, float] | None = None
    """A column of the root, and tighter limits on it."""

    @cached_property
    def paths(self) -> list[str]:
        """The names of the first columns."""
        return list(self.parts[0].site.ranges)

    @cached_property
    def units(self) -> Floats:
        layout = self.parts[0].model.layout
        return layout.unit[layout.sizes]

    @cached_property
    def money(self) -> float:
        return sum(part.repeats * part.model.layout.money for part in self.parts)

    @cached_property
    def weights(self) -> list[float]:
        """Of each part's cost. They sum to 1."""
        return [part.repeats * part.model.layout.money / self.money for part in self.parts]

    @cached_property
    def places(self) -> list[Ints]:
        """The program's column for each of each part's."""
        return _places(len(self.paths), [part.model.width for part in self.parts])

    @cached_property
    def root(self) -> Program:
        """The sizes alone."""
        ranges = np.reshape([*self.parts[0].site.ranges.values()], (-1, 3)).astype(float)
        lower, upper, pick = (
            ranges[:, 0] / self.units,
            ranges[:, 1] / self.units,
            np.eye(len(ranges)),
        )
        if self.narrowed:
            column, lower[column], upper[column] = self.narrowed
        rows = [
            (pick[n] - upper[n] * pick[self.paths.index(_switch(path))], 0.0)
            for n, path in enumerate(self.paths)
            if _switch(path) in self.paths
        ]
        if self.budget:
            capital, most = self.budget
            rows.append((self._row(capital) / self.money, (most - capital.fixed) / self.money))
        return Program(
            cost=self._row(self.owning) / self.money,
            lower=lower,
            upper=upper,
            integer=ranges[:, 2] > 0,
            matrix=sparse.csr_array(np.reshape([row for row, _ in rows], (len(rows), len(ranges)))),
            row_lower=np.full(len(rows), -np.inf),
            row_upper=np.array([most for _, most in rows]),
            offset=self.owning.fixed / self.money,
        )

    @cached_property
    def program(self) -> Program:
        """Its rows are those of each part in turn, then the root's, and then the limits."""
        whole = joined(self.root, [part.model.program for part in self.parts], self.weights)
        rows, most = np.zeros((len(self.limits), len(whole.cost))), np.zeros(len(self.limits))
        for n, (by_part, most[n]) in enumerate(self.scaled_limits):
            for part, places, by_edge in zip(self.parts, self.places, by_part, strict=True):
                sums = part.model.expectation(by_edge)
                rows[n, places] += sums[:-1]
                most[n] -= sums[-1]
        for part, places in zip(self.parts, self.places, strict=True):
            if is_long(part.model):
                whole = whole.within(places[_net_readings(part.model)], -np.inf, np.inf)
        none = np.zeros(0)
        return whole.extended(none, none, sparse.csr_array(rows), most - np.inf, most)

    @cached_property
    def scaled_limits(self) -> list[tuple[list[Floats], float]]:
        """Each limit's coefficients along each part's edges, and its right side, in per-unit."""
        found = []
        for measure, most in self.limits:
            by_part = [p.repeats * measure.by_edge(p.site, p.model) for p in self.parts]
            base = max(abs(own[:, 1:]).max() for own in by_part) or 1.0
            found.append(([own / base for own in by_part], most / base))
        return found

    def point(self, sizes: Mapping[str, float]) -> Floats:
        """The first columns at these sizes."""
        named = {**sizes, **{_switch(path): float(size > 0) for path, size in sizes.items()}}
        return np.divide([named[path] for path in self.paths], self.units)

    def _row(self, prices: Prices) -> Floats:
        named = {**prices.per_unit, **{_switch(path): lump for path, lump in prices.lumps.items()}}
        return np.multiply([named.get(path, 0.0) for path in self.paths], self.units)


def joined(root: Program, programs: Sequence[Program], weights: Sequence[float]) -> Program:
    """The root plus the weighted programs, whose first columns are all the root's."""
    shared, every = len(root.cost), [*programs, root]
    places = _places(shared, [len(own.cost) for own in every])
    width = shared + sum(len(own.cost) - shared for own in programs)
    cost, lower, upper, integer = *np.zeros((3, width)), np.zeros(width, dtype=bool)
    matrices, families, curves = [], [np.zeros(0, dtype=np.int64)], []
    for own, place, weight in zip(every, places, [*weights, 1.0], strict=True):
        cost[place] += weight * own.cost
        lower[place], upper[place], integer[place] = own.lower, own.upper, own.integer
        entries = own.matrix.data, place[own.matrix.indices], own.matrix.indptr
        matrices.append(sparse.csr_array(entries, (own.matrix.shape[0], width)))
        labels = np.arange(len(own.pairs)) if own.families is None else own.families
        families.append(labels + np.concatenate(families).max(initial=-1) + 1)
        curves.append([*(place[columns] for columns in own.curves[:3]), own.curves.curvature])
    return Program(
        cost,
        lower,
        upper,
        integer,
        sparse.vstack(matrices, format="csr"),
        np.concatenate([own.row_lower for own in every]),
        np.concatenate([own.row_upper for own in every]),
        offset=root.offset + float(np.dot(weights, [own.offset for own in programs])),
        pairs=np.vstack([place[own.pairs] for own, place in zip(every, places, strict=True)]),
        families=np.concatenate(families),
        curves=Curves(*map(np.concatenate, zip(*curves, strict=True))),
    )


def _net_readings(model: Model) -> Ints:
    """The columns in which a meter nets its flows, whose limits imply their bounds.

    Left free, they let presolve turn a month's chain of rows into one sum.
    """
    readings = [state.after for state in model.layout.states if state.remembers == "tariff"]
    columns = model.columns[:, readings]
    return np.asarray(columns[:, (model.program.lower[columns] < 0).any(axis=0)].ravel())


def _places(shared: int, widths: Sequence[int]) -> list[Ints]:
    starts = np.cumsum([0, *(width - shared for width in widths)])
    return [
        np.append(np.arange(shared), start + np.arange(shared, width))
        for start, width in zip(starts, widths, strict=False)
    ]
