"""A bill as text, month by month."""

from collections.abc import Sequence

from hedgegrid.output.text.formats import quantity, table
from hedgegrid.results.bill import Bill
from stochastic.base.digits import figure

_HEADINGS = {
    "days": "Days",
    "bought_kwh": "kWh",
    "sold_kwh": "kWh sold",
    "credit_kwh": "kWh carried",
    "peak_kw": "Peak kW",
    "billed_kw": "Billed kW",
    "energy": "Energy",
    "flat_demand": "Flat demand",
    "time_of_use_demand": "TOU demand",
    "coincident_demand": "Coincident",
    "fixed": "Fixed",
    "minimum": "Minimum",
    "exports": "Exports",
    "total": "Total",
}


def bill_text(result: Bill) -> str:
    """Columns that hold nothing, or nothing new, are left out."""
    columns = {key: result._column(key) for key in _HEADINGS}
    if columns["billed_kw"] == columns["peak_kw"]:
        del columns["billed_kw"]
    cells = [["Month", *result.months, "All"]]
    for key, values in columns.items():
        whole = over_all_months(key, values)
        if any(values) or key == "total":
            cells.append([_HEADINGS[key], *(billed(result, key, v) for v in (*values, whole))])
    return table(list(zip(*cells, strict=True)))


def over_all_months(key: str, values: Sequence[float]) -> float:
    if key == "credit_kwh":
        return values[-1]
    return max(values) if key.endswith("_kw") else sum(values)


def billed(bill: Bill, key: str, amount: float) -> str:
    """A cell of a bill's table, by the key of its column."""
    if key == "days":
        return f"{amount:,.1f}"
    if not key.endswith(("_kw", "_kwh")):
        return figure(amount, max(abs(month["total"]) for month in bill.months.values()))
    largest = max(map(abs, bill._column(key)))
    return quantity(amount, largest, int(key.endswith("_kw")))
