"""A comparison of strategies as text."""

from hedgegrid.output.text.dispatch import IN_KWH, RAISE_THE_PENALTY
from hedgegrid.output.text.formats import money, table, unserved
from hedgegrid.results.comparison import ADAPTIVE, Comparison
from stochastic.runtime.settings import ON_THE_PROCESS


def comparison_text(result: Comparison) -> str:
    title = f"{result.case.name or 'The site'}, on {days_of(result)}"
    left_out = [f"Left out, {name}: {why}" for name, why in result.left_out.items()]
    findings = [*verdict(result), *as_written(result), *left_out]
    return "\n".join([title, "", table(strategy_rows(result)), "", *findings])


def days_of(result: Comparison) -> str:
    count = len(next(iter(result.strategies.values())).day_costs)
    if result.dates:
        return f"{count:,} recorded days of {result.source}"
    return f"the same {count:,} simulated days"


def strategy_rows(result: Comparison) -> list[list[str]]:
    """A header, and a row for each strategy."""
    best, usual = result.best, usual_cost(result)
    header = ["strategy", "promised", "real cost", "±", f"over {best}", "paired ±", "APE", "std"]
    rows = [[*header, "unserved kWh", "discomfort K·h"]]
    any_discomfort = any(own.discomfort_degree_hours >= 0.005 for own in result.strategies.values())
    for name, own in result.strategies.items():
        extra = result.difference(name, best) if best else (None, None)
        ape = "" if own.ape is None else f"{own.ape:.2%}"
        costs = [money(cost, usual) for cost in (own.promised, own.mean, own.ci95, *extra)]
        rows.append([name, *costs, ape, money(own.std, usual)])
        rows[-1].append(unserved(own.unserved_kwh, result.case))
        rows[-1].append(f"{own.discomfort_degree_hours:z,.2f}")
    if result.settings.risk_weight:
        tails = (own.cvar(result.settings.risk_level) for own in result.strategies.values())
        for row, cell in zip(rows, ("CVaR", *(money(own, usual) for own in tails)), strict=True):
            row.insert(-2, cell)
    if result._unlike():
        terms = ((own.commitment or "").replace("_", "-") for own in result.strategies.values())
        for row, cell in zip(rows, ("commitment", *terms), strict=True):
            row.insert(1, cell)
    return rows if any_discomfort else [row[:-1] for row in rows]


def usual_cost(result: Comparison) -> float:
    """What a comparison's figures are set beside."""
    return result.strategies[result.best or next(iter(result.strategies))].mean


def verdict(result: Comparison) -> list[str]:
    """What planning for what is uncertain is worth, and what knowing it would be."""
    lines = [IN_KWH] * (result.case.operation.objective != "cost")
    if result.dates and (tables := ", ".join(f"uncertainty.{n}" for n in result.case.uncertainty)):
        lines.append(f"Only the sun is recorded. The series of {tables} are drawn at random.")
    if weight := result.settings.risk_weight:
        lines.append(
            f"Those that plan on a tree put a weight of {weight:g} on the CVaR, the mean cost of "
            f"the dearest {100 * (1 - result.settings.risk_level):.4g}% of days."
        )
    usual = usual_cost(result)
    is_uncertain = result.case._is_uncertain() or result.dates
    hedged, known = "uncertain weather", "the weather"
    if result.case.uncertainty:
        hedged, known = "all outcomes", "each day"
    hedging, knowing = result.value_of_stochastic_solution, result.value_of_perfect_information
    for value, sentence in (
        (hedging, f"Planning for {hedged}, not the mean, saves"),
        (knowing, f"Knowing {known} beforehand would save a further"),
    ):
        if value is not None and is_uncertain:
            saved = f"{money(value.mean, usual)} ± {money(value.ci95, usual)}"
            lines.append(f"{sentence} {saved} a day.")
    proofs = [own for name, own in result.strategies.items() if name in ON_THE_PROCESS]
    bounds = [own.lower_bound for own in proofs if own.lower_bound is not None]
    if bounds and not result.dates:
        policy = "day-ahead policy" if proofs[0].commitment == "day_ahead" else "policy"
        least = money(max(bounds), usual)
        lines.append(f"No {policy} can cost less than {least} on average.")
    return lines + _unequal_terms(result)


def _unequal_terms(result: Comparison) -> list[str]:
    """Where one strategy's cost may not be set against another's as it stands."""
    lines = []
    if unlike := result._unlike():
        lines.append(
            f"Under {' and '.join(unlike)}, units start as the day unfolds, so a difference from a "
            "day-ahead schedule is not like for like."
        )
    if unlike == ["rule"]:
        lines.append(f"Add the strategy {ADAPTIVE} for an optimiser on the rule's terms.")
    elif "rule" in unlike:
        more, ci95 = result.difference("rule", ADAPTIVE)
        lines.append(
            f"On equal terms, rule costs {money(abs(more))} ± {money(ci95, more)} a day "
            f"{'more' if more >= 0 else 'less'} than {ADAPTIVE}."
        )
    if cheap := result._underpaying():
        lines.append(
            f"Passed over for the best, as cheap only by missing hard limits: {', '.join(cheap)}; "
            + RAISE_THE_PENALTY
        )
    return lines


def as_written(result: Comparison) -> list[str]:
    """The lattice's decisions, simulated as the paper does."""
    if not (written := result.markov_as_written) or written.ape is None:
        return []
    return [
        f"Run as written, the lattice's decisions cost {money(written.mean)}: an APE of "
        f"{written.ape:.2%}, with a standard deviation of {money(written.std, written.mean)}."
    ]
