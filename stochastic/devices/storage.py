"""A battery or a tank (Yan et al. 2017, eq. 13, with losses)."""

from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import model_validator

from stochastic.base.schema import (
    Amount,
    Efficiency,
    Name,
    Number,
    Positive,
    Share,
    SignedShareSeries,
)
from stochastic.devices.base import ELECTRICITY, Costs, Device

if TYPE_CHECKING:
    from stochastic.model.step import Expression, Step


class StorageCosts(Costs):
    """What a store costs to own."""

    capital_per_kwh: Amount = 0.0
    replacement_per_kwh: Amount | None = None
    """Left out: the capital cost."""
    om_per_kwh_year: Amount = 0.0
    lifetime_cycles: Positive | None = None
    """A cycle is twice the capacity, in and out at the bus."""

    def _rates(self) -> tuple[float, float | None, float]:
        return self.capital_per_kwh, self.replacement_per_kwh, self.om_per_kwh_year


class Storage(Device):
    """Carries energy from step to step. It never charges and discharges at once."""

    _is_store: ClassVar[bool] = True

    type: Literal["storage"] = "storage"
    carrier: Name = ELECTRICITY
    capacity_kwh: Amount
    max_charge_kw: Amount | None = None
    """At the bus."""
    max_discharge_kw: Amount | None = None
    """At the bus."""
    charge_rate_per_hour: Amount | None = None
    """A limit that grows with the size: kW at the bus for each kWh of capacity."""
    discharge_rate_per_hour: Amount | None = None
    """Likewise."""
    min_charge_kw: Amount = 0.0
    """At the bus: it charges at this rate or more, or not at all."""
    min_discharge_kw: Amount = 0.0
    """Likewise."""
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    min_soc: Share = 0.0
    """The reserve, as a share of capacity. It binds at the end of each step."""
    max_soc: Share = 1.0
    initial_soc: Share = 0.5
    """Before the first step, from `min_soc` to `max_soc`."""
    final_soc: Share | None = None
    """A floor on the last level. Left out: the initial one, or none if that level has a price."""
    final_price_per_kwh: Number | None = None
    """What each kWh left at the end is worth: the day pays this for drawing the store down."""
    self_discharge_per_hour: Share = 0.0
    """It compounds, on the level before the step."""
    wear_cost_per_kwh: Amount = 0.0
    """Of discharge at the bus."""
    cycle_stop_soc: Share | None = None
    """For the rule `cycle_charging`: generators charge it up to here. Left out: `max_soc`."""
    scheduled_charge: SignedShareSeries = 0.0
    """For the rule `schedule`: the share of its power at which it charges (+) or discharges (−)."""
    grid_charge_below_price: Number | None = None
    """For the rule `schedule`: it charges from the grid only at or below this buying price."""
    sell_above_price: Number | None = None
    """For the rule `schedule`: it discharges for export only at or above this selling price."""
    costs: StorageCosts = StorageCosts()

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for low, high in (
            ("min_soc", "max_soc"),
            ("min_soc", "initial_soc"),
            ("initial_soc", "max_soc"),
            ("final_soc", "max_soc"),
            ("min_charge_kw", "max_charge_kw"),
            ("min_discharge_kw", "max_discharge_kw"),
        ):
            # A limit of 0 switches that way off, as in a design that leaves it out.
            is_open = low.endswith("_kw") and not getattr(self, high)
            if not is_open and (getattr(self, low) or 0) > getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g}). "
                    "Change one of them."
                )
        return self

    def _size(self) -> float | None:
        return self.capacity_kwh

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _beyond_rules(self) -> str | None:
        return next((k for k in ("min_charge_kw", "min_discharge_kw") if getattr(self, k)), None)

    def _equations(self, step: "Step") -> None:
        kept = (1 - self.self_discharge_per_hour) ** step.hours
        gain_h = self.charge_efficiency * step.hours
        drain_h = step.hours / self.discharge_efficiency
        full_kwh = self.max_soc * self.capacity_kwh

        level_kwh = step.state("level_kwh", self.initial_soc * self.capacity_kwh, upper=full_kwh)
        most_in_kw, most_out_kw = self._power_limits_kw(step.hours)
        charge_kw = step.variable("charge_kw", upper=most_in_kw)
        discharge_kw = step.variable("discharge_kw", upper=most_out_kw)
        step.require(
            "the level's equation",
            level_kwh.after
            == kept * level_kwh.before + gain_h * charge_kw - drain_h * discharge_kw,
        )
        step.either(charge_kw, discharge_kw)
        charging = _at_least(step, "charge", charge_kw, self.min_charge_kw, most_in_kw)
        discharging = _at_least(step, "discharge", discharge_kw, self.min_discharge_kw, most_out_kw)
        if self.min_charge_kw or self.min_discharge_kw:
            step.require("one way at a time", charging + discharging <= 1)
        step.supply(self.carrier, discharge_kw - charge_kw)
        step.pay("wear", self.wear_cost_per_kwh * discharge_kw * step.hours)

        if self.final_price_per_kwh is not None:
            drawn_kwh = self.initial_soc * self.capacity_kwh - level_kwh.after
            step.pay("final_level", self.final_price_per_kwh * step.is_last * drawn_kwh)
        final_soc = self._final_floor()
        if step.is_last and final_soc > self.min_soc:
            step.floor("final_soc", level_kwh.after, final_soc * self.capacity_kwh)
        else:
            step.floor("min_soc", level_kwh.after, self.min_soc * self.capacity_kwh)

    def _open_ended(self) -> Self:
        """With neither a floor nor a price on its last level."""
        return self.replace(final_soc=0.0, final_price_per_kwh=None)

    def _final_floor(self) -> float:
        if self.final_soc is not None:
            return self.final_soc
        return self.initial_soc if self.final_price_per_kwh is None else 0.0

    def _power_limits_kw(self, hours: float) -> tuple[float, float]:
        """The most in and out. No step can do more than fill or empty it, whatever is left out."""

        def least(whole_kw: float, limit_kw: float | None, rate_per_hour: float | None) -> float:
            rated_kw = None if rate_per_hour is None else rate_per_hour * self.capacity_kwh
            return min(kw for kw in (whole_kw, limit_kw, rated_kw) if kw is not None)

        full_kw = self.max_soc * self.capacity_kwh / hours
        return (
            least(full_kw / self.charge_efficiency, self.max_charge_kw, self.charge_rate_per_hour),
            least(
                full_kw * self.discharge_efficiency,
                self.max_discharge_kw,
                self.discharge_rate_per_hour,
            ),
        )


def _at_least(
    step: "Step", way: str, flow_kw: "Expression", least_kw: float, most_kw: float
) -> "Expression":
    """A flow is 0, or at least its minimum rate (Jin et al. 2017, eqs. A.22 and A.23).

    Returns its switch, or where it needs none, the share of its limit that it uses.
    """
    if not least_kw:
        return flow_kw / (most_kw or 1)
    on = step.variable(f"{way}_on", upper=1, integer=True)
    step.require(f"min_{way}_kw", flow_kw >= least_kw * on)
    step.require(f"max_{way}_kw", flow_kw <= most_kw * on)
    return on
