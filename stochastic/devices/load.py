"""Demand, and the dump that takes what nobody wants."""

from typing import TYPE_CHECKING, Literal

from markov.arrays import Floats
from stochastic.base.schema import Amount, AmountSeries, Name
from stochastic.devices.base import ELECTRICITY, Device

if TYPE_CHECKING:
    from stochastic.model.step import Expression, Step

NO_DEMAND_RESPONSE = "no_demand_response"
"""The strategy under which every load takes just what it asks for."""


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
        demand_kw = step.parameter("demand_kw", self.demand_kw)
        self._serve(step, demand_kw, demand_kw)

    def _fixed(self, steps: int) -> "Load":
        """The plain load that it is to a site that joins no event."""
        return self

    def _plain(self, demand_kw: float | tuple[float, ...] | Floats) -> "Load":
        kept = {key: getattr(self, key) for key in ("carrier", "unserved_cost_per_kwh", "costs")}
        return Load.model_validate(kept | {"demand_kw": demand_kw})

    def _serve(self, step: "Step", wanted_kw: "Expression", most_kw: "Expression") -> None:
        step.draw(self.carrier, wanted_kw)
        if self.unserved_cost_per_kwh is not None:
            unserved_kw = step.variable("unserved_kw", upper=most_kw)
            if wanted_kw is not most_kw:
                step.require("the load that is shed", unserved_kw <= wanted_kw)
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
