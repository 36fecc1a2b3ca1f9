"""Results in a few lines that a planner understands, for the terminal and the report."""

import math
from collections.abc import Sequence
from pathlib import Path

from design.case.case import Case
from design.case.sizes import describe
from design.economics.appraisal import Appraisal
from hedgegrid.results.action import Action
from hedgegrid.results.bill import Bill
from hedgegrid.results.comparison import ADAPTIVE, Comparison, underpays
from hedgegrid.results.dispatch import Dispatch
from hedgegrid.results.fit import WeatherFit
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.sweep import Sweep
from stochastic.base.digits import figure, prints_as_zero
from stochastic.base.schema import as_array
from stochastic.devices import Load
from stochastic.devices.grid import billed_grids
from stochastic.simulation.result import half_width, paired

_DESIGNS_SHOWN = 10
_DIGITS_OF_A_LIFETIME = 5  # the leading designs often agree in their first three
_HOURS_OF_A_SHORT_MONTH = 28 * 24
_IN_KWH = "The objective is imported energy, so costs and bounds are in kWh."
_PLANNING = {
    "rule": "running by rule",
    "expected": "planning on the mean weather",
    "markov": "planning on the lattice",
    "extensive": "planning on the whole tree",
    "ph": "hedging",
    ADAPTIVE: "hedging with adaptive commitment",
}
_RAISE_THE_PENALTY = "bounds are of plans that miss nothing, so raise penalty_per_kwh."


def dispatch(result: Dispatch) -> str:
    title = f"{result.case.name or 'The site'}, by {result.method}: {result.status}"
    lines = [f"{title} in {result.seconds:.1f} s", *plan(result)]
    lines += [
        f"Units on, {name}: "
        + " ".join(f"{round(n, 1):g}" for n in result.plan.graph.mean(own["units_on"]))
        for name, own in result.plan.decisions.items()
        if "units_on" in own and result.case.horizon.steps <= 48
    ]
    return "\n".join(lines + [f"Note: {note}" for note in cautions(result)])


def cautions(result: Dispatch) -> list[str]:
    """A day that starts from no peak bears a month's demand charges, and looks far too dear."""
    cost = result.expected_cost
    return [
        f"{money(charges, cost)} of the cost is {name}'s demand charges, which fall once a month. "
        f"Set its peak_so_far_kw{' and period_peaks_so_far_kw' * bool(grid.tariff)} to count only "
        "what this plan adds."
        for name, grid in billed_grids(result.case.devices).items()
        if (charges := result.plan.costs.get(name, {}).get("demand", 0)) > 0
        and not prints_as_zero(charges, cost)
        and not (grid.peak_so_far_kw or grid.period_peaks_so_far_kw)
        and result.case.horizon.hours < _HOURS_OF_A_SHORT_MONTH
    ]


def fit(result: WeatherFit) -> str:
    """The states of a fit and its quality, as plain text."""
    weather = result.weather
    step = f"steps of {result.step_minutes:g} minutes"
    if result.counted_step_minutes != result.step_minutes:
        step += f" (counted at {result.counted_step_minutes:g})"
    states = [
        f"{i + 1:5}  {level:5.3f}  {weather.initial[i]:7.3f}  {weather.transitions[i][i]:5.3f}"
        f"  {result.counts[i].sum():11,}" + ("" if weather.initial[i] else "  never occurs")
        for i, level in enumerate(weather.levels)
    ]
    scores = [
        f"{row.states:6}  {row.chain:6.3f}  {row.persistence:11.3f}  {row.independent:11.3f}"
        + ("  this fit" if row.states == len(weather.levels) else "")
        for row in result.scores
    ]
    observed = result.observed_mean_kwh_per_m2, result.observed_std_kwh_per_m2
    modelled = result.modelled_mean_kwh_per_m2, result.modelled_std_kwh_per_m2
    return "\n".join(
        [
            weather.source,
            f"Months {', '.join(map(str, weather.months))}: {result.days:,} days, {step}",
            "",
            "state  level  at dawn  stays  transitions",
            *states,
            "",
            "Daily kWh/m2   mean    std",
            "  file       {:6.2f} {:6.2f}".format(*observed),
            "  chain      {:6.2f} {:6.2f}".format(*modelled),
            "",
            "Held-out log-likelihood per step, as a density of the index (higher is better)",
            "states   chain  persistence  independent",
            *scores,
        ]
    )


def ranking(result: Ranking) -> str:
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
            proof = [lifetime_money(bound, result), f"{_gap(design.lifetime_cost, bound):.2%}"]
        return [label, *sizes, design.connection or "", *amounts, payback, *proof]

    rows += [row(str(place), design) for place, design in enumerate(shown, start=1)]
    baselines = {"isolated": result.isolated, "conventional": result.conventional}
    rows += [row(name, design) for name, design in baselines.items() if design]
    title = f"{result.case.name or 'The site'}, run by {result.settings.method}"
    lines = [
        f"{title}: the best {len(shown)} of {len(result.designs):,} designs",
        "",
        table(rows),
        "",
    ]
    lines += winner(result)
    for why in ("infeasible", "unsolved", "ruled_out"):
        if left := [design for design in result.left_out if design.why == why]:
            lines.append(f"{why.replace('_', ' ').capitalize()}: {len(left):,} of the sizings.")
            lines += [
                f"  {describe(d.sizes)}: {d.reason}" for d in left[: 3 * (why != "ruled_out")]
            ]
    return "\n".join(lines + [f"Note: {note}" for note in result.notes])


def sweep(result: Sweep) -> str:
    cost = "lifetime cost" if result.of_designs else "expected cost"
    figures = [cost, "change", "simulated", "of it utility lost", "load factor"]
    rows = [[*result.points[0].values, *figures, "status", "best design", ""]]
    loses = any(point.utility_lost for point in result.points)
    reshapes = len({round(p.load_factor, 6) for p in result.points if p.load_factor}) > 1
    first = result.points[0].cost
    for point in result.points:
        change = (
            f"{(point.cost - first) / abs(first):+.2%}" if first and point.cost is not None else ""
        )
        best = f"{describe(point.sizes)}, {point.connection or ''}".rstrip(", ")
        rows.append(
            [
                *map(str, point.values.values()),
                swept_money(point.cost, result),
                change,
                swept_money(point.simulated_cost, result),
                swept_money(point.utility_lost, result) * loses,
                f"{point.load_factor:.2%}" if reshapes and point.load_factor else "",
                point.status,
                best if result.of_designs and point.cost is not None else "",
                "<- the winner changes" * point.winner_changes,
            ]
        )
    reasons = [f"{point.values}: {point.reason}" for point in result.points if point.reason]
    return "\n".join([table(rows), *reasons[:3]])


def comparison(result: Comparison) -> str:
    title = f"{result.case.name or 'The site'}, on {days_of(result)}"
    left_out = [f"Left out, {name}: {why}" for name, why in result.left_out.items()]
    findings = [*verdict(result), *as_written(result), *left_out]
    return "\n".join([title, "", table(strategies(result)), "", *findings])


def days_of(result: Comparison) -> str:
    count = len(next(iter(result.strategies.values())).day_costs)
    return (
        f"{count:,} recorded days of {result.source}"
        if result.dates
        else f"the same {count:,} simulated days"
    )


def strategies(result: Comparison) -> list[list[str]]:
    """A header, and a row for each strategy."""
    best, usual = result.best, usual_cost(result)
    rows = [
        [
            "strategy",
            "promised",
            "real cost",
            "±",
            f"over {best}",
            "paired ±",
            "APE",
            "std",
            "unserved kWh",
            "discomfort K·h",
        ]
    ]
    any_discomfort = any(own.discomfort_degree_hours >= 0.005 for own in result.strategies.values())
    for name, own in result.strategies.items():
        extra = result.difference(name, best) if best else (None, None)
        ape = "" if own.ape is None else f"{own.ape:.2%}"
        costs = [money(cost, usual) for cost in (own.promised, own.mean, own.ci95, *extra)]
        rows.append([name, *costs, ape, money(own.std, usual)])
        rows[-1].append(unserved(own.unserved_kwh, result.case))
        rows[-1].append(f"{own.discomfort_degree_hours:z,.2f}")
    if result._unlike():
        terms = ((own.commitment or "").replace("_", "-") for own in result.strategies.values())
        for row, cell in zip(rows, ("commitment", *terms), strict=True):
            row.insert(1, cell)
    return rows if any_discomfort else [row[:-1] for row in rows]


def usual_cost(result: Comparison) -> float:
    """What a comparison's figures are set beside."""
    return result.strategies[result.best or next(iter(result.strategies))].mean


def verdict(result: Comparison) -> list[str]:
    """What planning for the weather is worth, and what knowing it would be."""
    lines = [_IN_KWH] * (result.case.operation.objective != "cost")
    usual = usual_cost(result)
    is_uncertain = len(result.case.weather.levels) > 1 or result.dates
    for value, sentence in (
        (
            result.value_of_stochastic_solution,
            "Planning for uncertain weather, not the mean, saves",
        ),
        (
            result.value_of_perfect_information,
            "Knowing the weather beforehand would save a further",
        ),
    ):
        if value is not None and is_uncertain:
            saved = f"{money(value.mean, usual)} ± {money(value.ci95, usual)}"
            lines.append(f"{sentence} {saved} a day.")
    bound = result.strategies.get("sddp")
    if bound and bound.lower_bound is not None and not result.dates:
        policy = "day-ahead policy" if bound.commitment == "day_ahead" else "policy"
        lines.append(
            f"No {policy} can cost less than {money(bound.lower_bound, usual)} on average."
        )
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
            + _RAISE_THE_PENALTY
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


def action(result: Action) -> str:
    lines = [f"In step {result.state.step - 1}:"]
    for device, own in result.decisions.items():
        # An idle device needs no line, but a level or a count of units always matters.
        told = {k: v for k, v in own.items() if abs(v) >= 5e-4 or k in ("level_kwh", "units_on")}
        if told:
            lines.append(
                f"  {device}: " + ", ".join(f"{k} {round(v, 3):z,g}" for k, v in told.items())
            )
    lines.append(f"The step costs {money(result.cost)}.")
    if result.penalty:
        lines.append(
            f"Not every load, floor and balance can be met: {money(result.penalty)} is penalty."
        )
    return "\n".join(lines)


def study(hedged: Dispatch, mean: Dispatch, designs: Ranking | None, page: Path) -> str:
    lines = ["", f"{hedged.case.name or 'The site'}: the hedged plan", *plan(hedged)]
    lines += beside(hedged, mean)
    if designs:
        lines += ["", *winner(designs), *(f"Note: {note}" for note in designs.notes)]
    return "\n".join([*lines, "", f"The plots are in {page}, beside the archives."])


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


def billed(bill: Bill, key: str, amount: float) -> str:
    """A cell of a bill's table, by the key of its column."""
    if key == "days":
        return f"{amount:,.1f}"
    is_reading = key.endswith(("_kw", "_kwh"))
    largest = max(abs(month[key if is_reading else "total"]) for month in bill.months.values())
    return (
        quantity(amount, largest, int(key.endswith("_kw")))
        if is_reading
        else figure(amount, largest)
    )


def _gap(cost: float, bound: float) -> float:
    """As a share of the cost itself, unless there is none. `Dispatch.gap` divides by 1 or more."""
    return max(cost - bound, 0) / (1 if prints_as_zero(cost) else abs(cost))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Right-aligned columns under a header. A column with nothing in it is left out."""
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*padded, strict=True))


def plan(result: Dispatch) -> list[str]:
    """A plan's cost, its bound, and what it costs in simulation."""
    graph = {"expected": "at the mean weather", "markov": "on the lattice"}.get(
        result.method, f"on a tree of {result.scenarios:,} scenarios"
    )
    where = "over all weather" if result.exact else graph
    cost = result.expected_cost
    spread = f" ± {money(result.cost_ci95, cost)}" if result.cost_ci95 else ""
    lines = [f"Expected cost {money(cost)}{spread}, {where}."]
    if result.plan.money is not None:
        lines.append(f"{_IN_KWH} In money the plan comes to {money(result.plan.money)}.")
    if result.lower_bound is not None:
        there = "" if result.exact else " there"
        there += " for this demand" * (result.final_prices is not None)
        gap = _gap(cost, result.lower_bound - result.cost_ci95)
        is_short = result.status == "stopped" and gap > result.settings.gap
        short = f", short of the {result.settings.gap:.2%} asked for" * is_short
        bound = money(result.lower_bound, cost)
        lines.append(f"No plan costs less than {bound}{there}: a gap of {gap:.2%}{short}.")
    elif result.method != "rule" and not (result.risk and result.risk.lower_bound is not None):
        lines.append("It has no lower bound, because the proof failed.")
    if risk := result.risk:
        weight, level = result.settings.risk_weight, result.settings.risk_level
        tail = f"{100 * (1 - level):.4g}%"
        lines.append(f"The dearest {tail} of those days cost {money(risk.cvar)} on average (CVaR).")
        proof = ""
        if risk.lower_bound is not None:
            bound, gap = (
                money(risk.lower_bound, risk.objective),
                _gap(risk.objective, risk.lower_bound),
            )
            proof = f", and its bound {bound}: a gap of {gap:.2%}"
        lines.append(
            f"With a weight of {weight:g} on that, the objective is {money(risk.objective)}{proof}."
        )
    lines += _loads(result)
    if days := result.simulated:
        lines.append(
            f"On {days.paths:,} simulated days it costs {money(days.mean)} ± "
            f"{money(days.ci95, days.mean)}, with {unserved(days.unserved_kwh, result.case)} kWh "
            "a day unserved."
        )
        if days.discomfort_degree_hours >= 0.005:
            lines.append(f"Their discomfort is {days.discomfort_degree_hours:,.2f} K·h a day.")
        if not prints_as_zero(days.penalty, days.mean):
            lines.append(
                f"Of that, {money(days.penalty, days.mean)} is the penalty for missed loads, "
                f"levels and balances, at {days.penalty_per_kwh:g} per kWh."
            )
    return lines


def _loads(result: Dispatch) -> list[str]:
    """What is asked of the users, and how their loads answer to events and to prices."""
    lines, cost = [], result.expected_cost
    if (discomfort := result.plan.discomfort_degree_hours) >= 0.005:
        lines.append(f"Buildings are outside their limits for {discomfort:,.2f} K·h.")
    if (response := result.demand_response) and not response.events:
        lines.append("No step is a demand-response event.")
    elif response and not (response.joined or result.utility_lost):
        lines.append(f"It joins none of {response.events:,} event steps.")
    elif response:
        lines.append(
            f"It joins {round(response.joined, 1):g} of {response.events:,} event steps, for a "
            f"reward of {money(response.reward, cost)}, and takes {response.peak_reduction:z.1%} "
            "less electricity in events."
        )
        lines.append(
            f"Of the cost, {money(result.utility_lost, cost)} is utility lost "
            f"({response.satisfaction_lost:z.2%} of satisfaction), which leaves "
            f"{money(cost - result.utility_lost, cost)}."
        )
    if prices := result.final_prices:
        lines.append(
            f"The final energy prices {'settled' if prices.settled else 'did not settle'} in "
            f"{prices.rounds} rounds, with a residual of {100 * prices.residual:.2g}%."
        )
    return lines


def beside(first: Dispatch, second: Dispatch) -> list[str]:
    """What a second plan of the same case promises and costs, and what the first saves on it."""
    ours, theirs = first.simulated, second.simulated
    promise = f"{planning(second.method).capitalize()} promises {money(second.expected_cost)}"
    if theirs is None:
        return [f"{promise}."]
    lines = [
        f"{promise}, and really costs {money(theirs.mean)} ± {money(theirs.ci95, theirs.mean)}."
    ]
    if ours and (ours.paths, first.settings.seed) == (theirs.paths, second.settings.seed):
        saved = (theirs.day_costs - theirs.day_luck) - (ours.day_costs - ours.day_luck)
        ci95 = half_width(saved, paired(theirs.stress, ours.stress))
        does = "saves" if saved.mean() >= 0 else "loses"
        lines.append(
            f"On the same days, {planning(first.method)} {does} "
            f"{money(abs(saved.mean()), ours.mean)} ± {money(ci95, ours.mean)}"
            + (f" ({abs(saved.mean() / theirs.mean):.1%} of that)." if theirs.mean else ".")
        )
    return lines + _unequal_plans(first, second)


def _unequal_plans(first: Dispatch, second: Dispatch) -> list[str]:
    """Why what one plan saves on another may not be taken as it stands."""
    terms = {
        plan.method == "rule" or plan.case.operation.commitment == "adaptive"
        for plan in (first, second)
        if len(plan.case.weather.levels) > 1
        and any("units_on" in own for own in plan.plan.decisions.values())
    }
    if len(terms) > 1:
        return [
            "One starts units as the day unfolds and the other keeps a day-ahead schedule, so they "
            "are not like for like."
        ]
    return [
        f"{planning(one.method).capitalize()} is cheap only by missing hard limits: "
        + _RAISE_THE_PENALTY
        for one, other in ((first, second), (second, first))
        if one.simulated and other.exact and underpays(one.simulated, other.lower_bound)
        if one.case == other.case
    ]


def planning(method: str) -> str:
    """How a plan was made, as the subject of a sentence."""
    return _PLANNING.get(method, f"planning by {method}")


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
        payback, bought = best.payback_years, result.conventional.lifetime_cost
        lines.append(
            f"Buying everything from the grid costs {lifetime_money(bought, result)}. "
            + (
                "The design never pays back."
                if payback is None
                else f"Payback takes {payback:.1f} years."
            )
        )
    return lines


def lifetime(design: Appraisal) -> str:
    return "1 year" if design.years == 1 else f"{design.years} years"
