"""A dispatch as text: alone, one step of it, or beside a second plan of the same case."""

import numpy as np

from hedgegrid.output.text.formats import gap_of, money, unserved
from hedgegrid.results.action import Action
from hedgegrid.results.comparison import ADAPTIVE, underpays
from hedgegrid.results.dispatch import Dispatch
from markov.arrays import Floats
from stochastic.base.digits import prints_as_zero
from stochastic.devices.constraint import constraints_of
from stochastic.devices.grid import billed_grids
from stochastic.simulation.result import half_width, paired

_HOURS_OF_A_SHORT_MONTH = 28 * 24
IN_KWH = "The objective is imported energy, so costs and bounds are in kWh."
_PLANNING = {
    "rule": "running by rule",
    "expected": "planning on the mean",
    "markov": "planning on the lattice",
    "extensive": "planning on the whole tree",
    "ph": "hedging",
    ADAPTIVE: "hedging with adaptive commitment",
}
_STOPS = {
    "gap": "when the gap closed",
    "agreement": "when the scenarios agreed",
    "stall": "when it stalled",
    "iterations": "the most allowed",
    "callback": "at the callback's request",
    "time": "at the time limit",
    "interrupt": "when it was interrupted",
}
_BOUNDS = {
    "relaxation": "the linear relaxation's",
    "starting weights": "the Lagrangian under the starting weights",
    "hedged weights": "the Lagrangian under the hedged weights",
}
_PLANS = {
    "mean": "the plan was made from the bundles' mean",
    "bundle": "the plan has one bundle's commitment",
    "search": "the plan is from a search between the bundles' commitments",
    "pilot": "the plan has the schedule of a smaller tree",
    "linear program": "the plan is the optimum of the tree's linear program",
}
RAISE_THE_PENALTY = "bounds are of plans that miss nothing, so raise penalty_per_kwh."


def dispatch_text(result: Dispatch) -> str:
    title = f"{result.case.name or 'The site'}, by {result.method}: {result.status}"
    lines = [f"{title} in {result.seconds:.1f} s", *plan_lines(result)]
    if result.case.horizon.steps <= 48:
        for name, units in units_on(result).items():
            lines.append(f"Units on, {name}: " + " ".join(f"{round(n, 1):g}" for n in units))
    return "\n".join(lines + [f"Note: {note}" for note in cautions(result)])


def action_text(result: Action) -> str:
    span = " to ".join(own.isoformat(" ") for own in (result.start, result.end) if own)
    lines = [f"In step {result.step}, from {span}:"]
    for device, own in result.decisions.items():
        # An idle device needs no line, but a level or a count of units always matters.
        told = {k: v for k, v in own.items() if abs(v) >= 5e-4 or k in ("level_kwh", "units_on")}
        if listed := ", ".join(f"{k} {round(v, 3):z,g}" for k, v in told.items()):
            lines.append(f"  {device}: {listed}")
    lines.append(f"The step costs {money(result.cost)}.")
    if result.penalty:
        penalty = money(result.penalty)
        lines.append(f"Not every load, floor and balance can be met: {penalty} is penalty.")
    return "\n".join(lines)


def units_on(result: Dispatch) -> dict[str, Floats]:
    """Each generator's expected number of running units, by step."""
    mean, decisions = result.plan.graph.mean, result.plan.decisions
    return {name: mean(own["units_on"]) for name, own in decisions.items() if "units_on" in own}


def cautions(result: Dispatch) -> list[str]:
    """A day that starts from no peak bears a month's demand charges, and looks too expensive."""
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


def plan_lines(result: Dispatch) -> list[str]:
    """A plan's cost, its bound, and what it costs in simulation."""
    mean, every = ("values", "outcomes") if result.plan.graph.series else ("weather", "weather")
    graph = {"expected": f"at the mean {mean}", "markov": "on the lattice"}.get(
        result.method, f"on a tree of {result.scenarios:,} scenarios"
    )
    where = f"over all {every}" if result.exact else graph
    cost = result.expected_cost
    spread = f" ± {money(result.cost_ci95, cost)}" if result.cost_ci95 else ""
    lines = [f"Expected cost {money(cost)}{spread}, {where}."]
    if result.plan.money is not None:
        lines.append(f"{IN_KWH} In money the plan comes to {money(result.plan.money)}.")
    if result.lower_bound is not None:
        there = "" if result.exact else " there"
        there += " for this demand" * (result.final_prices is not None)
        gap = gap_of(cost, result.lower_bound - result.cost_ci95)
        is_short = result.status == "stopped" and gap > result.settings.gap
        short = f", short of the {result.settings.gap:.2%} asked for" * is_short
        bound = money(result.lower_bound, cost)
        lines.append(f"No plan costs less than {bound}{there}: a gap of {gap:.2%}{short}.")
    elif result.method != "rule" and not (result.risk and result.risk.lower_bound is not None):
        why = "the proof failed"
        if any(grid.tariff for grid in billed_grids(result.case.devices).values()):
            why = f"the tariff is approximated, or {why}"
        lines.append(f"It has no lower bound, because {why}.")
    if risk := result.risk:
        weight, level = result.settings.risk_weight, result.settings.risk_level
        tail = f"{100 * (1 - level):.4g}%"
        lines.append(f"The dearest {tail} of those days cost {money(risk.cvar)} on average (CVaR).")
        proof = ""
        if risk.lower_bound is not None:
            bound = money(risk.lower_bound, risk.objective)
            gap = gap_of(risk.objective, risk.lower_bound)
            proof = f", and its bound {bound}: a gap of {gap:.2%}"
        lines.append(
            f"With a weight of {weight:g} on that, the objective is {money(risk.objective)}{proof}."
        )
    lines += how_it_hedged(result) + _constraints(result) + _loads(result)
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


def how_it_hedged(result: Dispatch) -> list[str]:
    """What ended progressive hedging, and where its bound and its plan came from."""
    if result.method != "ph" or result.scenarios == 1 or not result.history:
        return []
    last, count = result.history[-1], len(result.history) - 1
    if not (last.stop and last.plan_from):
        return []
    ended = f"Hedging ended after {count:,} iteration{'s' * (count != 1)}, {_STOPS[last.stop]}."
    if not count and last.stop == "gap":
        ended = "The gap closed before the first hedging iteration."
    return [f"{ended} The bound is {_BOUNDS[last.bound_from]}, and {_PLANS[last.plan_from]}."]


def _constraints(result: Dispatch) -> list[str]:
    """What it would save to ease each by 1, in every step or period at once."""
    plan, lines = result.plan, []
    for name, constraint in constraints_of(result.case.devices).items():
        if name in plan.constraint_prices:
            closes = constraint._closes(result.case.horizon)
            by_step = plan.graph.mean(abs(plan.constraint_prices[name]))
            saved = by_step[np.append(True, closes[:-1])].sum()
            each = f" in every {constraint.per}" * bool(closes[:-1].any())
            does = f"would save {saved:.4g} if it were eased by 1{each}"
            lines.append(f"The constraint {name} {does if saved > 1e-12 else 'does not bind'}.")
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
    real = f"{money(theirs.mean)} ± {money(theirs.ci95, theirs.mean)}"
    lines = [f"{promise}, and really costs {real}."]
    if ours and (ours.paths, first.settings.days_seed) == (theirs.paths, second.settings.days_seed):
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
        if plan.case._is_uncertain() and units_on(plan)
    }
    if len(terms) > 1:
        return [
            "One starts units as the day unfolds and the other keeps a day-ahead schedule, so they "
            "are not like for like."
        ]
    return [
        f"{planning(one.method).capitalize()} is cheap only by missing hard limits: "
        + RAISE_THE_PENALTY
        for one, other in ((first, second), (second, first))
        if one.simulated and other.exact and underpays(one.simulated, other.lower_bound)
        if one.case == other.case
    ]


def planning(method: str) -> str:
    """How a plan was made, as the subject of a sentence."""
    return _PLANNING.get(method, f"planning by {method}")
