"""The days of a simulation, and what it found on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from markov.arrays import Floats, Ints
from markov.process import Process
from stochastic.base.equality import Record
from stochastic.model.plan import Plan
from stochastic.model.risk import cvar

_STRESS_SEED = 10**9
_FEWEST_STRESS_DAYS = 100


class Days(NamedTuple):
    """A row for each day, and a column for each step. Any stress days come last."""

    states: Ints
    values: Floats
    """Its last axis is that of the process's parameters, the sun's level first."""
    recorded: bool = False
    """Whether the sun was measured, so that the states are only the nearest ones."""
    stress_days: int = 0
    weights: Floats | None = None
    """Under these, ordinary and stress days together stand for the chain."""

    @property
    def paths(self) -> int:
        """How many are ordinary."""
        return len(self.states) - self.stress_days


class Accounts(NamedTuple):
    """What each day came to, in the case's own units."""

    cost: Floats
    unserved_kwh: Floats
    penalty: Floats
    """It is a part of the cost."""
    discomfort_degree_hours: Floats
    control_variate: Floats

    @classmethod
    def of(cls, plans: Sequence[Plan]) -> "Accounts":
        """Of days that each went as a plan has it."""
        days = [(p.cost, p.unserved_kwh, p.penalty, p.discomfort_degree_hours, 0.0) for p in plans]
        return cls(*np.array(days).T)

    def take(self, days: Ints | slice) -> "Accounts":
        return Accounts(*(amounts[days] for amounts in self))

    @property
    def controlled_cost(self) -> Floats:
        return self.cost - self.control_variate


def random_days(process: Process, paths: int, seed: int) -> Days:
    """Days of the chain, and then stress days, in which its rare moves are common.

    They depend on the process and the seed alone, so every plan meets the same. The weights are
    those of multiple importance sampling, by the balance heuristic.
    """
    from scipy import special

    states = process.sample(paths, seed)
    if process.count_paths() == 1:
        return Days(states, process.values_along(states))
    more = max(paths // 5, min(paths, _FEWEST_STRESS_DAYS))
    states = np.vstack([states, process.sample(more, seed + _STRESS_SEED, stress=True)])
    weights = special.expit(np.log(paths / more) - process.log_stress_ratio(states))
    return Days(states, process.values_along(states), stress_days=more, weights=weights)


@dataclass(frozen=True, eq=False)
class Stress(Record):
    """What the stress days found. They widen an interval, and never move a mean."""

    day_costs: Floats
    """Less their control variate."""
    weights: Floats
    """Of the ordinary days, and then of these."""
    penalty: float = 0.0
    """Of a mean day, under those weights."""


@dataclass(frozen=True, eq=False)
class Simulation(Record):
    """A plan's cost on the full chain. Plans simulated with one seed meet the same days."""

    mean: float
    ci95: float
    """The half-width of a 95 % confidence interval of the mean."""
    paths: int
    unserved_kwh: float
    """In a mean day."""
    penalty: float
    """The part of a mean day's cost that pays for missed loads, floors and balances."""
    penalty_per_kwh: float
    day_costs: Floats = field(repr=False)
    day_luck: Floats = field(repr=False)
    """What each day's weather added to its cost. It averages zero, so `mean` leaves it out."""
    discomfort_degree_hours: float = 0.0
    """By how much, and for how long, buildings are outside their limits in a mean day."""
    stress: Stress | None = field(default=None, repr=False)
    """Further days with rare weather, from which the interval learns what the sample missed."""

    def cvar(self, level: float) -> float:
        """The mean cost of the days beyond a quantile, such as 0.9."""
        return cvar(self.day_costs, np.full(self.paths, 1 / self.paths), level)


def half_width(samples: Floats, stress: Stress | None = None) -> float:
    """Of Student's 95 % confidence interval for their mean.

    A sample that missed a rare, dear day understates its own variance. So the variance is also
    estimated with the stress days, by importance sampling, and the larger of the two is used.
    """
    from scipy import special

    count, every = len(samples), np.append(samples, stress.day_costs if stress else [])
    if not np.ptp(every):
        return 0.0
    variance = samples.var(ddof=1)
    if stress:
        spread = every - np.average(every, weights=stress.weights)
        variance = max(variance, np.average(spread**2, weights=stress.weights))
    return float(special.stdtrit(count - 1, 0.975) * np.sqrt(variance / count))


def paired(one: Stress | None, other: Stress | None) -> Stress | None:
    """The stress days of a difference in cost, if both sides met the same."""
    if one and other and len(one.weights) == len(other.weights):
        return Stress(one.day_costs - other.day_costs, one.weights)
    return None


def summarise(accounts: Accounts, penalty_per_kwh: float, days: Days) -> Simulation:
    ordinary, stress = accounts.take(slice(days.paths)), None
    if (weights := days.weights) is not None:
        penalty = float(np.average(accounts.penalty, weights=weights))
        stress = Stress(accounts.controlled_cost[days.paths :], weights, penalty)
    return Simulation(
        mean=float(ordinary.controlled_cost.mean()),
        ci95=half_width(ordinary.controlled_cost, stress),
        paths=days.paths,
        unserved_kwh=float(ordinary.unserved_kwh.mean()),
        penalty=float(ordinary.penalty.mean()),
        penalty_per_kwh=penalty_per_kwh,
        day_costs=ordinary.cost,
        day_luck=ordinary.control_variate,
        discomfort_degree_hours=float(ordinary.discomfort_degree_hours.mean()),
        stress=stress,
    )
