"""The lifetime cost of one design, from a year of its operation (Yan et al. 2017, eqs. 18, 21)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from design.case.schema import Economics
from design.economics import measures, reliability
from design.economics.cash_flow import Payment, annuity, by_year, paid_at_start, renewals, yearly
from design.economics.levelising import growth_of, heading_of, years_to_fade
from design.economics.tax import deducted, on_capital
from markov.arrays import Floats
from stochastic.devices import Device, Generator, Grid, Storage
from stochastic.site.totals import Totals

if TYPE_CHECKING:
    import pandas as pd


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
    """Against the baseline, after tax and at today's prices. None: never, or there is none."""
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
    npv: float | None = None
    """The baseline's lifetime cost, less its own."""
    irr: float | None = None
    """Nominal, after tax. None: it needs no more capital than the baseline, or never earns it."""
    discounted_payback_years: float | None = None
    inflation_rate: float = field(default=0.0, repr=False)
    survival: float | None = None
    """If that is required: the probability that the critical load outlasts the stated outage."""
    survival_hours: float | None = None
    """The longest outage that it outlasts as surely as is required. Longer ones were not tried."""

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
        """What is paid in each year (0 is the start) by kind, in today's money, undiscounted."""
        import pandas as pd

        columns = {
            kind: by_year((p for p in self.payments if p.kind == kind), self.years)
            for kind in self.costs_by_kind
        }
        table = pd.DataFrame(columns, index=pd.RangeIndex(self.years + 1, name="year"))
        return table.assign(total=table.sum(axis=1))

    def pro_forma(self) -> "pd.DataFrame":
        """The cash flow in each year's own money. `present_value` adds up to the lifetime cost."""
        table = self.cash_flow()
        nominal = table.mul((1 + self.inflation_rate) ** table.index.to_numpy(), axis=0)
        return nominal.assign(present_value=by_year(self.payments, self.years, self.real_rate))

    def _outlay(self, rate: float = 0.0) -> Floats:
        """By year, without the salvage: a project has not paid back by being sold off."""
        return by_year((p for p in self.payments if p.kind != "salvage"), self.years, rate)


def appraise(
    devices: Mapping[str, Device],
    usage: Totals,
    outages: Sequence[Payment],
    economics: Economics,
    *,
    sizes: Mapping[str, int | float],
    connection: str | None = None,
    gap: float | None = None,
    solved: bool = True,
) -> Appraisal:
    """Put a year's usage, the plant and its outages together. The `gap` is a present value."""
    rate, years = economics.real_rate, economics._life_years
    every = [*owning(devices, usage, economics), *_operating(devices, usage, economics), *outages]
    payments = tuple(payment for payment in every if payment.amount and payment.times)
    values = [payment.present_value(rate) for payment in payments]
    total, factor = math.fsum(values), annuity(rate, years)

    served_kwh = measures.asked_for(devices).of(usage) - usage.unserved_kwh
    return Appraisal(
        sizes=sizes,
        connection=connection,
        lifetime_cost=total,
        reliability_cost=math.fsum(
            value for p, value in zip(payments, values, strict=True) if p.kind == reliability.KIND
        ),
        lower_bound=None if gap is None else total - gap,
        status="solved" if solved else "stopped",
        levelised_cost_per_kwh=total / (factor * served_kwh) if served_kwh > 1e-9 else None,
        co2_kg_per_year=usage.co2_kg,
        unserved_kwh_per_year=usage.unserved_kwh,
        renewable_share=measures.renewable_share(devices, usage),
        unserved_share=measures.unserved_share(devices, usage),
        years=years,
        real_rate=rate,
        inflation_rate=economics.inflation_rate,
        payments=payments,
    )


def owning(
    devices: Mapping[str, Device], usage: Totals | None, economics: Economics
) -> list[Payment]:
    """Capital, fixed O&M, replacements, salvage and their tax. With no usage, nothing wears out."""
    payments, years = [], economics._life_years
    for name, device in devices.items():
        if device._size() == 0:
            continue  # not built
        costs, capital, om = device.costs, device.costs.capital, 0.0
        replacement = capital if costs.replacement is None else costs.replacement
        for size, (capital_rate, replacement_rate, om_rate) in device._priced():
            capital, om = capital + size * capital_rate, om + size * om_rate
            replacement += size * (capital_rate if replacement_rate is None else replacement_rate)
        life_years = min(costs.lifetime_years or years, _years_to_wear_out(name, device, usage))
        kind = "interconnection" if isinstance(device, Grid) else "capital"
        later = _yearly(name, "om", om, economics), *renewals(name, replacement, life_years, years)
        payments += [Payment(name, kind, capital), *deducted(later, economics)]
        payments += on_capital(name, capital, costs, economics)
    return payments


def _years_to_wear_out(name: str, device: Device, usage: Totals | None) -> float:
    if isinstance(device, Generator) and device.costs.lifetime_hours and usage:
        hours = usage.unit_hours.get(name, 0.0)
        return device.count * device.costs.lifetime_hours / hours if hours else math.inf
    if isinstance(device, Storage):
        books = (usage.fed_kwh, usage.drawn_kwh) if usage else ()
        cycles = sum(sum(own.get(name, {}).values()) for own in books) / (2 * device.capacity_kwh)
        worn = (device.costs.lifetime_cycles or math.inf) / cycles if cycles else math.inf
        return min(worn, years_to_fade(device, cycles))
    return math.inf


def _operating(devices: Mapping[str, Device], usage: Totals, economics: Economics) -> list[Payment]:
    """A year's costs, under the planner's headings."""
    payments = []
    for name, kinds in usage.costs.items():
        headings = dict[str, float]()
        for kind, cost in kinds.items():
            heading = heading_of(devices, name, kind)
            headings[heading] = headings.get(heading, 0.0) + cost
        payments += [_yearly(name, heading, cost, economics) for heading, cost in headings.items()]
    return [*deducted(payments, economics)]


def _yearly(name: str, heading: str, cost: float, economics: Economics) -> Payment:
    return yearly(name, heading, cost, economics._life_years, growth_of(heading, economics))
