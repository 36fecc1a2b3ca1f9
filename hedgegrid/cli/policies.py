"""The commands that put plans to work: on other days, and in the control room."""

from argparse import Namespace
from typing import Any

import hedgegrid
from hedgegrid import words
from hedgegrid.cli import json_forms
from hedgegrid.cli.shared import Answer, archived, options_of
from stochastic.settings import Progress


def compare(given: Namespace, progress: Progress) -> Answer:
    """Run the methods and the baselines on the same simulated days."""
    result = archived(
        given.output,
        lambda: hedgegrid.compare(
            given.case, given.strategy, season=given.season, progress=progress, **options_of(given)
        ),
    )
    return words.comparison(result), json_forms.comparison(result)


def backtest(given: Namespace, progress: Progress) -> Answer:
    """Replay the recorded days of a weather file under each strategy."""
    result = archived(
        given.output,
        lambda: hedgegrid.backtest(
            given.case,
            given.weather,
            given.strategy,
            months=given.months,
            season=given.season,
            progress=progress,
            **options_of(given),
        ),
    )
    return words.comparison(result), json_forms.comparison(result)


def act(given: Namespace, progress: Progress) -> Answer:
    """Ask a saved plan what to do at a step, with this sun and these levels."""
    action = hedgegrid.Policy(given.archive).act(_state(given), sun=given.sun)
    return words.action(action), json_forms.action(action)


def replan(given: Namespace, progress: Progress) -> Answer:
    """Plan the rest of a saved plan's day again, from a measured state."""
    result = archived(
        given.output,
        lambda: hedgegrid.replan(
            given.archive,
            _state(given),
            sun=given.sun,
            method=given.method,
            progress=progress,
            **options_of(given),
        ),
    )
    return words.dispatch(result), json_forms.dispatch(result)


def _state(given: Namespace) -> hedgegrid.State:
    keys: dict[str, Any] = {
        name: dict(getattr(given, name) or ())
        for name in ("levels_kwh", "units_on", "hours_on", "hours_off")
    }
    return hedgegrid.State(step=given.step, **keys)
