"""A load that answers to prices (Azimian et al. 2020, eqs. 9 to 11)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from markov.arrays import Ints
from stochastic.base.errors import InputError, suggest
from stochastic.base.schema import Name, Number, PositivePriceSeries, Series, Share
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
        periods = np.array(self.periods)
        changes = self._change(slice(None), steps, {}).reshape(-1, len(periods))  # a row a turn
        own, crossed = np.zeros((2, *changes.shape))
        for period, row in self.elasticity.items():
            for other, elasticity in row.items():
                if other == period:
                    own[:, periods == period] = elasticity
                else:
                    mean = changes[:, periods == other].mean(axis=1, keepdims=True)
                    crossed[:, periods == period] += elasticity * mean
        response = own.ravel()[index] * self._change(index, steps, seen) + crossed.ravel()[index]
        factor = 1 + self.responsive_share * np.maximum(response, -1)
        return self._at("demand_kw", index, steps, seen) * factor

    def _change(self, index: Ints | When, steps: int, seen: Mapping[str, Value]) -> Value:
        """Of the price from the reference. Until the price is settled, there is none."""
        key = "reference_price" if self.price is None else "price"
        price, reference = (self._at(k, index, steps, seen) for k in (key, "reference_price"))
        return price / reference - 1

    def _fixed(self) -> Load:
        return plain_load(self) if self.price is None else self

    def _with_series(self, change: Callable[[tuple[float, ...]], Any]) -> Self:
        """Its users have answered the prices of the whole horizon, and keep to that in a part."""
        if self.price is None:
            return super()._with_series(change)
        lists = [self.periods, *(v for _, v in self._series() if isinstance(v, tuple))]
        demand_kw = self._asked_kw(slice(None), max(map(len, lists)))
        answered = self.replace(
            demand_kw=demand_kw if len(demand_kw) > 1 else demand_kw[0],
            periods="all",
            elasticity={},
        )
        return Load._with_series(answered, change)


class ElasticLoadRule(LoadRule, runs=ElasticLoad):
    def __init__(self, keys: Keys) -> None:
        if keys.first.price is None:
            raise InputError(
                f"devices.{keys.name}.price: a search by rule cannot settle it with the dispatch. "
                "Give a price, or use `expected`, `ph` or `sddp`."
            )
        super().__init__(keys)
