"""What outages cost over a project's life (Yan et al. 2017, eq. 20 and Tables I and IV)."""

from design.case.schema import Connection, Economics, Reliability
from design.economics.cash_flow import Payment, yearly

KIND = "reliability"
_PAYER = "(outages)"


def connected(
    reliability: Reliability,
    connection: Connection,
    generators_kw: float,
    load_kw: float,
    economics: Economics,
    lost_hours: float = 0.0,
) -> list[Payment]:
    """Protection against the grid's faults, its repairs, and the load lost meanwhile.

    If the connection rides through, the load is lost for `lost_hours` of the mean outage.
    Repairs are deducted from the tax, and lost load is not.
    """
    each = connection.repair_per_outage + connection.repair_per_kw_outage * generators_kw
    each *= 1 - economics.tax_rate
    if not connection.rides_through:
        lost_hours = sum(outage.share * outage.hours for outage in reliability.grid_outages)
    each += reliability.interruption_cost_per_kwh * load_kw * lost_hours
    return [
        Payment(_PAYER, KIND, connection.capital_per_kw * generators_kw),
        yearly(_PAYER, KIND, reliability.grid_outages_per_year * each, economics._life_years),
    ]


def isolated(reliability: Reliability, load_kw: float, economics: Economics) -> list[Payment]:
    """With no grid to fall back on, the load is lost whenever the plant fails."""
    each = reliability.interruption_cost_per_kwh * load_kw * reliability.plant_failure_hours
    return [yearly(_PAYER, KIND, reliability.plant_failures_per_year * each, economics._life_years)]
