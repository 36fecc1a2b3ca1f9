"""The section for a ranking of designs."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from design.case.sizes import by_device, describe, tidy
from design.economics.appraisal import Appraisal
from hedgegrid.output.report import colours, costs, design_space, design_year, drawing
from hedgegrid.output.report.page import Block, Chart, Key, Section, Table
from hedgegrid.output.text.formats import kind_of_cost, lifetime_money, number, quantity, size
from hedgegrid.output.text.ranking import (
    SCREENED,
    THREE_WAYS,
    among,
    bills,
    lifetime,
    three_ways,
    unserved_a_year,
    winner,
)
from hedgegrid.output.year import shown_year
from hedgegrid.results.ranking import Ranking
from stochastic.base.digits import figure
from stochastic.devices import Device, Generator

_LEADERS = 10
_MOST_ROWS = 1000
_BASES = {"typical": "", "record": ", on the whole record", "screened": ", on parts of the record"}


def section(result: Ranking) -> Section:
    best = result.best
    return Section(
        title="What to build",
        site=result.case.name,
        answer=[*_answer(result), *bills(result)],
        cautions=[*result.notes, *_beaten(result)],
        about=(
            f"Dispatch method {result.settings.method}{_BASES[best.basis]}. "
            f"Costs are present values over {lifetime(best)}, "
            f"at a real rate of {best.real_rate:.2%}."
        ),
        blocks=_blocks(result),
    )


def _answer(result: Ranking) -> list[str]:
    by_keys, *rest = winner(result)
    if not (devices := by_device(result.best.sizes)):
        return [by_keys, *rest]
    parts = [_built(name, result.case.devices.get(name), own) for name, own in devices.items()]
    parts += [f"the connection {result.best.connection}"] * bool(result.best.connection)
    listed = " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
    return [f"The cheapest {among(result)} has {listed}.", *rest]


def _built(name: str, device: Device | None, sizes: Mapping[str, float]) -> str:
    """Such as `solar (2,800 kW)`, or `no battery`."""
    each = " each" * isinstance(device, Generator)
    units = {"count": "units", "capacity_kw": f"kW{each}", "capacity_kwh": "kWh"}
    if any(sizes.get(key) == 0 for key in units):
        return f"no {name}"
    if sizes.get("count") == 1:
        units |= {"count": "unit", "capacity_kw": "kW"}
    shown = {key: size(tidy(value)) for key, value in sizes.items()}
    told = (f"{n} {units[k]}" if k in units else f"{k} = {n}" for k, n in shown.items())
    return f"{name} ({', '.join(told)})"


def _beaten(result: Ranking) -> Iterator[str]:
    if result.isolated and (less := result.best.lifetime_cost - result.isolated.lifetime_cost) > 0:
        yield f"The same plant with no grid costs {lifetime_money(less, result)} less."


def _blocks(result: Ranking) -> Iterator[Block]:
    places = [(str(place), d) for place, d in enumerate(result.designs[:_MOST_ROWS], start=1)]
    shown = dict(places[:_LEADERS]) | result._baselines()
    colour = colours.of_kinds(kind for design in shown.values() for kind in design.costs_by_kind)

    yield _table(result, "The leaders", dict(places[:_LEADERS]), "")
    if result._baselines():
        yield _baselines(result)
    if ways := three_ways(result):
        yield Table.of_lines("The leaders, run three ways", ways, "Place", THREE_WAYS)
    yield _by_kind(shown, colour)
    yield _cash_flow(result.best, colour)
    yield from design_space.nearby(result)
    yield from design_space.maps(result)
    yield from design_space.against_co2(result)
    devices = colours.of_devices(result.case.devices)
    yield costs.breakdown("Lifetime cost of the best design", result.best.costs, devices, "")
    if year := shown_year(result):
        yield from design_year.blocks(result.case, year)
    if len(result.designs) > _LEADERS:
        yield _spread(result)
    if rest := dict(places[_LEADERS:]):
        more = "The export has them all." * (len(result.designs) > _MOST_ROWS)
        yield _table(result, f"Places {_LEADERS + 1} to {len(places):,}", rest, more, folded=True)
    if result.left_out:
        yield _left_out(result)


def _table(
    result: Ranking, title: str, designs: Mapping[str, Appraisal], note: str, folded: bool = False
) -> Table:
    keys = dict.fromkeys(key for design in designs.values() for key in design.sizes)
    any_screened = any(design.basis == "screened" for design in designs.values())
    most_t = max(design.co2_kg_per_year for design in designs.values()) / 1000
    rows = [
        {
            "Place": place,
            "Lifetime cost": lifetime_money(design.lifetime_cost, result),
            **{key: size(tidy(design.sizes[key])) for key in keys if key in design.sizes},
            "Connection": design.connection or "",
            "Reliability cost": lifetime_money(design.reliability_cost or None, result),
            "Cost in simulation": lifetime_money(design.simulated_cost, result),
            "Cost on the record": lifetime_money(design.record_cost, result),
            "Unserved (kWh/year)": unserved_a_year(design),
            "Payback (years)": number(design.payback_years, ".1f"),
            "CO₂ (t/year)": quantity(design.co2_kg_per_year / 1000 or None, most_t, 1),
            "Renewable": number(design.renewable_share, ".0%"),
            "Basis": design.basis * any_screened,
        }
        for place, design in designs.items()
    ]
    note = f"{SCREENED * any_screened} {note}".strip()
    return Table(title, rows, note, text=("Place", "Connection", "Basis"), folded=folded)


def _baselines(result: Ranking) -> Table:
    best = result.best
    designs = {"the best design": best, **result._baselines()}
    most_t = max(design.co2_kg_per_year for design in designs.values()) / 1000
    rows = [
        {
            "System": name,
            "Lifetime cost": lifetime_money(design.lifetime_cost, result),
            "Over the best": lifetime_money(design.lifetime_cost - best.lifetime_cost, result)
            * (design is not best),
            "Reliability cost": lifetime_money(design.reliability_cost or None, result),
            "Levelised (per kWh)": ""
            if design.levelised_cost_per_kwh is None
            else figure(design.levelised_cost_per_kwh, best.levelised_cost_per_kwh, decimals=4),
            "CO₂ (t/year)": quantity(design.co2_kg_per_year / 1000 or None, most_t, 1),
            "Unserved (kWh/year)": unserved_a_year(design),
            "Renewable": number(design.renewable_share, ".0%"),
        }
        for name, design in designs.items()
    ]
    note = "Existing is the site as it stands. " * bool(result.existing)
    note += "Isolated is the best plant with no grid. " * bool(result.isolated)
    note += "Conventional buys everything from the grid." * bool(result.conventional)
    return Table("Against the baselines", rows, note, text=("System",))


def _left_out(result: Ranking) -> Table:
    counts = Counter(design.why.replace("_", " ") for design in result.left_out)
    rows = [
        {"Sizes": describe(d.sizes), "Why": d.why.replace("_", " "), "Reason": d.reason}
        for d in result.left_out[:_MOST_ROWS]
    ]
    title = "Left out: " + ", ".join(
        f"{count:,} {'for a ' * (why == 'requirement')}{why}" for why, count in counts.items()
    )
    note = "The export has them all." * (len(result.left_out) > _MOST_ROWS)
    return Table(title, rows, note, text=("Sizes", "Why", "Reason"), folded=len(rows) > _LEADERS)


def _by_kind(designs: Mapping[str, Appraisal], colour: Mapping[str, str]) -> Chart:
    axes, rows = drawing.axes("Present cost (money)", "Place"), np.arange(len(designs))
    books = [design.costs_by_kind for design in designs.values()]
    layers = {kind: np.array([book.get(kind, 0.0) for book in books]) for kind in colour}
    for (kind, layer), left in zip(layers.items(), drawing.stacked(layers.values()), strict=True):
        axes.barh(rows, layer, 0.75, left, color=colour[kind])
    axes.plot([d.lifetime_cost for d in designs.values()], rows, "o", c=colours.INK, mfc="w", ms=5)
    axes.set_yticks(rows, list(designs))
    axes.use_sticky_edges = False
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.locator_params("x", nbins=5)
    legend = [Key(kind_of_cost(kind), colour[kind]) for kind in layers]
    legend.append(Key("net", colours.INK, "ring"))
    return Chart("Lifetime cost by kind", axes, legend)


def _cash_flow(best: Appraisal, colour: Mapping[str, str]) -> Chart:
    axes, paid = drawing.axes("Year", "Paid in the year (money)"), best.cash_flow()
    layers = {kind: paid[kind].to_numpy() for kind in colour if kind in paid}
    for (kind, layer), base in zip(layers.items(), drawing.stacked(layers.values()), strict=True):
        years = np.flatnonzero(layer)
        axes.bar(years, layer[years], 0.8, base[years], color=colour[kind])
    axes.use_sticky_edges = False
    axes.axhline(0, color=colours.INK, lw=0.8)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    legend = [Key(kind_of_cost(kind), colour[kind]) for kind in layers]
    note = "In today's money, undiscounted. What is below the line comes in."
    return Chart("Cash flow of the best design", axes, legend, note)


def _spread(result: Ranking) -> Chart:
    axes = drawing.axes("Place", "Lifetime cost (money)")
    lifetime_costs = [design.lifetime_cost for design in result.designs]
    axes.plot(range(1, len(lifetime_costs) + 1), lifetime_costs, color=colours.FIRST)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    note = "The flatter it starts, the less the choice among the leaders matters."
    return Chart("Every design", axes, note=note)
