"""One step of a tariff's `Terms`, as equations."""

from typing import TYPE_CHECKING

import numpy as np

from markov.arrays import Floats
from stochastic.tariffs.formulation import Breakpoint, Register, Terms

if TYPE_CHECKING:
    from stochastic.model.step import Expression, Step


def charge(step: "Step", terms: Terms, buy_kw: "Expression") -> None:
    """Pay for what a purchase adds to the month's peaks and to its tiers."""
    readings: dict[Register, Expression] = {}
    for name in terms.states:
        readings |= _follow(step, terms, name, buy_kw)
    if terms.tier_price.any():
        step.pay("tiers", step.at(terms.tier_price) * buy_kw)
    for name, breakpoints in terms.settled.items():
        due = np.full(step.steps, -1)
        due[list(breakpoints)] = list(breakpoints)
        money = _settle(step, terms, name, breakpoints.get(int(step.value(due))), readings)
        step.pay("tiers" if name.endswith("_kwh") else "demand", money)


def _follow(
    step: "Step", terms: Terms, name: str, buy_kw: "Expression"
) -> dict[Register, "Expression"]:
    """The reading of whichever register has a state in this step. It hands the state on empty."""

    def by_step(values: Floats, register: Register) -> Floats:
        return np.pad(values, (register.first, step.steps - 1 - register.last))

    registers, earliest = terms.states[name], terms.states[name][0]
    turn = sum(by_step(np.full(len(r.counts), n), r) for n, r in enumerate(registers, start=1))
    live = [None, *registers][int(step.value(turn))]
    adds_up = earliest.adds_up
    state = step.state(
        name,
        earliest.initial,
        upper=terms.reach(live or earliest)[-1] if terms.breakpoints else None,
        remembers="tariff" if adds_up else None,
        worst_case=not adds_up,
    )
    counted = 0.0 if live is None else step.at(by_step(live.counts, live)) * buy_kw
    if adds_up:
        reading = state.before + counted
    else:
        rise_kw = step.variable(f"{name.removesuffix('_kw')}_rise_kw", upper=None if live else 0)
        step.pay("demand", (live.price if live else 0.0) * rise_kw)
        reading = state.before + rise_kw
        step.require(name, reading >= counted)
    goes_on = live is not None and (step.is_last or step.value(np.arange(step.steps) < live.last))
    step.require(f"the equation of {name}", state.after == (reading if goes_on else 0.0))
    if live is None:
        return {}
    if live.floor > live.initial:
        step.require("the ratchet", reading >= live.floor)
    if terms.breakpoints:  # they must hold at any state that a policy may be asked about
        state.before.lb = live.initial
        state.before.ub = step.at(by_step(terms.reach(live)[:-1], live))
    return {live: reading}


def _settle(
    step: "Step",
    terms: Terms,
    name: str,
    point: Breakpoint | None,
    readings: dict[Register, "Expression"],
) -> "Expression":
    """What a breakpoint costs. A reading is over its limit or under it, though both might pay."""
    most_under, most_over = terms.span(point) if point else (0.0, 0.0)
    over = step.variable(f"over_{name}", upper=most_over)
    under = step.variable(f"under_{name}", upper=most_under)
    step.either(over, under)
    if point is None:
        return 0.0
    register, limit, peak = point
    scale, first_scale = (readings[peak], peak.initial) if peak else (1.0, 1.0)
    step.require("a tier", over - under == readings[register] - limit * scale)
    if most_under:  # the convex hull of that rule, for the methods that relax it
        step.require("a tier", over + most_over / most_under * under <= most_over)
    return terms.breakpoints[point] * (over - max(register.initial - limit * first_scale, 0.0))
