"""The command that bills a load."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path

from hedgegrid.api import bill as billing
from hedgegrid.cli.options import Command, add_archive
from hedgegrid.cli.reading import add_reading, reading_of
from hedgegrid.cli.shared import Answer, archived
from hedgegrid.output.text import summaries
from hedgegrid.results.bill import Bill
from stochastic.runtime.settings import Progress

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


def add_commands(command: Command) -> None:
    sub = command(bill, "tariff.json load.csv --year 2025", case=False)
    sub.add_argument("tariff", metavar="TARIFF", type=Path, help="a URDB tariff, as JSON")
    sub.add_argument("load", metavar="LOAD", type=Path, help="a file of power, or of energy")
    add_reading(sub)
    add_archive(sub)


def bill(given: Namespace, progress: Progress) -> Answer:
    """Bill a load under a utility's tariff, month by month."""
    result = archived(
        given.output, lambda: billing.bill(given.tariff, given.load, **reading_of(given))
    )
    months = [{"month": month, **items} for month, items in result.months.items()]
    return _in_words(result), asdict(result) | {"months": months}


def _in_words(result: Bill) -> str:
    """Columns that hold nothing, or nothing new, are left out."""
    columns = {key: [month[key] for month in result.months.values()] for key in _HEADINGS}
    if columns["billed_kw"] == columns["peak_kw"]:
        del columns["billed_kw"]
    cells = [["Month", *result.months, "All"]]
    for key, values in columns.items():
        whole = max(values) if key.endswith("_kw") else sum(values)
        if any(values) or key == "total":
            cells.append(
                [_HEADINGS[key], *(summaries.billed(result, key, v) for v in (*values, whole))]
            )
    return summaries.table(list(zip(*cells, strict=True)))
