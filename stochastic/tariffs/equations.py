"""One step of a tariff's `Terms`, as equations."""

from typing import TYPE_CHECKING

import numpy as np

from markov.arrays import Floats
from stochastic.tariffs.account import HOUR, WINDOW
from stochastic.tariffs.formulation import Breakpoint, Terms
from stochastic.tariffs.register import Flow, Register

if TYPE_CHECKING:
    from stochastic.model.step import Expression, State, Step

Flows = dict[Flow, "Expression"]
ByRegister = dict[Register, "Expression"]


def charge(
    step: "Step",
    terms: Terms,
    buy_kw: "Expression",
    sell_kw: "Expression",
    own_use_kw: "Expression | None",
) -> None:
    """Pay for what a step adds to the month's bill, beyond the first tier's prices of its flows."""
    flows = _metered(step, terms, buy_kw, sell_kw, own_use_kw)
    live = {name: _live(step, registers) for name, registers in terms.states.items()}
    nets = {name: own for name, own in live.items() if terms.states[name][0].is_netted}
    billed = _net(step, terms, nets, flows["net"])
    readings: ByRegister = {}
    for name, register in live.items():
        if name not in nets:
            readings |= _follow(step, terms, name, register, flows, billed)
    if terms.tier_price.any():
        is_net = terms.account.tariff.metering == "net_metering"
        step.pay("tiers", step.at(terms.tier_price) * flows["net" if is_net else "bought"])
    for name, breakpoints in terms.settled.items():
        due = np.full(step.steps, -1)
        due[list(breakpoints)] = list(breakpoints)
        money = _settle(step, terms, name, breakpoints.get(int(step.value(due))), readings)
        step.pay("tiers" if name.endswith("_kwh") else "demand", money)


def _metered(
    step: "Step",
    terms: Terms,
    buy_kw: "Expression",
    sell_kw: "Expression",
    own_use_kw: "Expression | None",
) -> Flows:
    """What the meter counts. Where that is not what flows, the difference is paid as `netting`."""
    bought_kw, sold_kw, windows = buy_kw, sell_kw, terms.account.windows
    if own_use_kw is not None:
        bought_kw, sold_kw = buy_kw + own_use_kw, sell_kw + own_use_kw
    demand_kw = bought_kw
    if windows and any(not registers[0].adds_up for registers in terms.states.values()):
        demand_kw = _add_up(step, terms, WINDOW, bought_kw) / windows.hours
    if hours := terms.account.netted_hours:
        net_kwh = _add_up(step, terms, HOUR, buy_kw - sell_kw)
        closes = step.is_last or step.value(hours.closes)
        most_kwh = (terms.reach.sums(HOUR)[0] * [[-1], [1]]).clip(0) * closes
        over, under = _sides(step, HOUR, *map(step.at, most_kwh))
        if closes:
            step.require("the hour's netting", over - under == net_kwh)
        bought_kw, sold_kw = over / step.hours, under / step.hours
    if hours or own_use_kw is not None:
        buy_price, sell_price = map(step.at, terms.prices)
        per_hour = buy_price * (bought_kw - buy_kw) - sell_price * (sold_kw - sell_kw)
        paid_before = (np.arange(step.steps) == 0) * terms.account.open_hour_costs().sum()
        step.pay("netting", step.times * step.hours * per_hour - step.at(paid_before))
    return {"demand": demand_kw, "bought": bought_kw, "sold": sold_kw, "net": buy_kw - sell_kw}


def _add_up(step: "Step", terms: Terms, name: str, flow_kw: "Expression") -> "Expression":
    """The energy so far in a demand window, or in an hour that is netted."""
    intervals, initial = terms.reach.intervals[name], terms.account.so_far.get(name, 0.0)
    bounds = np.insert(terms.reach.sums(name)[1], 0, initial, axis=1)
    state = _bounded(step, name, initial, bounds)
    state.before.lb, state.before.ub = map(step.at, bounds[:, :-1])
    so_far_kwh = state.before + step.at(intervals.head_hours) * flow_kw
    next_kwh = step.at(intervals.tail_hours) * flow_kw
    handed_on_kwh = next_kwh if step.value(intervals.closes) else so_far_kwh
    step.require(f"the equation of {name}", state.after == handed_on_kwh)
    return so_far_kwh


def _bounded(step: "Step", name: str, initial: float, bounds: Floats) -> "State":
    lower, upper = float(bounds.min(initial=0)), float(bounds.max(initial=0))
    return step.state(name, initial, lower=lower, upper=upper, remembers="tariff")


def _by_step(step: "Step", values: Floats, register: Register) -> Floats:
    return np.pad(values, (register.first, step.steps - 1 - register.last))


def _live(step: "Step", registers: list[Register]) -> Register | None:
    """Whichever register has their state in this step."""
    turns = (_by_step(step, np.full(len(r.counts), n), r) for n, r in enumerate(registers, start=1))
    return [None, *registers][int(step.value(sum(turns)))]


def _ends_now(step: "Step", register: Register) -> bool:
    return bool(step.value(np.arange(step.steps) == register.last))


def _hold_within_reach(step: "Step", terms: Terms, state: "State", live: Register) -> None:
    """The limits of what is settled must hold at any state that a policy may be asked about."""
    bounds = terms.reach.of(live)[:, :-1]
    state.before.lb, state.before.ub = (step.at(_by_step(step, own, live)) for own in bounds)


def _net(
    step: "Step", terms: Terms, live: dict[str, Register | None], net_kw: "Expression"
) -> ByRegister:
    """Net metering. It returns the energy that is billed in each period whose month ends now.

    Each step's exports were credited at the price of a purchase. A month's surplus gives that back,
    and lowers the reading of the register that it rolls into.
    """
    states, sides, ending = {}, {}, {}
    for name, register in live.items():
        registers = terms.states[name]
        bounds = np.hstack([terms.reach.of(own) for own in registers])
        states[name] = _bounded(step, name, registers[0].initial, bounds)
        least, most = 0.0, 0.0
        if register and _ends_now(step, register):
            ending[register], (least, most) = name, terms.reach.of(register)[:, -1]
        sides[name] = _sides(step, name, max(-least, 0.0), max(most, 0.0))

    def kept(register: Register) -> float:
        """A policy solves a few steps at a time, and can afford the either-or rule."""
        return 1.0 if step.is_elastic else register.kept

    def credit_kwh(into: Register) -> "Expression":
        return sum(kept(own) * sides[ending[own]][1] for own in into.sources if own in ending)

    for name, register in live.items():
        over, under = sides[name]
        # The register that begins in the next step takes its credit through the state.
        after, money = -sum(credit_kwh(r) for r in terms.states[name] if r is not register), 0.0
        if register:
            _hold_within_reach(step, terms, states[name], register)
            counted = step.at(_by_step(step, register.counts, register)) * net_kw
            reading = states[name].before + counted - credit_kwh(register)
            if register in ending:
                step.require("net metering", over - under == reading)
                price = register.price - kept(register) * register.credit_price
                money = price * under - register.refund
            else:
                after += reading
        step.require(f"the equation of {name}", states[name].after == after)
        step.pay("netting", money)
    return {register: sides[name][0] for register, name in ending.items()}


def _follow(
    step: "Step", terms: Terms, name: str, live: Register | None, flows: Flows, billed: ByRegister
) -> ByRegister:
    """The reading of whichever register has a state in this step. It hands the state on empty."""
    earliest = terms.states[name][0]
    adds_up = earliest.adds_up
    bounds = terms.reach.of(live or earliest) if terms.breakpoints else None
    state = step.state(
        name,
        earliest.initial,
        lower=0.0 if bounds is None else bounds.min(initial=0),
        upper=None if bounds is None else bounds.max(initial=0),
        remembers="tariff" if adds_up else None,
        worst_case=not adds_up,
    )
    counted = 0.0
    if live:
        counted = step.at(_by_step(step, live.counts, live)) * flows[live.flow]
        counted += sum(billed.get(source, 0.0) for source in live.sources)
    if adds_up:
        reading = state.before + counted
    else:
        rise_kw = step.variable(f"{name.removesuffix('_kw')}_rise_kw", upper=None if live else 0)
        step.pay("demand", (live.price if live else 0.0) * rise_kw)
        reading = state.before + rise_kw
        step.require(name, reading >= counted)
    goes_on = live is not None and (step.is_last or not _ends_now(step, live))
    step.require(f"the equation of {name}", state.after == (reading if goes_on else 0.0))
    if live is None:
        return {}
    if live.floor > max(live.initial, 0):
        step.require("the ratchet", reading >= live.floor)
    if terms.breakpoints:
        _hold_within_reach(step, terms, state, live)
    return {live: reading}


def _sides(
    step: "Step", name: str, most_under: "Expression", most_over: "Expression"
) -> tuple["Expression", "Expression"]:
    """By how much a reading is over a limit, and by how much under it, though both might pay."""
    over = step.variable(f"over_{name}", upper=most_over)
    under = step.variable(f"under_{name}", upper=most_under)
    step.either(over, under)
    return over, under


def _settle(
    step: "Step", terms: Terms, name: str, point: Breakpoint | None, readings: ByRegister
) -> "Expression":
    """What a breakpoint costs."""
    most_under, most_over = terms.span(point) if point else (0.0, 0.0)
    over, under = _sides(step, name, most_under, most_over)
    if point is None:
        return 0.0
    register, limit, peak = point
    scale, first_scale = (readings[peak], peak.initial) if peak else (1.0, 1.0)
    step.require("a tier", over - under == readings[register] - limit * scale)
    if most_under:  # the convex hull of the either-or rule, for the methods that relax it
        step.require("a tier", over + most_over / most_under * under <= most_over)
    before = register.counted_before - limit * first_scale
    return terms.breakpoints[point] * (over - max(before, 0.0))
