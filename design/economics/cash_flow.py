"""Payments over a project's life, and what they are worth today."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats

_LOWEST_RETURN, _HIGHEST_RETURN = -0.9, 1000.0


class Payment(NamedTuple):
    """An amount at today's prices, paid once or at even intervals. Income is negative."""

    device: str
    kind: str
    amount: float
    first_year: float = 0.0
    times: int = 1
    every_years: float = 1.0
    growth: float = 0.0
    """By how much it rises in a year, beyond inflation."""

    def present_value(self, rate: float) -> float:
        decay = math.log1p(rate) - math.log1p(self.growth)
        ratio = math.expm1(-decay * self.every_years)
        series = math.expm1(-decay * self.every_years * self.times) / ratio if ratio else self.times
        return self.amount * math.exp(-decay * self.first_year) * series


def yearly(device: str, kind: str, amount: float, years: int, growth: float = 0.0) -> Payment:
    """Paid at the end of each year."""
    return Payment(device, kind, amount, 1.0, years, growth=growth)


def annuity(rate: float, years: int, growth: float = 0.0) -> float:
    """The present value of 1 a year: the inverse of the capital recovery factor."""
    return yearly("", "", 1.0, years, growth).present_value(rate)


def renewals(device: str, cost: float, life_years: float, years: int) -> list[Payment]:
    """A replacement at each multiple of a life before the end, and the salvage of the last."""
    lives = years / life_years
    replacements = max(math.ceil(lives - 1e-9) - 1, 0)
    salvage = Payment(device, "salvage", -cost * max(round(replacements + 1 - lives, 12), 0), years)
    if not replacements:
        return [salvage]
    return [Payment(device, "replacement", cost, life_years, replacements, life_years), salvage]


def paid_at_start(payments: Iterable[Payment]) -> float:
    return math.fsum(payment.amount for payment in payments if payment.first_year == 0)


def by_year(payments: Iterable[Payment], years: int, rate: float = 0.0) -> Floats:
    """What is paid at the start, and during each year, discounted at a real rate."""
    amount, first_year, times, every_years, growth = _columns(payments)
    elapsed = np.arange(-1, years + 1)[:, np.newaxis] - first_year
    made = (np.floor(elapsed / every_years + 1e-9) + 1).clip(0, times)
    decay = math.log1p(rate) - np.log1p(growth)
    return np.asarray(np.diff(_worth(made, first_year, every_years, decay), axis=0) @ amount)


def payback_years(instead: Floats, paid: Floats) -> float | None:
    """When the running sum of the savings turns positive for good. Entry 0 is the start."""
    savings = instead - paid
    total = savings.cumsum()
    behind = np.flatnonzero(total < -1e-10 * (abs(instead) + abs(paid)).cumsum())
    if not len(behind):
        return 0.0
    last = int(behind[-1])
    return None if last == len(total) - 1 else last + float(-total[last] / savings[last + 1])


def rate_of_return(
    instead: Sequence[Payment], paid: Sequence[Payment], discount: float
) -> float | None:
    """The real rate at which both are worth the same, if `paid` is the better at lower rates.

    A cash flow can have several such rates. This is the first above the `discount` rate if `paid`
    gains at that, and otherwise the first below it, so that it never contradicts the NPV.
    """
    amount, first_year, times, every_years, growth = _columns([*instead, *paid])
    amount[len(instead) :] *= -1
    lowest, highest = np.arcsinh(20 * np.log1p([_LOWEST_RETURN, _HIGHEST_RETURN])).tolist()
    decays = np.sinh(np.linspace(lowest, highest, 64)) / 20  # densest among ordinary rates
    decays = np.union1d(decays, own := math.log1p(discount))
    for _ in range(4):  # each time within one interval of the last
        worth = _worth(times, first_year, every_years, decays[:, np.newaxis] - np.log1p(growth))
        gain = worth @ amount
        is_ahead = gain > 1e-12 * (worth @ abs(amount))
        turns = np.flatnonzero(is_ahead[:-1] & ~is_ahead[1:])
        start = min(int(decays.searchsorted(own)), len(decays) - 1)
        turns = turns[turns >= start] if is_ahead[start] else turns[turns < start][::-1]
        if not len(turns):
            return None
        turn = turns[0]
        decays = np.linspace(decays[turn], decays[turn + 1], 64)
    is_an_outlay = paid_at_start(paid) > paid_at_start(instead)
    return math.expm1(decays.mean()) if is_an_outlay else None


def _columns(payments: Iterable[Payment]) -> Floats:
    return np.array([payment[2:] for payment in payments], dtype=float).reshape(-1, 5).T


def _worth(times: Floats, first_year: Floats, every_years: Floats, decay: Floats) -> Floats:
    """Of so many payments of 1, which lose this logarithm of their worth in a year."""
    ratio = np.expm1(-decay * every_years)
    series = np.expm1(-decay * every_years * times) / np.where(ratio == 0, 1.0, ratio)
    return np.asarray(np.exp(-decay * first_year) * np.where(ratio == 0, times, series))
