"""Photovoltaic panels, or solar collectors (Yan et al. 2017, eq. 11)."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from stochastic.devices.base import ELECTRICITY, Device, PowerCosts
from stochastic.schema import Amount, Name, Number, SunSeries

if TYPE_CHECKING:
    from stochastic.step import Step


class PV(Device):
    """Gives at most capacity × clear sky × the weather's level. The rest is curtailed."""

    type: Literal["pv"] = "pv"
    carrier: Name = ELECTRICITY
    """`heat` makes it solar thermal."""
    capacity_kw: Amount
    clear_sky: SunSeries | None = None
    """Output under a clear sky, as a share of capacity. Left out: from the weather's location."""
    tilt_deg: Annotated[Number, Field(ge=0, le=90)] | None = None
    """From the horizontal, when `clear_sky` is left out. Left out: the latitude."""
    azimuth_deg: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Clockwise from north, when `clear_sky` is left out. Left out: towards the equator."""
    om_cost_per_kwh: Amount = 0.0
    costs: PowerCosts = PowerCosts()

    def _size(self) -> float | None:
        return self.capacity_kw

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _equations(self, step: "Step") -> None:
        assert self.clear_sky is not None  # a site accepts no PV without one
        clear_kw = self.capacity_kw * step.at(self.clear_sky)
        output_kw = step.variable("output_kw", upper=clear_kw * step.brightest)
        curtailed_kw = step.variable("curtailed_kw", upper=clear_kw * step.brightest)
        step.require("the sun's limit", output_kw + curtailed_kw == clear_kw * step.level)
        step.supply(self.carrier, output_kw)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)
