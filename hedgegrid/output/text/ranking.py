"""A ranking of designs as text."""

import math
from collections.abc import Callable

from design.case.sizes import Sizes, describe, tidy
from design.economics.appraisal import Appraisal
from hedgegrid.output.text.formats import (
    gap_of,
    lifetime_money,
    lifetime_price,
    money,
    priced,
    quantity,
    table,
)
from hedgegrid.output.text.survival import chance, hours
from hedgegrid.results.ranking import Ranking
from stochastic.outage.run import steps_in

BEFORE = {"existing": "the site as it stands", "conventional": "buying everything from the grid"}
SCREENED = "A screened design was run only on representative periods, so its cost is an estimate."
THREE_WAYS = "Neither the rule nor the policy sees ahead. No operation can beat foresight."

_DESIGNS_SHOWN = 10
_USUAL_OUTAGE_HOURS = 72
_NO_SHARE = 1e-9
_LEFT_OUT = {
    "infeasible": "Infeasible",
    "unsolved": "Unsolved",
    "requirement": "Missing a requirement",
    "ruled_out": "Ruled out",
}


def ranking_text(result: Ranking) -> str:
    shown = result.designs[:_DESIGNS_SHOWN]
    keys = list({key: None for design in shown for key in design.sizes})
    rows = [["", *keys, "connection", "lifetime cost", "of it reliability", "simulated", "payback"]]
    rows[0] += ["unserved kWh/year", "bound", "gap", "basis"]
    any_screened = any(design.basis == "screened" for design in shown)
    any_stopped = any(design.status == "stopped" for design in shown)

    def row(label: str, design: Appraisal) -> list[str]:
        sizes = [f"{tidy(design.sizes[key]):.10g}" if key in design.sizes else "" for key in keys]
        costs = design.lifetime_cost, design.reliability_cost or None, design.simulated_cost
        payback = "" if design.payback_years is None else f"{design.payback_years:.1f} years"
        amounts = (lifetime_money(cost, result) for cost in costs)
        proof = ["", ""]
        if any_stopped and (bound := design.lower_bound) is not None:
            proof = [lifetime_money(bound, result), f"{gap_of(design.lifetime_cost, bound):.2%}"]
        rest = payback, unserved_a_year(design), *proof, design.basis * any_screened
        return [label, *sizes, design.connection or "", *amounts, *rest]

    rows += [row(str(place), design) for place, design in enumerate(shown, start=1)]
    rows += [row(name, design) for name, design in result._baselines().items()]
    title = f"{result.case.name or 'The site'}, run by {result.settings.method}"
    title += " on the whole record" * (result.best.basis == "record")
    title += f": the best {len(shown)} of {len(result.designs):,} designs" * (len(shown) > 1)
    lines = [title, "", table(rows), *[SCREENED] * any_screened, ""]
    if ways := three_ways(result):
        lines += [table(ways), THREE_WAYS, ""]
    lines += [*winner(result), *bills(result)]
    if result.survival_costs:
        lines += [*survival(result), "", table(survival_costs(result)), ""]
    lines += _nearby(result)
    for why, heading in _LEFT_OUT.items():
        if left := [design for design in result.left_out if design.why == why]:
            lines.append(f"{heading}: {len(left):,} of the sizings.")
            if why != "ruled_out":
                lines += [f"  {describe(design.sizes)}: {design.reason}" for design in left[:3]]
    return "\n".join(lines + [f"Note: {note}" for note in result.notes])


def winner(result: Ranking) -> list[str]:
    """Ranges alone give one design, which is the best of all that they hold."""
    best, count = result.best, len(result.designs)
    connection = f", {best.connection}" if best.connection else ""
    among = f"of {count:,} designs" if count > 1 else "design"
    return [f"The best {among}: {describe(best.sizes)}{connection}.", *worth(result)]


def worth(result: Ranking) -> list[str]:
    """The best design's cost, and what it gains on the baseline."""
    best, taxed = result.best, " after tax" * bool(result.case.economics.tax_rate)
    cost = f"Over {lifetime(best)} it costs {lifetime_price(best.lifetime_cost, result)}{taxed}"
    if best.simulated_cost:
        cost += f" ({lifetime_price(best.simulated_cost, result)} on simulated days)"
    if not (name := result.baseline):
        return [f"{cost}."]
    before = result._baselines()[name].lifetime_cost
    gain = f"Its net present value is {lifetime_price(before - best.lifetime_cost, result)}"
    if best.capital > 0:
        gain += f", on a capital of {lifetime_price(best.capital, result)}"
    years, later = best.payback_years, best.discounted_payback_years
    pays = "The design never pays back" if years is None else f"Payback takes {years:.1f} years"
    if years and later and round(later, 1) != round(years, 1):
        pays += f", or {later:.1f} discounted"
    earns = "" if best.irr is None else f" Its internal rate of return is {best.irr:.1%}."
    instead = f"{BEFORE[name].capitalize()} costs {lifetime_price(before, result)}."
    return [f"{gain}.{earns} {pays}.", f"{cost}. {instead}"]


def survival(result: Ranking) -> list[str]:
    """Of the best design: for the outage that is required, or else for three days."""
    required, year = result.case.design.require.survival, result.year
    length, share = required.hours if required else _USUAL_OUTAGE_HOURS, result.best.survival
    if share is None and year and year.place == 1 and year.survival is not None:
        share = float(year.survival[steps_in(length, result.case.horizon.step_hours) - 1])
    if share is None:
        return []
    return [
        f"Without the grid, the critical load lasts {hours(length)} with a probability of "
        f"{chance(share)}."
    ]


def survival_costs(result: Ranking, told: Callable[[Sizes], str] = describe) -> list[list[str]]:
    """A header, and a row for each number of days."""
    rows, before = [["days", "adds to the lifetime cost", "for this day", "design"]], 0.0
    for days, added, sizes, connection in result.survival_costs:
        costs = (lifetime_money(cost, result) * bool(days) for cost in (added, added - before))
        rows.append([str(days), *costs, told(sizes) + f", {connection}" * bool(connection)])
        before = added
    return rows


def unserved_a_year(design: Appraisal) -> str:
    """Nothing, where it is the solver's rounding."""
    kwh, share = design.unserved_kwh_per_year, design.unserved_share
    is_some = kwh >= 0.5 if share is None else share > _NO_SHARE
    return quantity(kwh) if is_some else ""


def three_ways(result: Ranking) -> list[list[str]]:
    """A header, and a row for each leader that a policy ran through a record."""
    rows = [
        [str(place), *(lifetime_money(cost, result) for cost in costs)]
        for place, d in enumerate(result.designs[:_DESIGNS_SHOWN], start=1)
        if (costs := (d.rule_cost, d.lifetime_cost, d.foresight_cost))[::2] != (None, None)
    ]
    header = ["", "by rule", "by policy", "with foresight"]
    return [header, *rows] if rows else []


def bills(result: Ranking) -> list[str]:
    """The best design's bills in a year, beside those before it, if its year was kept."""
    if (year := result.year) is None or year.place != 1 or not year.bills:
        return []
    years, totals = len({bill.month for bill in year.bills}) / 12, {"design": 0.0}
    for bill in year.bills:
        totals[bill.system] = totals.get(bill.system, 0.0) + bill.total / years
    like = max(map(abs, totals.values()))
    told = {name: priced(money(own, like), result.case) for name, own in totals.items()}
    after = told.pop("design")
    before = (f", against {own} for {BEFORE[name]}" for name, own in told.items())
    return [f"Its bills come to {after} a year{''.join(before)}."]


def _nearby(result: Ranking) -> list[str]:
    def adds(cost: float) -> str:
        if math.isinf(cost):
            return "infeasible"
        return f"{cost / (abs(result.best.lifetime_cost) or 1):+z.2%}"

    by_size: dict[str, list[str]] = {}
    for size, value, cost in sorted(result.nearby, key=lambda change: change.value):
        by_size.setdefault(size, []).append(f"{adds(cost)} at {tidy(value):.10g}")
    lines = [
        f"  {size}: {', '.join(by_size[size])}" for size in result.best.sizes if size in by_size
    ]
    return ["What other sizes nearby would add to its cost:", *lines] if lines else []


def lifetime(design: Appraisal) -> str:
    return "1 year" if design.years == 1 else f"{design.years} years"
