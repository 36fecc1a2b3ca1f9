"""The result of `compare`: strategies side by side on the same days, random or recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from design.case.case import Case
from hedgegrid.results.base import Result
from markov.arrays import Floats
from stochastic.base.equality import Record
from stochastic.base.errors import InputError, suggest
from stochastic.model.risk import cvar
from stochastic.runtime.settings import Settings
from stochastic.simulation.result import Simulation, Stress, half_width, paired

POLICIES = ("rule", "expected", "markov", "extensive", "ph", "sddp", "dp")
ADAPTIVE = "ph_adaptive"
"""`ph` with adaptive commitment, whatever the case's: the optimiser to set beside a rule."""
Commitment = Literal["day_ahead", "adaptive"]
_WEEK, _FEWEST_WEEKS = 7, 5


class Estimate(NamedTuple):
    mean: float
    ci95: float
    """The half-width of a 95 % confidence interval."""


@dataclass(frozen=True, eq=False)
class Strategy(Record):
    """What one way of running the site promised, and what it cost."""

    promised: float | None
    """Its own expected cost, if it makes a plan."""
    lower_bound: float | None
    """On its own graph, and for plans that miss nothing."""
    mean: float
    ci95: float
    unserved_kwh: float
    penalty: float
    seconds: float
    """To plan."""
    day_costs: Floats = field(repr=False)
    day_luck: Floats = field(repr=False)
    """The control variate: what each day's outcome added to its cost. `mean` leaves it out."""
    discomfort_degree_hours: float = 0.0
    stress: Stress | None = field(default=None, repr=False)
    commitment: Commitment | None = None
    """When it decides which units run. None if it has none to commit, or has foresight."""
    exact: bool = False
    """Whether its bound is of the true problem."""

    @property
    def std(self) -> float:
        """Of a day's cost."""
        return float(self.day_costs.std(ddof=1))

    def cvar(self, level: float) -> float:
        """The mean cost of the days beyond a quantile, such as 0.9."""
        return cvar(self.day_costs, np.full(len(self.day_costs), 1 / len(self.day_costs)), level)

    @property
    def ape(self) -> float | None:
        """How far the promise was off, as a share of the real cost (Yan et al. 2017, Table VI)."""
        if self.promised is None or not self.mean:
            return None
        return abs(self.promised - self.mean) / abs(self.mean)


@dataclass(frozen=True, eq=False)
class Comparison(Result, Record):
    """Its `table` has a row for each strategy, where `extra` is the paired cost over the best."""

    case: Case = field(repr=False)
    settings: Settings
    strategies: Mapping[str, Strategy]
    left_out: Mapping[str, str]
    """Why a strategy that was asked for is not there."""
    markov_as_written: Strategy | None
    """The lattice's own decisions, looked up day by day, as the paper simulates them."""
    source: str = ""
    """For a backtest: the record that was replayed."""
    dates: tuple[str, ...] = field(default=(), repr=False)
    """For a backtest: when each of its days began."""

    def difference(self, one: str, other: str) -> Estimate:
        """What one strategy costs more than another, paired day by day."""
        for name in {one, other} - self.strategies.keys():
            why = self.left_out.get(name) or suggest(name, self.strategies)
            raise InputError(f"{name!r} is not in this comparison. {why}")
        first, second = (self.strategies[name] for name in (one, other))
        more = (first.day_costs - first.day_luck) - (second.day_costs - second.day_luck)
        return estimate(more, bool(self.dates), paired(first.stress, second.stress))

    @property
    def best(self) -> str | None:
        """The cheapest of the strategies that could really run the site, on the case's terms."""
        return self._cheapest(self._eligible())

    @property
    def value_of_stochastic_solution(self) -> Estimate | None:
        """What planning on the mean costs more than the cheapest strategy that hedges."""
        return self._against("expected", 1)

    @property
    def value_of_perfect_information(self) -> Estimate | None:
        """What foresight would save against the cheapest strategy that hedges."""
        return self._against("perfect_foresight", -1)

    def _rows(self) -> list[dict[str, object]]:
        figures = ["promised", "lower_bound", "mean", "ci95", "std", "ape", "unserved_kwh"]
        figures += ["penalty", "seconds", "discomfort_degree_hours"]
        rows = []
        for name, strategy in self.strategies.items():
            extra = self.difference(name, self.best) if self.best else (None, None)
            own = {figure: getattr(strategy, figure) for figure in figures}
            own |= {"extra": extra[0], "extra_ci95": extra[1], "commitment": strategy.commitment}
            rows.append({"name": name, **own, "cvar": strategy.cvar(self.settings.risk_level)})
        return rows

    def _policies(self) -> dict[str, Strategy]:
        """Those that run this very site, from the past alone."""
        return {n: self.strategies[n] for n in (*POLICIES, ADAPTIVE) if n in self.strategies}

    def _eligible(self) -> list[str]:
        """The policies that commit as the case asks, or all if none does."""
        policies, terms = self._policies(), (None, self.case.operation.commitment)
        return [n for n, own in policies.items() if own.commitment in terms] or list(policies)

    def _unlike(self) -> list[str]:
        """The policies that are adaptive beside others that are not."""
        adaptive = [n for n, own in self._policies().items() if own.commitment == "adaptive"]
        return adaptive * any(own.commitment == "day_ahead" for own in self.strategies.values())

    def _underpaying(self) -> list[str]:
        """The policies that cost less than a true bound, because their penalty is too low."""
        policies = {} if self.dates else self._policies()  # recorded days are not the chain's
        return [
            name
            for name, own in policies.items()
            if any(
                underpays(own, other.lower_bound)
                for other in policies.values()
                # A day-ahead bound does not hold for an adaptive policy. The reverse does.
                if other.exact and (other.commitment, own.commitment) != ("day_ahead", "adaptive")
            )
        ]

    def _cheapest(self, names: Sequence[str]) -> str | None:
        fair = self.strategies.keys() - self._underpaying()
        means = {name: self.strategies[name].mean for name in names if name in fair}
        return min(means, key=means.__getitem__, default=None)

    def _against(self, name: str, sign: int) -> Estimate | None:
        hedged = self._cheapest(["sddp", "dp", "ph", "extensive"])
        if hedged is None or name not in self.strategies:
            return None
        return self.difference(*(name, hedged)[::sign])


def underpays(run: Strategy | Simulation, bound: float | None) -> bool:
    """Whether it pays a penalty, if only on stress days, and yet costs less than a bound."""
    if bound is None:
        return False
    rounding = 1e-7 * max(abs(run.mean), abs(bound))
    return (run.stress or run).penalty > rounding and run.mean < bound - rounding


def by_weeks(days: int) -> bool:
    return days >= _WEEK * _FEWEST_WEEKS


def estimate(days: Floats, recorded: bool, stress: Stress | None = None) -> Estimate:
    """Real weather comes in spells, so with enough recorded days the interval goes by weeks."""
    samples = days
    if recorded and by_weeks(len(days)):
        samples = np.array([week.mean() for week in np.array_split(days, len(days) // _WEEK)])
    return Estimate(float(days.mean()), half_width(samples, stress))
