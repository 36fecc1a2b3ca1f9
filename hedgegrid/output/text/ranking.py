"""A ranking of designs as text."""

from design.case.sizes import describe
from design.economics.appraisal import Appraisal
from hedgegrid.output.text.formats import gap_of, lifetime_money, table
from hedgegrid.results.ranking import Ranking

_DESIGNS_SHOWN = 10


def ranking_text(result: Ranking) -> str:
    shown = result.designs[:_DESIGNS_SHOWN]
    keys = list({key: None for design in shown for key in design.sizes})
    rows = [["", *keys, "connection", "lifetime cost", "of it reliability", "simulated", "payback"]]
    rows[0] += ["bound", "gap"]
    any_stopped = any(design.status == "stopped" for design in shown)

    def row(label: str, design: Appraisal) -> list[str]:
        sizes = [f"{design.sizes[key]:.10g}" if key in design.sizes else "" for key in keys]
        costs = design.lifetime_cost, design.reliability_cost or None, design.simulated_cost
        payback = "" if design.payback_years is None else f"{design.payback_years:.1f} years"
        amounts = (lifetime_money(cost, result) for cost in costs)
        proof = ["", ""]
        if any_stopped and (bound := design.lower_bound) is not None:
            proof = [lifetime_money(bound, result), f"{gap_of(design.lifetime_cost, bound):.2%}"]
        return [label, *sizes, design.connection or "", *amounts, payback, *proof]

    rows += [row(str(place), design) for place, design in enumerate(shown, start=1)]
    rows += [row(name, design) for name, design in result._baselines().items()]
    title = f"{result.case.name or 'The site'}, run by {result.settings.method}"
    title += f": the best {len(shown)} of {len(result.designs):,} designs"
    lines = [title, "", table(rows), "", *winner(result)]
    for why in ("infeasible", "unsolved", "ruled_out"):
        if left := [design for design in result.left_out if design.why == why]:
            lines.append(f"{why.replace('_', ' ').capitalize()}: {len(left):,} of the sizings.")
            if why != "ruled_out":
                lines += [f"  {describe(design.sizes)}: {design.reason}" for design in left[:3]]
    return "\n".join(lines + [f"Note: {note}" for note in result.notes])


def winner(result: Ranking) -> list[str]:
    """The best design, its cost and its payback."""
    best = result.best
    connection = f", {best.connection}" if best.connection else ""
    simulated = f" ({lifetime_money(best.simulated_cost, result)} on simulated days)"
    lines = [
        f"The best of {len(result.designs):,} designs: {describe(best.sizes)}{connection}.",
        f"Over {lifetime(best)} it costs {lifetime_money(best.lifetime_cost, result)}"
        f"{simulated * bool(best.simulated_cost)}.",
    ]
    if result.conventional:
        bought = lifetime_money(result.conventional.lifetime_cost, result)
        years = best.payback_years
        pays = "The design never pays back" if years is None else f"Payback takes {years:.1f} years"
        lines.append(f"Buying everything from the grid costs {bought}. {pays}.")
    return lines


def lifetime(design: Appraisal) -> str:
    return "1 year" if design.years == 1 else f"{design.years} years"
