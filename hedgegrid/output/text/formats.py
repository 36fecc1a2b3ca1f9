"""How numbers, units and tables are written, in the terminal and the report alike."""

import math
from collections.abc import Sequence

from design.case.case import Case
from hedgegrid.io.unit_suffixes import unit_of
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.sweep import Sweep
from stochastic.base.digits import figure, prints_as_zero
from stochastic.base.schema import as_array
from stochastic.devices import Load

_DIGITS_OF_A_LIFETIME = 5  # the leading designs often agree in their first three
_KINDS = {
    "om": "O&M",
    "curve": "cost curve",
    "demand": "demand charges",
    "fixed": "fixed charges",
    "imported_kwh": "imports (kWh)",
    "tiers": "tariff tiers",
    "utility": "utility lost",
}


def money(amount: float | None, like: float | None = None, digits: int = 3) -> str:
    """With as many decimals as suit its size, or the size of what it is set beside."""
    if amount is None:
        return ""
    size = abs(amount if like is None else like)
    return figure(amount, like, 0 if size >= 1e5 or not size else 2, digits)


def lifetime_money(amount: float | None, result: Ranking) -> str:
    return money(amount, result.best.lifetime_cost, _DIGITS_OF_A_LIFETIME)


def swept_money(amount: float | None, result: Sweep) -> str:
    costs = (abs(point.cost or 0) for point in result.points)
    least = min((cost for cost in costs if not prints_as_zero(cost)), default=0)
    return money(amount, least or None, _DIGITS_OF_A_LIFETIME if result.of_designs else 3)


def quantity(amount: float | None, like: float | None = None, decimals: int = 0) -> str:
    """Power, energy or mass, to at least two digits."""
    return "" if amount is None else figure(amount, like, decimals, digits=2)


def unserved(kwh: float, case: Case) -> str:
    """Fine enough to show a thousandth of the demand."""
    loads = (device for device in case.devices.values() if isinstance(device, Load))
    mean_kw = sum(float(as_array(load.demand_kw).mean()) for load in loads)
    return figure(kwh, mean_kw * case.horizon.hours or math.inf, decimals=1, digits=4)


def gap_of(cost: float, bound: float) -> float:
    """As a share of the cost itself, unless there is none. `Dispatch.gap` divides by 1 or more."""
    return max(cost - bound, 0) / (1 if prints_as_zero(cost) else abs(cost))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Right-aligned columns under a header. A column with nothing in it is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:z.1f} %"


def number(value: float | None, form: str) -> str:
    """Empty for None, and never −0."""
    return "" if value is None else format(value, f"z{form}")


def size(value: float) -> str:
    return f"{value:,.10g}"


def kind_of_cost(kind: str) -> str:
    return _KINDS.get(kind, kind.replace("_", " "))


def name_with_unit(path: str) -> str:
    """For an axis: a key of the case, with its unit if it has one."""
    key = path.rpartition(".")[2]
    unit = unit_of(key)
    return f"{path} ({unit.replace('degC', '°C')})" if unit else path


def unit_of_cost(case: Case) -> str:
    """A case may count imported energy in place of money."""
    is_money = case.operation.objective == "cost"
    return (case.economics.currency or "money") if is_money else "kWh imported"


def priced(amount: str, case: Case) -> str:
    """An amount in a sentence, with the case's currency: $12, or 12 EUR."""
    if not (currency := case.economics.currency) or currency[-1].isalpha():
        return f"{amount} {currency}".strip()
    digits = amount.lstrip("-−")
    return f"{amount.removesuffix(digits)}{currency}{digits}"


def lifetime_price(amount: float, result: Ranking) -> str:
    return priced(lifetime_money(amount, result), result.case)


def in_currency(heading: str, case: Case) -> str:
    return heading + f" ({case.economics.currency})" * bool(case.economics.currency)
