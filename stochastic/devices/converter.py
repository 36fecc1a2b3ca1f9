"""A boiler, a chiller or a heat exchanger (Yan et al. 2017, eqs. 6 to 9)."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from stochastic.base.schema import Amount, Name, RatioSeries
from stochastic.devices.base import Device, PowerCosts
from stochastic.devices.batch import Keys, Value, When
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, State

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
        step.draw(self.input, output_kw / step.at(self.efficiency))
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)


class ConverterRule(DeviceRule, runs=Converter):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.input, self.output = keys.first.input, keys.first.output
        self.efficiency = keys.series("efficiency")
        self.capacity_kw = keys.number("capacity_kw")
        self.om_per_kwh = keys.number("om_cost_per_kwh")

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        ports = {self.output: 1.0, self.input: -1 / self.efficiency.at(when)}
        return {(self.name, "convert"): Flow(ports, self.capacity_kw, self.om_per_kwh)}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {"output_kw": flows[self.name, "convert"].kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("fed", self.output, self.hours, done["output_kw"])
        yield Entry("drawn", self.input, self.hours / self.efficiency.at(when), done["output_kw"])
        yield Entry("cost", "om", self.hours * self.om_per_kwh, done["output_kw"])
