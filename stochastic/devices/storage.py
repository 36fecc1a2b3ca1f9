"""A battery or a tank (Yan et al. 2017, eq. 13, with losses)."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from markov.arrays import Floats
from stochastic.base.horizon import Horizon
from stochastic.base.schema import (
    Amount,
    Efficiency,
    Name,
    Number,
    Positive,
    Share,
    ShareSeries,
    SignedShareSeries,
)
from stochastic.devices.base import ELECTRICITY, Costs, Device, Expression, Step
from stochastic.devices.batch import Keys, Value, When, is_number, minus, plus, positive, times
from stochastic.devices.reserve import is_held, offer
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, Label, State
from stochastic.model.context import Context, Range
from stochastic.model.repeats import level_before


class StorageCosts(Costs):
    """What a store costs to own."""

    capital_per_kwh: Amount = 0.0
    replacement_per_kwh: Amount | None = None
    """Left out: the capital cost."""
    om_per_kwh_year: Amount = 0.0
    capital_per_kw: Amount = 0.0
    """Of its discharging limit, as are the next two."""
    replacement_per_kw: Amount | None = None
    """Left out: the capital cost."""
    om_per_kw_year: Amount = 0.0
    lifetime_cycles: Positive | None = None
    """A cycle is twice the capacity, in and out at the bus."""

    def _rates(self) -> tuple[float, float | None, float]:
        return self.capital_per_kwh, self.replacement_per_kwh, self.om_per_kwh_year

    def _power_rates(self) -> tuple[float, float | None, float]:
        return self.capital_per_kw, self.replacement_per_kw, self.om_per_kw_year


class Storage(Device):
    """Carries energy from step to step. It never charges and discharges at once."""

    type: Literal["storage"] = "storage"
    carrier: Name = ELECTRICITY
    capacity_kwh: Amount
    power_kw: Amount | None = None
    """At the bus: one limit for both ways, as an inverter sets it."""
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
    """The lowest level, as a share of capacity. It binds at the end of each step."""
    max_soc: Share = 1.0
    initial_soc: Share = 0.5
    """Before the first step, from `min_soc` to `max_soc`."""
    recovery_soc: ShareSeries | None = None
    """The floor at each step in place of `min_soc`, for a store that starts under that.

    Left out: `min_soc`. `replan` sets it when it is given such a level.
    """
    final_soc: Share | None = None
    """A floor on the last level. Left out: the initial one, or none if that level has a price."""
    final_price_per_kwh: Number | None = None
    """What each kWh left at the end is worth: the day pays this for drawing the store down."""
    self_discharge_per_hour: Share = 0.0
    """It compounds, on the level before the step."""
    wear_cost_per_kwh: Amount = 0.0
    """Of discharge at the bus."""
    fade_per_year: Share = 0.0
    """For `design`: the share of its first capacity that it loses with each year of age."""
    fade_per_cycle: Share = 0.0
    """And with each cycle, which is twice the capacity, in and out at the bus."""
    replace_at_capacity: Annotated[Number, Field(gt=0, le=0.99)] = 0.8
    """Its life ends when it has faded to this share."""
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
            ("min_charge_kw", "power_kw"),
            ("min_discharge_kw", "power_kw"),
        ):
            # A limit of 0 switches that way off, as in a design that leaves it out.
            is_open = low.endswith("_kw") and not getattr(self, high)
            is_open |= high == "initial_soc" and self.recovery_soc is not None
            if not is_open and (getattr(self, low) or 0) > getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) is above {high} ({getattr(self, high):g}). "
                    "Change one of them."
                )
        if any(self.costs._power_rates()) and not self._limits_kw("discharge"):
            raise ValueError("it has costs per kW, but no discharging limit. Give it power_kw.")
        return self

    def _size(self) -> float | None:
        return self.capacity_kwh

    def _priced(self) -> list[tuple[float, tuple[float, float | None, float]]]:
        power_kw = min(self._limits_kw("discharge"), default=0.0)
        return [*super()._priced(), (power_kw, self.costs._power_rates())]

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        # A price per kW is on the least of the limits, so it is linear only if there is just one.
        is_bent = any(self.costs._power_rates()) and len(self._limits_kw("discharge")) > 1
        if is_bent or self.costs.lifetime_cycles or self.fade_per_cycle:
            return set()
        return {"capacity_kwh", "power_kw", "max_charge_kw", "max_discharge_kw"}

    def _draws(self) -> dict[str, str]:
        return {"carrier": self.carrier}

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _equations(self, step: Step) -> None:
        kept = (1 - self.self_discharge_per_hour) ** step.hours
        gain_h = self.charge_efficiency * step.hours
        drain_h = step.hours / self.discharge_efficiency
        capacity_kwh = step.size("capacity_kwh", self.capacity_kwh)
        is_final = step.is_last and self._final_floor() > np.ravel(self._floor_soc())[-1]
        floor_soc = step.parameter("recovery_soc", self._floor_soc())
        least_kwh = (self._final_floor() if is_final else floor_soc) * capacity_kwh
        first_kwh, full_kwh = self.initial_soc * capacity_kwh, self.max_soc * capacity_kwh

        level_kwh = step.state("level_kwh", first_kwh, upper=full_kwh)
        charge_kw, discharge_kw = (
            step.variable(f"{way}_kw", upper=self._limits_kw(way, step.hours, step.size))
            for way in ("charge", "discharge")
        )
        before_kwh = level_before(step, level_kwh, least_kwh, full_kwh)
        reached_kwh = kept * before_kwh + gain_h * charge_kw - drain_h * discharge_kw
        step.require("the level's equation", level_kwh.after == reached_kwh)
        step.price("storage_values", "the level's equation", level_kwh.after, -1.0)
        step.either(charge_kw, discharge_kw)
        step.floor("final_soc" if is_final else "min_soc", level_kwh.after, least_kwh)
        charging = _at_least(step, "charge", charge_kw, self.min_charge_kw)
        discharging = _at_least(step, "discharge", discharge_kw, self.min_discharge_kw)
        if self.min_charge_kw or self.min_discharge_kw:
            step.require("one way at a time", charging + discharging <= 1)
        step.supply(self.carrier, discharge_kw - charge_kw)
        if is_held(step, self.carrier):
            # Under `min_soc`, where only an elastic step can be, it is itself in need of power.
            lower_kw = -self.min_soc * self.capacity_kwh / drain_h if step.is_elastic else 0.0
            reserve_kw = offer(step, self.carrier, lower_kw)
            for limit_kw in self._limits_kw("discharge", None, step.size):
                step.require("the reserve", discharge_kw - charge_kw + reserve_kw <= limit_kw)
            # The level that it would end the step at, were the charge to stop and the rest drawn.
            left_kwh = level_kwh.after - drain_h * reserve_kw + (drain_h - gain_h) * charge_kw
            step.require("the reserve's energy", left_kwh >= floor_soc * capacity_kwh)
        step.pay("wear", self.wear_cost_per_kwh * discharge_kw * step.hours)

        if self.final_price_per_kwh is not None:
            drawn_kwh = first_kwh - level_kwh.after
            step.pay("final_level", self.final_price_per_kwh * step.is_last * drawn_kwh)

    def _open_ended(self) -> Self:
        """With neither a floor nor a price on its last level."""
        return self.replace(final_soc=0.0, final_price_per_kwh=None)

    def _floor_soc(self) -> float | tuple[float, ...]:
        return self.min_soc if self.recovery_soc is None else self.recovery_soc

    def _within_reach(self, horizon: Horizon, charges: bool) -> Self:
        """With no floor above what it can reach by charging at full power from the first step.

        Unless it `charges` at once, it need only not be drawn on while it is under `min_soc`.
        """
        if not self.capacity_kwh:
            return self
        hours = horizon.step_hours
        gain = self._power_limits_kw(hours)[0] * hours * self.charge_efficiency / self.capacity_kwh
        kept = (1 - self.self_discharge_per_hour) ** (hours * np.arange(horizon.steps + 1))
        idle = self.initial_soc * kept[1:]
        charged = idle + gain * kept[:-1].cumsum()
        floors = np.minimum(charged if charges else idle, self.min_soc)
        is_under = self.initial_soc < self.min_soc or charged.min() < self.min_soc
        return self.replace(
            recovery_soc=floors if is_under else None,
            final_soc=min(self._final_floor(), float(charged[-1])),
        )

    def _final_floor(self) -> float:
        if self.final_soc is not None:
            return self.final_soc
        return self.initial_soc if self.final_price_per_kwh is None else 0.0

    def _power_limits_kw(self, hours: float) -> tuple[float, float]:
        """The most in and out."""
        return min(self._limits_kw("charge", hours)), min(self._limits_kw("discharge", hours))

    def _limits_kw(
        self,
        way: str,
        hours: float | None = None,
        size: Callable[[str, float | None], Expression] = lambda key, value: value,
    ) -> list[Expression]:
        """All that hold one way. A step of so many `hours` can at most fill or empty the store."""
        rates = [own for own in [getattr(self, f"{way}_rate_per_hour")] if own is not None]
        if hours is not None:
            at_the_bus = (
                1 / self.charge_efficiency if way == "charge" else self.discharge_efficiency
            )
            rates.append(self.max_soc / hours * at_the_bus)
        limits = [size(key, getattr(self, key)) for key in ("power_kw", f"max_{way}_kw")]
        limits += [min(rates) * size("capacity_kwh", self.capacity_kwh)] if rates else []
        return [limit for limit in limits if limit is not None]


def _at_least(step: Step, way: str, flow_kw: Expression, least_kw: float) -> Expression:
    """A flow is 0, or at least its minimum rate (Jin et al. 2017, eqs. A.22 and A.23).

    Returns its switch, or where it needs none, the share of its limit that it uses.
    """
    if not least_kw:
        return flow_kw / (flow_kw.ub or 1)
    on = step.variable(f"{way}_on", upper=1, integer=True)
    step.require(f"min_{way}_kw", flow_kw >= least_kw * on)
    step.require(f"max_{way}_kw", flow_kw <= flow_kw.ub * on)
    return on


class StorageRule(DeviceRule, runs=Storage):
    """Under a schedule, the rest of its power is a second pair of flows."""

    unsupported = "min_charge_kw", "min_discharge_kw"

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier
        self.kept = (1 - keys.number("self_discharge_per_hour")) ** keys.hours
        self.gain_h = keys.number("charge_efficiency") * keys.hours
        self.drain_h = keys.hours / keys.number("discharge_efficiency")
        self.most_in_kw = keys.each(lambda d: d._power_limits_kw(keys.hours)[0])
        self.most_out_kw = keys.each(lambda d: d._power_limits_kw(keys.hours)[1])
        self.wear_per_kwh = keys.number("wear_cost_per_kwh")
        self.empty_kwh = keys.each(lambda d: d.capacity_kwh * d.min_soc)
        self.full_kwh = keys.each(lambda d: d.capacity_kwh * d.max_soc)
        self.final_kwh = keys.each(lambda d: d._final_floor() * d.capacity_kwh)
        self.final_price = keys.number("final_price_per_kwh", 0.0)
        self.stop_kwh = keys.each(
            lambda d: d.capacity_kwh * (d.max_soc if d.cycle_stop_soc is None else d.cycle_stop_soc)
        )
        self.initial = {"level_kwh": keys.each(lambda d: d.capacity_kwh * d.initial_soc)}
        self._capacity_kwh = keys.number("capacity_kwh")
        self._recovery = None if keys.first.recovery_soc is None else keys.series("recovery_soc")
        leaks = bool(np.any((self.kept < 1) & (self.empty_kwh > 0)))
        self.leaks_under_floor = leaks or self._recovery is not None

        scheduled = keys.scheduled and keys.first.scheduled_charge != 0
        self.schedule = keys.series("scheduled_charge") if scheduled else None
        # A price limit that is left out does not hold a schedule back, and starts nothing itself.
        self.buy_below = keys.number("grid_charge_below_price", np.inf if scheduled else -np.inf)
        self.sell_above = keys.number("sell_above_price", 0.0 if scheduled else np.inf)

    @staticmethod
    def structure(device: Storage) -> Hashable:
        return device.scheduled_charge == 0, device.recovery_soc is None

    def floor_kwh(self, when: When) -> Value:
        """What it must be charged up to. It is never drawn on under `empty_kwh`."""
        if self._recovery is None:
            return self.empty_kwh
        return self._capacity_kwh * self._recovery.at(when)

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        kept_kwh = times(self.kept, before["level_kwh"])
        in_kw = np.minimum((self.full_kwh - kept_kwh) / self.gain_h, self.most_in_kw)
        out_kw = np.minimum(minus(kept_kwh, self.empty_kwh) / self.drain_h, self.most_out_kw)
        trickle_kw = 0.0
        if self.leaks_under_floor:
            trickle_kw = np.minimum(positive(self.floor_kwh(when) - kept_kwh) / self.gain_h, in_kw)
            out_kw = positive(out_kw)
        name, wear = self.name, self.wear_per_kwh
        draws, feeds = {self.carrier: -1.0}, {self.carrier: 1.0}
        charge = Flow(draws, in_kw, low_kw=trickle_kw, kw=trickle_kw)
        discharge = Flow(feeds, out_kw, wear)
        flows: dict[Label, Flow] = {(name, "charge"): charge, (name, "discharge"): discharge}
        if self.schedule is not None:
            share = self.schedule.at(when)
            charge.high_kw = np.clip(share * self.most_in_kw, trickle_kw, in_kw)
            discharge.high_kw = np.clip(-share * self.most_out_kw, 0.0, out_kw)
            flows[name, "charge_off_schedule"] = Flow(draws, in_kw - charge.high_kw)
            flows[name, "discharge_off_schedule"] = Flow(feeds, out_kw - discharge.high_kw, wear)
        return flows

    def most_kw(self, flows: Flows, before: State) -> Value:
        above_kwh = minus(times(self.kept, before["level_kwh"]), self.empty_kwh)
        return np.minimum(above_kwh / self.drain_h, self.most_out_kw)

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
