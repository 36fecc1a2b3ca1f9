"""The commands that study a data file: `forecast`, `inspect` and `fit`."""

from argparse import Namespace
from dataclasses import asdict

import hedgegrid
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_archive, add_learning, month_list, those_set
from hedgegrid.cli.reading import add_reading, add_station, reading_of
from hedgegrid.io.series import holds_the_sun
from hedgegrid.io.tables.options import SITE_KEYS, Station
from hedgegrid.output import json
from hedgegrid.output.text.fit import fit_text
from hedgegrid.output.text.fit_series import series_fit_text
from hedgegrid.output.text.forecast import forecast_text
from stochastic.base.errors import InputError


def add_commands(command: Command) -> None:
    sub = command(forecast, "prices.csv --column price --forecaster cls", case=False)
    sub.add_argument("file", metavar="FILE", help="a series: a file, a folder or a zip")
    add_learning(sub, "all that can be run")
    sub.add_argument(
        "--days", type=int, metavar="N", help="how many of the last to score (default: 30)"
    )
    sub.add_argument("--step-minutes", type=float, metavar="N", help="(default: the file's own)")
    add_reading(sub)
    add_archive(sub)

    sub = command(inspect, 'meter.csv --column "USAGE (kWh)" --timezone US/Pacific', case=False)
    sub.add_argument("file", metavar="FILE", nargs="+", help="a data file, folder or zip")
    add_reading(sub)
    add_station(sub, with_dialect=False)

    sub = command(fit, "pvlib:723170TYA.CSV --months 6,7,8 -o summer.h5", case=False)
    sources = "weather or any series: files of one site, a folder, a zip, or pvlib:NAME"
    sub.add_argument("file", metavar="FILE", nargs="+", help=sources)
    sub.add_argument(
        "--states", type=int, metavar="N", help="(default: by held-out score, and 10 for the sun)"
    )
    sub.add_argument("--months", type=month_list, metavar="M,M,…", help="the season (default: all)")
    sub.add_argument(
        "--step-minutes", type=float, metavar="N", help="(default: the file's, and 60 for the sun)"
    )
    errors = "past forecasts of each --column, to fit their errors"
    sub.add_argument("--forecast-column", action="append", metavar="NAME", help=errors)
    plain = "take the transitions as they were counted"
    sub.add_argument("--no-smoothing", dest="smoothing", action="store_false", help=plain)
    add_archive(sub, "save the chain, for `file` under [weather] or [uncertainty]")
    add_reading(sub, several_columns=True)
    add_station(sub, with_dialect=False)


def forecast(given: Namespace) -> Answer:
    """Score forecasters on a series, each day from the days before it."""
    options = those_set(given, "days", "step_minutes", "training_days", "refit_days", "progress")
    options |= reading_of(given)
    inputs = given.file, given.forecaster
    result = archived(given.output, hedgegrid.score_forecasts, *inputs, **options)
    return forecast_text(result), json.forecast(result)


def inspect(given: Namespace) -> Answer:
    """Show how a data file is understood, and the TOML that puts it in a case."""
    found = hedgegrid.inspect_file(given.file, **reading_of(given) | reading_of(given, Station))
    return str(found), asdict(found)


def fit(given: Namespace) -> Answer:
    """Fit a Markov chain to the sun or to any series, and show how well it fits."""
    options = those_set(given, "states", "months", "step_minutes", "smoothing")
    keys = reading_of(given) | reading_of(given, Station)
    columns, forecasts = keys.pop("column", []), given.forecast_column
    if not keys.keys() & SITE_KEYS and (forecasts or not holds_the_sun(given.file, columns, keys)):
        options |= keys | {"forecasts": forecasts}
        chain = archived(given.output, hedgegrid.fit_series, given.file, columns, **options)
        return series_fit_text(chain), json.series_fit(chain)
    of_series = [
        *sorted(keys.keys() - Station.model_fields),
        *["forecast_column"] * bool(forecasts),
    ]
    for key in of_series:
        raise InputError(f"--{key.replace('_', '-')}: a chain of the sun takes none. Leave it out.")
    if len(columns) > 1:
        raise InputError("--column: a chain of the sun is fitted to one column. Name only that.")
    options |= keys | {"column": columns[0] if columns else None}
    result = archived(given.output, hedgegrid.fit_weather, given.file, **options)
    return fit_text(result), json.fit(result)
