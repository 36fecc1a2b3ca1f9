"""One step of an outage: serve the critical loads as fully as can be, and charge the stores.

Limited fuel lasts longest if the stores go first, which leaves room in them for spare renewables.
But a store may be needed later, for a peak beyond the generator or after a unit has failed. So
each store keeps account of its *option*: the energy that it would still hold, had the generator
run in its place. It takes that up when it runs out, and the tank then pays the fuel. For one store
and one bank, this lasts exactly as long as the best schedule made with foresight.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from stochastic.devices import Generator
from stochastic.devices.base import ELECTRICITY, MAINS
from stochastic.devices.batch import Value, least, plus, positive, stack, times
from stochastic.devices.generator_rule import GeneratorRule
from stochastic.devices.load import LoadRule
from stochastic.devices.rule import Flow, Label
from stochastic.devices.storage import StorageRule
from stochastic.outage.plant import Sources
from stochastic.policies.rules.balance import StepBalance, any_kw, make
from stochastic.policies.rules.load_following import in_one_mode
from stochastic.policies.rules.supply_paths import SupplyPath
from stochastic.policies.rules.system import System
from stochastic.site.site import Site

Energies = dict[str | tuple[str, str], Value]
"""In kWh: each store's level, the output left in each tank, and each store's option on each."""


class Moment(NamedTuple):
    """What a step of an outage meets."""

    rows: Ints
    """Which step of the site each outage is in."""
    sun: Value
    working: Mapping[str, Value]
    """The units that work, in each bank that can fail."""


class Island:
    """Islanded designs of one structure."""

    def __init__(self, sites: Sequence[Site]) -> None:
        self.system = system = System(sites)
        self.designs, self._hours = len(sites), system.hours

        def each(name: str, key: str) -> Value:
            return stack([getattr(site.devices[name], key) for site in sites])

        rules = system.device_rules.items()
        self._loads = {r: each(n, "critical_share") for n, r in rules if isinstance(r, LoadRule)}
        self._capacities_kwh = {own.name: each(own.name, "capacity_kwh") for own in system.stores}
        self._tanks_kwh: dict[GeneratorRule, Value] = {}
        self._banks_alike = defaultdict[object, list[GeneratorRule]](list)
        for bank in system.banks:
            first = sites[0].devices[bank.name]
            if isinstance(first, Generator) and first.fuel_store_kwh is not None:
                fuel_kwh = each(bank.name, "fuel_store_kwh")
                self._tanks_kwh[bank] = fuel_kwh * each(bank.name, "efficiency")
                if not first.min_load:
                    self._banks_alike[bank.carrier, first.heat_to_power].append(bank)
        self._stores = sorted(system.stores, key=lambda store: store.carrier != ELECTRICITY)
        self._options = [
            (s, b) for s in self._stores for b in self._tanks_kwh if s.carrier == b.carrier
        ]
        flows = system.balance(0, 1.0, system.initial).flows
        tanks, sparing = [b.name for b in self._tanks_kwh], [s.name for s, _ in self._options]
        carriers = sorted(system.merits, key=lambda carrier: carrier != ELECTRICITY)
        self._sources = {name: Sources.of(name, flows, tanks, sparing) for name in carriers}

    @property
    def effort(self) -> float:
        """About how much longer a step takes than with one generator and one store."""
        return max(sum(map(len, self._sources.values())) / 4 + len(self._options), 1)

    def at_first(self, soc: Sequence[Value], fuel_share: float = 1.0) -> Energies:
        """From each store's state of charge."""
        energies: Energies = {
            store.name: np.minimum(own * self._capacities_kwh[store.name], store.full_kwh)
            for store, own in zip(self.system.stores, soc, strict=True)
        }
        energies |= {bank.name: fuel_share * kwh for bank, kwh in self._tanks_kwh.items()}
        return energies | {(store.name, bank.name): 0.0 for store, bank in self._options}

    def step(self, moment: Moment, before: Energies) -> tuple[StepBalance, Energies]:
        balance = in_one_mode(self.system, partial(self._settled, moment, before))
        flows, after = balance.flows, Energies()
        for store in self._stores:
            done = store.read(flows, {"level_kwh": before[store.name]})
            after[store.name] = done["level_kwh"]
        for bank in self._tanks_kwh:
            after[bank.name] = positive(before[bank.name] - self._hours * bank.output(flows).kw)
        self._renew_options(moment, balance, before, after)
        return balance, after

    def falls_short(self, balance: StepBalance) -> Value:
        """Whether some critical load is not served, by more than the rounding of a level."""
        short_kw = critical_kw = 0.0
        for carrier in self._sources:
            short_kw = plus(short_kw, balance.flows[carrier, "short"].kw)
        for load in self._loads:
            critical_kw = plus(critical_kw, balance.flows[load.name, "demand"].given_kw)
        return short_kw > 1e-8 + 1e-5 * critical_kw

    def electric_kw(self, balance: StepBalance) -> tuple[Value, Value, Value]:
        """All load that is not served, the part of it that is not critical, and the whole load.

        Another carrier counts as the electricity that it takes to make, if it can be made so.
        """
        flows = balance.flows
        converters = [flow.ports for (_, kind), flow in flows.items() if kind == "convert"]
        worth: dict[str, Value] = {}
        reached: dict[str, Value] = {ELECTRICITY: 1.0, MAINS: 1.0}
        while reached:
            worth, last, reached = worth | reached, reached, {}
            for ports in converters:
                output, source = ports
                if source in last and output not in worth:
                    own = -ports[source] * last[source]
                    reached[output] = least(reached.get(output, np.inf), own)
        uncritical_kw = asked_kw = 0.0
        for load in self._loads:
            demand, share = flows[load.name, "demand"], worth.get(load.carrier, 0.0)
            asked_kw = plus(asked_kw, times(share, demand.high_kw))
            uncritical_kw = plus(uncritical_kw, times(share, demand.high_kw - demand.given_kw))
        lost_kw = uncritical_kw
        for carrier in self._sources:
            lost_kw = plus(lost_kw, times(worth.get(carrier, 0.0), flows[carrier, "short"].kw))
        return np.minimum(lost_kw, asked_kw), uncritical_kw, asked_kw

    def _settled(
        self, moment: Moment, before: Energies, closed: Mapping[Label, Value]
    ) -> StepBalance:
        balance = self._opened(moment, before, closed)
        self._serve(balance, "free", "for_heat")
        if self._tanks_kwh:
            self._serve(balance, "sparing")
            self._serve(balance, "spare", "tanks")
            self._load_the_tanks(moment, balance, before)
        if len(self._sources) > 1:  # generators may have made more heat
            self._serve(balance, "spare")
        self._serve(balance, "stores")
        if self._tanks_kwh:  # what minimum loads and recovered heat have left spare
            for store in self._stores:
                _take(balance, (store.name, "discharge"), -1, self._sources[store.carrier].spare)
        self._level_the_stores(balance, before)
        self._take_options(balance, before)
        for store in self._stores:
            _take(balance, (store.name, "charge"), 1, self._sources[store.carrier].free)
        for carrier in self._sources:
            balance.flows[carrier, "spare"].kw = 0.0
        return balance

    def _opened(
        self, moment: Moment, before: Energies, closed: Mapping[Label, Value]
    ) -> StepBalance:
        flows: dict[Label, Flow] = {}
        for name, rule in self.system.device_rules.items():
            state = {"level_kwh": before[name]} if isinstance(rule, StorageRule) else rule.initial
            flows.update(rule.flows(moment.rows, moment.sun, state))  # type: ignore[arg-type]
        for load, share in self._loads.items():
            flows[load.name, "demand"].given_kw = times(share, flows[load.name, "demand"].high_kw)
        for store in self._stores:  # it may be under `min_soc`, and then has no claim on any power
            charge, discharge = flows[store.name, "charge"], flows[store.name, "discharge"]
            charge.kw, charge.low_kw, discharge.high_kw = 0.0, 0.0, positive(discharge.high_kw)
        for bank in self.system.banks:
            fuelled_kw = before[bank.name] / self._hours if bank in self._tanks_kwh else np.inf
            bank.output(flows).high_kw = least(_working_kw(bank, moment), fuelled_kw)
        for label, where in closed.items():
            flows[label].high_kw = np.where(where, 0.0, flows[label].high_kw)
        return StepBalance(flows)

    def _serve(self, balance: StepBalance, *kinds: str) -> None:
        for carrier, sources in self._sources.items():
            for kind in kinds:
                _take(balance, (carrier, "short"), -1, attrgetter(kind)(sources))

    def _load_the_tanks(self, moment: Moment, balance: StepBalance, before: Energies) -> None:
        """Share their output so that all last, and raise each running unit to its minimum load."""
        for banks in self._banks_alike.values():
            outputs: list[Flow] = [bank.output(balance.flows) for bank in banks]
            powers_kw = [_working_kw(bank, moment) for bank in banks]
            _level(outputs, [before[bank.name] / self._hours for bank in banks], powers_kw)
        for bank in (bank for bank in self._tanks_kwh if bank.has_min_load):
            output = bank.output(balance.flows)
            least_kw = np.minimum(output.units_for(output.kw) * bank.min_kw, output.high_kw)
            balance.force(output, positive(least_kw - output.kw))

    def _level_the_stores(self, balance: StepBalance, before: Energies) -> None:
        for carrier in self._sources:
            if len(stores := [own for own in self._stores if own.carrier == carrier]) > 1:
                held_kw = [(s.kept * before[s.name] - s.empty_kwh) / s.drain_h for s in stores]
                flows = [balance.flows[store.name, "discharge"] for store in stores]
                _level(flows, held_kw, [store.most_out_kw for store in stores])

    def _take_options(self, balance: StepBalance, before: Energies) -> None:
        """Each becomes a flow of its own, as it leaves the store's level alone."""
        flows, taken_kw = balance.flows, defaultdict[str, Value](float)
        for store, bank in self._options:
            discharge = flows[store.name, "discharge"]
            held_kw = store.kept * before[store.name, bank.name] / store.drain_h
            fuelled_kw = (
                before[bank.name] / self._hours - bank.output(flows).kw - taken_kw[bank.name]
            )
            power_kw = store.most_out_kw - discharge.kw - taken_kw[store.name]
            own_kw = discharge.kw
            discharge.high_kw = own_kw + positive(least(least(held_kw, fuelled_kw), power_kw))
            for carrier, sources in self._sources.items():
                paths = [p for p in sources.sparing if p.legs[-1].label[0] == store.name]
                _take(balance, (carrier, "short"), -1, paths)
            flows[_option(store, bank)] = option = Flow({}, kw=discharge.kw - own_kw)
            discharge.kw = own_kw
            for name in (store.name, bank.name):
                taken_kw[name] = taken_kw[name] + option.kw

    def _renew_options(
        self, moment: Moment, balance: StepBalance, before: Energies, after: Energies
    ) -> None:
        """An option grows while a store gives what a bank could, and never overfills the store."""
        if not self._options:
            return
        flows = balance.flows
        given_kw = {bank: bank.output(flows).kw for bank in self._tanks_kwh}
        drawn_kw = {store: flows[store.name, "discharge"].kw for store in self._stores}
        room_kwh = {store: store.full_kwh - after[store.name] for store in self._stores}
        for store, bank in self._options:
            taken_kw = flows[_option(store, bank)].kw
            after[bank.name] = positive(after[bank.name] - self._hours * taken_kw)
            swap_kw = np.minimum(drawn_kw[store], _working_kw(bank, moment) - given_kw[bank])
            if bank.has_min_load:
                output_kw = given_kw[bank] + swap_kw
                least_kw = bank.output(flows).units_for(output_kw) * bank.min_kw
                swap_kw = np.where(output_kw >= least_kw, swap_kw, 0.0)
            given_kw[bank], drawn_kw[store] = given_kw[bank] + swap_kw, drawn_kw[store] - swap_kw
            kwh = store.kept * before[store.name, bank.name] + store.drain_h * (swap_kw - taken_kw)
            after[store.name, bank.name] = kwh = positive(np.minimum(kwh, room_kwh[store]))
            room_kwh[store] = room_kwh[store] - kwh


def _option(store: StorageRule, bank: GeneratorRule) -> Label:
    return f"{store.name}\0{bank.name}", "discharge"


def _working_kw(bank: GeneratorRule, moment: Moment) -> Value:
    return moment.working.get(bank.name, bank.count) * bank.capacity_kw


def _take(balance: StepBalance, aim: Label, sign: int, paths: Sequence[SupplyPath]) -> None:
    """Raise a flow to its limit, or lower it to 0, as far as these paths allow."""
    flow = balance.flows[aim]
    if not paths or (sign < 0 and not any_kw(flow.kw)):
        return
    for move in balance.moves(aim, sign, paths):
        if make(move) and sign < 0 and not any_kw(flow.kw):
            return


def _level(flows: Sequence[Flow], held_kw: Sequence[Value], powers_kw: Sequence[Value]) -> None:
    """Share the sum of these flows anew, drawing on those that could run longest at full power.

    That keeps the most power in hand for the longest. `held_kw` would empty each in one step.
    """
    total_kw = sum(flow.kw for flow in flows)
    if len(flows) < 2 or not any_kw(total_kw):
        return
    parts = [*zip(flows, held_kw, powers_kw, strict=True)]

    def drawn_kw(steps_left: Value) -> list[Floats]:
        return [np.clip(held - steps_left * power, 0.0, f.high_kw) for f, held, power in parts]

    # Their sum falls with the steps that are left, and is linear between these corners.
    low: Value = 0.0
    high: Value = np.inf
    high_kw: Value = 0.0
    low_kw = sum(drawn_kw(low))
    for flow, held, power in parts:
        for corner in (held - flow.high_kw, held):
            steps = np.where(power > 0, positive(corner) / np.maximum(power, 1e-12), 0.0)
            kw = sum(drawn_kw(steps))
            raises, lowers = (kw > total_kw) & (steps > low), (kw <= total_kw) & (steps < high)
            low, low_kw = np.where(raises, steps, low), np.where(raises, kw, low_kw)
            high, high_kw = np.where(lowers, steps, high), np.where(lowers, kw, high_kw)
    share = np.clip((low_kw - total_kw) / np.maximum(low_kw - high_kw, 1e-12), 0.0, 1.0)
    steps_left = low + share * np.where(np.isfinite(high), high - low, 0.0)
    for flow, kw in zip(flows, drawn_kw(steps_left), strict=True):
        flow.kw = kw
