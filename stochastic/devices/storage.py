"""A battery or a tank (Yan et al. 2017, eq. 13, with losses)."""

from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from stochastic.devices.base import ELECTRICITY, Costs, Device
from stochastic.schema import Amount, Efficiency, Name, Share

if TYPE_CHECKING:
    from stochastic.step import Step


class StorageCosts(Costs):
    """What a store costs to own."""

    capital_per_kwh: Amount = 0.0
    replacement_per_kwh: Amount | None = None
    """Left out: the capital cost."""
    om_per_kwh_year: Amount = 0.0


class Storage(Device):
    """Carries energy from step to step. It never charges and discharges at once."""

    is_store: ClassVar[bool] = True

    type: Literal["storage"] = "storage"
    carrier: Name = ELECTRICITY
    capacity_kwh: Amount
    max_charge_kw: Amount | None = None
    """At the bus."""
    max_discharge_kw: Amount | None = None
    """At the bus."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    min_soc: Share = 0.0
    max_soc: Share = 1.0
    initial_soc: Share = 0.5
    final_soc: Share | None = None
    """A floor on the last level. Left out: the initial one."""
    self_discharge_per_hour: Share = 0.0
    """It compounds, on the level before the step."""
    wear_cost_per_kwh: Amount = 0.0
    """Of discharge at the bus."""
    costs: StorageCosts = StorageCosts()

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for low, high in (
            ("min_soc", "max_soc"),
            ("min_soc", "initial_soc"),
            ("initial_soc", "max_soc"),
            ("final_soc", "max_soc"),
        ):
            if (getattr(self, low) or 0) > getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g}). "
                    "Change one of them."
                )
        return self

    def draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def equations(self, step: "Step") -> None:
        kept = (1 - self.self_discharge_per_hour) ** step.hours
        gain_h = self.charge_efficiency * step.hours
        drain_h = step.hours / self.discharge_efficiency
        full_kwh = self.max_soc * self.capacity_kwh

        level_kwh = step.state("level_kwh", self.initial_soc * self.capacity_kwh, upper=full_kwh)
        charge_kw = step.variable("charge_kw", upper=_least(self.max_charge_kw, full_kwh / gain_h))
        discharge_kw = step.variable(
            "discharge_kw", upper=_least(self.max_discharge_kw, full_kwh / drain_h)
        )
        step.require(
            "the level's equation",
            level_kwh.after
            == kept * level_kwh.before + gain_h * charge_kw - drain_h * discharge_kw,
        )
        step.either(charge_kw, discharge_kw)
        step.supply(self.carrier, discharge_kw - charge_kw)
        step.pay("wear", self.wear_cost_per_kwh * discharge_kw * step.hours)

        final_soc = self.initial_soc if self.final_soc is None else self.final_soc
        if step.is_last and final_soc > self.min_soc:
            step.floor("final_soc", level_kwh.after, final_soc * self.capacity_kwh)
        else:
            step.floor("min_soc", level_kwh.after, self.min_soc * self.capacity_kwh)


def _least(limit_kw: float | None, physical_kw: float) -> float:
    """No step can do more than fill or empty the store, which bounds a rate that is left out."""
    return physical_kw if limit_kw is None else min(limit_kw, physical_kw)
