"""Demand, and the dump that takes what nobody wants."""

from typing import TYPE_CHECKING, Literal

from stochastic.devices.base import ELECTRICITY, Device
from stochastic.schema import Amount, AmountSeries, Name

if TYPE_CHECKING:
    from stochastic.step import Step


class Load(Device):
    """A demand that must be served, unless there is a price for leaving it unserved."""

    type: Literal["load"] = "load"
    carrier: Name = ELECTRICITY
    demand_kw: AmountSeries
    unserved_cost_per_kwh: Amount | None = None
    """Left out: it must be served."""

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _equations(self, step: "Step") -> None:
        demand_kw = step.at(self.demand_kw)
        step.draw(self.carrier, demand_kw)
        if self.unserved_cost_per_kwh is not None:
            unserved_kw = step.variable("unserved_kw", upper=demand_kw)
            step.supply(self.carrier, unserved_kw)
            step.pay("unserved", self.unserved_cost_per_kwh * unserved_kw * step.hours)
            step.leave_unserved(unserved_kw * step.hours)


class Dump(Device):
    """Throws away any surplus of a carrier, for free."""

    type: Literal["dump"] = "dump"
    carrier: Name = ELECTRICITY

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _equations(self, step: "Step") -> None:
        step.draw(self.carrier, step.variable("dumped_kw"))
