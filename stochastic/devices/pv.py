"""Photovoltaic panels, or solar collectors (Yan et al. 2017, eq. 11; Jin et al. 2017, A.19)."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stochastic.base.schema import Amount, Efficiency, Name, Number, Share, SunSeries
from stochastic.devices.base import ELECTRICITY, Device, Expression, PowerCosts, Step
from stochastic.devices.batch import Keys, Value, When, is_number, positive, times
from stochastic.devices.reserve import offer_curtailed
from stochastic.devices.rule import Flows, RenewableRule, State
from stochastic.model.context import Context, Range

_INVERTER_EFFICIENCY = 0.96  # the default of NREL's PVWatts


class PV(Device):
    """Gives at most capacity × clear sky × the weather's level, less its losses."""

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
    mounting: Literal["open_rack", "roof"] | None = None
    """When `clear_sky` is left out: it sets how hot the cells get.

    Left out: nothing is lost to heat, or to reflection from the glass.
    """
    temperature_coefficient_per_k: Annotated[Number, Field(ge=-0.01, le=0)] | None = None
    """With `mounting`: the change in power, as a share, of cells over 25 °C. Left out: −0.0037."""
    losses: Share = 0.0
    """The share of its output that is lost before the inverter, as to soiling and in its wiring."""
    dc_ac_ratio: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    """Its capacity over the most that its inverter gives. Left out: nothing is clipped."""
    inverter_efficiency: Efficiency | None = None
    """At any load. Left out: 0.96 with a `dc_ac_ratio`, and otherwise 1."""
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

    @model_validator(mode="after")
    def _check_mounting(self) -> Self:
        if self.temperature_coefficient_per_k is not None and self.mounting is None:
            raise ValueError('temperature_coefficient_per_k needs a mounting, such as "roof".')
        return self

    def _size(self) -> float:
        return self.capacity_kw or (self.area_m2 or 0.0) * (self.efficiency or 0.0)

    def _derate(self) -> float:
        """The share of the modules' power that reaches the bus."""
        usual = 1.0 if self.dc_ac_ratio is None else _INVERTER_EFFICIENCY
        return (1 - self.losses) * (self.inverter_efficiency or usual)

    def _rated_share(self) -> float:
        """The most that it gives, however bright the sun, as a share of its capacity."""
        shares = [math.inf if self.dc_ac_ratio is None else 1 / self.dc_ac_ratio]
        if self.rated_kw_per_m2 is not None and self.efficiency:
            shares.append(self.rated_kw_per_m2 / self.efficiency)
        return min(shares)

    def _rated_kw(self) -> float:
        return share if math.isinf(share := self._rated_share()) else share * self._size()

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        return {"capacity_kw", "area_m2"}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _equations(self, step: Step) -> None:
        assert self.clear_sky is not None  # a site accepts no PV without one

        def capacity_kw(sunlit: bool = False) -> Expression:
            if self.area_m2 is None:
                return step.size("capacity_kw", self.capacity_kw, sunlit)
            return self.efficiency * step.size("area_m2", self.area_m2, sunlit)

        clear_sky = self._derate() * step.parameter("clear_sky", self.clear_sky)
        most_kw, sunlit_kw = self._size() * clear_sky * step.brightest, capacity_kw(sunlit=True)
        is_rated = math.isfinite(self._rated_share())
        rated_kw = self._rated_share() * capacity_kw() if is_rated else most_kw
        output_kw = step.variable("output_kw", upper=rated_kw)
        curtailed_kw = step.variable("curtailed_kw", upper=most_kw)
        step.require("the sun's limit", output_kw + curtailed_kw == clear_sky * sunlit_kw)
        step.supply(self.carrier, output_kw)
        under_rating_kw = [rated_kw - output_kw] if is_rated else []
        offer_curtailed(step, self.carrier, output_kw, curtailed_kw, *under_rating_kw)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)


class PVRule(RenewableRule, runs=PV):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.capacity_kw = keys.each(lambda d: d._derate() * d._size())
        self.rated_kw = keys.each(PV._rated_kw)
        self.clear_sky = keys.series("clear_sky")

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        most_kw = times(self.capacity_kw * clear_sky_index, self.clear_sky.at(when))
        over_kw = 0.0 if is_number(self.rated_kw, math.inf) else positive(most_kw - self.rated_kw)
        return self.curtailment(most_kw, least_kw=over_kw)
