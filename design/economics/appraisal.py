"""The lifetime cost of one design, from a year of its operation (Yan et al. 2017, eqs. 18, 21)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from design.economics import measures, reliability
from design.economics.cash_flow import Payment, annuity, by_year, paid_at_start, renewals, yearly
from markov.arrays import Floats
from stochastic.devices import Device, Generator, Grid, Load, Storage
from stochastic.devices.base import COOLING, ELECTRICITY, HEAT
from stochastic.devices.grid import MAINS
from stochastic.devices.pipes import Pipes
from stochastic.site.totals import Totals

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {"wear": "om", "startup": "om", "no_load": "om", "minimum": "fixed"}


@dataclass(frozen=True)
class Appraisal:
    """A design, or a baseline, and what it costs. Costs are present values, in today's money."""

    sizes: Mapping[str, int | float]
    connection: str | None
    lifetime_cost: float
    """The sum of `costs`, so it includes `reliability_cost`."""
    reliability_cost: float
    lower_bound: float | None
    """The lifetime cost were each dispatch to reach its bound. A rule has none."""
    status: Literal["solved", "stopped"]
    levelised_cost_per_kwh: float | None
    """Over all load that is served, of every carrier."""
    co2_kg_per_year: float
    unserved_kwh_per_year: float
    renewable_share: float | None
    """Of the electricity that is used or sold."""
    years: int = field(repr=False)
    real_rate: float = field(repr=False)
    payments: tuple[Payment, ...] = field(repr=False)
    payback_years: float | None = None
    """Against the conventional system, undiscounted. None: never, or there is no such system."""
    simulated_cost: float | None = None
    """For the leaders: the lifetime cost with operation priced on simulated days."""
    simulated_ci95: float | None = None
    unserved_share: float | None = None
    """Of the energy that all loads ask for."""
    basis: Literal["typical", "record", "screened"] = "typical"
    """Whether it was run on the case's own days, on a whole record, or on periods of that."""
    record_cost: float | None = None
    """For the best design on typical days of a record: its lifetime cost on the whole record."""
    rule_cost: float | None = None
    """For the leaders, when a policy runs a record: the lifetime cost if the rule ran it."""
    foresight_cost: float | None = None
    """Likewise, a bound on it with the whole record known in advance."""

    @property
    def capital(self) -> float:
        """All that is paid at the start."""
        return paid_at_start(self.payments)

    @property
    def costs(self) -> dict[str, dict[str, float]]:
        """Present values by device and kind."""
        costs: dict[str, dict[str, float]] = {}
        for payment in self.payments:
            kinds = costs.setdefault(payment.device, {})
            kinds[payment.kind] = kinds.get(payment.kind, 0) + payment.present_value(self.real_rate)
        return costs

    @property
    def costs_by_kind(self) -> dict[str, float]:
        totals: dict[str, float] = {}
        for payment in self.payments:
            value = payment.present_value(self.real_rate)
            totals[payment.kind] = totals.get(payment.kind, 0) + value
        return totals

    def cash_flow(self) -> "pd.DataFrame":
        """What is paid in each year (0 is the start) by kind, undiscounted."""
        import pandas as pd

        columns = {
            kind: by_year((p for p in self.payments if p.kind == kind), self.years)
            for kind in self.costs_by_kind
        }
        table = pd.DataFrame(columns, index=pd.RangeIndex(self.years + 1, name="year"))
        return table.assign(total=table.sum(axis=1))

    def _outlay(self) -> Floats:
        """By year, without the salvage: a project has not paid back by being sold off."""
        return by_year((p for p in self.payments if p.kind != "salvage"), self.years)


def appraise(
    devices: Mapping[str, Device],
    usage: Totals,
    outages: Sequence[Payment],
    rate: float,
    years: int,
    *,
    sizes: Mapping[str, int | float],
    connection: str | None = None,
    operating_bound: float | None = None,
    solved: bool = True,
) -> Appraisal:
    """Put a year's usage, the plant and its outages together."""
    every = [*owning(devices, usage, years), *_operating(devices, usage, years), *outages]
    payments = tuple(payment for payment in every if payment.amount and payment.times)
    values = [payment.present_value(rate) for payment in payments]
    total, factor = math.fsum(values), annuity(rate, years)
    bound = None if operating_bound is None else total - factor * (usage.cost - operating_bound)

    served_kwh = measures.asked_for(devices).of(usage) - usage.unserved_kwh
    return Appraisal(
        sizes=sizes,
        connection=connection,
        lifetime_cost=total,
        reliability_cost=math.fsum(
            value for p, value in zip(payments, values, strict=True) if p.kind == reliability.KIND
        ),
        lower_bound=bound,
        status="solved" if solved else "stopped",
        levelised_cost_per_kwh=total / (factor * served_kwh) if served_kwh > 1e-9 else None,
        co2_kg_per_year=usage.co2_kg,
        unserved_kwh_per_year=usage.unserved_kwh,
        renewable_share=measures.renewable_share(devices, usage),
        unserved_share=measures.unserved_share(devices, usage),
        years=years,
        real_rate=rate,
        payments=payments,
    )


def owning(devices: Mapping[str, Device], usage: Totals | None, years: int) -> list[Payment]:
    """Capital, fixed O&M, replacements and salvage. With no usage, nothing wears out early."""
    payments = []
    for name, device in devices.items():
        if device._size() == 0:
            continue  # not built
        costs, capital, om = device.costs, device.costs.capital, 0.0
        replacement = capital if costs.replacement is None else costs.replacement
        for size, (capital_rate, replacement_rate, om_rate) in device._priced():
            capital, om = capital + size * capital_rate, om + size * om_rate
            replacement += size * (capital_rate if replacement_rate is None else replacement_rate)
        life_years = costs.lifetime_years or years
        if usage is not None:
            life_years = min(life_years, _years_to_wear_out(name, device, usage))
        kind = "interconnection" if isinstance(device, Grid) else "capital"
        payments += [
            Payment(name, kind, capital),
            yearly(name, "om", om, years),
            *renewals(name, replacement, life_years, years),
        ]
    return payments


def _years_to_wear_out(name: str, device: Device, usage: Totals) -> float:
    life, used = 1.0, 0.0
    if isinstance(device, Generator) and device.costs.lifetime_hours:
        life, used = device.count * device.costs.lifetime_hours, usage.unit_hours.get(name, 0.0)
    if isinstance(device, Storage) and device.costs.lifetime_cycles:
        life = 2 * device.capacity_kwh * device.costs.lifetime_cycles
        used = sum(sum(book.get(name, {}).values()) for book in (usage.fed_kwh, usage.drawn_kwh))
    return life / used if used else math.inf


def _operating(devices: Mapping[str, Device], usage: Totals, years: int) -> list[Payment]:
    """A year's costs under the planner's headings. What is bought only to be burnt is fuel."""
    end_uses = {ELECTRICITY, MAINS, HEAT, COOLING}
    end_uses |= {d.carrier for d in devices.values() if isinstance(d, Load | Pipes)}
    payments = []
    for name, kinds in usage.costs.items():
        device, headings = devices.get(name), dict[str, float]()
        for kind, cost in kinds.items():
            if isinstance(device, Grid) and kind in ("purchases", "tiers", "sales"):
                kind = "grid" if device.carrier in end_uses else "fuel"
            heading = _HEADINGS.get(kind, kind)
            headings[heading] = headings.get(heading, 0.0) + cost
        payments += [yearly(name, heading, cost, years) for heading, cost in headings.items()]
    return payments
