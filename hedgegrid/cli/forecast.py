"""The command `forecast`, which scores forecasters."""

from argparse import Namespace

from hedgegrid.api.forecast import score_forecasts
from hedgegrid.cli.command import Answer, Command, archived
from hedgegrid.cli.options import add_archive, add_learning, those_set
from hedgegrid.cli.reading import add_reading, reading_of
from hedgegrid.output.text.forecast import forecast_text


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


def forecast(given: Namespace) -> Answer:
    """Score forecasters on a series, each day from the days before it."""
    options = those_set(given, "days", "step_minutes", "training_days", "refit_days", "progress")
    options |= reading_of(given)
    result = archived(given.output, score_forecasts, given.file, given.forecaster, **options)
    return forecast_text(result), {
        "days": len(result.actual),
        "step_minutes": result.step_minutes,
        "forecasters": [
            row | {"next_day": result.forecasters[row["name"]].next_day.tolist()}
            for row in result._rows()
        ],
        "best": result.best,
    }
