"""A step that is compiled once, with its numbers as expressions in named parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import identify_mutable_parameters, value
from pyomo.core.kernel.parameter import parameter
from scipy import sparse

from markov.arrays import Floats, Ints
from stochastic.model.block import Block
from stochastic.model.stage import Stage

Expression = Any
"""A number, or a Pyomo expression that is linear in the variables."""


class Source(NamedTuple):
    """Where a parameter gets its values: from a series, or from a function of other parameters."""

    symbol: Expression
    name: str | None = None
    series: Floats | None = None
    function: Callable[..., Any] | None = None
    arguments: Sequence[Expression] = ()


class Parameters:
    """Symbols with a value for each step. A named one, "device.key", can be given other values."""

    def __init__(self) -> None:
        self._sources: list[Source] = []
        self._read: set[str] = set()

    @property
    def names(self) -> set[str]:
        return {source.name for source in self._sources if source.name} - self._read

    def read(self, expression: Expression) -> None:
        """The structure now goes by this expression's value, so its series can take no other."""
        used = {id(symbol) for symbol in identify_mutable_parameters(expression)}
        for source in (source for source in self._sources if id(source.symbol) in used):
            self._read |= {source.name} if source.name else set()
            for argument in source.arguments:
                self.read(argument)

    def add(self, **source: Any) -> Expression:
        self._sources.append(Source(parameter(), **source))
        return self._sources[-1].symbol

    def evaluate(
        self, expressions: Iterable[Expression], steps: Ints, values: Mapping[str, Floats]
    ) -> list[Any]:
        """Each expression at these steps. The `values` of a named parameter replace its own."""
        for symbol, name, series, function, arguments in self._sources:
            if function:
                symbol.value = function(*map(value, arguments))
            elif series is not None:
                symbol.value = values[name] if name and name in values else series[steps]
        found = [value(expression) for expression in expressions]
        for source in self._sources:  # so that no device takes one step's value for all
            source.symbol.value = None
        return found


@dataclass(frozen=True, eq=False)
class Template:
    form: Stage
    """The stage, with 0 for every number that holds a parameter."""
    steps: Ints
    """Those of the horizon that have this structure."""
    parameters: Parameters
    expressions: Mapping[int, Expression]
    """Those numbers, by their place among the bounds and the matrices' data, end to end."""

    def at(self, steps: Ints, values: Mapping[str, Floats]) -> Block:
        """The stages of these steps, which may repeat, with other `values` in some parameters."""
        constants, ends = self._constants
        numbers = np.tile(constants, (len(steps), 1))
        found = self.parameters.evaluate(self.expressions.values(), steps, values)
        for place, column in zip(self.expressions, found, strict=True):
            numbers[:, place] = column
        arrays = np.hsplit(numbers, ends)
        return Block(self.form, steps, arrays[-1] @ self._costs, *arrays)

    @cached_property
    def _constants(self) -> tuple[Floats, Ints]:
        form = self.form
        parts = form.lower, form.upper, form.matrix.data, form.row_lower, form.row_upper
        return np.concatenate([*parts, form.ledger.data]), np.cumsum([len(part) for part in parts])

    @cached_property
    def _costs(self) -> Floats:
        """From the ledger's data to the cost of each column."""
        ledger = self.form.ledger
        is_cost = np.repeat(self.form.layout.book("cost"), np.diff(ledger.indptr))
        return np.asarray(np.eye(ledger.shape[1])[ledger.indices] * is_cost[:, np.newaxis])


def pattern_of(rows: Sequence[Mapping[int, Expression]], width: int) -> sparse.csr_array:
    """Where these rows, each its coefficients by column, have their entries."""
    columns = np.array([column for row in rows for column in row], dtype=np.int32)
    starts = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return sparse.csr_array((np.zeros(len(columns)), columns, starts), shape=(len(rows), width))
