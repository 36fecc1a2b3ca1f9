"""The commands that start a case, and look at what goes into it."""

import shlex
from argparse import Namespace
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import hedgegrid
from design.case.seasons import one_horizon
from design.case.sizes import grid_of
from hedgegrid.api.init import start_case
from hedgegrid.api.inspect import inspect_file
from hedgegrid.api.mpi import agree
from hedgegrid.cli.options import Command, add_archive, month_list
from hedgegrid.cli.reading import add_reading, add_station, reading_of
from hedgegrid.cli.shared import Answer, archived
from hedgegrid.examples import example_path, example_paths
from hedgegrid.io.atomic import replacing
from hedgegrid.io.tables.options import Station
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.output import json as json_forms
from hedgegrid.output.text import summaries
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import world
from stochastic.runtime.settings import Progress

_OWN = ("load", "weather", "tariff", "price")


def add_commands(command: Command) -> None:
    sub = command(inspect, 'meter.csv --column "USAGE (kWh)" --timezone US/Pacific', case=False)
    sub.add_argument("file", metavar="FILE", nargs="+", help="a data file, folder or zip")
    add_reading(sub)
    add_station(sub, with_dialect=False)

    sub = command(fit, "pvlib:723170TYA.CSV --months 6,7,8 -o summer.h5", case=False)
    sub.add_argument(
        "weather",
        metavar="WEATHER",
        nargs="+",
        help="files of one site, a folder, a zip, or pvlib:NAME",
    )
    sub.add_argument("--states", type=int, default=10, metavar="N", help="(default: 10)")
    sub.add_argument("--months", type=month_list, metavar="M,M,…", help="the season (default: all)")
    sub.add_argument("--step-minutes", type=float, default=60, metavar="N", help="(default: 60)")
    add_archive(sub, "save the chain, for `file` under [weather]")
    add_station(sub)

    command(check, "case.toml")
    command(examples, "", case=False)
    sub = command(
        init, "my-site --load meter.csv --weather city.epw --tariff rate.json", case=False
    )
    sub.add_argument(
        "name", metavar="NAME", nargs="?", help="one of `hedgegrid examples`; not with --load"
    )
    sub.add_argument("folder", metavar="FOLDER", nargs="?", type=Path, help="(default: here)")
    own = sub.add_argument_group("your own files, in place of an example")
    own.add_argument("--load", metavar="FILE", help="the electric demand; it is read as below")
    own.add_argument("--weather", metavar="FILE", action="append", help="repeat it to join years")
    own.add_argument("--tariff", metavar="FILE", help="a URDB tariff, as JSON")
    own.add_argument("--price", metavar="X", type=float, help="per kWh, in place of a tariff")
    add_reading(sub)
    add_station(sub, with_dialect=False)


def inspect(given: Namespace, progress: Progress) -> Answer:
    """Show how a data file is understood, and the TOML that puts it in a case."""
    found = inspect_file(given.file, **reading_of(given) | reading_of(given, Station))
    return str(found), asdict(found)


def fit(given: Namespace, progress: Progress) -> Answer:
    """Fit a Markov chain to a weather file, and show how well it fits."""
    result = archived(
        given.output,
        lambda: hedgegrid.fit_weather(
            given.weather,
            states=given.states,
            months=given.months,
            step_minutes=given.step_minutes,
            **reading_of(given, Station),
        ),
    )
    return summaries.fit(result), json_forms.fit(result)


def check(given: Namespace, progress: Progress) -> Answer:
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


def examples(given: Namespace, progress: Progress) -> Answer:
    """List the bundled cases."""
    about = {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in example_paths().items()
    }
    width = max(map(len, about))
    return "\n".join(f"{name:{width}}  {line}" for name, line in about.items()), {"examples": about}


def init(given: Namespace, progress: Progress) -> Answer:
    """Start a case.toml, from a bundled case or from your own files."""
    keys = reading_of(given) | reading_of(given, Station)
    keys |= {key: value for key in _OWN if (value := getattr(given, key)) is not None}
    if not keys:
        if not given.name:
            raise InputError("Name one of `hedgegrid examples`, or give --load and --weather.")
        return _copy_example(given.name, given.folder or Path())
    if given.folder or not {"load", "weather"} <= keys.keys():
        raise InputError(
            "With your own files, give --load, --weather and a folder, but no example."
        )
    case = world().once(lambda: start_case(given.name or ".", **keys))
    hint = (
        f"Wrote {case}. Put in your own costs and sizes, then run:\n"
        f"  hedgegrid design {shlex.quote(str(case))} --dispatch rule -o design.h5\n"
        "  hedgegrid report design.h5"
    )
    return hint, {"files": [str(case)]}


def _copy_example(name: str, folder: Path) -> Answer:
    source = example_path(name.removeprefix("example:")).parent
    files = sorted(path for path in source.iterdir() if path.is_file())

    def copy() -> None:
        for path in files:
            if (folder / path.name).exists():
                raise InputError(f"{folder / path.name} exists already. Name another folder.")
        with ExitStack() as drafts:  # all or none, or half a copy would block the next try
            for path in files:
                drafts.enter_context(replacing(folder / path.name)).write_bytes(path.read_bytes())

    world().once(copy)
    case = folder / "case.toml"
    written = [str(folder / path.name) for path in files]
    run = f"hedgegrid dispatch {shlex.quote(str(case))}"
    return f"Wrote {case}. Edit it, then run: {run}", {"files": written}
