"""The command `check`, which validates a case."""

from argparse import Namespace

import hedgegrid
from design.case.seasons import one_horizon
from design.case.sizes import grid_of
from hedgegrid.api.mpi import agree
from hedgegrid.cli.command import Answer, Command
from hedgegrid.io.weather.clear_sky import sun


def add_commands(command: Command) -> None:
    command(check, "case.toml")


def check(given: Namespace) -> Answer:
    """Validate a case, without solving it."""
    case = hedgegrid.load_case(given.case)
    agree(lambda: {"case": case})
    for season in case.seasons or [None]:
        one_horizon(case, sun, season)
    counts = {
        "steps": case.horizon.steps,
        "devices": len(case.devices),
        "weather_states": len(case.weather.levels),
        "seasons": len(case.seasons),
        "sizings": len(grid_of(case.design.sizes)) if case.design.sizes else 0,
    }
    listed = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in counts.items() if n)
    return f"{given.case} is valid: {listed}.", {"valid": True, **counts}
