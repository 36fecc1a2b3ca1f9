"""A step as a user's device sees it. What the device writes is checked, and then passed on."""

import math
import reprlib
import traceback
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NoReturn, Protocol

import numpy as np
from pyomo.common.errors import PyomoException
from pyomo.core.expr import RelationalExpression, identify_variables
from pyomo.core.expr.numvalue import NumericValue, polynomial_degree
from pyomo.core.kernel.constraint import constraint
from pyomo.repn import generate_standard_repn

from markov.arrays import Bools
from stochastic.base.errors import InputError, warn
from stochastic.base.schema import LARGEST
from stochastic.devices.base import INITIAL
from stochastic.model.context import Context, Range
from stochastic.model.stage import LEVEL, ONE, Role
from stochastic.model.step import Expression, State, Step

Terms = dict[int, float]
"""The coefficients of an expression that are not 0, by column and without its constant."""

_ROUNDING = 1e-6
_PYOMO_ERRORS = (PyomoException, ArithmeticError, RuntimeError, TypeError, ValueError)
_OWN_VARIABLES = "Use numbers, and what step.variable and step.state return in this same step."


class Writer(Protocol):
    def equations(self, step: Any) -> None: ...

    def size_kw(self) -> Any: ...

    def _carries(self) -> dict[str, float]: ...


def sunlit_steps(context: Context, name: str, device: Writer) -> Bools:
    """The steps in which a device's equations depend on the level."""
    steps = context.horizon.steps
    return np.array(
        [_drafted(context, name, device, t, t == steps - 1).is_sunlit for t in range(steps)]
    )


def is_linear_in(context: Context, device: Writer, ranges: Mapping[str, Range]) -> bool:
    """Whether its equations and its size can be written with variables in place of these keys."""
    name, steps = "", context.horizon.steps
    sizes = {f"{name}.{key}": own for key, own in ranges.items()}
    context = replace(context, ranges=sizes, worked_out={})
    try:
        for index in range(steps):
            draft = _drafted(context, name, device, index, index == steps - 1)
        size_kw = draft.sized.size_kw()
        return size_kw is None or polynomial_degree(size_kw) in (0, 1)
    except (*_PYOMO_ERRORS, AttributeError, LookupError):  # an InputError is a ValueError
        return False


def _drafted(
    context: Context, name: str, device: Writer, index: int, is_last: bool
) -> "CustomStep":
    """What a device writes on a step that is then thrown away."""
    step = Step(context, index, is_last)
    step.device = name
    (draft := CustomStep(step, device)).draft()
    return draft


class CustomStep:
    """It implements the public `Step`. Built-in devices write unchecked, since that is faster."""

    def __init__(self, step: Step, device: Writer) -> None:
        self._step, self._device, self._name = step, device, step.device
        self._title = f"devices.{step.device} ({type(device).__name__})"
        self._decisions: list[Expression] = []
        self._initial: dict[str, float] = {}
        self._rules: list[Terms] = []
        self._flows: list[Terms] = []
        self._bounds: dict[tuple[str, int], tuple[float, float]]
        self._bounds = step.context.worked_out.setdefault(("state bounds", step.device), {})
        self.is_sunlit = False
        self.sized: Any = device
        """The device, with a variable in place of each key that the design is to decide."""
        paths = (path.rpartition(".") for path in step.context.ranges)
        if keys := [key for name, _, key in paths if name == step.device and hasattr(device, key)]:
            sizes = {key: step.size(key, None) for key in keys}
            kind: Any = type(device)  # built afresh, without what it has worked out from its keys
            fields = {key: getattr(device, key) for key in kind.model_fields}
            self.sized = kind.model_construct(None, **fields | sizes)

        folded = step.context.folded_levels
        self._folded = 1.0 if folded is None else float(folded[step.index])
        self.level = step.level if math.isnan(self._folded) else self._folded * step.level

    def __getattr__(self, name: str) -> Any:
        return getattr(self._step, name)

    def at(self, series: float | tuple[float, ...]) -> float:
        return series[self._step.index] if isinstance(series, tuple) else series

    def write(self) -> None:
        """Write the device's equations, and check them as a whole."""
        self.draft()
        self._check_names()
        if self._step.index == 0 and self._device is self._step.variants(self._device)[0]:
            self._check_initial()
        if self.is_sunlit and math.isnan(self._folded):
            self._refuse(
                "it depends on step.level here, but not at its size in the case, for which the "
                "year's weather was drawn. Give it a size above 0 in the case."
            )
        # A floor may come in any step, and every step must have the same columns.
        kwh = self._kwh_per_unit() if self._step.is_elastic else {}
        for own in self._decisions:
            name = f"{self._step.column(own).name}.below_floor_kwh"
            self._step.hold_floor(own, name, kwh.get(self._step.position(own), 1.0))

    def draft(self) -> None:
        """Call `equations`, and explain what Pyomo would not let it do."""
        try:
            self.sized.equations(self)
        except InputError:
            raise
        except _PYOMO_ERRORS as error:
            frames = [*traceback.walk_tb(error.__traceback__)]
            is_pyomos = frames[-1][0].f_globals.get("__name__", "").startswith("pyomo.")
            if not is_pyomos and not isinstance(error, TypeError):
                raise
            line = f"line {frames[min(1, len(frames) - 1)][1]} of its equations"
            if "to bool" in str(error) or "Implicit conversion" in str(error):
                self._refuse(
                    f"{line} asks for the value of a variable, as `if`, `max`, `math` and "
                    "`a <= x <= b` do, and it has none yet. Write each inequality with "
                    "step.require, and a choice with step.either or an integer variable."
                )
            self._refuse(f"{line} fails: {' '.join(str(error).split())[:200]}. {_OWN_VARIABLES}")

    def variable(
        self, name: str, *, lower: float = 0.0, upper: float | None = None, **kind: bool
    ) -> Expression:
        if kind.get("commitment") and not kind.get("integer"):
            self._refuse(
                f"the commitment {name!r} must be a whole number. Give it integer=True, and let "
                "it count blocks, such as of 10 kW."
            )
        lower, most = self._range(name, lower, self._largest(upper))
        if kind.get("integer") and most < math.inf:
            most = math.floor(most + _ROUNDING)
        limits = [most, upper] if self._goes_by_sizes(upper) else most
        self._decisions.append(self._step.variable(name, lower=lower, upper=limits, **kind))
        return self._decisions[-1]

    def state(
        self, name: str, initial: float, *, upper: float, lower: float = 0.0, **kind: Any
    ) -> State:
        by_size, upper = upper if self._goes_by_sizes(upper) else None, self._largest(upper)
        if not str(name).endswith(("_kw", "_kwh")):  # the site's own limits bound those
            upper = self._number(f"the upper bound of the state {name!r}", upper)
        lower, upper = self._range(name, lower, upper)
        self._bounds.setdefault((name, self._step.index), (lower, upper))  # those at the means
        initial = self._initial[name] = self._number(f"the initial value of {name!r}", initial)
        # It arrives within the bounds of the step before, which may be wider than this one's.
        first = min(lower, initial), max(upper, initial)
        kind.setdefault("was_within", self._bounds.get((name, self._step.index - 1), first))
        state = self._step.state(name, initial, lower=lower, upper=[upper, by_size], **kind)
        self._decisions.append(state.after)
        return state

    def require(self, name: str, relation: Any) -> None:
        what = f"the relation {name!r}"
        if isinstance(relation, bool | np.bool_):
            self._refuse(
                f"{what} is simply {relation}, since it compares no variable with a number. "
                "Put a variable in it, or check the device's keys with a plain `if`."
            )
        if not isinstance(relation, RelationalExpression | tuple):
            self._refuse(f"{what} is no equation or inequality. Write it with ==, <= or >=.")
        if np.any(getattr(relation, "strict", False)):
            self._refuse(f"{what} is strict, which a solver cannot keep. Write it with <= or >=.")
        try:
            rule = constraint(relation)
            bounds = rule.lb, rule.ub
        except _PYOMO_ERRORS:
            self._refuse(f"{what} has a side that is no finite number. {_OWN_VARIABLES}")
        for bound in bounds:
            if bound is not None:
                self._number(f"a side of {what}", bound)
        self._rules.append(self._terms(what, rule.body))
        self._step.require(name, relation, custom=True)

    def floor(self, key: str, level_kwh: Expression, least_kwh: float) -> None:
        self._decision(f"the floor {key!r}", level_kwh)
        if not self._goes_by_sizes(least_kwh):
            self._step.floor(key, level_kwh, self._number(f"the floor {key!r}", least_kwh))
        else:  # a program that decides sizes misses no floor
            self.require(key, level_kwh >= least_kwh)

    def either(self, one: Expression, other: Expression) -> None:
        for side in (one, other):
            self._decision("step.either", side)
            if side.lb < 0:
                self._refuse(
                    f"step.either is on {self._step.column(side).name!r}, which may be negative. "
                    "Split it into two variables, each from 0 up."
                )
        if one is other:
            self._refuse("step.either has the same variable twice. Give it two different ones.")
        self._step.either(one, other)

    def supply(self, carrier: str, flow_kw: Expression) -> None:
        self._flow(carrier, flow_kw)
        self._step.supply(carrier, flow_kw)

    def draw(self, carrier: str, flow_kw: Expression) -> None:
        self._flow(carrier, flow_kw)
        self._step.draw(carrier, flow_kw)

    def pay(self, kind: str, money: Expression) -> None:
        self._text("a kind of cost", kind)
        self._terms(f"the cost {kind!r}", money)
        self._step.pay(kind, money)

    def emit(self, co2_kg: Expression) -> None:
        self._terms("its CO₂", co2_kg)
        self._step.emit(co2_kg)

    def _refuse(self, fault: str) -> NoReturn:
        raise InputError(f"{self._title}, step {self._step.index + 1}: {fault}")

    def _text(self, what: str, value: object) -> None:
        if not isinstance(value, str) or not value:
            self._refuse(f"{what} is {_shown(value)}. Give a name, as the first argument.")

    def _number(self, what: str, value: Any) -> float:
        if isinstance(value, NumericValue) and not value.is_potentially_variable():
            value = value(exception=False)
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if not isinstance(value, Real) or not abs(float(value)) <= LARGEST:
            cure = "Give a finite number."
            if isinstance(value, NumericValue):
                cure = "Give a number, and write a limit that varies with step.require."
            elif isinstance(value, tuple):
                cure = "Take this step's value of a series with step.at."
            self._refuse(f"{what} is {_shown(value)}. {cure}")
        return float(value)

    def _goes_by_sizes(self, limit: Any) -> bool:
        """Whether it holds variables, and they are all sizes."""
        if self.sized is self._device or not isinstance(limit, NumericValue):
            return False
        return {self._step.column(own).role for own in identify_variables(limit)} == {Role.SIZE}

    def _largest(self, limit: Any) -> Any:
        return self._step.most(limit) if self._goes_by_sizes(limit) else limit

    def _range(self, name: str, lower: float, upper: float | None) -> tuple[float, float]:
        self._text("the name of a variable", name)
        lower = self._number(f"the lower bound of {name!r}", lower)
        if upper is None or (isinstance(upper, float | int) and upper > LARGEST):
            return lower, math.inf
        upper = self._number(f"the upper bound of {name!r}", upper)
        if upper < lower - _ROUNDING:
            self._refuse(f"{name!r} would lie from {lower:g} to {upper:g}. Raise its upper bound.")
        return lower, max(lower, upper)

    def _decision(self, what: str, given: Expression) -> None:
        if not any(given is own for own in self._decisions):
            self._refuse(
                f"{what} takes a variable of this step, or a state's `.after`, and no expression, "
                "`.before` or step.level. Declare a variable, and tie it to that with step.require."
            )

    def _flow(self, carrier: str, flow_kw: Expression) -> None:
        self._text("a carrier", carrier)
        self._flows.append(self._terms(f"its flow of {carrier!r}", flow_kw))

    def _terms(self, what: str, expression: Expression) -> Terms:
        """The terms of an expression that is linear, finite and in this step's variables."""
        if not isinstance(expression, NumericValue):
            self._number(what, expression)
            return {}
        try:
            form = generate_standard_repn(expression, quadratic=False)
            columns = [self._step.position(v) for v in (*form.linear_vars, *form.nonlinear_vars)]
        except (*_PYOMO_ERRORS, AttributeError, KeyError):
            self._refuse(
                f"{what} holds a Var or Param of Pyomo's own, or a variable of another step. "
                f"{_OWN_VARIABLES} Only a state links steps."
            )
        if not form.is_linear():
            names = ", ".join(sorted(self._step.column(v).name for v in form.nonlinear_vars))
            self._refuse(
                f"{what} is not linear in {names}. Multiply variables by numbers only, and note "
                "that step.level is a variable too."
            )
        pairs = zip((ONE, *columns), (form.constant, *form.linear_coefs), strict=True)
        terms = {column: self._number(f"a coefficient of {what}", c) for column, c in pairs}
        self.is_sunlit |= bool(terms.get(LEVEL))
        return {column: c for column, c in terms.items() if c and column not in (ONE, LEVEL)}

    def _check_names(self) -> None:
        """Refuse what a plan could be made with, but not carried out."""
        keys = self._device._carries().keys()
        for name in self._initial.keys() - keys:
            self._refuse(
                f"its state {name!r} needs the key {INITIAL}{name}, from which a re-plan starts. "
                "Add that field."
            )
        for name in keys - self._initial.keys():
            self._refuse(
                f"{INITIAL}{name} would start a state {name!r}, and it has none. Rename that key."
            )
        for name, count in Counter(self._step.column(v).name for v in self._decisions).items():
            if count > 1:
                self._refuse(
                    f"{count} of its variables are called {name!r}. Give each its own name."
                )

    def _check_initial(self) -> None:
        for name, initial in self._initial.items():
            if initial != self._device._carries()[name]:
                warn(
                    f"{self._title}: its state {name!r} does not start from {INITIAL}{name}, so "
                    "`act` and `replan` will misread it. Pass that key to step.state as it is."
                )
            lower, upper = self._bounds[name, 0]
            if lower - _ROUNDING <= initial <= upper + _ROUNDING:
                continue
            # Bounds may change by step, as when they tighten in the last one.
            for index in range(self._step.steps):
                draft = _drafted(self._step.context, self._name, self._device, index, False)
                least, most = draft._bounds[name, index]
                lower, upper = min(lower, least), max(upper, most)
            if not lower - _ROUNDING <= initial <= upper + _ROUNDING:
                self._refuse(
                    f"its state {name!r} starts at {initial:g}, outside its bounds of {lower:g} to "
                    f"{upper:g}. Change {INITIAL}{name}, or widen the bounds and use step.floor."
                )

    def _kwh_per_unit(self) -> Terms:
        """The energy that a unit of each variable stands for, and so the penalty for missing it.

        It comes from the variable's unit, or else from the relations that lead to it from a flow.
        Otherwise it would pay to miss a kilogram of hydrogen rather than to make it.
        """
        step, kwh = self._step, Terms()
        for flow in self._flows:
            kwh |= {column: abs(c) * step.hours for column, c in flow.items()}
        units = {"kw": step.hours, "kwh": 1.0}
        named = {step.position(v): step.column(v).name.rpartition("_")[2] for v in self._decisions}
        stated = {column: units[unit] for column, unit in named.items() if unit in units}
        kwh |= stated
        for _ in self._rules:
            for rule in self._rules:
                if rates := [kwh[column] / abs(c) for column, c in rule.items() if column in kwh]:
                    kwh = {column: max(rates) * abs(c) for column, c in rule.items()} | kwh
        return {column: max(each, 1.0) for column, each in kwh.items()} | stated


def _shown(value: object) -> str:
    is_pyomos = isinstance(value, NumericValue | RelationalExpression)
    return "a variable or an expression" if is_pyomos else reprlib.repr(value)
