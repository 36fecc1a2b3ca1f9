"""A bank of generating units: how many may run, how many do, and what that costs."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from stochastic.base.errors import InputError
from stochastic.devices.base import HEAT
from stochastic.devices.batch import Keys, Value, When, is_number, least, plus, positive, times
from stochastic.devices.generator import RAMPS, Generator, steps_of
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, State

_DUST = 1e-9  # of a unit: rounding must not start one


@dataclass(slots=True, kw_only=True)
class GeneratorFlow(Flow):
    """A bank's output. It moves freely until `commit` settles the whole units that give it."""

    bank: "GeneratorRule"
    units: Value
    """Those that run: at first, those that have to."""

    def units_for(self, kw: Value) -> Value:
        return np.maximum(np.ceil(kw * self.bank.units_per_kw - _DUST), self.units)

    def running_kw(self) -> Value:
        """The capacity of the units that run, or would if they were committed now."""
        return self.units_for(self.kw) * self.bank.capacity_kw

    def allow(self, units: Value) -> None:
        """No more than these may run, unless they have to."""
        self.high_kw = least(self.high_kw, np.maximum(units, self.units) * self.bank.capacity_kw)

    def commit(self) -> None:
        self.units = self.units_for(self.kw)
        self.low_kw = times(self.units, self.bank.min_kw)
        self.high_kw = self.units * self.bank.capacity_kw


class GeneratorRule(DeviceRule, runs=Generator):
    unsupported = *RAMPS, "quadratic_cost_per_kw2_hour"

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.fuel, self.ports = keys.first.carrier, keys.first.fuel, _ports(keys)
        self.capacity_kw = keys.number("capacity_kw")
        self.count = keys.each(lambda d: d.count if d.capacity_kw else 0)
        self.units_per_kw = keys.each(lambda d: 1 / (d.capacity_kw or 1))
        self.min_kw = keys.each(lambda d: d.min_load * d.capacity_kw)
        self.has_min_load = not is_number(self.min_kw, 0)
        self.om_per_kwh = keys.number("om_cost_per_kwh")
        self.no_load_per_hour = keys.number("no_load_cost_per_hour")
        self.startup_cost = keys.number("startup_cost")
        scheduled = keys.scheduled and keys.first.scheduled_units is not None
        self.schedule = keys.series("scheduled_units") if scheduled else None

        up_steps = keys.each(lambda d: steps_of(d.min_up_hours, keys.hours, keys.steps))
        down_steps = keys.each(lambda d: steps_of(d.min_down_hours, keys.hours, keys.steps))
        # For each switch: the states that remember it, and the designs in which it still binds.
        self.memory = {
            verb: {f"{verb}_{ago}_ago": 1.0 * (ago < steps) for ago in range(1, int(np.max(steps)))}
            for verb, steps in (("started", up_steps), ("stopped", down_steps))
        }
        self._keys = keys
        self._starts_held = any(d.initial_hours_on or d.initial_hours_off for d in keys.devices)
        self.remembers = any(self.memory.values()) or self._starts_held
        self.initial = {"units_on": keys.number("initial_units_on")} | {
            name: 0.0 for names in self.memory.values() for name in names
        }

    @staticmethod
    def structure(device: Generator) -> Hashable:
        return device.heat_to_power == 0, device.scheduled_units is None, device.fuel

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        fewest = self._held("started", when, before)
        most = positive(self.count - self._held("stopped", when, before))
        if self.schedule is not None:
            fewest = most = np.clip(np.floor(self.schedule.at(when) + 0.5), fewest, most)
        low_kw, high_kw = times(fewest, self.min_kw), most * self.capacity_kw
        price = self.om_per_kwh
        output = GeneratorFlow(self.ports, high_kw, price, low_kw, low_kw, bank=self, units=fewest)
        return {(self.name, "generate"): output}

    def _held(self, verb: str, when: When, before: State) -> Value:
        """The units that switched too recently to switch back."""
        units: Value = 0.0
        if self._starts_held and isinstance(when, int):
            units = self._keys.each(lambda d: d._still_held(verb, when, self.hours))
        for name, binds in self.memory[verb].items():
            units = plus(units, times(binds, before[name]))
        return units

    def output(self, flows: Flows) -> GeneratorFlow:
        output = flows[self.name, "generate"]
        assert isinstance(output, GeneratorFlow)
        return output

    def most_kw(self, flows: Flows, before: State) -> Value:
        return self.output(flows).running_kw()

    def read(self, flows: Flows, before: State) -> Decisions:
        output = self.output(flows)
        change = output.units - before["units_on"]
        done = {"units_on": output.units, "output_kw": output.kw, "starts": positive(change)}
        if self.remembers:
            for verb, switched in (("started", done["starts"]), ("stopped", positive(-change))):
                for name in self.memory[verb]:
                    done[name], switched = switched, before[name]
        return done

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        hours, output_kw = self.hours, done["output_kw"]
        for carrier, share in self.ports.items():
            rate = hours * abs(share)
            yield Entry("drawn" if carrier == self.fuel else "fed", carrier, rate, output_kw)
        yield Entry("unit_hours", "", hours, done["units_on"])
        yield Entry("cost", "no_load", hours * self.no_load_per_hour, done["units_on"])
        yield Entry("cost", "om", hours * self.om_per_kwh, output_kw)
        yield Entry("cost", "startup", self.startup_cost, done["starts"])


def _ports(keys: Keys) -> dict[str, Value]:
    ports = [(keys.first.carrier, 1.0)]
    if keys.first.heat_to_power:
        ports.append((HEAT, keys.number("heat_to_power")))
    if keys.first.fuel is not None:
        ports.append((keys.first.fuel, -1 / keys.number("efficiency")))
    if len(dict(ports)) < len(ports):
        raise InputError(
            f"devices.{keys.name}: a rule needs its carrier, its fuel and its recovered heat to "
            "be different carriers. Change one, or use `expected`, `extensive` or `ph`."
        )
    return dict(ports)
