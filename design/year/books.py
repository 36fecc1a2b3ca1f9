"""What a design does through its year: step by step, by month, by device, and on its bills."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from design.case.case import Case
from design.case.sizes import Sizes
from design.year.annual_bill import assembled
from design.year.timeline import HOURS_PER_YEAR, Period, in_turn
from markov.arrays import Floats, Ints
from markov.graph import START
from stochastic.base.equality import Record
from stochastic.base.horizon import Horizon
from stochastic.base.schema import as_array
from stochastic.devices import Device, Generator, Grid, Storage
from stochastic.devices.generator import units_running
from stochastic.devices.grid import metered
from stochastic.model.plan import Plan
from stochastic.tariffs.calendar import by_month
from stochastic.tariffs.meter import DEMAND_ITEMS, Meter

System = Literal["design", "existing", "conventional"]

_SHORTEST_YEAR_HOURS = 360 * 24


class DeviceYear(NamedTuple):
    """A device's totals in a year. Those that have no meaning for it are None."""

    device: str
    fed_kwh: float
    """Of all carriers, as is the next."""
    drawn_kwh: float
    fuel_kwh: float | None
    running_hours: float | None
    """Of all its units."""
    starts: float | None
    cycles: float | None
    curtailed_kwh: float | None
    unserved_kwh: float | None


class MonthlyEnergy(NamedTuple):
    month: str
    device: str
    carrier: str
    fed_kwh: float
    drawn_kwh: float


class MonthlyBill(NamedTuple):
    system: System
    month: str
    grid: str
    bought_kwh: float
    energy: float
    demand: float
    fixed: float
    """With what is added to reach a minimum charge."""
    exports: float
    total: float


@dataclass(frozen=True, eq=False)
class DesignYear(Record):
    """Where the weather is uncertain, all values are expected ones."""

    place: int
    """Of the design in its ranking, from 1."""
    sizes: Mapping[str, int | float]
    devices: tuple[DeviceYear, ...] = field(repr=False)
    energy: tuple[MonthlyEnergy, ...] = field(repr=False)
    bills: tuple[MonthlyBill, ...] = field(repr=False)
    """Those before it is built come first."""
    horizon: Horizon = field(repr=False)
    """Of the whole year."""
    steps: Mapping[str, Floats] = field(repr=False)
    """By column: the periods end to end, each once. A record is one period."""
    order: Ints = field(repr=False)
    """The periods as they take turns through the year."""
    survival: Floats | None = field(default=None, repr=False)
    """The probability that the critical load outlasts an outage of 1, 2, … steps."""

    def through_the_year(self) -> Iterator[tuple[str, Floats]]:
        length = self.horizon.steps // len(self.order)
        for name, values in self.steps.items():
            yield name, values.reshape(-1, length)[self.order].ravel()


class Books:
    """A plan for each typical period; or a timeline, and the plans that cover it in turn."""

    def __init__(
        self, case: Case, periods: Sequence[Period], plans: Sequence[Plan], is_timeline: bool
    ) -> None:
        self._periods, self._plans, self._is_timeline = periods, plans, is_timeline
        self._site = site = periods[0].site
        whole = site.horizon, np.zeros(1, dtype=np.int64)
        horizon, self._order = whole if is_timeline else in_turn(case, periods)
        is_cut_short = horizon.hours < _SHORTEST_YEAR_HOURS and not periods[0].place
        stretch = HOURS_PER_YEAR / horizon.hours if is_cut_short else 1
        stretched = horizon.replace(step_minutes=stretch * horizon.step_minutes)
        self._calendar = calendar = (
            periods[0].place.calendar if periods[0].place else by_month(stretched).recurring()
        )
        is_dated = case.horizon.start and not is_cut_short
        self._horizon = horizon if is_dated else horizon.replace(start=None)
        self._months = [str(month) for month in calendar.months]

        length = site.horizon.steps
        self._slot_step = self._order[calendar.step // length] * length + calendar.step % length
        self._yearly_hours = site.horizon.step_hours * np.repeat(
            [period.repeats for period in periods], length
        )
        self._slot_hours = calendar.hours
        if not (is_timeline and case._is_record()):  # whose months stand as they were recorded
            laid_hours = np.bincount(self._slot_step, calendar.hours)[self._slot_step]
            self._slot_hours = calendar.hours * self._yearly_hours[self._slot_step] / laid_hours

    def year(self, place: int, sizes: Sizes, bills: Sequence[MonthlyBill]) -> DesignYear:
        devices = tuple(self._totals(name, own) for name, own in self._site.devices.items())
        energy = tuple(
            MonthlyEnergy(month, name, carrier, fed_kwh, drawn_kwh)
            for (name, carrier), sides in self._sides_kw.items()
            for month, fed_kwh, drawn_kwh in zip(
                self._months, *(self._monthly(kw).tolist() for kw in sides), strict=True
            )
        )
        steps = {
            f"{name}.{carrier}_flow_kw": fed_kw - drawn_kw
            for (name, carrier), (fed_kw, drawn_kw) in self._sides_kw.items()
        }
        for name, own in self._decisions.items():
            steps |= {f"{name}.{key}": values for key, values in own.items()}
        return DesignYear(
            place, sizes, devices, energy, (*bills,), self._horizon, steps, self._order
        )

    def bills(self, system: System, seed: int) -> Iterator[MonthlyBill]:
        for name, grid in self._site.devices.items():
            if not isinstance(grid, Grid) or grid._size() == 0:
                continue
            paid, earned = (self._monthly(own) for own in self._per_hour(name))
            items = self._monthly_charges(name, grid, seed)
            charges = np.broadcast_arrays(
                paid + items.get("energy", 0.0),
                items.get("demand", 0.0),
                items.get("fixed", 0.0) + items.get("minimum", 0.0),
                items.get("exports", 0.0) - earned,
            )
            bought_kwh = self._monthly(self._decisions[name]["buy_kw"])
            rows = np.column_stack([bought_kwh, *charges, np.sum(charges, axis=0)]) + 0.0
            for month, row in zip(self._months, rows.tolist(), strict=True):
                yield MonthlyBill(system, month, name, *row)

    def _monthly_charges(self, name: str, grid: Grid, seed: int) -> dict[str, Floats]:
        """What the bills add to the prices of each step, as `rebilled` has it.

        Typical days meet the same drawn years, and the same floor.
        """
        if not grid._is_billed:
            return {}
        if self._is_timeline:
            flows_kw = np.array([*metered(self._decisions[name]).values()])[..., None]
        else:
            flows_kw = assembled(self._plans, self._order, name, seed)
        account = replace(grid._account(self._site.horizon), calendar=self._calendar)
        meter = Meter(account, flows_kw.shape[2])
        meter.record(0, *flows_kw)
        bill = meter.bill()
        on_purchases, on_sales = meter.netting(bill)
        bill["energy"], bill["exports"] = (
            bill["tiers"] + on_purchases,
            bill["sale_tiers"] + on_sales,
        )
        bill["demand"] = np.sum([bill[item] for item in DEMAND_ITEMS], axis=0)
        items = {item: cost.mean(axis=1) for item, cost in bill.items()}
        if not self._is_timeline and (drawn := self._calendar.weight @ items["demand"]):
            pairs = zip(self._periods, self._plans, strict=True)
            counted = sum(p.repeats * plan.costs[name].get("demand", 0.0) for p, plan in pairs)
            items["demand"] *= max(counted / drawn, 1.0)
        return items

    def _per_hour(self, name: str) -> Floats:
        """What a grid's purchases cost at each step, and what its sales earn."""
        sides = []
        for key, side in (("buy", 0), ("sell", 1)):
            by_period = []
            for number, period in enumerate(self._periods):
                grid = period.site.expected.devices[name]
                assert isinstance(grid, Grid)
                price = grid._prices(period.site.horizon)[side]
                if self._is_timeline:
                    by_period.append(price * self._decisions[name].get(f"{key}_kw", 0.0))
                else:
                    by_period.append(_paid(self._plans[number], name, grid, key, price))
            sides.append(np.concatenate(by_period))
        return np.array(sides)

    def _totals(self, name: str, device: Device) -> DeviceYear:
        hours, decided = self._yearly_hours, self._decisions[name]
        kwh = {c: sides @ hours for (n, c), sides in self._sides_kw.items() if n == name}
        fed_kwh, drawn_kwh = sum(kwh.values(), np.zeros(2)).tolist()

        def total(key: str) -> float | None:
            return float(hours @ decided[key]) if key in decided else None

        fuel_kwh = running_hours = starts = cycles = None
        if isinstance(device, Generator):
            fuel_kwh = float(kwh[device.fuel][1]) if device.fuel in kwh else None
            running_hours = total("units_on")
            starts = float(hours @ decided["starts"]) / self._site.horizon.step_hours
        if isinstance(device, Storage) and device.capacity_kwh:
            cycles = (fed_kwh + drawn_kwh) / (2 * device.capacity_kwh)
        rest = fuel_kwh, running_hours, starts, cycles, total("curtailed_kw"), total("unserved_kw")
        return DeviceYear(name, fed_kwh, drawn_kwh, *rest)

    def _monthly(self, per_hour: Floats) -> Floats:
        by_slot = self._slot_hours * per_hour[self._slot_step]
        return np.asarray(np.bincount(self._calendar.cycle, by_slot, len(self._months)), float)

    @cached_property
    def _sides_kw(self) -> dict[tuple[str, str], Floats]:
        """Fed and drawn apart, since a store may do one in some weathers and one in others."""

        def side(name: str, carrier: str, sign: int) -> Floats:
            means = (p.graph.mean((sign * p.flows_kw[name][carrier]).clip(0)) for p in self._plans)
            return np.concatenate([*means])

        return {
            (name, carrier): np.array([side(name, carrier, 1), side(name, carrier, -1)])
            for name, carriers in self._plans[0].flows_kw.items()
            for carrier in carriers
            if all(carrier in plan.flows_kw.get(name, ()) for plan in self._plans)
        }

    @cached_property
    def _decisions(self) -> dict[str, dict[str, Floats]]:
        found = {}
        for name, device in self._site.devices.items():
            parts = [_decided(name, device, plan) for plan in self._plans]
            shared = (key for key in parts[0] if all(key in part for part in parts))
            found[name] = {key: np.concatenate([part[key] for part in parts]) for key in shared}
        return found


def _paid(plan: Plan, name: str, grid: Grid, key: str, mean_price: Floats) -> Floats:
    """By step, an hour of buying or of selling. An uncertain price is that of each node."""
    graph, price = plan.graph, mean_price[plan.graph.step]
    if (seen := graph.series_of(name).get(f"{key}_price")) is not None:
        mean = np.broadcast_to(as_array(getattr(grid, f"{key}_price") or 0.0), graph.steps)
        price = price + seen - mean[graph.step]
    return graph.mean(price * plan.decisions[name].get(f"{key}_kw", 0.0))


def _decided(name: str, device: Device, plan: Plan) -> dict[str, Floats]:
    """By step, without what only an optimiser needs to know."""
    graph, own = plan.graph, dict(plan.decisions.get(name, {}))
    if isinstance(device, Grid):
        own = metered(own)
    if isinstance(device, Generator):
        units = units_running(device, own)
        before = np.where(graph.parent == START, device.initial_units_on, units[graph.parent])
        rises = graph.edge_probability * (units[graph.child] - before).clip(0)
        # Starts that cost nothing are not held down by a solver.
        starts = np.bincount(graph.step[graph.child], rises, graph.steps).astype(float)
        starts = graph.mean(own["starts"]) if device.startup_cost else starts
        output_kw = graph.mean(own["output_kw"])
        return {"output_kw": output_kw, "units_on": graph.mean(units), "starts": starts}
    return {key: graph.mean(values) for key, values in own.items()}
