"""The section for a ranking of designs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

from design.case.sizes import tidy
from design.economics.appraisal import Appraisal
from hedgegrid.output.assumptions import assumptions
from hedgegrid.output.labels import label_of, plainly, sizes_in_words
from hedgegrid.output.report import (
    colours,
    costs,
    design_space,
    design_year,
    drawing,
    money,
    recommendation,
    weeks,
)
from hedgegrid.output.report.page import Block, Chart, Section, Table
from hedgegrid.output.report.survival import survival_curve
from hedgegrid.output.text.formats import (
    in_currency,
    lifetime_money,
    number,
    quantity,
    size,
    unit_of_cost,
)
from hedgegrid.output.text.ranking import (
    SCREENED,
    THREE_WAYS,
    lifetime,
    three_ways,
    unserved_a_year,
)
from hedgegrid.output.text.survival import chance
from hedgegrid.output.year import shown_year
from hedgegrid.results.ranking import Ranking
from stochastic.base.digits import figure

_LEADERS = 10
_MOST_ROWS = 1000
_BASES = {"typical": "", "record": ", on the whole record", "screened": ", on parts of the record"}


def section(result: Ranking) -> Section:
    result = replace(result, year=shown_year(result))
    best, currency = result.best, result.case.economics.currency
    return Section(
        title="What to build",
        site=result.case.name,
        answer=recommendation.answer(result),
        cautions=[*recommendation.cautions(result)],
        about=(
            f"Dispatch method {result.settings.method}{_BASES[best.basis]}. "
            f"Costs are present values{f' in {currency}' * bool(currency)} over {lifetime(best)}, "
            f"at a real rate of {best.real_rate:.2%}."
        ),
        blocks=_blocks(result),
    )


def _blocks(result: Ranking) -> Iterator[Block]:
    case, year = result.case, result.year
    places = [(str(place), d) for place, d in enumerate(result.designs[:_MOST_ROWS], start=1)]
    shown = dict(places[:_LEADERS]) | result._baselines()
    colour = colours.of_kinds(kind for design in shown.values() for kind in design.costs_by_kind)

    yield _table(result, "The leaders", dict(places[:_LEADERS]), "")
    if result._baselines():
        yield _baselines(result)
    if ways := three_ways(result):
        yield Table.of_lines("The leaders, run three ways", ways, "Place", THREE_WAYS)
    yield money.by_kind(result, shown, colour)
    yield money.cash_flow(result, colour)
    if result.baseline:
        yield money.gains(result)
    if year and year.survival is not None:
        yield survival_curve(year.survival, case.horizon.step_hours)
    if result.survival_costs:
        yield money.of_survival(result)
    if year:
        yield from weeks.charts(case, year)
        yield from design_year.blocks(case, year)
    yield from design_space.nearby(result)
    yield from design_space.maps(result)
    yield from design_space.against_co2(result)
    title = in_currency("Lifetime cost of the best design", case)
    yield costs.breakdown(title, result.best.costs, colours.of_devices(case.devices), "")
    if len(result.designs) > _LEADERS:
        yield _spread(result)
    yield money.pro_forma(result)
    if rest := dict(places[_LEADERS:]):
        more = "The export has them all." * (len(result.designs) > _MOST_ROWS)
        yield _table(result, f"Places {_LEADERS + 1} to {len(places):,}", rest, more, folded=True)
    if result.left_out:
        yield _left_out(result)
    yield _assumptions(result)


def _table(
    result: Ranking, title: str, designs: Mapping[str, Appraisal], note: str, folded: bool = False
) -> Table:
    labels = {key: label_of(key, result.case) for own in designs.values() for key in own.sizes}
    any_screened = any(design.basis == "screened" for design in designs.values())
    most_t = max(design.co2_kg_per_year for design in designs.values()) / 1000
    rows = [
        {
            "Place": place,
            "Lifetime cost": lifetime_money(design.lifetime_cost, result),
            "Net present value": lifetime_money(design.npv, result),
            **{labels[key]: size(tidy(value)) for key, value in design.sizes.items()},
            "Connection": design.connection or "",
            "Reliability cost": lifetime_money(design.reliability_cost or None, result),
            "Cost in simulation": lifetime_money(design.simulated_cost, result),
            "Cost on the record": lifetime_money(design.record_cost, result),
            "Unserved (kWh/year)": unserved_a_year(design),
            "IRR": number(design.irr, ".1%"),
            "Survival": "" if design.survival is None else chance(design.survival),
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
        {
            "Sizes": sizes_in_words(d.sizes, result.case),
            "Why": d.why.replace("_", " "),
            "Reason": plainly(d.reason, result.case),
        }
        for d in result.left_out[:_MOST_ROWS]
    ]
    title = "Left out: " + ", ".join(
        f"{count:,} {'for a ' * (why == 'requirement')}{why}" for why, count in counts.items()
    )
    note = "The export has them all." * (len(result.left_out) > _MOST_ROWS)
    return Table(title, rows, note, text=("Sizes", "Why", "Reason"), folded=len(rows) > _LEADERS)


def _assumptions(result: Ranking) -> Table:
    rows = []
    for of, group in groupby(assumptions(result.case), key=lambda row: row.of):
        told = []
        for _, what, value, unit in group:
            shown = value if isinstance(value, str) else size(tidy(value))
            told.append(f"{what}: {shown} {unit}".strip())
        rows.append({"Of": of, "Assumed": " · ".join(told)})
    note = "Rates and shares are fractions of 1. Unless it is listed, a replacement costs what the "
    note += "first purchase did, and any other cost or loss is 0."
    return Table("Assumptions", rows, note, text=("Of", "Assumed"))


def _spread(result: Ranking) -> Chart:
    axes = drawing.axes("Place", f"Lifetime cost ({unit_of_cost(result.case)})")
    lifetime_costs = [design.lifetime_cost for design in result.designs]
    axes.plot(range(1, len(lifetime_costs) + 1), lifetime_costs, color=colours.FIRST)
    axes.xaxis.set_major_locator(drawing.whole_numbers())
    note = "The flatter it starts, the less the choice among the leaders matters."
    return Chart("Every design", axes, note=note)
