"""What one design does: its devices' totals, its energy by month, and its bills."""

import calendar
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from design.case.case import Case
from design.year.books import DesignYear, MonthlyEnergy
from hedgegrid.output.report import colours, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Table
from hedgegrid.output.text.formats import kind_of_cost, money, quantity, unit_of_cost
from hedgegrid.output.text.ranking import BEFORE
from markov.arrays import Floats
from stochastic.base.digits import prints_as_zero
from stochastic.devices.base import ELECTRICITY

_CHARGES = "energy", "demand", "fixed", "exports"
_TOTALS = {
    "fed_kwh": "Gives (kWh)",
    "drawn_kwh": "Takes (kWh)",
    "fuel_kwh": "Of it fuel",
    "running_hours": "Running hours",
    "starts": "Starts",
    "cycles": "Cycles",
    "curtailed_kwh": "Curtailed (kWh)",
    "unserved_kwh": "Unserved (kWh)",
}
_NOISE = 1e-8
"""Of the largest amount."""


def blocks(case: Case, year: DesignYear) -> Iterator[Block]:
    whose = "the best design" if year.place == 1 else f"design {year.place:,}"
    yield _devices(year, whose)
    noise_kwh = _NOISE * max((max(row.fed_kwh, row.drawn_kwh) for row in year.energy), default=0)
    used = [row for row in year.energy if max(row.fed_kwh, row.drawn_kwh) > noise_kwh]
    for carrier in sorted(dict.fromkeys(r.carrier for r in used), key=lambda c: c != ELECTRICITY):
        names = dict.fromkeys(row.device for row in used if row.carrier == carrier)
        if len(names) > 2 or carrier == ELECTRICITY:  # two would only mirror each other
            rows = {n: [r for r in year.energy if r[1:3] == (n, carrier)] for n in names}
            yield _energy(case, rows, f"The {carrier} of {whose}, by month")
    if any(bill.total for bill in year.bills):
        yield from _bills(case, year, whose)


def _devices(year: DesignYear, whose: str) -> Table:
    def cell(key: str, amount: float | None) -> str:
        most = max(getattr(own, key) or 0 for own in year.devices)
        like = max(own.fed_kwh for own in year.devices) if key.endswith("_kwh") else most
        return "" if not amount or prints_as_zero(amount, like) else quantity(amount, most)

    rows = [
        {"Device": own.device, **{name: cell(k, getattr(own, k)) for k, name in _TOTALS.items()}}
        for own in year.devices
    ]
    note = "All carriers are added up. Running hours and starts are of all a generator's units."
    return Table(f"A year of {whose}", rows, note, text=("Device",))


def _by_month(months: Sequence[str], label: str) -> Axes:
    axes = drawing.axes("Month", label)
    if len(months) == 12:
        drawing.mark(axes.xaxis, [calendar.month_abbr[int(m[-2:])] for m in months], 12, fontsize=8)
    else:
        drawing.mark(axes.xaxis, months, 4)
    axes.use_sticky_edges = False
    axes.axhline(0, color=colours.INK, lw=0.8)
    return axes


def _energy(case: Case, rows: Mapping[str, Sequence[MonthlyEnergy]], title: str) -> Chart:
    colour, months = colours.of_devices(case.devices), [r.month for r in next(iter(rows.values()))]
    axes = _by_month(months, "Energy (kWh)")
    layers = [(name, np.array([row.fed_kwh for row in own])) for name, own in rows.items()]
    layers += [(name, -np.array([row.drawn_kwh for row in own])) for name, own in rows.items()]
    bases = drawing.stacked(layer for _, layer in layers)
    for (name, layer), base in zip(layers, bases, strict=True):
        if layer.any():
            axes.bar(range(len(months)), layer, 0.8, base, color=colour[name])
    note = "Supply is above the line, and use below."
    return Chart(title, axes, [Key(name, colour[name]) for name in rows], note)


def _bills(case: Case, year: DesignYear, whose: str) -> Iterator[Block]:
    months = list(dict.fromkeys(bill.month for bill in year.bills))
    charged: dict[str, dict[str, Floats]] = {}
    for bill in year.bills:
        own = charged.setdefault(bill.system, {kind: np.zeros(len(months)) for kind in _CHARGES})
        for kind, amounts in own.items():
            amounts[months.index(bill.month)] += getattr(bill, kind)
    charged.setdefault("design", {kind: np.zeros(len(months)) for kind in _CHARGES})  # no grid
    colour = colours.of_kinds(k for own in charged.values() for k in own if own[k].any())
    before = next((BEFORE[system] for system in charged if system in BEFORE), None)

    axes, width = _by_month(months, f"Charged ({unit_of_cost(case)})"), 0.8 / len(charged)
    for side, (system, own) in enumerate(charged.items()):
        places = np.arange(len(months)) + width * (side + 0.5) - 0.4
        for kind, base in zip(colour, drawing.stacked(own[k] for k in colour), strict=True):
            shade = 1.0 if system == "design" else 0.45
            axes.bar(places, own[kind], width, base, color=colour[kind], alpha=shade, lw=0)
    grids = f"Of {', '.join(dict.fromkeys(bill.grid for bill in year.bills))}."
    note = f" The pale bar of each pair is before: {before}." * bool(before)
    title = f"Bills before and after {whose}" if before else f"Bills of {whose}"
    legend = [Key(kind_of_cost(kind), colour[kind]) for kind in colour]
    legend += [Key("paler: before", f"{colours.FAINT}44")] * bool(before)
    yield Chart(title, axes, legend, grids + note)

    columns: dict[str, Floats] = {}
    for system, own in charged.items():
        when = (", after" if system == "design" else ", before") * bool(before)
        columns |= {kind_of_cost(kind).capitalize() + when: own[kind] for kind in colour}
        columns["Total" + when] = np.sum([*own.values()], axis=0)
    like = max(abs(amounts.sum()) for amounts in columns.values())
    columns = {name: amounts for name, amounts in columns.items() if amounts.any()}
    rows = [
        {"Month": month, **{name: money(amounts[n], like) for name, amounts in columns.items()}}
        for n, month in enumerate(months)
    ]
    total = {"Month": "All", **{name: money(own.sum(), like) for name, own in columns.items()}}
    yield Table("The bills, month by month", rows, grids, ("Month",), total, folded=True)
