"""A boiler, a chiller or a heat exchanger (Yan et al. 2017, eqs. 6 to 9)."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from stochastic.base.schema import Amount, Name, RatioSeries
from stochastic.devices.base import Device, PowerCosts

if TYPE_CHECKING:
    from stochastic.model.step import Step


class Converter(Device):
    """Turns one carrier into another at a given ratio."""

    type: Literal["converter"] = "converter"
    input: Name
    output: Name
    efficiency: RatioSeries
    """Output over input. A coefficient of performance passes 1."""
    capacity_kw: Amount | None = None
    """Of output."""
    om_cost_per_kwh: Amount = 0.0
    """Of output."""
    costs: PowerCosts = PowerCosts()

    @model_validator(mode="after")
    def _check_carriers(self) -> Self:
        if self.input == self.output:
            raise ValueError(f"input and output are both {self.input!r}. Name two carriers.")
        return self

    def _size(self) -> float | None:
        return self.capacity_kw

    def _draws(self) -> dict[str, str]:
        return {"input": self.input}

    def _supplies(self) -> tuple[str, ...]:
        return (self.output,)

    def _equations(self, step: "Step") -> None:
        output_kw = step.variable("output_kw", upper=self.capacity_kw)
        step.supply(self.output, output_kw)
        step.draw(self.input, output_kw / step.parameter("efficiency", self.efficiency))
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)
