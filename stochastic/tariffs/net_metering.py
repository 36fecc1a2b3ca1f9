"""Net metering as an optimiser sees it: a register of net purchases for each period and month."""

import numpy as np

from markov.arrays import Bools, Floats
from stochastic.tariffs.account import Account, period_net
from stochastic.tariffs.reach import Reach
from stochastic.tariffs.register import Register, ends
from stochastic.tariffs.tariff import Tariff

_TIE_BREAK = 1e-5
"""As a share of a price. An unused credit is worth this, so a plan exports what it would spill."""
_MOST_STEPS_EXACT, _MOST_CYCLES_EXACT = 1000, 3
"""Beyond both, a search over the either-or rules of the months' ends takes too long."""
_MONTHLY_LOSS = 2e-4
"""Of a credit in such a plan. A smaller one is lost in the solver's tolerance, and leaves a tie."""

Registers = dict[tuple[int, int], Register]
"""By cycle and energy period."""


def registers(account: Account, reach: Reach) -> Registers:
    """There are none if no period can have a surplus, since every export then saves a purchase."""
    if account.tariff.metering != "net_metering":
        return {}
    found = _of_typical_steps(account) if account.calendar.is_typical else _by_month(account)
    has_surplus = any(min(own.initial, reach.of(own)[0, -1]) < 0 for own in found.values())
    return found if has_surplus else {}


def _by_month(account: Account) -> Registers:
    tariff, calendar = account.tariff, account.calendar
    prices = tariff._first_prices()[0][:, calendar.month] * calendar.weight
    found: Registers = {}
    for cycle in np.unique(calendar.cycle).tolist():
        own, so_far_kwh = calendar.cycle == cycle, account.energy_so_far_kwh() * (cycle == 0)
        is_used = (tariff._energy_mix(calendar.month[cycle]) > 0) | (so_far_kwh != 0)
        for period in np.flatnonzero(is_used).tolist():
            register = found[cycle, period] = _register(account, own, period, 1.0)
            register.initial, register.price = float(so_far_kwh[period]), prices[period, cycle]
            register.refund = register.price * max(-register.initial, 0.0)
    for (cycle, period), register in found.items():
        if (into := tariff._rollover(calendar.month[cycle]).get(period)) is None:
            continue
        following = (cycle + 1) % len(calendar.months) if calendar.recurs else cycle + 1
        target = found.get((following, into))
        if target and target is not register and target.first - 1 <= register.last <= target.last:
            target.sources.append(register)
            register.credit_price = prices[into, following]
            if calendar.steps > _MOST_STEPS_EXACT and len(calendar.months) > _MOST_CYCLES_EXACT:
                share = _worth_no_more(tariff, calendar.month[cycle], period, into)
                register.kept, register.loses_credit = share * (1 - _MONTHLY_LOSS), True
        else:
            register.price *= 1 - _TIE_BREAK
            register.loses_credit = calendar.recurs
    return found


def _worth_no_more(tariff: Tariff, month: int, period: int, into: int) -> float:
    """The share of a credit that can save no more next month than the least that it costs now.

    With more, a linear program would pay for energy early, to carry it into a dearer month.
    """
    fuel_now, fuel_then = tariff.fuel_adjustments_per_kwh[month : month + 2]
    least = max(min(tariff.energy_rates[period].prices) + fuel_now, 0)
    most = max(tariff.energy_rates[into].prices) + fuel_then
    return least / most if most > least else 1.0


def _of_typical_steps(account: Account) -> Registers:
    """All the months that the steps stand for are netted as one, at their mean price."""
    calendar, found = account.calendar, {}
    every, weight = np.ones(len(calendar.step), bool), calendar.weight[calendar.cycle]
    hours = calendar.hours * calendar.stretch[calendar.cycle] * weight
    for period in np.unique(account.energy_periods).tolist():
        prices = account.tariff._first_prices()[0, period, calendar.month[calendar.cycle]]
        price = np.average(prices, weights=hours * (account.energy_periods == period))
        register = found[0, period] = _register(account, every, period, weight)
        register.price = float(price) * (1 - _TIE_BREAK)
    return found


def _register(account: Account, slots: Bools, period: int, weight: Floats | float) -> Register:
    calendar = account.calendar
    hours = calendar.hours * calendar.stretch[calendar.cycle] * weight * slots
    first, last = ends(calendar.by_step(hours))
    counts = calendar.by_step(hours * (account.energy_periods == period))[first : last + 1]
    return Register(period_net(period), first, last, counts, "net", 0.0, is_netted=True)
