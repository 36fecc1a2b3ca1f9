"""`fit_weather`: which Markov chain describes the sun in a weather file?"""

from collections.abc import Sequence
from typing import Any

from hedgegrid.io.tables.options import (
    Files,
    Station,
    check_months,
    check_smoothing,
    check_states,
    check_step,
    checked,
    paths_of,
)
from hedgegrid.io.weather.fit import fit_record
from hedgegrid.results.fit import WeatherFit


def fit_weather(
    file: Files,
    *,
    states: int = 10,
    months: Sequence[int] | None = None,
    step_minutes: float = 60,
    smoothing: bool = True,
    **station: Any,
) -> WeatherFit:
    """Fit a chain of the clear-sky index to a weather file, or to several years of one site.

    `file` is a file, folder or zip, a list of them, or `pvlib:NAME` for a file that pvlib ships.
    `months` picks the season, from 1 to 12; left out, it is every month of the file. A plain table
    takes the other keys of `[weather]`, such as `column`, `timezone` and `latitude_deg`. Without
    `smoothing`, the transitions are the plain counts of Yan et al. 2017, eq. 10.
    """
    paths = paths_of(file)
    check_states(states)
    check_months(months)
    check_step(step_minutes)
    check_smoothing(smoothing)
    from hedgegrid.io.weather.read import read_weather

    record = read_weather(paths, checked(Station, station))
    return fit_record(record, paths[0], states, months, step_minutes, smoothing)
