"""The results of `fit_weather` and `fit_series`: a Markov chain, and how well it fits."""

from dataclasses import dataclass

from hedgegrid.results.base import Result
from markov.arrays import Floats, Ints
from markov.daily import DailyChain
from markov.score import Score
from stochastic.base.equality import Record
from stochastic.site.weather import Weather


@dataclass(frozen=True, eq=False)
class WeatherFit(Result, Record):
    """A fitted chain, and how it compares with the days that it was fitted to."""

    weather: Weather
    step_minutes: float
    """The step of `weather.transitions`."""
    counted_step_minutes: float
    """The step of `counts` and of the figures below: the nearest that the file allows."""
    days: int
    """How many days have a value in some sunlit step."""
    counts: Ints
    """How often each state (row) was followed by each state (column)."""
    observed_mean_kwh_per_m2: float
    """The daily irradiation on the horizontal, over the days with no gap in daylight."""
    observed_std_kwh_per_m2: float
    modelled_mean_kwh_per_m2: float
    """The same, as the chain gives it under the clear sky of those days."""
    modelled_std_kwh_per_m2: float
    log_likelihood: float
    """The mean log density of the next step's index on held-out days, in nats. Higher is better."""
    independent_log_likelihood: float
    """The same, were each step drawn afresh."""
    scores: tuple[Score, ...]
    """Both figures and that of persistence, for this and other numbers of states."""


@dataclass(frozen=True)
class StatesScore:
    states: int
    score: float
    """The energy score on held-out days, up to 8 hours ahead. Lower is better.

    Each series counts in its own standard deviations. For one series, this is the CRPS.
    """


@dataclass(frozen=True, eq=False)
class SeriesFit(Result, Record):
    """A joint chain of some series, and how well it foretells days that it was not fitted to."""

    source: str
    units: tuple[str, ...]
    """Of each series, where it is known."""
    of_errors: bool
    """Whether the chain's values are what happened less what was forecast."""
    step_minutes: float
    days: int
    """How many whole days it is fitted to."""
    states: int
    pooling_hours: float
    """The weight of another time of day's transitions falls by e in this time. 0 is unsmoothed."""
    chain: DailyChain
    scores: tuple[StatesScore, ...]
    """For this and other numbers of states. The first, with one, is the daily pattern alone."""
    persistence_score: float
    """That of the last value seen, plus the changes that followed at that time on other days."""
    quantiles: Floats
    calibration: Floats
    """How often each series (row) fell below those quantiles of the next step's forecast."""

    @property
    def score(self) -> float:
        """That of this chain."""
        return next(row.score for row in self.scores if row.states == self.states)
