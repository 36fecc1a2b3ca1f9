"""One step, on which the devices write their equations in Pyomo, and its compilation."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any, Literal, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr.numvalue import NumericValue, is_potentially_variable
from pyomo.core.kernel.constraint import constraint
from pyomo.core.kernel.variable import variable
from pyomo.repn import generate_standard_repn

from markov.arrays import Bools
from markov.chain import BRIGHTEST
from stochastic.base.schema import as_array
from stochastic.model.block import filled
from stochastic.model.context import Context
from stochastic.model.stage import (
    HARDSHIPS,
    ONE,
    Column,
    Derive,
    Entry,
    Expectation,
    Layout,
    Priced,
    Role,
    Stage,
    StateColumns,
)
from stochastic.model.template import Expression as Expression
from stochastic.model.template import Parameters, Template, pattern_of

T = TypeVar("T")

_TANGENTS, _TANGENTS_OF_A_POLICY = 9, 17
"""A solve adds more where it needs them, and a policy cannot."""


_UNREPEATED = ("demand", "tiers", "netting", "fixed", "final_level")
"""Kinds of cost that a calendar has weighted already, or that fall only once."""


class State(NamedTuple):
    """Something that carries over. Nothing else links one step to the next."""

    before: Expression
    after: Expression


class Step:
    """What a device's `_equations` are given: the step's facts, and the verbs to describe it.

    An equation that mentions a state's `before` holds along each edge into a node; any other
    holds at the node. With a `penalty_per_kwh` the step is elastic: balances and floors may then
    be missed, at that price.

    It is written for one step, and serves all that have the same structure. What changes by step
    comes as a symbol, from `parameter`, `at` or `of`. A device that must branch on it asks for the
    `value`, and the step then serves only those that have the same.
    """

    def __init__(
        self, context: Context, index: int, is_last: bool, penalty_per_kwh: float | None = None
    ) -> None:
        self.context, self.is_last, self._index = context, is_last, index
        self.steps, self.hours = context.horizon.steps, context.horizon.step_hours
        self._served, self._parameters = np.arange(self.steps), Parameters()
        most = float(context.clear_sky_indices.max())
        self.brightest = most if penalty_per_kwh is None else BRIGHTEST
        """The highest level. An elastic step may meet measured sun, which can pass the chain's."""

        self.tally: defaultdict[str, Expression] = defaultdict(float)
        """Sums that several devices add to, for a rule about all of them."""

        self.is_elastic = penalty_per_kwh is not None
        self._penalty_per_kwh = penalty_per_kwh
        self.device = ""
        """The name of the device that is writing."""
        self.writers: list[str] = []
        """All that have written so far."""
        self._part = ""
        self._priced: list[Priced] = []
        self._expectations: list[Expectation] = []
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
        self._floors: dict[int, tuple[Expression, str]] = {}
        self._books: defaultdict[Entry, Expression] = defaultdict(float)

        self._declare(Column("", "one", Role.GIVEN), 1, 1)
        self.level = self._declare(Column("", "level", Role.GIVEN), 0, self.brightest)
        """The share of clear sky that this step's weather lets through."""
        self.joined: Expression = 0.0
        """1 if this step is a demand-response event that the site joins, and otherwise 0."""
        self.times = self.at(context.repeats.times) if context.repeats else 1.0
        """How many steps of the year it stands for, in a representative period."""

        self._sizes: dict[tuple[str, bool], Expression] = {}
        for path, (least, most, whole) in context.ranges.items():
            column = Column(*path.rpartition(".")[::2], Role.SIZE, whole)
            self._sizes[path, False] = self._declare(column, least, most)

    @property
    def index(self) -> int:
        """A device that asks for it has each step compiled apart."""
        self._served = np.array([self._index])
        return self._index

    def parameter(self, key: str, series: float | tuple[float, ...]) -> Expression:
        """A series of the device, which a forecast may replace. It must not be read otherwise."""
        if not isinstance(series, tuple):
            return series
        return self._parameters.add(name=f"{self.device}.{key}", series=as_array(series))

    def size(self, key: str, value: float | None, sunlit: bool = False) -> Expression:
        """A size of the device: its `value`, or a variable where the design is to decide it.

        With `sunlit` it is times the weather's level, since a product of two columns is not linear.
        """
        path = f"{self.device}.{key}"
        if (size := self._sizes.get((path, False))) is None:
            return value * self.level if sunlit else value
        if (path, sunlit) not in self._sizes:
            column = self.column(size)._replace(sunlit=True)
            self._sizes[path, sunlit] = self._declare(column, 0, size.ub * self.brightest)
        return self._sizes[path, sunlit]

    def at(self, by_step: ArrayLike) -> Expression:
        """What was worked out for each step."""
        values = np.asarray(by_step, dtype=float)
        return self._parameters.add(series=values) if values.ndim else float(values)

    def of(self, function: Callable[..., Any], *arguments: Expression) -> Expression:
        """A NumPy function of parameters, such as the greater of two."""
        if not any(map(_is_symbolic, arguments)):
            return float(function(*arguments))
        return self._parameters.add(function=function, arguments=arguments)

    def value(self, varying: ArrayLike | Expression) -> float:
        """This step's value of an array by step, or of an expression in parameters."""
        if _is_symbolic(varying):
            self._parameters.read(varying)
            [values] = self._parameters.evaluate([varying], self._served, {})
        elif (values := as_array(cast(Any, varying))).ndim:
            values = values[self._served]
        if not np.ndim(values):
            return float(values)
        own = values[np.searchsorted(self._served, self._index)]
        self._served = self._served[(values == own) | (np.isnan(values) & np.isnan(own))]
        return float(own)

    def once(self, work_out: Callable[[], T]) -> T:
        """What this device needs at every step, and works out for the whole horizon.

        All outcomes share it, so it must go by the `variants` and not by the one at hand.
        """
        known, key = self.context.worked_out, (self.device, self.is_elastic)
        if key not in known:
            known[key] = work_out()
        return cast(T, known[key])

    def variants(self, device: T) -> Sequence[T]:
        """The device at the means of its series, and then at all that they can be in each step.

        The one that is writing has this step's own values, and the means in every other step.
        """
        return self.context.variants.get(self.device, [device])

    @contextmanager
    def writer(self, device: str) -> Iterator[None]:
        """Within it, all that is written is this device's."""
        self.device = device
        self.writers.append(device)
        yield
        for column in [*self._floors]:
            self.hold_floor(self._variables[column], "below_floor_kwh", 1)

    def variable(
        self,
        name: str,
        *,
        lower: float = 0.0,
        upper: Expression | list[Expression] = None,
        integer: bool = False,
        commitment: bool = False,
        per_edge: bool = False,
        hidden: bool = False,
        kwh: float = 0.0,
    ) -> Expression:
        """A decision. The end of its name gives its unit.

        A `commitment` is made before the day, unless the case is adaptive. A decision `per_edge`
        may differ with the way in which the node was reached, as the number of starts does.
        `upper` may go by a size, and may be a list of limits that all hold.
        """
        scheduled = commitment and self.context.day_ahead
        role = Role.EDGE if per_edge else Role.NODE
        name = self._part + name
        column = Column(
            self.device, name, role, integer, commitment, scheduled, hidden=hidden, kwh=kwh
        )
        limits = [own for own in (upper if isinstance(upper, list) else [upper]) if own is not None]
        most = reduce(partial(self.of, np.minimum), map(self.most, limits)) if limits else None
        new = self._declare(column, lower, most)
        for limit in filter(is_potentially_variable, limits):
            self.require(f"the limit of {name}", new <= limit)
        return new

    def state(
        self,
        name: str,
        initial: Expression,
        *,
        upper: Expression,
        lower: float = 0.0,
        was_within: tuple[float, float] | None = None,
        integer: bool = False,
        commitment: bool = False,
        remembers: str | None = None,
        worst_case: bool = False,
        drifts: str | None = None,
        kwh: float = 0.0,
    ) -> State:
        """A decision that the next step starts from.

        If it only records past decisions, `remembers` names the key that needs the record.
        On a lattice, a `worst_case` state has one value for all nodes of a step, as a peak does.
        With no `upper`, a state in kW or kWh gets one that the site's own limits imply. If its
        bounds change from step to step, `was_within` has those of the step before.
        """
        after = self.variable(
            name, lower=lower, upper=upper, integer=integer, commitment=commitment, kwh=kwh
        )
        incoming = self._columns[-1]._replace(role=Role.INCOMING, integer=False)
        before = self._declare(incoming, *(was_within or (lower, after.upper)))
        columns = self.position(before), self.position(after)
        if is_potentially_variable(initial):  # it goes by a size, so the first step adds it
            before, initial = before + self.at(np.arange(self.steps) == 0) * initial, 0.0
        self._states.append(StateColumns(*columns, initial, remembers, worst_case, drifts))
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

    def require_in_expectation(self, name: str, excess: Expression, closes: Bools) -> None:
        """Its expected sum is at most 0 in each period. `closes` marks their last steps."""
        entry = Entry("excess", self.device, name)
        self._books[entry] += excess
        self._expectations.append(Expectation(entry, tuple(np.flatnonzero(closes).tolist())))

    def price(
        self,
        book: Literal["storage_values", "constraint_prices"],
        rule: str,
        own: Expression,
        factor: float,
    ) -> None:
        """Have a plan show the dual of a rule of the form `own == …`, times a factor."""
        row = f"{rule} of {self.device!r}"
        self._priced.append(Priced(book, self.device, row, factor, self.position(own)))

    def floor(self, key: str, level_kwh: Expression, least_kwh: Expression) -> None:
        """A lower limit on a variable, which bad luck could put out of reach. The highest holds."""
        column = self.position(level_kwh)
        if column not in self._floors or self.value(least_kwh - self._floors[column][0]) > 0:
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
        elif is_potentially_variable(least):
            self.require(key, own >= least)
        elif least is not None:
            own.lb = self.of(np.maximum, own.lower, least)

    def slack(self, name: str, kwh_per_unit: float, kwh: float = 0.0) -> Expression:
        """By how much an elastic step misses a rule, at the penalty. In any other it is 0."""
        if self._penalty_per_kwh is None:
            return 0.0
        column = Column(self.device, self._part + name, Role.NODE, slack=True, kwh=kwh)
        slack = self._declare(column, 0, None)
        self.pay("penalty", self._penalty_per_kwh * kwh_per_unit * slack)
        return slack

    def spare(self, kwh: float) -> Expression:
        """A variable along each edge that is free on a lattice, and 0 on any other graph."""
        column = Column(self.device, "spare", Role.EDGE, hidden=True, kwh=kwh, spare=True)
        return self._declare(column, 0, 0)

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

    def flows(self, carrier: str) -> dict[str, Expression]:
        """By device: what it has so far fed into a carrier, less what it has drawn."""
        books = self._books.items()
        return {e.device: kw for e, kw in books if (e.book, e.item) == ("flow", carrier)}

    def quantities(self) -> dict[str, Expression]:
        """What a constraint may name: decisions and flows as in a plan's table, and two books."""
        found: dict[str, Expression] = {
            column.path: own
            for column, own in zip(self._columns, self._variables, strict=True)
            if column.role in (Role.NODE, Role.EDGE) and not (column.slack or column.hidden)
        }
        sums = {"co2": "co2_kg", "unserved": "unserved_kwh"}
        found |= dict.fromkeys(sums.values(), 0.0)
        for (book, device, item), amount in self._books.items():
            if book == "flow":
                found[f"{device}.{item}_flow_kw"] = amount
            elif book in sums:
                found[f"{device}.{sums[book]}"] = own = amount / self.times
                found[sums[book]] = found[sums[book]] + own
        return found

    def draw_in_spells(
        self, carrier: str, flow_kw: Expression, spells: Expression, each_kw: float
    ) -> None:
        """A draw of at most `each_kw` for each of a whole number of spells."""
        self.draw(carrier, flow_kw)
        self._lumps.append((self.device, carrier, flow_kw, spells, each_kw))

    def pay(self, kind: str, money: Expression) -> None:
        money = money if kind in _UNREPEATED else self.times * money
        money = self.context.cost_weights.get((self.device, kind), 1) * money
        if self.context.minimises_cost or kind in HARDSHIPS:
            self._books[Entry("cost", self.device, kind)] += money
        else:
            self._books[Entry("money", self.device)] += money

    def emit(self, co2_kg: Expression) -> None:
        self._books[Entry("co2", self.device)] += self.times * co2_kg
        self.pay("carbon", self.context.carbon_price_per_kg * co2_kg)

    def leave_unserved(self, energy_kwh: Expression) -> None:
        self._books[Entry("unserved", self.device)] += self.times * energy_kwh

    def leave_uncomfortable(self, degree_hours: Expression) -> None:
        self._books[Entry("discomfort", self.device)] += degree_hours

    def derive(self, figures: Derive) -> None:
        """Have a plan show more of this device than its decisions."""
        self._derived.append((self.device, figures))

    def count_import(self, energy_kwh: Expression) -> None:
        """Under that objective, each kWh bought counts as 1 (Morales González et al., eq. 13)."""
        if not self.context.minimises_cost:
            self._books[Entry("cost", self.device, "imported_kwh")] += energy_kwh

    def template(self) -> Template:
        """Balance the carriers, and make matrices of all that was written."""
        balances, rules = self._balance(), [rule for _, rule in self._rows]
        matrix = [self._terms(rule.body) for rule in rules]
        ledger = [self._terms(amount) for amount in self._books.values()]
        parts = (
            [own.lower for own in self._variables],
            [np.inf if own.upper is None else own.upper for own in self._variables],
            [number for row in matrix for number in row.values()],
            [-np.inf if rule.lower is None else rule.lower for rule in rules],
            [np.inf if rule.upper is None else rule.upper for rule in rules],
            [number for row in ledger for number in row.values()],
        )
        numbers = (number for part in parts for number in part)
        symbolic = {place: n for place, n in enumerate(numbers) if _is_symbolic(n)}
        lower, upper, entries, row_lower, row_upper, amounts = (
            np.array([0 if _is_symbolic(n) else n for n in part], dtype=float) for part in parts
        )
        form = Stage(
            layout=Layout(
                columns=tuple(self._columns),
                states=tuple(self._states),
                either_or=tuple(self._either_or),
                entries=tuple(self._books),
                squares=tuple(self._squares),
                priced=tuple(self._priced),
                expectations=tuple(self._expectations),
            ),
            cost=np.zeros(len(lower)),
            lower=lower,
            upper=upper,
            matrix=filled(pattern_of(matrix, len(lower)), entries),
            row_lower=row_lower,
            row_upper=row_upper,
            row_names=tuple(name for name, _ in self._rows),
            balances=balances,
            ledger=filled(pattern_of(ledger, len(lower)), amounts),
            derived=tuple(self._derived),
            custom_rules=tuple(self._custom_rules),
        )
        return Template(form, self._served, self._parameters, symbolic)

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
            row = f"the balance of {carrier!r}"
            self._rows.append((row, constraint(body=flow_kw, rhs=0)))
            self._priced.append(Priced("prices", carrier, row, 1 / self.hours))
        return len(net_kw)

    def _cover(
        self, net_kw: Expression, flow_kw: Expression, spells: Expression, each_kw: float
    ) -> None:
        """A source that is smaller than one spell's draw serves it only if there is a spell.

        Whole numbers imply this. Without it, a relaxation runs a chiller a little on all the sun.
        """
        shares = {column: self.value(share) for column, share in self._terms(net_kw).items()}
        small_kw, large_kw = max(shares.pop(ONE), 0), 0.0
        flows = {column: self._variables[column] for column, share in shares.items() if share}
        for column, source in flows.items():
            share, most = shares[column], np.inf if source.upper is None else source.upper
            if share > 0 and share * self.value(most) < each_kw:
                small_kw += share * self.value(most)
            elif share > 0:
                large_kw += share * source
        is_two_way = any(self.value(flow.lower) < 0 for flow in flows.values())
        if 0 < small_kw < each_kw and not is_two_way:
            self.require("the cover of its spells", flow_kw <= small_kw * spells + large_kw)

    def most(self, limit: Expression) -> Expression:
        """The most that a limit can be, over the ranges of the sizes in it."""
        if not is_potentially_variable(limit):
            return limit
        terms = ((self._variables[own], share) for own, share in self._terms(limit).items())
        return sum(self.of(np.maximum, share * own.lb, share * own.ub) for own, share in terms)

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

    def _terms(self, expression: Expression) -> dict[int, Expression]:
        """Its coefficients by column, with its constant in the column `ONE`."""
        form = generate_standard_repn(expression, quadratic=False, compute_values=False)
        assert form.is_linear()
        terms = zip(map(self.position, form.linear_vars), form.linear_coefs, strict=True)
        return {ONE: form.constant, **dict(sorted(terms, key=lambda term: term[0]))}


def _is_symbolic(number: object) -> bool:
    return isinstance(number, NumericValue)
