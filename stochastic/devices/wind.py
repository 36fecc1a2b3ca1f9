"""Wind turbines, from their availability or from the wind's speed and a power curve."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from markov.arrays import Floats
from stochastic.base.schema import (
    Amount,
    AmountSeries,
    Name,
    Positive,
    Share,
    SunSeries,
    Table,
    as_array,
)
from stochastic.devices.base import ELECTRICITY, Device, PowerCosts, Step
from stochastic.devices.batch import Keys, Value, When, times
from stochastic.devices.reserve import offer_curtailed
from stochastic.devices.rule import Flows, RenewableRule, State
from stochastic.model.context import Context, Range


class PowerCurve(Table):
    """Straight between its points. Below the first speed and above the last, the rotor stands."""

    speeds_m_per_s: Annotated[tuple[Amount, ...], Field(min_length=1)]
    shares: tuple[Share, ...]
    """Of the capacity, at each speed."""

    @model_validator(mode="after")
    def _check_points(self) -> Self:
        if len(self.speeds_m_per_s) < 2 or (np.diff(self.speeds_m_per_s) <= 0).any():
            raise ValueError("speeds_m_per_s needs two or more speeds. List them in rising order.")
        if len(self.shares) != len(self.speeds_m_per_s):
            raise ValueError(f"shares needs one for each of the {len(self.speeds_m_per_s)} speeds.")
        return self


class Wind(Device):
    """Gives at most capacity × availability. The rest is curtailed."""

    type: Literal["wind"] = "wind"
    carrier: Name = ELECTRICITY
    capacity_kw: Amount
    availability: SunSeries | None = None
    """As a share of capacity. Left out: from `speed_m_per_s`."""
    speed_m_per_s: AmountSeries | None = None
    power_curve: PowerCurve | None = None
    hub_height_m: Positive | None = None
    """Left out: the speed is that at the hub."""
    speed_height_m: Positive = 10.0
    """At which the speed was measured. Weather files have it at 10 m."""
    shear_exponent: Share = 1 / 7
    """The speed grows with this power of the height. The default is that of open land."""
    om_cost_per_kwh: Amount = 0.0
    costs: PowerCosts = PowerCosts()

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.availability is None) == (self.speed_m_per_s is None):
            raise ValueError("give either availability, or speed_m_per_s with a power_curve.")
        if self.speed_m_per_s is not None and self.power_curve is None:
            raise ValueError(
                "speed_m_per_s needs a power_curve. Add one, such as "
                "{ speeds_m_per_s = [3, 12, 25], shares = [0, 1, 1] }."
            )
        for key in ("power_curve", "hub_height_m"):
            if self.availability is not None and getattr(self, key) is not None:
                raise ValueError(f"{key} does nothing beside availability. Remove one of them.")
        return self

    def _size(self) -> float | None:
        return self.capacity_kw

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        return {"capacity_kw"}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _shares(self) -> Floats:
        """The availability, however it is given. One for all steps has no dimensions."""
        if self.speed_m_per_s is None:
            return as_array(self.availability or 0.0)
        return self._share_at(as_array(self.speed_m_per_s))

    def _share_at(self, speed_m_per_s: Floats | float) -> Floats:
        assert self.power_curve is not None
        speeds, shares = self.power_curve.speeds_m_per_s, self.power_curve.shares
        return np.asarray(np.interp(speed_m_per_s * self._speed_up(), speeds, shares, 0.0, 0.0))

    def _speed_up(self) -> float:
        heights = (self.hub_height_m or self.speed_height_m) / self.speed_height_m
        return float(heights**self.shear_exponent)

    def _equations(self, step: Step) -> None:
        if self.speed_m_per_s is None:
            share = step.parameter("availability", self.availability or 0.0)
        else:
            share = step.of(self._share_at, step.parameter("speed_m_per_s", self.speed_m_per_s))
        output_kw = step.variable("output_kw", upper=share * self.capacity_kw)
        curtailed_kw = step.variable("curtailed_kw", upper=share * self.capacity_kw)
        available_kw = share * step.size("capacity_kw", self.capacity_kw)
        step.require("the wind's limit", output_kw + curtailed_kw == available_kw)
        step.supply(self.carrier, output_kw)
        offer_curtailed(step, self.carrier, output_kw, curtailed_kw)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)


def typical_speed(wind: Wind, days: Floats) -> Floats:
    """At each time of day, the speed that gives the mean power, which the mean speed does not."""
    assert wind.power_curve is not None
    shares = np.maximum.accumulate(wind.power_curve.shares)
    rising = slice(shares.argmax() + 1)
    mean = wind._share_at(days).mean(axis=0)
    at_hub = np.interp(mean, shares[rising], wind.power_curve.speeds_m_per_s[rising], 0.0)
    return np.asarray(at_hub / wind._speed_up())


class WindRule(RenewableRule, runs=Wind):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.capacity_kw = keys.number("capacity_kw")
        if keys.first.speed_m_per_s is None:
            self.share = keys.series("availability")
        else:
            share_at = keys.first._share_at
            self.share = keys.derived(Wind._shares, lambda _, seen: share_at(seen["speed_m_per_s"]))

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        return self.curtailment(times(self.capacity_kw, self.share.at(when)))
