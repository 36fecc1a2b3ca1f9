"""A connection to a market: the utility's wires, a gas main, a heat network."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Self

from stochastic.devices.base import ELECTRICITY, Device, PowerCosts
from stochastic.schema import Amount, Name, Series

if TYPE_CHECKING:
    from stochastic.step import Step


class Grid(Device):
    """Buys a carrier, and sells it if it has a price for that, but never both in one step."""

    type: Literal["grid"] = "grid"
    carrier: Name = ELECTRICITY
    buy_price: Series
    """Per kWh."""
    sell_price: Series | None = None
    """Per kWh. Left out: no export."""
    max_buy_kw: Amount | None = None
    max_sell_kw: Amount | None = None
    co2_kg_per_kwh: Amount = 0.0
    """Of what is bought. Exports earn no credit."""
    demand_charge_per_kw: Amount = 0.0
    """On what the highest purchase adds to `peak_so_far_kw`. In `design`, on each month's."""
    peak_so_far_kw: Amount = 0.0
    """The highest purchase of the month, before the first step."""
    costs: PowerCosts = PowerCosts()
    """Per kW of `max_buy_kw`."""

    def _size(self) -> float | None:
        if self.max_buy_kw == 0 and self.sell_price is not None:
            return self.max_sell_kw  # built for export alone
        return self.max_buy_kw

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _carries(self) -> dict[str, float]:
        return {"peak_kw": self.peak_so_far_kw} if self.demand_charge_per_kw else {}

    def _resumed(self, carried: Mapping[str, float], steps_done: int, step_hours: float) -> Self:
        return self.replace(peak_so_far_kw=carried.get("peak_kw", self.peak_so_far_kw))

    def _beyond_rules(self) -> str | None:
        return "demand_charge_per_kw" if self.demand_charge_per_kw else None

    def _equations(self, step: "Step") -> None:
        buy_kw = step.variable("buy_kw", upper=self.max_buy_kw)
        step.supply(self.carrier, buy_kw)
        step.pay("purchases", step.at(self.buy_price) * buy_kw * step.hours)
        step.emit(self.co2_kg_per_kwh * buy_kw * step.hours)
        if self.sell_price is not None:
            sell_kw = step.variable("sell_kw", upper=self.max_sell_kw)
            step.draw(self.carrier, sell_kw)
            step.pay("sales", -step.at(self.sell_price) * sell_kw * step.hours)
            step.either(buy_kw, sell_kw)
        if self.demand_charge_per_kw:
            peak_kw = step.state("peak_kw", self.peak_so_far_kw, upper=None, worst_case=True)
            rise_kw = step.variable("peak_rise_kw")
            step.require("the peak's equation", peak_kw.after == peak_kw.before + rise_kw)
            step.require("the peak", peak_kw.after >= buy_kw)
            step.pay("demand", self.demand_charge_per_kw * rise_kw)
