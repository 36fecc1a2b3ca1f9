"""The record that every kind of weather file becomes."""

from dataclasses import dataclass

from markov.arrays import Floats
from stochastic.base.clock import Times
from stochastic.site.weather import Location


@dataclass(frozen=True, eq=False)
class Irradiance:
    """The global horizontal irradiance (GHI) that a file records."""

    source: str
    """The file's name and its station."""
    location: Location
    middles: Times
    """Of each interval, rising, in local standard time. A typical year has months years apart."""
    ghi_w_per_m2: Floats
    """NaN where the file marks it as missing."""
    step_minutes: float
    format: str = "table"
    is_typical: bool = False
    """Whether it stands for any year."""
    air_c: tuple[float, ...] | None = None
    """By month: the mean in sunshine, if the file records it."""
    wind_m_per_s: tuple[float, ...] | None = None
    assumes_starts: bool = False
    """Whether its stamps were taken to mark the start only because nothing said otherwise."""
