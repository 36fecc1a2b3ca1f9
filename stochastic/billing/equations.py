"""One step of a tariff's `Terms`, as equations."""

from typing import TYPE_CHECKING

from stochastic.billing.terms import Gauge, Kink, Terms

if TYPE_CHECKING:
    from stochastic.step import Expression, Step


def charge(step: "Step", terms: Terms, buy_kw: "Expression") -> None:
    """Pay for what a purchase adds to the month's peaks and to its tiers."""
    readings: dict[Gauge, Expression] = {}
    for name, gauges in terms.states.items():
        readings |= _follow(step, terms, name, gauges, buy_kw)
    if terms.tier_price.any():
        step.pay("tiers", terms.tier_price[step.index] * buy_kw)
    if terms.kinks:
        due = terms.due.get(step.index, [])
        step.pay("demand", 0.0)  # the books have the same lines at every step
        step.pay("tiers", 0.0)
        for number in range(max(map(len, terms.due.values()))):
            _settle(step, terms, number + 1, due[number] if number < len(due) else None, readings)


def _follow(
    step: "Step", terms: Terms, name: str, gauges: list[Gauge], buy_kw: "Expression"
) -> dict[Gauge, "Expression"]:
    """The reading of whichever gauge has a state in this step. It hands the state on empty."""
    live = next((gauge for gauge in gauges if gauge.first <= step.index <= gauge.last), None)
    adds_up, initial = gauges[0].adds_up, gauges[0].initial
    state = step.state(
        name,
        initial,
        upper=terms.reach(live or gauges[0])[-1] if terms.kinks else None,
        remembers="tariff" if adds_up else None,
        worst_case=not adds_up,
    )
    counted = 0.0 if live is None else live.counts[step.index - live.first] * buy_kw
    if adds_up:
        reading = state.before + counted
    else:
        rise_kw = step.variable(f"{name.removesuffix('_kw')}_rise_kw", upper=None if live else 0)
        step.pay("demand", (live.price if live else 0.0) * rise_kw)
        reading = state.before + rise_kw
        step.require(name, reading >= counted)
    goes_on = live is not None and (step.index < live.last or step.is_last)
    step.require(f"the equation of {name}", state.after == (reading if goes_on else 0.0))
    if live is None:
        return {}
    if live.floor > live.initial:
        step.require("the ratchet", reading >= live.floor)
    if terms.kinks:  # a policy may be asked about any state between these, and kinks must hold
        state.before.lb, state.before.ub = live.initial, terms.reach(live)[step.index - live.first]
    return {live: reading}


def _settle(
    step: "Step", terms: Terms, number: int, kink: Kink | None, readings: dict[Gauge, "Expression"]
) -> None:
    """A reading is over its limit or under it. Where the price falls, both would pay."""
    most_under, most_over = terms.span(kink) if kink else (0.0, 0.0)
    over = step.variable(f"over_tier_{number}", upper=most_over)
    under = step.variable(f"under_tier_{number}", upper=most_under)
    step.either(over, under)
    if kink is None:
        return
    gauge, limit, peak = kink
    step.require(
        "a tier", over - under == readings[gauge] - limit * (readings[peak] if peak else 1)
    )
    if most_under:  # the convex hull of that rule, for the methods that relax it
        step.require("a tier", over + most_over / most_under * under <= most_over)
    paid = max(gauge.initial - limit * (peak.initial if peak else 1), 0.0)
    step.pay("tiers" if gauge.adds_up else "demand", terms.kinks[kink] * (over - paid))
