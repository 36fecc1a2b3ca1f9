"""The page on which devices write one step's equations, in Pyomo, and its compilation."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from pyomo.core.kernel.constraint import constraint
from pyomo.core.kernel.variable import variable
from pyomo.repn import generate_standard_repn
from scipy import sparse

from markov.chain import BRIGHTEST
from stochastic.base.errors import InputError
from stochastic.devices.demand_response.programme import PROGRAMME
from stochastic.model.stage import (
    HARDSHIPS,
    ONE,
    Column,
    Derive,
    Entry,
    Layout,
    Role,
    Stage,
    StateColumns,
)
from stochastic.site.site import Site

T = TypeVar("T")

Expression = Any
"""A number, or a linear Pyomo expression."""

_TANGENTS, _TANGENTS_OF_A_POLICY = 9, 17
"""A solve adds more where it needs them, and a policy cannot."""


class State(NamedTuple):
    """Something that carries over. Nothing else links one step to the next."""

    before: Expression
    after: Expression


class Step:
    """What a device's `_equations` are given: the step's facts, and the verbs to describe it.

    An equation that mentions a state's `before` holds along each edge into a node; any other
    holds at the node. With a `penalty_per_kwh` the step is elastic: balances and floors may then
    be missed, at that price.
    """

    def __init__(self, site: Site, index: int, penalty_per_kwh: float | None = None) -> None:
        self.index = index
        self.steps = site.horizon.steps
        self.is_last = index == self.steps - 1
        self.hours = site.horizon.step_hours
        self.brightest = float(site.chain.levels.max()) if penalty_per_kwh is None else BRIGHTEST
        """The highest level. An elastic step may meet measured sun, which can pass the chain's."""

        self.site = site
        self.tally: defaultdict[str, Expression] = defaultdict(float)
        """Sums that several devices add to, for a rule about all of them."""

        self.is_elastic = penalty_per_kwh is not None
        self._penalty_per_kwh = penalty_per_kwh
        self.device = ""
        """The name of the device that is writing."""
        self._part = ""
        self._squares: list[tuple[int, int, int, float]] = []
        self._lumps: list[tuple[str, str, Expression, Expression, float]] = []
        self._derived: list[tuple[str, Derive]] = []
        self._columns: list[Column] = []
        self._variables: list[Expression] = []
        self._position: dict[int, int] = {}
        self._states: list[StateColumns] = []
        self._either_or: list[tuple[int, int]] = []
        self._rows: list[tuple[str, Any]] = []
        self._custom_rules: list[int] = []
        self._floors: dict[int, tuple[float, str]] = {}
        self._books: defaultdict[Entry, Expression] = defaultdict(float)

        self._declare(Column("", "one", Role.GIVEN), 1, 1)
        self.level = self._declare(Column("", "level", Role.GIVEN), 0, self.brightest)
        """The share of clear sky that this step's weather lets through."""
        self.joined: Expression = 0.0
        """1 if this step is a demand-response event that the site joins, and otherwise 0."""

    def at(self, series: float | tuple[float, ...]) -> float:
        """This step's value of a series."""
        return series[self.index] if isinstance(series, tuple) else series

    def once(self, work_out: Callable[[], T]) -> T:
        """What this device needs at every step, and works out for the whole horizon."""
        known, key = self.site.worked_out, (self.device, self.is_elastic)
        if key not in known:
            known[key] = work_out()
        return cast(T, known[key])

    def variable(
        self,
        name: str,
        *,
        lower: float = 0.0,
        upper: float | None = None,
        integer: bool = False,
        commitment: bool = False,
        per_edge: bool = False,
        hidden: bool = False,
    ) -> Expression:
        """A decision. The end of its name gives its unit.

        A `commitment` is made before the day, unless the case is adaptive. A decision `per_edge`
        may differ with the way in which the node was reached, as the number of starts does.
        """
        scheduled = commitment and self.site.operation.commitment == "day_ahead"
        role = Role.EDGE if per_edge else Role.NODE
        column = Column(
            self.device, self._part + name, role, integer, commitment, scheduled, hidden=hidden
        )
        return self._declare(column, lower, upper)

    def state(
        self,
        name: str,
        initial: float,
        *,
        upper: float | None,
        lower: float = 0.0,
        was_within: tuple[float, float] | None = None,
        integer: bool = False,
        commitment: bool = False,
        remembers: str | None = None,
        worst_case: bool = False,
        drifts: str | None = None,
    ) -> State:
        """A decision that the next step starts from.

        If it only records past decisions, `remembers` names the key that needs the record.
        On a lattice, a `worst_case` state has one value for all nodes of a step, as a peak does.
        With no `upper`, a state in kW or kWh gets one that the site's own limits imply. If its
        bounds change from step to step, `was_within` has those of the step before.
        """
        after = self.variable(
            name, lower=lower, upper=upper, integer=integer, commitment=commitment
        )
        incoming = self._columns[-1]._replace(role=Role.INCOMING, integer=False)
        before = self._declare(incoming, *(was_within or (lower, upper)))
        self._states.append(
            StateColumns(
                self.position(before), self.position(after), initial, remembers, worst_case, drifts
            )
        )
        return State(before, after)

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Within it, variables are called "name.variable"."""
        self._part = f"{name}."
        yield
        self._part = ""

    def require(self, name: str, relation: Any, custom: bool = False) -> None:
        """A linear equation or inequality. The name is for messages."""
        if custom:
            self._custom_rules.append(len(self._rows))
        self._rows.append((f"{name} of {self.device!r}", constraint(relation)))

    def floor(self, key: str, level_kwh: Expression, least_kwh: float) -> None:
        """A lower limit on a variable, which bad luck could put out of reach. The highest holds."""
        column = self.position(level_kwh)
        if column not in self._floors or least_kwh > self._floors[column][0]:
            self._floors[column] = least_kwh, key

    def hold_floor(self, own: Expression, slack_name: str, kwh_per_unit: float) -> None:
        """Make a variable's highest floor a bound, or in an elastic step a rule with a slack."""
        least, key = self._floors.pop(self.position(own), (None, ""))
        if self.is_elastic:
            below = self.slack(slack_name, kwh_per_unit)
            if least is None:
                below.ub = 0
            else:
                self.require(key, own + below >= least)
        elif least is not None:
            own.lb = max(own.lb, least)

    def slack(self, name: str, kwh_per_unit: float) -> Expression:
        """By how much an elastic step misses a rule, at the penalty. In any other it is 0."""
        if self._penalty_per_kwh is None:
            return 0.0
        column = Column(self.device, self._part + name, Role.NODE, slack=True)
        slack = self._declare(column, 0, None)
        self.pay("penalty", self._penalty_per_kwh * kwh_per_unit * slack)
        return slack

    def square(
        self,
        name: str,
        curvature: float,
        flow: Expression,
        units: Expression,
        each: Iterable[float],
    ) -> Expression:
        """A variable equal to curvature × flow² / units. `each` is the range of one unit's flow."""
        least, most = each
        square = self.variable(name, upper=curvature * most**2 * units.ub)
        count = _TANGENTS_OF_A_POLICY if self.is_elastic else _TANGENTS
        for q in np.linspace(least, most, count).tolist():
            self.require(name, square >= curvature * (2 * q * flow - q**2 * units))
        self._squares.append(
            (self.position(square), self.position(flow), self.position(units), curvature)
        )
        return square

    def either(self, one: Expression, other: Expression) -> None:
        """At most one of two variables is above 0."""
        self._either_or.append((self.position(one), self.position(other)))

    def supply(self, carrier: str, flow_kw: Expression) -> None:
        self._books[Entry("flow", self.device, carrier)] += flow_kw

    def draw(self, carrier: str, flow_kw: Expression) -> None:
        self.supply(carrier, -flow_kw)

    def draw_in_spells(
        self, carrier: str, flow_kw: Expression, spells: Expression, each_kw: float
    ) -> None:
        """A draw of at most `each_kw` for each of a whole number of spells."""
        self.draw(carrier, flow_kw)
        self._lumps.append((self.device, carrier, flow_kw, spells, each_kw))

    def pay(self, kind: str, money: Expression) -> None:
        if self.site.operation.objective == "cost" or kind in HARDSHIPS:
            self._books[Entry("cost", self.device, kind)] += money
        else:
            self._books[Entry("money", self.device)] += money

    def emit(self, co2_kg: Expression) -> None:
        self._books[Entry("co2", self.device)] += co2_kg
        self.pay("carbon", self.site.carbon_price_per_kg * co2_kg)

    def leave_unserved(self, energy_kwh: Expression) -> None:
        self._books[Entry("unserved", self.device)] += energy_kwh

    def leave_uncomfortable(self, degree_hours: Expression) -> None:
        self._books[Entry("discomfort", self.device)] += degree_hours

    def derive(self, figures: Derive) -> None:
        """Have a plan show more of this device than its decisions."""
        self._derived.append((self.device, figures))

    def compile(self) -> Stage:
        """Have every device write its equations, balance the carriers, and make a matrix of it."""
        programme = self.site.demand_response
        if programme is not None:
            self.device = PROGRAMME
            self.joined = programme._join(self)
        for name, device in self.site.devices.items():
            self.device = name
            device._equations(self)
            for column in [*self._floors]:
                self.hold_floor(self._variables[column], "below_floor_kwh", 1)
        if programme is not None:
            self.device = PROGRAMME
            programme._settle(self)
        if self.site.operation.objective == "imported_energy":
            self._count_imports()
        balances = self._balance()

        rules = [rule for _, rule in self._rows]
        layout = Layout(
            columns=tuple(self._columns),
            states=tuple(self._states),
            either_or=tuple(self._either_or),
            entries=tuple(self._books),
            squares=tuple(self._squares),
        )
        layout = self._as_at_first(layout)
        ledger = self._matrix(self._books.values())
        return Stage(
            layout=layout,
            cost=layout.book("cost") @ ledger.toarray(),
            lower=np.array([v.lb for v in self._variables], dtype=float),
            upper=np.array(
                [np.inf if v.ub is None else v.ub for v in self._variables], dtype=float
            ),
            matrix=self._matrix(rule.body for rule in rules),
            row_lower=np.array([-np.inf if r.lb is None else r.lb for r in rules], dtype=float),
            row_upper=np.array([np.inf if r.ub is None else r.ub for r in rules], dtype=float),
            row_names=tuple(name for name, _ in self._rows),
            balances=balances,
            ledger=ledger,
            derived=tuple(self._derived),
            custom_rules=tuple(self._custom_rules),
        )

    def _as_at_first(self, layout: Layout) -> Layout:
        """The first step's layout, which all steps share, and with it all that it has cached."""
        first: Layout = self.site.worked_out.setdefault(("", self.is_elastic), layout)
        if layout == first:
            return first
        old, new = _declared(first), _declared(layout)
        moved = (a for a, b in zip(old, new, strict=False) if a != b)
        name, what = min(set(old) ^ set(new) or moved, default=("", "its variables"))
        device = type(self.site.devices.get(name)).__name__
        raise InputError(
            f"devices.{name} ({device}): Step {self.index + 1} differs from the first in {what}. "
            "Declare the same variables, pairs, flows and costs at every step, in the same order. "
            "Where one does not apply, make it 0, as in pay(kind, money if is_last else 0)."
        )

    def _count_imports(self) -> None:
        """Each kWh that is bought counts as 1 (Morales González et al. 2016, eq. 13)."""
        for column, flow_kw in zip(self._columns, self._variables, strict=True):
            if column.name == "buy_kw" and self.site.devices[column.device].type == "grid":
                self._books[Entry("cost", column.device, "imported_kwh")] += flow_kw * self.hours

    def _balance(self) -> int:
        """What goes into each carrier comes out of it (Yan et al. 2017, eqs. 14 and 15)."""
        net_kw: defaultdict[str, Expression] = defaultdict(float)
        for entry, flow_kw in self._books.items():
            if entry.book == "flow":
                net_kw[entry.item] += flow_kw
        if not self.is_elastic:
            for device, carrier, *lump in self._lumps:
                self.device = device
                self._cover(net_kw[carrier], *lump)
        for carrier, flow_kw in net_kw.items():
            if self.is_elastic:
                self.device = carrier
                short_kw = self.slack("short_kw", self.hours)
                self.leave_unserved(short_kw * self.hours)
                flow_kw = flow_kw + short_kw - self.slack("surplus_kw", self.hours)
            self._rows.append((f"the balance of {carrier!r}", constraint(body=flow_kw, rhs=0)))
        return len(net_kw)

    def _cover(
        self, net_kw: Expression, flow_kw: Expression, spells: Expression, each_kw: float
    ) -> None:
        """A source that is smaller than one spell's draw serves it only if there is a spell.

        Whole numbers imply this. Without it, a relaxation runs a chiller a little on all the sun.
        """
        form = generate_standard_repn(net_kw, quadratic=False)
        if any(flow.lb < 0 for flow in form.linear_vars):  # it may be a source or a use
            return
        small_kw, large_kw = max(form.constant, 0), 0.0
        for share, source in zip(form.linear_coefs, form.linear_vars, strict=True):
            if share > 0 and source.ub is not None and share * source.ub < each_kw:
                small_kw += share * source.ub
            elif share > 0:
                large_kw += share * source
        if 0 < small_kw < each_kw:
            self.require("the cover of its spells", flow_kw <= small_kw * spells + large_kw)

    def _declare(self, column: Column, lower: float, upper: float | None) -> Expression:
        new = variable()
        new.lb, new.ub = lower, upper
        self._position[id(new)] = len(self._columns)
        self._columns.append(column)
        self._variables.append(new)
        return new

    def position(self, declared: Expression) -> int:
        return self._position[id(declared)]

    def column(self, declared: Expression) -> Column:
        return self._columns[self.position(declared)]

    def _matrix(self, expressions: Iterable[Expression]) -> sparse.csr_array:
        """A row of coefficients for each expression, with its constant in the column `ONE`."""
        values, columns, starts = [], [], [0]
        for expression in expressions:
            form = generate_standard_repn(expression, quadratic=False)
            assert form.is_linear()
            values += [form.constant, *form.linear_coefs]
            columns += [ONE, *map(self.position, form.linear_vars)]
            starts.append(len(values))
        shape = (len(starts) - 1, len(self._columns))
        indices = (np.array(whole, dtype=np.int32) for whole in (columns, starts))
        matrix = sparse.csr_array((np.array(values, dtype=float), *indices), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def _declared(layout: Layout) -> list[tuple[str, str]]:
    """What each device has put in a layout, in words."""
    columns = layout.columns
    pairs = ((columns[one], columns[other]) for one, other in layout.either_or)
    return [
        *((c.device, f"the {'integer' if c.integer else 'variable'} {c.name!r}") for c in columns),
        *((a.device, f"the pair {a.name!r} or {b.name!r}") for a, b in pairs),
        *((e.device, f"the {e.book} {e.item!r}".removesuffix(" ''")) for e in layout.entries),
    ]
