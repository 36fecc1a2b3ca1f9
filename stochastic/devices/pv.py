"""Photovoltaic panels, or solar collectors (Yan et al. 2017, eq. 11; Jin et al. 2017, A.19)."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochastic.base.schema import Amount, Efficiency, Name, Number, Share, SunSeries
from stochastic.devices.base import ELECTRICITY, Device, PowerCosts, Step
from stochastic.devices.batch import Keys, Value, When, is_number, positive, times
from stochastic.devices.reserve import offer_curtailed
from stochastic.devices.rule import Flows, RenewableRule, State
from stochastic.model.context import Context, Range


class PV(Device):
    """Gives at most capacity × clear sky × the weather's level. The rest is curtailed."""

    type: Literal["pv"] = "pv"
    carrier: Name = ELECTRICITY
    """`heat` makes it solar thermal."""
    capacity_kw: Amount | None = None
    """Its output under a sun of 1 kW/m². Left out: `area_m2` × `efficiency`."""
    area_m2: Amount | None = None
    efficiency: Efficiency | None = None
    """With `area_m2`: output over the sunlight that falls on it."""
    rated_kw_per_m2: Amount | None = None
    """With `area_m2`: the most that it gives, however bright the sun."""
    clear_sky: SunSeries | None = None
    """Output under a clear sky, as a share of capacity. Left out: from the weather's location."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """From the horizontal, when `clear_sky` is left out. Left out: the latitude."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Clockwise from north, when `clear_sky` is left out. Left out: towards the equator."""
    losses: Share = 0.0
    """The share of its output that is lost, as to soiling and in its wiring."""
    fade_per_year: Share = 0.0
    """For `design`: the share of its output that it loses with each year of age."""
    om_cost_per_kwh: Amount = 0.0
    costs: PowerCosts = PowerCosts()

    @model_validator(mode="after")
    def _check_area(self) -> Self:
        if self.area_m2 is None:
            if self.capacity_kw is None:
                raise ValueError("capacity_kw is required. Add it, or area_m2 and efficiency.")
            for key in ("efficiency", "rated_kw_per_m2"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{key} goes with area_m2, and not with capacity_kw.")
        elif self.capacity_kw is not None:
            raise ValueError("it has both capacity_kw and area_m2. Remove one.")
        elif self.efficiency is None:
            raise ValueError("area_m2 needs an efficiency, such as 0.15. Add one.")
        return self

    def _size(self) -> float:
        return self.capacity_kw or (self.area_m2 or 0.0) * (self.efficiency or 0.0)

    def _rated_kw(self) -> float:
        if self.area_m2 is None or self.rated_kw_per_m2 is None:
            return math.inf
        return self.area_m2 * self.rated_kw_per_m2

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        return {"capacity_kw", "area_m2"}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _equations(self, step: Step) -> None:
        assert self.clear_sky is not None  # a site accepts no PV without one
        clear_sky = (1 - self.losses) * step.parameter("clear_sky", self.clear_sky)
        most_kw = rated_kw = self._size() * clear_sky * step.brightest
        if self.area_m2 is None:
            sunlit_kw = step.size("capacity_kw", self.capacity_kw, sunlit=True)
        else:
            sunlit_kw = self.efficiency * step.size("area_m2", self.area_m2, sunlit=True)
        if self.rated_kw_per_m2 is not None:
            rated_kw = self.rated_kw_per_m2 * step.size("area_m2", self.area_m2)
        output_kw = step.variable("output_kw", upper=rated_kw)
        curtailed_kw = step.variable("curtailed_kw", upper=most_kw)
        step.require("the sun's limit", output_kw + curtailed_kw == clear_sky * sunlit_kw)
        step.supply(self.carrier, output_kw)
        under_rating_kw = [] if self.rated_kw_per_m2 is None else [rated_kw - output_kw]
        offer_curtailed(step, self.carrier, output_kw, curtailed_kw, *under_rating_kw)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)


class PVRule(RenewableRule, runs=PV):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.capacity_kw = keys.each(lambda d: (1 - d.losses) * d._size())
        self.rated_kw = keys.each(PV._rated_kw)
        self.clear_sky = keys.series("clear_sky")

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        most_kw = times(self.capacity_kw * clear_sky_index, self.clear_sky.at(when))
        over_kw = 0.0 if is_number(self.rated_kw, math.inf) else positive(most_kw - self.rated_kw)
        return self.curtailment(most_kw, least_kw=over_kw)
