"""A connection to a market: the utility's wires, a gas main, a heat network."""

import os
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, InstanceOf, model_validator

from markov.arrays import Floats
from stochastic.base.errors import suggest
from stochastic.base.horizon import Horizon
from stochastic.base.schema import Amount, Name, Number, Series, ShareSeries, as_array
from stochastic.devices.base import ELECTRICITY, ByName, Device, Expression, PowerCosts, Step
from stochastic.devices.base import MAINS as MAINS
from stochastic.devices.batch import Keys, Value, When, is_number, minus
from stochastic.devices.reserve import offer_purchase
from stochastic.devices.rule import Decisions, DeviceRule, Entry, Flow, Flows, State
from stochastic.model.context import Context, Range
from stochastic.tariffs.account import BOUGHT, PEAK, Account, period_peak, registers
from stochastic.tariffs.calendar import Calendar, as_one_month, by_month
from stochastic.tariffs.equations import charge
from stochastic.tariffs.meter import Meter
from stochastic.tariffs.tariff import Tariff, Tiers

T = TypeVar("T")

METERED = ("buy_kw", "sell_kw", "own_use_kw")
"""The decisions that a meter records. A grid has the first, the first two or all three."""


def metered(decisions: Mapping[str, T]) -> dict[str, T]:
    """Those of a grid's decisions that its meter records, in the order in which it takes them."""
    return {key: decisions[key] for key in METERED if key in decisions}


class Grid(Device):
    """Buys a carrier, and sells it if it has a price for that, but never both in one step."""

    type: Literal["grid"] = "grid"
    carrier: Name = ELECTRICITY
    buy_price: Series
    """Per kWh. With a `tariff` it may be left out, and adds to the tariff's."""
    sell_price: Series | None = None
    """Per kWh, on top of a tariff's export rates. With neither: no export."""
    max_buy_kw: Amount | None = None
    max_sell_kw: Amount | None = None
    availability: ShareSeries = 1.0
    """The share of `max_buy_kw` and `max_sell_kw` that can be used. At 0 nothing passes."""
    co2_kg_per_kwh: Amount = 0.0
    """Of what is bought. Exports earn no credit."""
    demand_charge_per_kw: Amount = 0.0
    """On what the highest purchase adds to `peak_so_far_kw`. In `design`, on each month's."""
    tariff: Tariff | None = None
    """In a case file, the name of a URDB file."""
    peak_so_far_kw: Amount = 0.0
    """The month's highest purchase before the first step, or a ratchet's floor if that is more."""
    period_peaks_so_far_kw: tuple[Amount, ...] = ()
    """Its highest purchase in each of the tariff's demand periods. Those left out are 0."""
    energy_so_far_kwh: Amount = 0.0
    """Its purchases before the first step, for the tariff's tiers and its net metering."""
    readings_so_far: dict[Name, Number] = Field(default_factory=dict)
    """The meter's [other readings](tariffs.md#the-meters-readings) before the first step."""
    costs: PowerCosts = PowerCosts()
    """Per kW of `max_buy_kw`."""

    @model_validator(mode="before")
    @classmethod
    def _let_a_tariff_price_it(cls, keys: Any) -> Any:
        tariff = keys.get("tariff") if isinstance(keys, Mapping) else None
        if isinstance(tariff, str | os.PathLike):
            raise ValueError("tariff names a file. In Python, give hedgegrid.read_tariff(name).")
        return keys if tariff is None else {"buy_price": 0.0, **keys}

    @model_validator(mode="after")
    def _check_tariff(self) -> Self:
        if self.tariff is None:
            for key in ("period_peaks_so_far_kw", "energy_so_far_kwh", "readings_so_far"):
                if getattr(self, key):
                    raise ValueError(f"{key} needs a tariff. Add one, or remove the key.")
        elif self.demand_charge_per_kw:
            raise ValueError("a tariff has its own demand charges. Remove demand_charge_per_kw.")
        elif len(self.period_peaks_so_far_kw) > (periods := len(self.tariff.demand_rates)):
            raise ValueError(
                f"period_peaks_so_far_kw lists more than the tariff's {periods}. Shorten it."
            )
        return self

    @model_validator(mode="after")
    def _check_readings(self) -> Self:
        for name, reading in self.readings_so_far.items():
            if name not in (known := self._other_readings()):
                hint = suggest(name, known) if known else "Remove it."
                raise ValueError(f"readings_so_far: this tariff takes no {name!r} here. {hint}")
            if reading < 0 and not name.endswith("_net_kwh"):
                raise ValueError(f"readings_so_far: {name} is {reading:g}. It cannot be negative.")
        return self

    @model_validator(mode="after")
    def _check_availability(self) -> Self:
        if fault := self._if_uncertain("availability", as_array(self.availability)):
            raise ValueError(f"availability: {fault}")
        return self

    def _if_uncertain(self, key: str, values: Floats) -> str | None:
        limits = ("max_buy_kw", "max_sell_kw")[: 1 + self._sells]
        unlimited = [limit for limit in limits if getattr(self, limit) is None]
        if key == "availability" and unlimited and (fractions := values[values % 1 > 0]).size:
            return f"{fractions[0]:g} is a share of {unlimited[0]}, which is left out. Give it."
        return None

    @property
    def _sells(self) -> bool:
        tariff = self.tariff
        is_paid = tariff is not None and (
            tariff._has_sell_prices or tariff.metering != "net_billing"
        )
        return self.sell_price is not None or is_paid

    @property
    def _sells_all(self) -> bool:
        """Whether generation has a meter of its own, so that the site buys back what it uses."""
        return self.tariff is not None and self.tariff.metering == "buy_all_sell_all"

    @property
    def _is_billed(self) -> bool:
        """Whether some of its charges go by the month."""
        return self.tariff is not None or self.demand_charge_per_kw > 0

    def _size(self) -> float | None:
        if self.max_buy_kw == 0 and self._sells:
            return self.max_sell_kw  # built for export alone
        return self.max_buy_kw

    def _linear_in(self, ranges: Mapping[str, Range], context: Context) -> set[str]:
        """At a size of 0 it is not built, and then has no bills and no outages."""
        least_kw = ranges["max_buy_kw"].least if "max_buy_kw" in ranges else self.max_buy_kw
        return {"max_buy_kw", "max_sell_kw"} if least_kw != 0 else set()

    def _supplies(self) -> tuple[str, ...]:
        return (self.carrier,)

    def _equations(self, step: Step) -> None:
        buy_price = step.parameter("buy_price", self.buy_price)
        sell_price = step.parameter("sell_price", self.sell_price or 0.0)
        share = step.parameter("availability", self.availability)
        most_kw = self._most_kw(step, "max_buy_kw", share)
        buy_kw = step.variable("buy_kw", upper=most_kw)
        if self.tariff is not None:
            buy_rate, sell_rate = step.once(lambda: self._rates(step.context.horizon))
            buy_price, sell_price = buy_price + step.at(buy_rate), sell_price + step.at(sell_rate)
        step.supply(self.carrier, buy_kw)
        step.pay("purchases", buy_price * buy_kw * step.hours)
        step.emit(self.co2_kg_per_kwh * buy_kw * step.hours)
        sell_kw = 0.0
        if self._sells:
            sell_kw = step.variable("sell_kw", upper=self._most_kw(step, "max_sell_kw", share))
            step.draw(self.carrier, sell_kw)
            step.pay("sales", -sell_price * sell_kw * step.hours)
            step.either(buy_kw, sell_kw)
        own_use_kw = step.variable("own_use_kw") if self._sells_all else None
        if self._is_billed:
            terms = step.context.tariffs[step.device]
            charge(step, terms, buy_kw, sell_kw, own_use_kw)
            if terms.fixed.any() and self._size() != 0:
                step.pay("fixed", step.at(terms.fixed))
        offer_purchase(step, self.carrier, buy_kw - sell_kw, most_kw)
        step.count_import(buy_kw * step.hours)

    def _most_kw(self, step: Step, key: str, share: Expression) -> Expression:
        if (limit_kw := getattr(self, key)) is None:
            return step.of(partial(_usable_kw, None), share)
        return share * step.size(key, limit_kw)

    def _calendar(self, horizon: Horizon) -> Calendar:
        return as_one_month(horizon) if self.tariff is None else by_month(horizon)

    def _account(self, horizon: Horizon) -> Account:
        flat = (Tiers(prices=(self.demand_charge_per_kw,)),)
        tariff = self.tariff or Tariff(flat_demand_rates=flat)
        return Account(tariff, self._calendar(horizon), self._carries())

    def _rates(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """A tariff's part of the prices: that of its first tier."""
        if self.tariff is None:
            return np.zeros(horizon.steps), np.zeros(horizon.steps)
        return self._calendar(horizon).prices(self.tariff)

    def _prices(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """Of a kWh bought and of one sold, at each step."""
        buy, sell = self._rates(horizon)
        return buy + as_array(self.buy_price), sell + as_array(self.sell_price or 0.0)

    def _by_the_kwh(self, horizon: Horizon) -> "Grid":
        """The same grid at those prices, with no monthly charges."""
        return _Unbilled.model_construct(None, **dict(self) | {"calendar": self._calendar(horizon)})

    def _added_to_bill(self, horizon: Horizon, *flows_kw: Floats) -> dict[str, Floats]:
        """By kind and run: the monthly charges on the `METERED` flows, which go by step and run."""
        meter = Meter(self._account(horizon), flows_kw[0].shape[1])
        meter.record(0, *flows_kw)
        added = meter.added().items() if self._size() != 0 else {}
        return {kind: cost for kind, cost in added if cost.any()}

    def _keyed_readings(self) -> dict[str, float]:
        """Those that have keys of their own. The month's peak is no less than any period's."""
        periods = len(self.tariff.demand_rates) if self.tariff else 0
        peaks_kw = (*self.period_peaks_so_far_kw, *[0.0] * periods)
        known = {period_peak(period): peaks_kw[period] for period in range(periods)}
        return known | {PEAK: max([self.peak_so_far_kw, *peaks_kw]), BOUGHT: self.energy_so_far_kwh}

    def _other_readings(self) -> list[str]:
        keyed = self._keyed_readings()
        return [name for name in registers(self.tariff) if name not in keyed] if self.tariff else []

    def _carries(self) -> dict[str, float]:
        """The readings that some charge depends on."""
        if (tariff := self.tariff) is None:
            return {PEAK: self.peak_so_far_kw} if self._is_billed else {}
        known, names = self._keyed_readings() | self.readings_so_far, [*registers(tariff)]
        if tariff.metering == "net_metering" and self.energy_so_far_kwh:
            names.append(BOUGHT)
        return {name: known.get(name, 0.0) for name in names}

    def _handed_on(self, carried: ByName, decided: ByName, index: int, horizon: Horizon) -> ByName:
        """From the purchase itself: a plan may raise a peak before it has to, at no cost."""
        if not self._is_billed:
            return {}
        two_steps = self._account(horizon._from(index, 2))  # the second says which month is next
        meter = Meter(replace(two_steps, so_far=carried), 1)
        meter.record(0, *(np.array([[kw]]) for kw in metered(decided).values()))
        readings = meter.readings(before_step=1)
        return {name: readings[name] for name in self._carries()}

    def _resumed(self, carried: ByName, steps_done: int, step_hours: float) -> Self:
        periods = range(len(self.tariff.demand_rates) if self.tariff else 0)
        return self.replace(
            peak_so_far_kw=carried.get(PEAK, 0.0),
            period_peaks_so_far_kw=[carried.get(period_peak(period), 0.0) for period in periods],
            energy_so_far_kwh=carried.get(BOUGHT, 0.0),
            readings_so_far={name: carried.get(name, 0.0) for name in self._other_readings()},
        )


class _Unbilled(Grid):
    """Of its tariff only the energy rates are left. Its series keep their names and meanings."""

    calendar: InstanceOf[Calendar]

    @property
    def _is_billed(self) -> bool:
        return False

    def _calendar(self, horizon: Horizon) -> Calendar:
        return self.calendar

    def _carries(self) -> dict[str, float]:
        return {}


def _usable_kw(limit_kw: Value | None, share: Value) -> Value:
    """A share of a limit. Any share of no limit is none, unless it is 0."""
    limit_kw = np.inf if limit_kw is None else limit_kw
    return limit_kw if is_number(share, 1) else np.where(share > 0, limit_kw, 0.0) * share


class GridRule(DeviceRule, runs=Grid):
    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.sells = keys.first.carrier, keys.first._sells
        self.sells_all = keys.first._sells_all
        account = keys.first._account(keys.horizon) if keys.first._is_billed else None
        self.account = account
        """For its monthly charges, which a rule pays but does not steer by."""
        self.is_built = keys.each(lambda d: d._size() != 0) if account else 1.0
        buy, sell = keys.first._rates(keys.horizon) if keys.first.tariff else (0.0, 0.0)
        self.buy_price = keys.series("buy_price", buy)
        self.sell_price = keys.series("sell_price", sell)
        self.max_buy_kw, self.max_sell_kw = keys.number("max_buy_kw"), keys.number("max_sell_kw")
        self.availability = keys.series("availability")
        self.co2_kg_per_kwh = keys.number("co2_kg_per_kwh")
        self.carbon_per_kwh = keys.carbon_price_per_kg * self.co2_kg_per_kwh

    @staticmethod
    def structure(device: Grid) -> Hashable:
        so_far = tuple(device._carries().values())
        return device._sells, id(device.tariff), device.demand_charge_per_kw, so_far

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        price, share = self.buy_price.at(when) + self.carbon_per_kwh, self.availability.at(when)
        buy = Flow({self.carrier: 1.0}, _usable_kw(self.max_buy_kw, share), price)
        if not self.sells:
            return {(self.name, "buy"): buy}
        most_kw = _usable_kw(self.max_sell_kw, share)
        sell = Flow({self.carrier: -1.0}, most_kw, -self.sell_price.at(when))
        return {(self.name, "buy"): buy, (self.name, "sell"): sell}

    def most_kw(self, flows: Flows, before: State) -> Value:
        return flows[self.name, "buy"].high_kw

    def read(self, flows: Flows, before: State) -> Decisions:
        buy_kw = flows[self.name, "buy"].kw
        if not self.sells:
            return {"buy_kw": buy_kw}
        sell_kw = flows[self.name, "sell"].kw
        both_kw = 0.0 if is_number(sell_kw, 0) else np.minimum(buy_kw, sell_kw)  # one meter
        return {"buy_kw": minus(buy_kw, both_kw), "sell_kw": minus(sell_kw, both_kw)}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        hours, buy_kw = self.hours, done["buy_kw"]
        yield Entry("fed", self.carrier, hours, buy_kw)
        yield Entry("co2", "", hours * self.co2_kg_per_kwh, buy_kw)
        yield Entry("cost", "purchases", hours * self.buy_price.at(when), buy_kw)
        yield Entry("cost", "carbon", hours * self.carbon_per_kwh, buy_kw)
        if self.sells:
            yield Entry("drawn", self.carrier, hours, done["sell_kw"])
            yield Entry("cost", "sales", -hours * self.sell_price.at(when), done["sell_kw"])


def generation_of(devices: Mapping[str, Device], carrier: str) -> list[str]:
    """The plant whose output a tariff that buys all and sells all meters apart."""
    return [
        name
        for name, device in devices.items()
        if device.type in ("pv", "wind", "generator")
        and getattr(device, "carrier", ELECTRICITY) == carrier
    ]


def meter_generation(step: Step, devices: Mapping[str, Device]) -> None:
    """Under such a tariff, all that the plant gives is either exported or bought back."""
    for name, grid in devices.items():
        if isinstance(grid, Grid) and grid._sells_all:
            own, plant = step.quantities(), generation_of(devices, grid.carrier)
            generated_kw = sum(step.flows(grid.carrier)[unit] for unit in plant)
            step.device, sold_kw = name, own[f"{name}.sell_kw"] + own[f"{name}.own_use_kw"]
            # As a custom rule, it counts among the limits on what the site can trade.
            step.require("the sale of all generation", sold_kw == generated_kw, custom=True)


def is_utility(device: Device) -> bool:
    return isinstance(device, Grid) and device.carrier in (ELECTRICITY, MAINS)


def billed_grids(devices: Mapping[str, Device]) -> dict[str, Grid]:
    return {name: d for name, d in devices.items() if isinstance(d, Grid) and d._is_billed}
