"""A connection to a market: the utility's wires, a gas main, a heat network."""

from typing import TYPE_CHECKING, Literal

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
    costs: PowerCosts = PowerCosts()
    """Per kW of `max_buy_kw`."""

    def _size(self) -> float | None:
        if self.max_buy_kw == 0 and self.sell_price is not None:
            return self.max_sell_kw  # built for export alone
        return self.max_buy_kw

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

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
