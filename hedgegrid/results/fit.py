"""The result of `fit_weather`: a Markov chain, and how well it fits."""

from dataclasses import dataclass

from hedgegrid.results.base import Result
from markov.arrays import Ints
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
