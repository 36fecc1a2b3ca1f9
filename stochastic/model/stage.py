"""One step of a site as a sparse linear program. Every method is built from these."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from markov.arrays import Bools, Floats, Ints
from markov.graph import Graph
from stochastic.base.errors import InputError
from stochastic.lp.curves import NO_CURVES, Curves
from stochastic.lp.program import Program

T = TypeVar("T", bound=np.generic)

ONE, LEVEL = 0, 1
"""The first two columns of every stage: the constant 1, and the weather's level."""

HARDSHIPS = ("unserved", "discomfort", "utility", "penalty")
"""Kinds of cost that count under any objective, or the least energy would be to serve nobody."""

Derive = Callable[[Graph, Mapping[str, Floats]], Mapping[str, Floats]]
"""From a plan's graph and a device's decisions at its nodes, to more that the plan should show."""


class Role(Enum):
    """Who sets a column."""

    GIVEN = auto()
    """The constant, or the weather."""
    INCOMING = auto()
    """The step before: it is a state, as that step left it."""
    NODE = auto()
    """The node: one value, however the node was reached."""
    EDGE = auto()
    """The edge: one value for each way to reach the node."""
    SIZE = auto()
    """The design: one value for the whole graph, which is decided before anything is known."""


class Column(NamedTuple):
    device: str
    name: str
    role: Role
    integer: bool = False
    commitment: bool = False
    """It is about which units run."""
    scheduled: bool = False
    """Fixed before the day: all nodes of a step share one value."""
    accounting: bool = False
    """It keeps count for a risk measure, and is no part of the site."""
    slack: bool = False
    """By how much a rule is missed. Only an elastic stage has these."""
    hidden: bool = False
    """It only serves the formulation, costs nothing, and is left out of plans."""
    unit: float = 1.0
    """What a value of 1 comes to in the case's own units."""
    sunlit: bool = False
    """It is the size of the same name, times the weather's level."""
    kwh: float = 0.0
    """The energy that 1 of it stands for, where it grows with the site and its name has no unit."""
    spare: bool = False
    """It is 0, except on a lattice."""

    @property
    def path(self) -> str:
        return f"{self.device}.{self.name}"


class StateColumns(NamedTuple):
    before: int
    after: int
    initial: float
    remembers: str | None
    """The key that makes this state a record of the path taken, which a lattice cannot keep."""
    worst_case: bool = False
    """On a lattice, all nodes of a step share one value of it."""
    drifts: str | None = None
    """Why the sun moves it beyond all control, if it does. A lattice cannot follow that."""


class Entry(NamedTuple):
    """A line of the books: a device's flow of a carrier in kW, a cost of some kind, and so on."""

    book: Literal["flow", "cost", "co2", "unserved", "discomfort", "money", "excess"]
    device: str
    item: str = ""


class Expectation(NamedTuple):
    """The expected sum of an entry is at most 0 in each period. These are their last steps."""

    entry: Entry
    last_steps: tuple[int, ...]


class Priced(NamedTuple):
    """A row whose dual, times a factor, is a price that a plan shows."""

    book: Literal["prices", "storage_values", "constraint_prices"]
    name: str
    row: str
    factor: float
    column: int | None = None
    """The row has this column's unit, or else that of power."""


def _of_each(items: str, name: str, kind: type[T]) -> "cached_property[NDArray[T]]":
    """A property with one field of all of a layout's columns, or of all its states."""
    return cached_property(lambda it: np.array([getattr(x, name) for x in vars(it)[items]], kind))


@dataclass(frozen=True)
class Layout:
    """What the columns and the books mean. It is the same at every step."""

    columns: tuple[Column, ...]
    states: tuple[StateColumns, ...]
    either_or: tuple[tuple[int, int], ...]
    entries: tuple[Entry, ...]
    squares: tuple[tuple[int, int, int, float], ...] = ()
    """The fields of `Curves`, a curve at a time."""
    money: float = 1.0
    """What a cost of 1 comes to in the case's own currency."""
    power: float = 1.0
    """What a power or an energy of 1 comes to in kW or kWh."""
    priced: tuple[Priced, ...] = ()
    expectations: tuple[Expectation, ...] = ()

    integer = _of_each("columns", "integer", np.bool_)
    commitment = _of_each("columns", "commitment", np.bool_)
    scheduled = _of_each("columns", "scheduled", np.bool_)
    slack = _of_each("columns", "slack", np.bool_)
    hidden = _of_each("columns", "hidden", np.bool_)
    sunlit = _of_each("columns", "sunlit", np.bool_)
    spare = _of_each("columns", "spare", np.bool_)
    unit = _of_each("columns", "unit", np.float64)
    before = _of_each("states", "before", np.int64)
    after = _of_each("states", "after", np.int64)
    initial = _of_each("states", "initial", np.float64)

    def having(self, role: Role) -> Bools:
        return np.array([column.role is role for column in self.columns])

    def book(self, book: str) -> Bools:
        return np.array([entry.book == book for entry in self.entries], dtype=bool)

    def row_unit(self, priced: Priced) -> float:
        return self.power if priced.column is None else self.columns[priced.column].unit

    def misses(self, values: Floats) -> Bools:
        """For each row of values, whether it breaks a hard limit by more than rounding."""
        return np.asarray((values[..., self.slack] > 1e-4).any(axis=-1))

    def on_a_lattice(self) -> "Layout":
        """With each worst-case state shared by the nodes of a step, as if it were scheduled."""
        for state in self.states:
            if state.drifts:
                raise InputError(
                    f"devices.{self.columns[state.after].device}: {state.drifts}. That has no "
                    "meaning in `markov`, whose nodes forget how they were reached. "
                    "Use `ph`, `sddp`, `extensive` or `expected`."
                )
        shared = {c for s in self.states if s.worst_case for c in (s.before, s.after)}
        columns = (
            c._replace(scheduled=c.scheduled or i in shared) for i, c in enumerate(self.columns)
        )
        return replace(self, columns=tuple(columns))

    @cached_property
    def continuous(self) -> Bools:
        is_set = self.having(Role.GIVEN) | self.having(Role.SIZE)
        return ~self.integer & ~self.commitment & ~is_set

    @cached_property
    def sizes(self) -> Ints:
        """The columns of the sizes that are decisions."""
        return np.flatnonzero(self.having(Role.SIZE) & ~self.sunlit)

    @cached_property
    def which_size(self) -> Ints:
        """For each column that has the role `SIZE`, its place among the `sizes`."""
        paths = [self.columns[index].path for index in self.sizes]
        return np.array(
            [paths.index(c.path) for c in self.columns if c.role is Role.SIZE], np.int64
        )

    @cached_property
    def is_power(self) -> Bools:
        """Which columns are power or energy."""
        named = [column.name.endswith(("_kw", "_kwh")) for column in self.columns]
        return np.logical_and(named, self.continuous)

    @cached_property
    def schedule(self) -> Ints:
        """The columns of the day-ahead schedule's whole numbers."""
        return np.flatnonzero(self.scheduled & self.integer)

    @cached_property
    def unscheduled(self) -> Bools:
        """Which states are left to the day, as opposed to being fixed by its schedule."""
        return ~self.scheduled[self.after]

    @cached_property
    def decisions(self) -> Ints:
        """The columns that a plan shows: all that a step decides, but its memory of the past."""
        memories = [state.after for state in self.states if state.remembers]
        own = self.having(Role.NODE) | self.having(Role.EDGE)
        counts = np.array([column.accounting for column in self.columns])
        decided = np.flatnonzero(own & ~self.slack & ~self.hidden & ~counts)
        return np.setdiff1d(decided, memories).astype(np.int64)

    @cached_property
    def pairs(self) -> Ints:
        """The either-or columns, a row for each pair."""
        return np.array(self.either_or, dtype=np.int64).reshape(-1, 2)

    @cached_property
    def curves(self) -> Curves:
        if not self.squares:
            return NO_CURVES
        return Curves(*map(np.array, zip(*self.squares, strict=True)))


@dataclass(frozen=True, eq=False)
class Stage:
    """`row_lower ≤ matrix @ x ≤ row_upper` and `lower ≤ x ≤ upper`, at the price `cost @ x`."""

    layout: Layout
    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    row_names: tuple[str, ...]
    balances: int
    """How many of the rows, at the end, are the carriers' balances."""
    ledger: sparse.csr_array
    """`ledger @ x` is the value of each of the layout's entries, in the case's own units."""
    derived: tuple[tuple[str, Derive], ...] = ()
    """By device."""
    custom_rules: tuple[int, ...] = ()
    """The rows that users' devices wrote. They may be all that limits a variable."""
    stated_upper: Floats | None = None
    """Of the either-or columns, by pair: the devices' own bounds, which `upper` may undercut."""

    def relaxation(self) -> Program:
        rules, whole = (self.matrix, self.row_lower, self.row_upper), np.zeros(len(self.cost), bool)
        return Program(self.cost, self.lower, self.upper, whole, *rules)
