"""What a sizing costs however it is run: its plant, and its outages under each connection."""

from collections.abc import Callable, Mapping, Sequence

from design.case.case import Case
from design.case.schema import Connection
from design.case.sizes import Sizes
from design.economics import reliability
from design.economics.appraisal import owning
from design.economics.cash_flow import Payment, annuity, paid_at_start
from design.year.periods import Year
from design.year.timeline import HOURS_PER_YEAR, Period
from stochastic.base.errors import InputError
from stochastic.base.schema import as_array
from stochastic.devices import Generator, Load
from stochastic.devices.base import ELECTRICITY
from stochastic.devices.grid import is_utility
from stochastic.methods.sizing_program import Prices
from stochastic.model.context import Range

PLAIN = Connection()


class Ownership:
    def __init__(self, case: Case, year: Year) -> None:
        self.economics, self.rate = case.economics, case.economics.real_rate
        self.annuity = (1 - self.economics.tax_rate) * annuity(
            self.rate, self.economics._life_years
        )
        """The present value of a levelised operating cost of 1 a year, after tax."""
        if case.operation.objective != "cost":
            raise InputError("operation.objective: designs are ranked by cost. Remove this key.")
        self._table, self._year = case.reliability, year
        self.has_grid = any(map(is_utility, case.devices.values()))

    def outages(
        self, periods: Sequence[Period], lost_hours: float = 0.0
    ) -> dict[str | None, list[Payment]]:
        """The reliability payments under each connection, or under none if the case names none.

        With no `lost_hours` the plant serves all load, so they are the least that they can be.
        """
        table, devices = self._table, periods[0].site.devices.values()
        generators_kw = sum(d.count * d.capacity_kw for d in devices if isinstance(d, Generator))
        load_kw = self.load_kw(periods) if table.interruption_cost_per_kwh else 0.0
        unbuilt = all(device._size() == 0 for device in devices if is_utility(device))
        if unbuilt and (self.has_grid or not table.connections):  # it is an isolated system
            return {None: reliability.isolated(table, load_kw, self.economics)}
        connections: list[tuple[str | None, Connection]] = list(table.connections.items())
        return {
            name: reliability.connected(
                table, connection, generators_kw, load_kw, self.economics, lost_hours
            )
            for name, connection in connections or [(None, PLAIN)]
        }

    def load_kw(self, periods: Sequence[Period]) -> float:
        if (stated := self._table.average_load_kw) is not None:
            return stated
        demand_kwh = sum(
            period.repeats * period.site.horizon.hours * float(as_array(device.demand_kw).mean())
            for period in periods
            for device in period.site.expected.devices.values()
            if isinstance(device, Load) and device.carrier == ELECTRICITY
        )
        return demand_kwh / HOURS_PER_YEAR

    def payments(self, sizes: Sizes, connection: str | None) -> list[Payment]:
        """If nothing wears out early. With no connection named, the cheapest is taken."""
        periods = self._year.periods(sizes)
        outages = self.outages(periods)
        cheapest = min(outages.values(), key=self.present_value)
        return owning(periods[0].site.devices, None, self.economics) + outages.get(
            connection, cheapest
        )

    def yearly(self, sizes: Sizes, connection: str | None) -> float:
        """The operating cost of a year that is worth as much as they are."""
        return self.present_value(self.payments(sizes, connection)) / self.annuity

    def prices(
        self, sizes: Sizes, ranges: Mapping[str, Range], connection: str | None
    ) -> tuple[Prices, Prices]:
        """The yearly cost and the capital, as they go by these ranges."""
        return (
            _linear(lambda own: self.yearly({**sizes, **own}, connection), ranges),
            _linear(lambda own: paid_at_start(self.payments({**sizes, **own}, connection)), ranges),
        )

    def present_value(self, payments: Sequence[Payment]) -> float:
        return sum(payment.present_value(self.rate) for payment in payments)


def _linear(cost: Callable[[Sizes], float], ranges: Mapping[str, Range]) -> Prices:
    """A slope is taken with all else built, and a lump with all else as small as it may be."""
    least, most = ({path: own[end] for path, own in ranges.items()} for end in (0, 1))
    per_unit, lumps, smallest = {}, {}, cost(least)
    for path, size in most.items():
        less = max(size - 1 if ranges[path].whole else size / 2, least[path])
        per_unit[path] = (cost(most) - cost(most | {path: less})) / (size - less or 1)
        lump = cost(least | {path: size}) - smallest - per_unit[path] * (size - least[path])
        if not least[path] and lump > 1e-9 * abs(cost(most)):
            lumps[path] = lump
    fixed = smallest - sum(per_unit[path] * size for path, size in least.items())
    return Prices(fixed, per_unit, lumps)
