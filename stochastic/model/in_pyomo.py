"""A model as a Pyomo `ConcreteModel` in the case's own units, and its solution as a plan."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression

from markov.arrays import Floats
from stochastic.base.errors import InputError
from stochastic.model.assemble import GIVEN, SHARED, Model
from stochastic.model.plan import Plan, read_plan
from stochastic.model.stage import Role
from stochastic.model.stages import Stages
from stochastic.model.verify import violations

_TANGENTS = 65
"""They fall short of a quadratic cost by at most 1/16,384 of its value at full output."""

_RISK = "(risk)"
"""In place of a device's name, for the columns of the CVaR."""


class InPyomo:
    """`pyomo` is the model. `x` has its variable for each column of the program."""

    def __init__(self, model: Model, plain: Stages, name: str = "") -> None:
        """`plain` are the stages without a risk measure, on which a solution is verified."""
        self._model, self._plain, layout = model, plain, model.layout
        self._unit = np.ones(model.width + 1)  # the last entry takes what is GIVEN
        self._unit[model.columns] = layout.unit
        self._unit = self._unit[:-1]
        self.pyomo = pyo.ConcreteModel(name=name or "hedgegrid")
        owners = (own.device or _RISK for own in layout.columns if own.role is not Role.GIVEN)
        others = (own.device for own in layout.entries)
        self.pyomo.device = pyo.Block(list(dict.fromkeys([*owners, *others])))
        self.x: list[Any] = [None] * model.width
        self._add_graph()
        self._add_variables()
        self._add_rows()
        self._add_either_or()
        self._add_tangents()
        self._add_books()
        program = model.program
        cost = self._linear(layout.money * program.cost, range(model.width))
        self.pyomo.objective = pyo.Objective(expr=cost + layout.money * program.offset)

    def plan(self) -> Plan:
        """The values that the variables now have, verified against the devices' own equations."""
        model, program = self._model, self._model.program
        # A solver gives no value to a variable that stands in no row and costs nothing.
        found = np.array([np.nan if own.value is None else own.value for own in self.x], float)
        is_used = (program.cost != 0) | (abs(program.matrix).sum(axis=0) > 0)
        if np.isnan(found[is_used & (program.lower < program.upper)]).any():
            raise InputError("The model has no solution yet. Solve it, and load the solution.")
        x = np.where(np.isnan(found), program.lower, found / self._unit)
        x = np.where(program.integer & (abs(x - x.round()) < 1e-4), x.round(), x)
        values = model.values(program.curves.met(x))[:, : len(self._plain.layout.columns)]
        plan = read_plan(self._plain, model.graph, values)
        cost = plan.cost / model.layout.money
        if fault := next(violations(self._plain, model.graph, values, cost), None):
            raise InputError(
                f"The solution is no plan of the case: {fault}. Keep the model's own constraints "
                "and bounds, and tighten the solver's tolerances if the miss is small."
            )
        return plan

    def _add_graph(self) -> None:
        pyomo, graph = self.pyomo, self._model.graph
        pyomo.nodes = pyo.RangeSet(0, len(graph.step) - 1)
        for name in ("step", "probability"):
            values = dict(enumerate(getattr(graph, name).tolist()))
            pyomo.add_component(name, pyo.Param(pyomo.nodes, initialize=values))
        edges = zip(graph.parent.tolist(), graph.child.tolist(), strict=True)
        pyomo.edges = pyo.Set(initialize=list(edges), dimen=2)

    def _add_variables(self) -> None:
        model, program, graph = self._model, self._model.program, self._model.graph
        lower, upper = (_or_none(own * self._unit) for own in (program.lower, program.upper))
        for index, column in enumerate(model.layout.columns):
            if column.role not in (Role.NODE, Role.EDGE):
                continue
            block, own = self.pyomo.device[column.device or _RISK], model.columns[:, index].tolist()
            keys = self._keys(column.role is Role.EDGE and not column.scheduled)
            by = graph.step[graph.child].tolist() if column.scheduled else keys
            columns = dict(zip(by, own, strict=True))
            variables = pyo.Var(list(columns), domain=pyo.Integers if column.integer else pyo.Reals)
            _add(block, column.name + "_by_step" * column.scheduled, variables)
            for key, number in columns.items():
                self.x[number] = variables[key]
                variables[key].bounds = lower[number], upper[number]
            if column.scheduled:  # so that every decision can be had by node
                by_node = {key: self.x[number] for key, number in zip(keys, own, strict=True)}
                _add(block, column.name, pyo.Reference(by_node))

    def _add_rows(self) -> None:
        model, program, layout = self._model, self._model.program, self._model.layout
        (stages, which), groups = model.by_edge, dict[tuple[str, int], dict[Any, Any]]()
        # A row is scaled so that its largest coefficient, or else that of its price, is 1.
        scales = {own.row: layout.row_unit(own) for own in layout.priced}
        names = [[*_numbered(stage.row_names)] for stage in stages]
        along = layout.having(Role.INCOMING) | layout.having(Role.EDGE)
        is_along = abs(model.stage_rows) @ along > 0
        by_node, by_edge, matrix = self._keys(False), self._keys(True), program.matrix
        for row, edge in enumerate(model.written_for.tolist()):
            name, own = (
                names[which[edge]][model.row_number[row]],
                slice(*matrix.indptr[row : row + 2]),
            )
            columns, data = matrix.indices[own], matrix.data[own]
            scale = scales.get(name[0]) or 1 / (abs(data / self._unit[columns]).max(initial=0) or 1)
            is_edges = is_along[row] and model.row_edge[row] != SHARED
            rule = self._rule(row, scale)
            groups.setdefault(name, {})[(by_edge if is_edges else by_node)[edge]] = rule
        self.pyomo.balance = pyo.Constraint(pyo.Any)
        balances = {own.row: own.name for own in layout.priced if own.column is None}
        for (name, _), rules in groups.items():
            if name in balances:
                for node, rule in rules.items():
                    self.pyomo.balance[balances[name], node] = rule
            else:
                self._add_rules(*self._owner(name), rules)
        rows = iter(np.flatnonzero(model.row_number < 0).tolist())
        for entry, last_steps in layout.expectations:
            scale = abs(model.by_edge.booked(entry)[:, 1:]).max() or 1.0
            rules = {step: self._rule(next(rows), scale) for step in last_steps}
            self._add_rules(entry.device, f"expected {entry.item}", rules)

    def _add_either_or(self) -> None:
        """A binary for each pair at each node, which is 1 where the first of the two may flow."""
        model, x = self._model, self.x
        pairs = model.program.pairs.reshape(len(model.graph.step), -1, 2).transpose(1, 0, 2)
        for (one, other), by_node in zip(model.layout.either_or, pairs.tolist(), strict=True):
            first, second = model.layout.columns[one], model.layout.columns[other]
            flows = {n: (x[a], x[b]) for n, (a, b) in enumerate(by_node) if x[a].ub and x[b].ub}
            is_first = pyo.Var(list(flows), domain=pyo.Binary)
            _add(self.pyomo.device[first.device], f"{first.name}_not_{second.name}", is_first)
            for side, column in enumerate((first, second)):
                rules = {
                    n: own[side] <= own[side].ub * (1 - is_first[n] if side else is_first[n])
                    for n, own in flows.items()
                }
                self._add_rules(column.device, f"either or {column.name}", rules)

    def _add_tangents(self) -> None:
        """`dispatch` adds tangents where it needs them, and a solver of the user's cannot."""
        model, x, unit = self._model, self.x, self._unit
        by_curve = np.column_stack(model.program.curves[:3]).reshape(len(model.graph.step), -1, 3)
        for number, (square, *_, curvature) in enumerate(model.layout.squares):
            rules = {}
            for node, (z, p, n) in enumerate(by_curve[:, number].tolist()):
                c, most_kw = curvature * unit[z] / unit[p] ** 2, x[p].ub / (x[n].ub or 1)
                for point, q in enumerate(np.linspace(0, most_kw, _TANGENTS).tolist()):
                    rules[node, point] = x[z] >= c * (2 * q * x[p] - q**2 * x[n])
            column = model.layout.columns[square]
            self._add_rules(column.device, f"tangents of {column.name}", rules)

    def _add_books(self) -> None:
        """Expressions by node, to write constraints and objectives with."""
        model, graph, layout = self._model, self._model.graph, self._model.layout
        stages, which = model.by_edge
        ledgers = np.array([stage.ledger.toarray() for stage in stages])
        share = (graph.edge_probability / graph.probability[graph.child])[:, np.newaxis]
        starts = np.searchsorted(graph.child, np.arange(1, len(graph.step)))

        def by_node(lines: Floats) -> Iterator[tuple[int, Any]]:
            weights = share * model.factors * (lines @ ledgers)[which]
            parts = zip(np.split(weights, starts), np.split(model.columns, starts), strict=True)
            for node, (own, columns) in enumerate(parts):
                is_given = columns == GIVEN
                yield node, self._linear(own[~is_given], columns[~is_given]) + own[is_given].sum()

        for name, book in (("cost", "cost"), ("co2_kg", "co2"), ("unserved_kwh", "unserved")):
            sums = dict(by_node(layout.book(book).astype(float)))
            self.pyomo.add_component(name, pyo.Expression(self.pyomo.nodes, initialize=sums))
        for line, entry in zip(np.eye(len(layout.entries)), layout.entries, strict=True):
            if entry.book == "flow":
                flow_kw = pyo.Expression(self.pyomo.nodes, initialize=dict(by_node(line)))
                _add(self.pyomo.device[entry.device], f"{entry.item}_flow_kw", flow_kw)

    def _keys(self, along_edges: bool) -> list[Any]:
        """For each edge: its node, or on a lattice, where that may not do, both of its ends."""
        graph = self._model.graph
        return list(self.pyomo.edges) if along_edges and not graph.is_tree else graph.child.tolist()

    def _owner(self, row: str) -> tuple[str, str]:
        """The device whose rule a row is, and the rule's own name."""
        owners = (name for name in self.pyomo.device if row.endswith(f" of {name!r}"))
        owner = max(owners, key=len, default=_RISK if _RISK in self.pyomo.device else None)
        return owner or next(iter(self.pyomo.device)), row.removesuffix(f" of {owner!r}")

    def _add_rules(self, device: str, name: str, rules: Mapping[Any, Any]) -> None:
        identifier = re.sub(r"\W+", "_", re.sub(r"^the |'s\b", "", name))
        _add(self.pyomo.device[device], identifier, constraints := pyo.Constraint(pyo.Any))
        for key, rule in rules.items():
            constraints[key] = rule

    def _rule(self, row: int, scale: float) -> Any:
        program = self._model.program
        own = slice(*program.matrix.indptr[row : row + 2])
        sides = scale * np.array([program.row_lower[row], program.row_upper[row]])
        if not program.matrix.data[own].any():
            holds = sides[0] <= 1e-9 * scale and sides[1] >= -1e-9 * scale
            return pyo.Constraint.Skip if holds else pyo.Constraint.Infeasible
        body = self._linear(scale * program.matrix.data[own], program.matrix.indices[own])
        lower, upper = _or_none(sides)
        return body == lower if lower == upper else (lower, body, upper)

    def _linear(self, weights: Floats, columns: ArrayLike) -> Any:
        """From weights on the program's columns, which are in per-unit."""
        used = np.flatnonzero(weights)
        own = np.asarray(columns)[used]
        factors, variables = (weights[used] / self._unit[own]).tolist(), [self.x[c] for c in own]
        return LinearExpression(constant=0.0, linear_coefs=factors, linear_vars=variables)


def _add(block: Any, name: str, component: Any) -> None:
    """A name that is taken, by Pyomo itself or by an earlier component, gets an underscore."""
    while hasattr(block, name):
        name += "_"
    block.add_component(name, component)


def _numbered(names: Iterable[str]) -> Iterator[tuple[str, int]]:
    """Each with how often it has come so far."""
    seen = Counter[str]()
    for name in names:
        seen[name] += 1
        yield name, seen[name]


def _or_none(bounds: Floats) -> list[float | None]:
    return [bound if np.isfinite(bound) else None for bound in bounds.tolist()]
