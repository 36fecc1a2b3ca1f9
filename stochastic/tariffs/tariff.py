"""A utility's tariff, in the shape that OpenEI's Utility Rate Database gives it."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from markov.arrays import Floats
from stochastic.base.schema import (
    Amount,
    Count,
    Money,
    Number,
    Positive,
    Share,
    SignedMoney,
    Table,
    Text,
    Whole,
)

MOST_PERIODS = MOST_TIERS = 100

Metering = Literal["net_billing", "hourly_net_billing", "net_metering", "buy_all_sell_all"]

_ROLLOVER_HOURS = (0, 5, 11, 17)
"""NREL's SAM matches one month's periods to the next's by these hours of a weekday."""


def divides_the_hour(minutes: float) -> bool:
    return minutes == 0 or (minutes in range(1, 61) and 60 % minutes == 0)


def _one_for(count: int, what: str) -> AfterValidator:
    def check(items: tuple[object, ...]) -> tuple[object, ...]:
        if len(items) != count:
            raise ValueError(f"it lists {len(items):,}. Give one for each of the {count} {what}.")
        return items

    return AfterValidator(check)


_MONTHLY = _one_for(12, "months")

Schedule = Annotated[tuple[Annotated[tuple[Count, ...], _one_for(24, "hours")], ...], _MONTHLY]
"""For each month and each hour on the clock, the number of a rate, from 0."""

_ALWAYS_THE_FIRST = ((0,) * 24,) * 12


class Tiers(Table):
    """A price per kW or kWh that may change with the month's amount."""

    prices: Annotated[tuple[Number, ...], Field(min_length=1, max_length=MOST_TIERS)] = (0.0,)
    limits: tuple[Positive, ...] = ()
    """Where each price but the last ends."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if len(self.limits) != len(self.prices) - 1:
            raise ValueError("give a limit for each price but the last.")
        if any(low > high for low, high in pairwise(self.limits)):
            raise ValueError("its limits fall. Each counts from 0, so list them in rising order.")
        return self

    def _changes(self) -> Iterator[tuple[float, float]]:
        """Each limit at which the price changes, and by how much."""
        for limit, (below, above) in zip(self.limits, pairwise(self.prices), strict=True):
            if above != below:
                yield limit, above - below

    def _price_at(self, amount: float) -> float:
        return self.prices[bisect_right(self.limits, amount)]

    def _beyond_first(self, amount: Floats, scale: Floats | float = 1.0) -> Floats:
        """What an amount costs more than it would at the first price, with the limits scaled."""
        extras = (change * (amount - limit * scale).clip(0) for limit, change in self._changes())
        return sum(extras, np.zeros_like(amount))

    def _cost(self, amount: Floats) -> Floats:
        return self.prices[0] * amount + self._beyond_first(amount)


class EnergyRate(Tiers):
    """The price of energy in one period. Its limits are on the month's purchases in all periods."""

    unit: Literal["kWh", "kWh daily", "kWh/kW", "kWh/kW daily"] = "kWh"
    """Of the limits: they may go by the month's days, and by its billed demand."""
    sell_price: Number = 0.0
    """Per kWh exported, in the first tier. Net metering does not use it."""
    later_sell_prices: tuple[Number, ...] = ()
    """In each later tier, with the limits on the month's exports. Left out: `sell_price`."""

    @model_validator(mode="after")
    def _check_sell_prices(self) -> Self:
        if len(self.later_sell_prices) not in (0, len(self.limits)):
            raise ValueError("give one of later_sell_prices for each limit, or none.")
        return self

    @property
    def _sales(self) -> Tiers:
        """What exports cost, which is negative."""
        prices = tuple(-price for price in (self.sell_price, *self.later_sell_prices))
        return Tiers(prices=prices, limits=self.limits[: len(prices) - 1])

    @property
    def _per_kw(self) -> bool:
        return "/kW" in self.unit

    def _days_counted(self, days: float) -> float:
        return days if self.unit.endswith("daily") else 1.0


def _from_tiers(rate: Any) -> Any:
    return dict(rate) if type(rate) is Tiers else rate


class Tariff(Table):
    """What a utility charges for a month. `read_tariff` makes one from a URDB file."""

    name: Text = ""
    energy_rates: Annotated[
        tuple[Annotated[EnergyRate, BeforeValidator(_from_tiers)], ...],
        Field(max_length=MOST_PERIODS),
    ] = (EnergyRate(),)
    energy_weekdays: Schedule = _ALWAYS_THE_FIRST
    energy_weekends: Schedule = _ALWAYS_THE_FIRST
    fuel_adjustments_per_kwh: Annotated[tuple[Number, ...], _MONTHLY] = (0.0,) * 12
    """For each month: what is added to every price of energy that is bought."""
    metering: Metering = "net_billing"
    """Exports offset purchases within a step, an hour or a month, or else never."""
    demand_rates: Annotated[tuple[Tiers, ...], Field(max_length=MOST_PERIODS)] = (Tiers(),)
    """Each is on the month's highest purchase within its own hours."""
    demand_weekdays: Schedule = _ALWAYS_THE_FIRST
    demand_weekends: Schedule = _ALWAYS_THE_FIRST
    flat_demand_rates: Annotated[tuple[Tiers, ...], Field(max_length=MOST_PERIODS)] = (Tiers(),)
    """On the billed demand: the month's highest purchase, or what the ratchet makes of it."""
    flat_demand_months: Annotated[tuple[Count, ...], _MONTHLY] = (0,) * 12
    coincident_rates: Annotated[tuple[Tiers, ...], Field(max_length=MOST_PERIODS)] = (Tiers(),)
    """Each is on the month's highest purchase within the hours in which the utility may peak."""
    coincident_hours: Schedule = _ALWAYS_THE_FIRST
    demand_window_minutes: Amount = 0.0
    """Demand is the mean purchase over a window, which must divide the hour. At 0, over a step."""
    ratchet_shares: Annotated[tuple[Share, ...], _MONTHLY] = (0.0,) * 12
    """For each month: later months are billed for at least this share of its peak."""
    ratchet_months: Annotated[Whole, Field(ge=1, le=120)] = 11
    """How many later months."""
    ratchet_on_periods: StrictBool = False
    """Whether each of `demand_rates` has the ratchet too, on the earlier peaks in its own hours."""
    fixed_per_day: SignedMoney = 0.0
    fixed_per_month: SignedMoney = 0.0
    minimum_per_day: Money = 0.0
    minimum_per_month: Money = 0.0
    minimum_per_year: Money = 0.0

    @model_validator(mode="after")
    def _check_schedules(self) -> Self:
        for key in type(self).model_fields:
            if key.endswith(("_weekdays", "_weekends", "_hours", "demand_months")):
                rates = f"{key.rpartition('_')[0]}_rates"
                if (last := np.max(getattr(self, key))) >= len(getattr(self, rates)):
                    raise ValueError(
                        f"{key} names rate {last}, which {rates} lacks. They count from 0."
                    )
        return self

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if not divides_the_hour(minutes := self.demand_window_minutes):
            raise ValueError(f"demand_window_minutes is {minutes:g}. Give a divisor of 60.")
        return self

    @property
    def _has_sell_prices(self) -> bool:
        return any(rate.sell_price or any(rate.later_sell_prices) for rate in self.energy_rates)

    def _first_prices(self) -> Floats:
        """Of a kWh bought and of one sold, by energy period and month.

        Under net metering, a kWh that is sold saves buying one.
        """
        buy, sell = np.array([[[r.prices[0]], [r.sell_price]] for r in self.energy_rates]).swapaxes(
            0, 1
        )
        buy = buy + self.fuel_adjustments_per_kwh
        return np.array([buy, buy if self.metering == "net_metering" else sell + 0 * buy])

    def _rollover(self, month: int) -> dict[int, int]:
        """By energy period: the next month's period that its surplus is credited to.

        As in SAM, any other period's lapses, and so does all at the end of December.
        """
        if month == 11:
            return {}
        now, then = self.energy_weekdays[month : month + 2]
        return {now[hour]: then[hour] for hour in reversed(_ROLLOVER_HOURS)}

    def _flat_rate(self, month: int) -> Tiers:
        return self.flat_demand_rates[self.flat_demand_months[month]]

    def _energy_mix(self, month: int) -> Floats:
        """The share of a week's hours that each energy rate has. January is month 0."""
        weekdays, weekends = (
            np.bincount(schedule[month], minlength=len(self.energy_rates))
            for schedule in (self.energy_weekdays, self.energy_weekends)
        )
        return np.asarray((5 * weekdays + 2 * weekends) / 168)
