"""A load that answers to prices (Azimian et al. 2020, eqs. 9 to 11)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.arrays import Floats, Ints
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import Name, Number, PositivePriceSeries, Series, Share, as_array
from stochastic.devices.base import Step
from stochastic.devices.batch import Keys, Value, When
from stochastic.devices.load import Load, LoadRule, plain_load


def _listed(names: object) -> object:
    return [names] if isinstance(names, str) else names


class ElasticLoad(Load):
    """Its users take less when the price is up, and move some of that to cheaper periods.

    With δ the price's relative change from the reference, the demand of a step in period P is
    scaled by 1 + e(P,P) δ(step) + Σ e(P,Q) mean δ(Q), over the other periods Q, but not below 0.
    """

    type: Literal["elastic_load"] = "elastic_load"  # type: ignore[assignment]
    reference_price: PositivePriceSeries
    """Per kWh: the price at which the demand is `demand_kw`."""
    price: Series | None = None
    """Per kWh. Left out: the carrier's expected final energy price, settled with the dispatch."""
    periods: Annotated[tuple[Name, ...], BeforeValidator(_listed), Field(min_length=1)]
    """A name for each step. A shorter list, as of a day, repeats, and each turn stands alone."""
    elasticity: dict[Name, dict[Name, Number]] = Field(default_factory=dict)
    """By the period whose demand changes, and the period whose price does. Left out: 0."""
    responsive_share: Share = 1.0
    """Of the demand. The rest ignores the price."""
    outside_response: Series = 0.0
    """Added to the response, for prices that lie outside the horizon. `replan` sets it."""

    @model_validator(mode="after")
    def _check_periods(self) -> Self:
        for period, row in self.elasticity.items():
            for name in (period, *row):
                if name not in self.periods:
                    hint = suggest(name, sorted(set(self.periods)))
                    raise ValueError(f"elasticity names {name!r}, which periods does not. {hint}")
            if row.get(period, 0) > 0:
                raise ValueError(
                    f"elasticity.{period}.{period} is {row[period]:g}, so demand would rise with "
                    "its own price. Give it a minus sign."
                )
        return self

    def _misfits(self, steps: int) -> Iterator[str]:
        if steps % len(self.periods):
            yield (
                f"periods: it has {len(self.periods):,} names, and there are {steps:,} steps. "
                "Give a name for each step, or for each step of one day."
            )

    def _equations(self, step: Step) -> None:
        demand_kw = step.at(self._asked_kw(slice(None), step.steps))
        self._serve(step, demand_kw, demand_kw)

    def _asked_kw(self, index: Ints | When, steps: int, seen: Mapping[str, Value] = {}) -> Value:
        """Its users answer a step's own price as they see it, and other periods' as expected."""
        own = np.resize([self.elasticity.get(p, {}).get(p, 0.0) for p in self.periods], steps)
        response = own[index] * self._change(index, steps, seen) + self._crossed(steps)[index]
        response = response + self._at("outside_response", index, steps, seen)
        factor = 1 + self.responsive_share * np.maximum(response, -1)
        return self._at("demand_kw", index, steps, seen) * factor

    def _crossed(self, steps: int) -> Floats:
        """At each step, the response to the prices of the other periods."""
        periods = np.array(self.periods)
        changes = self._change(slice(None), steps, {}).reshape(-1, len(periods))  # a row a turn
        crossed = np.zeros(changes.shape)
        for period, row in self.elasticity.items():
            for other in (other for other in row if other != period):
                mean = changes[:, periods == other].mean(axis=1, keepdims=True)
                crossed[:, periods == period] += row[other] * mean
        return crossed.ravel()

    def _change(self, index: Ints | When, steps: int, seen: Mapping[str, Value]) -> Value:
        """Of the price from the reference. Until the price is settled, there is none."""
        key = "reference_price" if self.price is None else "price"
        price, reference = (self._at(k, index, steps, seen) for k in (key, "reference_price"))
        return price / reference - 1

    def _fixed(self) -> Load:
        return plain_load(self) if self.price is None else self

    def _with_series(self, change: Callable[[tuple[float, ...]], Any]) -> Self:
        """Its users have answered the prices of the whole horizon, and keep to that in a part."""
        lists = [self.periods, *(v for _, v in self._series() if isinstance(v, tuple))]
        if self.price is None or (steps := max(map(len, lists))) == 1:
            return super()._with_series(change)
        places = change(tuple(range(steps)))
        periods = [self.periods[place % len(self.periods)] for place in places]
        own = {p: {p: row[p]} for p, row in self.elasticity.items() if p in row and p in periods}
        crossed = self._crossed(steps) + as_array(self.outside_response)
        part = Load._with_series(self.replace(outside_response=crossed), change)
        return part.replace(periods=periods, elasticity=own)


class ElasticLoadRule(LoadRule, runs=ElasticLoad):
    def __init__(self, keys: Keys) -> None:
        if keys.first.price is None:
            raise InputError(
                f"devices.{keys.name}.price: a search by rule cannot settle it with the dispatch. "
                "Give a price, or use `expected`, `ph` or `sddp`."
            )
        super().__init__(keys)
