"""Payments over a project's life, and what they are worth today."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats


class Payment(NamedTuple):
    """An amount in today's money, paid once or at even intervals. Income is negative."""

    device: str
    kind: str
    amount: float
    first_year: float = 0.0
    times: int = 1
    every_years: float = 1.0

    def present_value(self, rate: float) -> float:
        decay = math.log1p(rate)
        ratio = math.expm1(-decay * self.every_years)
        series = math.expm1(-decay * self.every_years * self.times) / ratio if ratio else self.times
        return self.amount * math.exp(-decay * self.first_year) * series


def yearly(device: str, kind: str, amount: float, years: int) -> Payment:
    """Paid at the end of each year."""
    return Payment(device, kind, amount, 1.0, years)


def annuity(rate: float, years: int) -> float:
    """The present value of 1 a year: the inverse of the capital recovery factor."""
    return yearly("", "", 1.0, years).present_value(rate)


def renewals(device: str, cost: float, life_years: float, years: int) -> list[Payment]:
    """A replacement at each multiple of a life before the end, and the salvage of the last."""
    lives = years / life_years
    replacements = max(math.ceil(lives - 1e-9) - 1, 0)
    salvage = Payment(device, "salvage", -cost * max(replacements + 1 - lives, 0), years)
    if not replacements:
        return [salvage]
    return [Payment(device, "replacement", cost, life_years, replacements, life_years), salvage]


def paid_at_start(payments: Iterable[Payment]) -> float:
    return math.fsum(payment.amount for payment in payments if payment.first_year == 0)


def by_year(payments: Iterable[Payment], years: int) -> Floats:
    """What is paid at the start, and during each year, undiscounted."""
    terms = [(p.amount, p.first_year, p.times, p.every_years) for p in payments]
    amount, first_year, times, every_years = np.reshape(terms, (-1, 4)).T
    elapsed = np.arange(-1, years + 1)[:, np.newaxis] - first_year
    made = (np.floor(elapsed / every_years + 1e-9) + 1).clip(0, times)
    return np.asarray(np.diff(made, axis=0) @ amount)


def payback_years(savings: Floats) -> float | None:
    """When the running sum of the savings turns positive for good. Entry 0 is the start."""
    total = savings.cumsum()
    behind = np.flatnonzero(total < -1e-9 * abs(savings).sum())
    if not len(behind):
        return 0.0
    last = int(behind[-1])
    return None if last == len(total) - 1 else last + float(-total[last] / savings[last + 1])
