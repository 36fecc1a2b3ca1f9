"""A limit on a weighted sum of what other devices do, such as a cap on CO₂ or on a shared cable."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.arrays import Bools
from stochastic.base.errors import InputError, suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Name, Number, Series, Share, as_array, with_dotted_keys
from stochastic.devices.base import ByName, Device, Expression, Step
from stochastic.model.context import Extent

SUM = "the sum"
"""The name of the row that adds up the terms. Its dual is the constraint's price."""

TOTAL, OVER, UNDER = "total", "over_max", "under_min"
OF_THE_SITE = ("co2_kg", "unserved_kwh")
"""The terms that name no device."""

_MARGIN = 0.01
"""Bounds that are only implied must never bind, or they would take a part of the price."""


class Constraint(Device):
    """Limits a weighted sum of the other devices' decisions, flows or emissions."""

    type: Literal["constraint"] = "constraint"
    terms: Annotated[dict[Name, Number], BeforeValidator(with_dotted_keys), Field(min_length=1)]
    """The weight of each: `co2_kg`, `unserved_kwh`, or a "device.column" of a plan's table."""
    min: Series | None = None
    max: Series | None = None
    per: Literal["step", "day", "horizon"] = "step"
    """Over a day or the horizon the terms add up, and a power counts as its energy."""
    in_expectation: bool = False
    """Whether only the mean over the scenarios must keep the limits."""
    probability: Share | None = None
    """The share of scenarios that must keep the limits throughout. Left out: all."""
    initial_total: Number = 0.0
    """What the terms have come to before the first step, in the day or horizon under way."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("it limits nothing. Give it a min, a max or both.")
        if self.min is not None and self.max is not None:
            least, most = np.ravel(self.min), np.ravel(self.max)
            if (len(least) == len(most) or 1 in (len(least), len(most))) and (least > most).any():
                raise ValueError("min is above max. Change one of them.")
        if self.in_expectation and self.probability is not None:
            raise ValueError("it has both in_expectation and a probability. Choose one.")
        if self.per == "step" and self.initial_total:
            raise ValueError('initial_total needs per = "day" or "horizon". Remove it.')
        return self

    @property
    def _couples_scenarios(self) -> bool:
        return self.in_expectation or self.probability is not None

    def _equations(self, step: Step) -> None:
        amount = self._amount(step)
        if (extent := step.context.extents.get(step.device)) is None:  # it is being measured
            step.require(SUM, step.variable("amount") == amount)
            return
        closes = step.once(lambda: self._closes(step.context.horizon))
        limits = self._limits(step)
        lowest, highest = self._reach(step, extent, closes)
        amount += step.slack(UNDER, extent.kwh_per_unit, extent.kwh)
        amount -= step.slack(OVER, extent.kwh_per_unit, extent.kwh)

        if self.per == "step" or self.in_expectation:
            total = step.variable("amount", lower=lowest, upper=highest, kwh=extent.kwh)
        else:
            if self._only_rises(step, extent):  # then the cap binds at once, and needs no row
                highest, limits = as_array(self.max or 0.0).item(), [o for o in limits if o[0] < 0]
            before, total = step.state(
                TOTAL,
                self.initial_total,
                lower=lowest,
                upper=highest,
                was_within=(lowest, max(highest, self.initial_total)),
                kwh=extent.kwh,
            )
            goes_on = np.append(True, ~closes[:-1])
            amount += before if goes_on.all() else step.at(goes_on) * before
            # A node of a lattice has many pasts, and keeps the total of the worst.
            amount += ((self.min is None) - (self.max is None)) * step.spare(extent.kwh)
        step.require(SUM, total == amount, custom=True)
        step.price("constraint_prices", SUM, total, 1.0)

        if self.in_expectation:
            earlier = step.at(np.arange(step.steps) == 0) * self.initial_total
            for side, key, limit in limits:
                excess = side * (total + earlier - step.at(closes) * limit)
                step.require_in_expectation(key, excess, closes)
            return
        allowed = (highest - lowest) * self._is_broken(step)
        for side, key, limit in limits if step.value(closes) else ():
            step.require(key, side * (total - limit) <= allowed)

    def _amount(self, step: Step) -> Expression:
        """This step's part of the sum. A device that a baseline has dropped adds nothing."""
        known, amount = step.quantities(), 0.0
        for term, weight in self.terms.items():
            if term in known:
                hours = step.hours if self.per != "step" and term.endswith("_kw") else 1.0
                amount += weight * hours * known[term]
            elif any(term.startswith(f"{name}.") for name in step.writers):
                raise InputError(
                    f"devices.{step.device}.terms: there is no {term!r}. {suggest(term, known)}"
                )
        return amount

    def _limits(self, step: Step) -> list[tuple[int, str, Expression]]:
        """Each with its side, which is 1 for the upper one, and its key."""
        given = ((side, key, getattr(self, key)) for side, key in ((-1, "min"), (1, "max")))
        return [(s, key, step.parameter(key, own)) for s, key, own in given if own is not None]

    def _only_rises(self, step: Step, extent: Extent) -> bool:
        """Whether the total can never come back under a cap that is the same throughout."""
        is_fixed = isinstance(self.max, float) and len(step.variants(self)) == 1
        return is_fixed and extent.least >= 0 and not self._couples_scenarios

    def _reach(self, step: Step, extent: Extent, closes: Bools) -> tuple[float, float]:
        """A range that holds every total that can come about, and the limits themselves."""
        steps = np.diff(np.flatnonzero(closes), prepend=-1).max()
        sums = np.array([0, steps * extent.least, steps * extent.most])
        limits = (own for one in step.variants(self) for own in (one.min, one.max))
        ends = np.hstack(
            [sums, sums + self.initial_total, *(as_array(own) for own in limits if own is not None)]
        )
        margin = _MARGIN * (np.ptp(ends if self.max is None else [0, *np.ravel(self.max)]) or 1.0)
        return float(ends.min() - margin), float(ends.max() + margin)

    def _is_broken(self, step: Step) -> Expression:
        """1 once a path has given up on the limits, which only so many may do."""
        if self.probability is None:
            return 0.0
        broken = step.state("broken", 0, upper=1, integer=True)
        step.require("the limits once broken", broken.after >= broken.before)
        is_last = np.arange(step.steps) == step.steps - 1
        excess = step.at(is_last) * (broken.after - (1 - self.probability))
        step.require_in_expectation("probability", excess, is_last)
        return broken.after

    def _closes(self, horizon: Horizon) -> Bools:
        """Which steps are the last of a period. The horizon's end ends one too."""
        if self.per == "day":
            days = horizon._times().astype("datetime64[D]")
            return np.append(days[1:] != days[:-1], True)
        return np.append(np.full(horizon.steps - 1, self.per == "step"), True)

    def _carries(self) -> dict[str, float]:
        return {} if self.per == "step" else {TOTAL: self.initial_total}

    def _handed_on(self, carried: ByName, decided: ByName, index: int, horizon: Horizon) -> ByName:
        starts_anew = self._closes(horizon._from(index, 2))[0]
        return {TOTAL: 0.0 if starts_anew else decided[TOTAL]}

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
        return self.replace(initial_total=carried.get(TOTAL, 0.0))


def constraints_of(devices: Mapping[str, Device]) -> dict[str, Constraint]:
    return {name: device for name, device in devices.items() if isinstance(device, Constraint)}


def unknown_terms(devices: Mapping[str, Device]) -> Iterator[str]:
    """Terms that name no device. A device's own columns are checked when it is compiled."""
    others = [name for name, device in devices.items() if not isinstance(device, Constraint)]
    for name, constraint in constraints_of(devices).items():
        for term in (term for term in constraint.terms if term not in OF_THE_SITE):
            if not any(term.startswith(f"{other}.") for other in others):
                hint = suggest(term.rpartition(".")[0] or term, [*others, *OF_THE_SITE])
                yield f"devices.{name}.terms: {term!r} names no device with decisions. {hint}"


def coupling(devices: Mapping[str, Device]) -> str | None:
    """The key of the first constraint that ties the scenarios together, if any does."""
    for name, own in constraints_of(devices).items():
        if own._couples_scenarios:
            return f"devices.{name}.{'in_expectation' if own.in_expectation else 'probability'}"
    return None


def refuse_coupling(devices: Mapping[str, Device], what: str) -> None:
    if key := coupling(devices):
        raise InputError(
            f"{key}: it ties the scenarios together, which {what} cannot do. Plan by `extensive`, "
            "`markov` or `expected`, or remove the key so that every scenario keeps the limit."
        )
