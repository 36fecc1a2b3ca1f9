"""A store: what its level lets it give and take in a step, and where that leaves the level."""

from collections.abc import Iterator

import numpy as np

from markov.arrays import Floats
from stochastic.policies.rules.batch import (
    Keys,
    Value,
    When,
    is_number,
    minus,
    plus,
    positive,
    times,
)
from stochastic.policies.rules.flows import Decisions, DeviceRule, Entry, Flow, Flows, State


class StorageRule(DeviceRule):
    """A `storage`. Under a schedule, the rest of its power is a second pair of flows."""

    def __init__(self, keys: Keys, scheduled: bool) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier
        self.kept = (1 - keys.number("self_discharge_per_hour")) ** keys.hours
        self.gain_h = keys.number("charge_efficiency") * keys.hours
        self.drain_h = keys.hours / keys.number("discharge_efficiency")
        self.most_in_kw = keys.each(lambda d: d._power_limits_kw(keys.hours)[0])
        self.most_out_kw = keys.each(lambda d: d._power_limits_kw(keys.hours)[1])
        self.wear_per_kwh = keys.number("wear_cost_per_kwh")

        def level_kwh(*shares: str) -> Value:
            """At the first of these shares that is given."""
            return keys.each(
                lambda d: (
                    d.capacity_kwh * next(s for k in shares if (s := getattr(d, k)) is not None)
                )
            )

        self.empty_kwh, self.full_kwh = level_kwh("min_soc"), level_kwh("max_soc")
        self.final_kwh = keys.each(lambda d: d._final_floor() * d.capacity_kwh)
        self.final_price = keys.number("final_price_per_kwh", 0.0)
        self.stop_kwh = level_kwh("cycle_stop_soc", "max_soc")
        self.initial = {"level_kwh": level_kwh("initial_soc")}
        self.leaks_under_floor = bool(np.any((self.kept < 1) & (self.empty_kwh > 0)))

        scheduled &= keys.first.scheduled_charge != 0
        self.schedule = keys.series("scheduled_charge") if scheduled else None
        # A price limit that is left out does not hold a schedule back, and starts nothing itself.
        self.buy_below = keys.number("grid_charge_below_price", np.inf if scheduled else -np.inf)
        self.sell_above = keys.number("sell_above_price", 0.0 if scheduled else np.inf)

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        kept_kwh = times(self.kept, before["level_kwh"])
        in_kw = np.minimum((self.full_kwh - kept_kwh) / self.gain_h, self.most_in_kw)
        out_kw = np.minimum(minus(kept_kwh, self.empty_kwh) / self.drain_h, self.most_out_kw)
        trickle_kw = 0.0
        if self.leaks_under_floor:
            trickle_kw = np.minimum(positive(self.empty_kwh - kept_kwh) / self.gain_h, in_kw)
            out_kw = positive(out_kw)
        draws, feeds = {self.carrier: -1.0}, {self.carrier: 1.0}
        charge = Flow(draws, in_kw, low_kw=trickle_kw, kw=trickle_kw)
        discharge = Flow(feeds, out_kw, self.wear_per_kwh)
        if self.schedule is None:
            return {(self.name, "charge"): charge, (self.name, "discharge"): discharge}
        share = self.schedule.at(when)
        charge.high_kw = np.clip(share * self.most_in_kw, trickle_kw, in_kw)
        discharge.high_kw = np.clip(-share * self.most_out_kw, 0.0, out_kw)
        return {
            (self.name, "charge"): charge,
            (self.name, "discharge"): discharge,
            (self.name, "charge_off_schedule"): Flow(draws, in_kw - charge.high_kw),
            (self.name, "discharge_off_schedule"): Flow(
                feeds, out_kw - discharge.high_kw, self.wear_per_kwh
            ),
        }

    def read(self, flows: Flows, before: State) -> Decisions:
        in_kw, out_kw = flows[self.name, "charge"].kw, flows[self.name, "discharge"].kw
        if self.schedule is not None:
            in_kw = plus(in_kw, flows[self.name, "charge_off_schedule"].kw)
            out_kw = plus(out_kw, flows[self.name, "discharge_off_schedule"].kw)
        both_kw = np.minimum(in_kw, out_kw)
        in_kw, out_kw = in_kw - both_kw, out_kw - both_kw
        kept_kwh = times(self.kept, before["level_kwh"])
        level_kwh = kept_kwh + self.gain_h * in_kw - self.drain_h * out_kw
        return {"level_kwh": level_kwh, "charge_kw": in_kw, "discharge_kw": out_kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, done["charge_kw"])
        yield Entry("fed", self.carrier, self.hours, done["discharge_kw"])
        yield Entry("cost", "wear", self.hours * self.wear_per_kwh, done["discharge_kw"])

    def follow(self, level_kwh: Value, spare_kw: Floats) -> Floats:
        """Its levels around each step of a block, if it takes all spare (+) and lacking (−) kW."""
        flow_kw = np.maximum(np.minimum(spare_kw, self.most_in_kw), -self.most_out_kw)
        change_kwh = np.minimum(self.gain_h * flow_kw, self.drain_h * flow_kw)
        levels_kwh = np.empty((len(spare_kw) + 1, spare_kw.shape[1]))
        levels_kwh[0] = last = level_kwh
        empty_kwh = np.full(spare_kw.shape[1], self.empty_kwh)
        leaks = not is_number(self.kept, 1)
        for row, change in zip(levels_kwh[1:], change_kwh, strict=True):
            np.add(self.kept * last if leaks else last, change, out=row)
            last = np.minimum(np.maximum(row, empty_kwh, out=row), self.full_kwh, out=row)
        return levels_kwh
