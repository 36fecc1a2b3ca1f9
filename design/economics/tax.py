"""What the tax saves: on costs that are deducted, by credits, and by depreciation."""

from collections.abc import Iterable, Iterator, Mapping

from design.case.schema import Economics
from design.economics.cash_flow import Payment
from stochastic.base.errors import warn
from stochastic.devices.base import Costs, Device

MACRS = {
    "macrs-5": (0.2, 0.32, 0.192, 0.1152, 0.1152, 0.0576),
    "macrs-7": (0.1429, 0.2449, 0.1749, 0.1249, 0.0893, 0.0892, 0.0893, 0.0446),
}
"""By the half-year convention (IRS Publication 946, table A-1)."""


def deducted(payments: Iterable[Payment], economics: Economics) -> Iterator[Payment]:
    """Each payment, and the tax that it saves. Salvage is shown after its tax."""
    for payment in payments:
        tax = -economics.tax_rate * payment.amount
        if payment.kind == "salvage":
            yield payment._replace(amount=payment.amount + tax)
        else:
            yield payment
            yield from [payment._replace(kind="tax", amount=tax)] * bool(tax)


def on_capital(device: str, capital: float, costs: Costs, economics: Economics) -> list[Payment]:
    """The credit and the depreciation. They are fixed in nominal money, so inflation eats them."""
    years, growth = economics._life_years, 1 / (1 + economics.inflation_rate) - 1
    schedule = costs.depreciation or ()
    schedule = MACRS[schedule] if isinstance(schedule, str) else schedule
    shares = [(1 - costs.bonus_depreciation) * share for share in schedule] or [0.0]
    shares[0] += costs.bonus_depreciation
    shares[years - 1 :] = [sum(shares[years - 1 :])]  # what is left falls in the last year
    saved = economics.tax_rate * capital * (1 - costs.tax_credit / 2)
    payments = [Payment(device, "tax_credit", -costs.tax_credit * capital, 1, growth=growth)]
    for year, share in enumerate(shares, start=1):
        payments.append(Payment(device, "depreciation", -saved * share, year, growth=growth))
    return [payment for payment in payments if payment.amount]


def warn_of_no_depreciation(devices: Mapping[str, Device], economics: Economics) -> None:
    for name, device in devices.items():
        has_capital = any(price for key, price in device.costs if key.startswith("capital"))
        if economics.tax_rate and has_capital and device.costs.depreciation is None:
            warn(
                f"devices.{name}.costs.depreciation: it is left out, so its capital saves no tax "
                'while its savings are taxed. Add one, such as "macrs-5".'
            )
