"""A reversible heat pump (Jin et al. 2017, eqs. A.14 to A.18)."""

from collections.abc import Hashable, Mapping
from typing import Literal, Self

from pydantic import model_validator

from stochastic.base.schema import Amount, RatioSeries, Share
from stochastic.devices.base import COOLING, ELECTRICITY, HEAT, Device, PowerCosts, Step
from stochastic.devices.batch import Keys, Series
from stochastic.devices.converter import ConverterRule
from stochastic.devices.rule import Label, branch
from stochastic.model.context import Context, Range

_COP_KEYS = {HEAT: "heating_cop", COOLING: "cooling_cop"}


class HeatPump(Device):
    """Turns electricity into `heat` or into `cooling`, never both in one step."""

    type: Literal["heat_pump"] = "heat_pump"
    capacity_kw: Amount | None = None
    """Of output, in either mode."""
    heating_cop: RatioSeries | None = None
    """Heat over electricity. Left out: it does not heat."""
    cooling_cop: RatioSeries | None = None
    """Cooling over electricity. Left out: it does not cool."""
    min_load: Share = 0.0
    """The share of its capacity that it must give while it runs."""
    om_cost_per_kwh: Amount = 0.0
    """Of output."""
    costs: PowerCosts = PowerCosts()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not self._modes():
            raise ValueError("it neither heats nor cools. Give a heating_cop or a cooling_cop.")
        if self.min_load and self.capacity_kw is None:
            raise ValueError("min_load is a share of capacity_kw. Give that too.")
        return self

    def _modes(self) -> dict[str, float | tuple[float, ...]]:
        """The coefficient of performance, by the carrier that it feeds."""
        modes = {HEAT: self.heating_cop, COOLING: self.cooling_cop}
        return {carrier: cop for carrier, cop in modes.items() if cop is not None}

    def _size(self) -> float | None:
        return self.capacity_kw

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        return set() if self.min_load else {"capacity_kw"}

    def _draws(self) -> dict[str, str]:
        return {"type": ELECTRICITY}

    def _supplies(self) -> tuple[str, ...]:
        return tuple(self._modes())

    def _equations(self, step: Step) -> None:
        most_kw, outputs_kw, modes_on = step.size("capacity_kw", self.capacity_kw), [], []
        for carrier, cop in self._modes().items():
            output_kw = step.variable(f"{carrier}_kw", upper=most_kw)
            step.supply(carrier, output_kw)
            step.draw(ELECTRICITY, output_kw / step.parameter(_COP_KEYS[carrier], cop))
            step.pay("om", self.om_cost_per_kwh * output_kw * step.hours)
            outputs_kw.append(output_kw)
            if self.min_load and self.capacity_kw:
                on = step.variable(f"{carrier}_on", upper=1, integer=True)
                step.require("capacity_kw", output_kw <= self.capacity_kw * on)
                step.require("min_load", output_kw >= self.min_load * self.capacity_kw * on)
                modes_on.append(on)
        if modes_on:
            step.require("one mode at a time", sum(modes_on) <= 1)
        elif len(outputs_kw) == 2:
            step.either(*outputs_kw)


class HeatPumpRule(ConverterRule, runs=HeatPump):
    """Each mode is a flow of its own. `load_following` sees to it that only one runs."""

    unsupported = ("min_load",)

    @staticmethod
    def structure(device: HeatPump) -> Hashable:
        return tuple(device._modes())

    def modes_of(self, keys: Keys) -> dict[Label, tuple[str, str, Series]]:
        cops = {carrier: keys.series(_COP_KEYS[carrier]) for carrier in keys.first._modes()}
        return {branch(self.name, c): (f"{c}_kw", c, cop) for c, cop in cops.items()}
