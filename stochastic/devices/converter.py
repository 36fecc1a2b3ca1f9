"""A boiler, a chiller or a heat exchanger (Yan et al. 2017, eqs. 6 to 9)."""

from collections.abc import Iterator, Mapping
from typing import Literal, Self

from pydantic import model_validator

from stochastic.base.schema import Amount, Name, RatioSeries
from stochastic.devices.base import Device, PowerCosts, Step
from stochastic.devices.batch import Keys, Series, Value, When
from stochastic.devices.reserve import offer_conversion
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, Label, State
from stochastic.model.context import Context, Range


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

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        return {"capacity_kw"}

    def _draws(self) -> dict[str, str]:
        return {"input": self.input}

    def _supplies(self) -> tuple[str, ...]:
        return (self.output,)

    def _equations(self, step: Step) -> None:
        capacity_kw = step.size("capacity_kw", self.capacity_kw)
        efficiency = step.parameter("efficiency", self.efficiency)
        output_kw = step.variable("output_kw", upper=capacity_kw)
        step.supply(self.output, output_kw)
        step.draw(self.input, output_kw / efficiency)
        offer_conversion(step, (self.input, self.output), efficiency, output_kw, capacity_kw)
        step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)


class ConverterRule(DeviceRule, runs=Converter):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        (self.input,) = keys.first._draws().values()
        self.capacity_kw = keys.number("capacity_kw")
        self.om_per_kwh = keys.number("om_cost_per_kwh")
        self.modes = self.modes_of(keys)

    def modes_of(self, keys: Keys) -> dict[Label, tuple[str, str, Series]]:
        """For each flow: the name of its decision, the carrier that it feeds, and its ratio."""
        return {(self.name, "convert"): ("output_kw", keys.first.output, keys.series("efficiency"))}

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        limit_kw, price = self.capacity_kw, self.om_per_kwh
        return {
            label: Flow({output: 1.0, self.input: -1 / ratio.at(when)}, limit_kw, price)
            for label, (_, output, ratio) in self.modes.items()
        }

    def read(self, flows: Flows, before: State) -> Decisions:
        return {name: flows[label].kw for label, (name, _, _) in self.modes.items()}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        for name, output, ratio in self.modes.values():
            yield Entry("fed", output, self.hours, done[name])
            yield Entry("drawn", self.input, self.hours / ratio.at(when), done[name])
            yield Entry("cost", "om", self.hours * self.om_per_kwh, done[name])
