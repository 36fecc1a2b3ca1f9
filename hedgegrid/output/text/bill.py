"""A bill as text, month by month."""

from hedgegrid.output.text.formats import quantity, table
from hedgegrid.results.bill import Bill
from stochastic.base.digits import figure

_HEADINGS = {
    "days": "Days",
    "bought_kwh": "kWh",
    "sold_kwh": "kWh sold",
    "peak_kw": "Peak kW",
    "billed_kw": "Billed kW",
    "energy": "Energy",
    "flat_demand": "Flat demand",
    "time_of_use_demand": "TOU demand",
    "fixed": "Fixed",
    "minimum": "Minimum",
    "exports": "Exports",
    "total": "Total",
}


def bill_text(result: Bill) -> str:
    """Columns that hold nothing, or nothing new, are left out."""
    columns = {key: [month[key] for month in result.months.values()] for key in _HEADINGS}
    if columns["billed_kw"] == columns["peak_kw"]:
        del columns["billed_kw"]
    cells = [["Month", *result.months, "All"]]
    for key, values in columns.items():
        whole = max(values) if key.endswith("_kw") else sum(values)
        if any(values) or key == "total":
            cells.append([_HEADINGS[key], *(billed(result, key, v) for v in (*values, whole))])
    return table(list(zip(*cells, strict=True)))


def billed(bill: Bill, key: str, amount: float) -> str:
    """A cell of a bill's table, by the key of its column."""
    if key == "days":
        return f"{amount:,.1f}"
    if not key.endswith(("_kw", "_kwh")):
        return figure(amount, max(abs(month["total"]) for month in bill.months.values()))
    largest = max(abs(month[key]) for month in bill.months.values())
    return quantity(amount, largest, int(key.endswith("_kw")))
