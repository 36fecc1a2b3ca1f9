"""The devices that carry nothing over from step to step."""

from collections.abc import Iterator

import numpy as np

from stochastic.devices import PV
from stochastic.devices.wind import Wind
from stochastic.policies.rules.batch import Keys, Value, When, is_number, minus, positive, times
from stochastic.policies.rules.flows import Decisions, DeviceRule, Entry, Flow, Flows, State


class GridRule(DeviceRule):
    """A `grid`."""

    def __init__(self, keys: Keys, carbon_price_per_kg: Value) -> None:
        super().__init__(keys)
        self.carrier, self.sells = keys.first.carrier, keys.first._sells
        self.account = keys.first._account(keys.horizon) if keys.first._is_billed else None
        """For its monthly charges, which a rule pays but does not steer by."""
        self.is_built = keys.each(lambda d: d._size() != 0) if self.account else 1.0
        buy, sell = (
            self.account.calendar.prices(self.account.tariff) if self.account else (0.0, 0.0)
        )
        self.buy_price, self.sell_price = (
            keys.series("buy_price", buy),
            keys.series("sell_price", sell),
        )
        self.max_buy_kw, self.max_sell_kw = keys.number("max_buy_kw"), keys.number("max_sell_kw")
        self.co2_kg_per_kwh = keys.number("co2_kg_per_kwh")
        self.carbon_per_kwh = carbon_price_per_kg * self.co2_kg_per_kwh

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        price = self.buy_price.at(when) + self.carbon_per_kwh
        buy = Flow({self.carrier: 1.0}, self.max_buy_kw, price)
        sell = Flow({self.carrier: -1.0}, self.max_sell_kw, -self.sell_price.at(when))
        return (
            {(self.name, "buy"): buy, (self.name, "sell"): sell}
            if self.sells
            else {(self.name, "buy"): buy}
        )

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


class ConverterRule(DeviceRule):
    """A `converter`."""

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


class RenewableRule(DeviceRule):
    """A `pv` or a `wind`. All its output is on the bus until some is curtailed."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier, self.is_solar = keys.first.carrier, isinstance(keys.first, PV)
        self.share = keys.series("clear_sky") if self.is_solar else keys.derived(Wind._shares)
        self.capacity_kw = keys.each(lambda d: d._size())
        self.rated_kw = keys.each(PV._rated_kw) if self.is_solar else np.inf
        self.om_per_kwh = keys.number("om_cost_per_kwh")

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        most_kw = times(
            self.capacity_kw * (clear_sky_index if self.is_solar else 1.0), self.share.at(when)
        )
        curtail = Flow({self.carrier: -1.0}, most_kw, -self.om_per_kwh, given_kw=most_kw)
        if not is_number(self.rated_kw, np.inf):
            curtail.kw = curtail.low_kw = positive(most_kw - self.rated_kw)
        return {(self.name, "curtail"): curtail}

    def read(self, flows: Flows, before: State) -> Decisions:
        curtail = flows[self.name, "curtail"]
        return {"output_kw": minus(curtail.given_kw, curtail.kw), "curtailed_kw": curtail.kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("fed", self.carrier, self.hours, done["output_kw"])
        yield Entry("cost", "om", self.hours * self.om_per_kwh, done["output_kw"])


class LoadRule(DeviceRule):
    """A load of any kind, in full and on time. All its demand is on the bus until some is shed."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier
        self.demand_kw = keys.derived(lambda d: d._fixed(keys.steps).demand_kw)
        self.sheddable = keys.first.unserved_cost_per_kwh is not None
        self.unserved_per_kwh = keys.number("unserved_cost_per_kwh", 0.0)

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        demand_kw = self.demand_kw.at(when)
        flow = Flow({self.carrier: 1.0}, demand_kw, self.unserved_per_kwh, given_kw=demand_kw)
        return {(self.name, "shed"): flow} if self.sheddable else {(self.name, "demand"): flow}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {"unserved_kw": flows[self.name, "shed"].kw} if self.sheddable else {}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, self.demand_kw.at(when))
        if self.sheddable:
            yield Entry("drawn", self.carrier, -self.hours, done["unserved_kw"])
            yield Entry("unserved", "", self.hours, done["unserved_kw"])
            yield Entry("cost", "unserved", self.hours * self.unserved_per_kwh, done["unserved_kw"])


class DumpRule(DeviceRule):
    """A `dump`."""

    def __init__(self, keys: Keys) -> None:
        super().__init__(keys)
        self.carrier = keys.first.carrier

    def flows(self, when: When, clear_sky_index: Value, before: State) -> Flows:
        return {(self.name, "dump"): Flow({self.carrier: -1.0})}

    def read(self, flows: Flows, before: State) -> Decisions:
        return {"dumped_kw": flows[self.name, "dump"].kw}

    def entries(self, when: When, done: Decisions) -> Iterator[Entry]:
        yield Entry("drawn", self.carrier, self.hours, done["dumped_kw"])
