"""What a simulation found."""

from dataclasses import dataclass, field

import numpy as np

from markov.arrays import Floats
from stochastic.record import Record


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

    def cvar(self, level: float) -> float:
        """The mean cost of the days beyond a quantile, such as 0.9."""
        return cvar(self.day_costs, np.full(self.paths, 1 / self.paths), level)


def cvar(costs: Floats, probability: Floats, level: float) -> float:
    """The mean of the dearest 1 − level share of a distribution."""
    order = np.argsort(-costs)
    taken = np.diff(np.minimum(probability[order].cumsum(), 1 - level), prepend=0.0)
    return float(taken @ costs[order] / taken.sum())


def half_width(samples: Floats) -> float:
    """Of Student's 95 % confidence interval for their mean."""
    from scipy import special

    count = len(samples)
    return float(special.stdtrit(count - 1, 0.975) * samples.std(ddof=1) / np.sqrt(count))


def summarise(books: Floats, penalty_per_kwh: float) -> Simulation:
    """From each day's cost, luck, unserved energy and penalty, and any discomfort, as rows."""
    costs, luck, unserved_kwh, penalty = books[:4]
    return Simulation(
        mean=float((costs - luck).mean()),
        ci95=half_width(costs - luck) if np.ptp(costs - luck) else 0.0,
        paths=len(costs),
        unserved_kwh=float(unserved_kwh.mean()),
        penalty=float(penalty.mean()),
        penalty_per_kwh=penalty_per_kwh,
        day_costs=costs,
        day_luck=luck,
        discomfort_degree_hours=float(books[4:].sum() / len(costs)),
    )
