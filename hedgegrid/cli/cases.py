"""The commands that help to write a case: `check`, `examples` and `init`."""

import shlex
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

import hedgegrid
from design.case.seasons import one_horizon, site_of
from design.case.sizes import grid_of, ranges_of
from design.economics.requirements import stated
from hedgegrid.api.mpi import agree
from hedgegrid.cli.command import Answer, Command
from hedgegrid.cli.options import those_set
from hedgegrid.cli.reading import add_reading, add_station, reading_of
from hedgegrid.examples import example_path, example_paths
from hedgegrid.io.atomic import replacing
from hedgegrid.io.tables.options import Station
from hedgegrid.io.weather.clear_sky import sun
from stochastic.base.errors import InputError
from stochastic.devices.constraint import constraints_of
from stochastic.runtime.communicator import world
from stochastic.site.compile import extents
from stochastic.site.process import process_of


def add_commands(command: Command) -> None:
    command(check, "case.toml")

    command(examples, "", case=False)
    example = "my-site --load meter.csv --weather city.epw --tariff rate.json"
    sub = command(init, example, case=False)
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


def check(given: Namespace) -> Answer:
    """Validate a case, without solving it."""
    case = hedgegrid.load_case(given.case)
    agree(lambda: {"case": case})
    sites = [site_of(one_horizon(case, sun, season)) for season in case.seasons or [None]]
    for site in sites if constraints_of(case.devices) else ():
        extents(site)  # which names a term that no device has
    shares = (own for site in sites if site.uncertainty for own in process_of(site).probabilities)
    counts = {
        "steps": case.horizon.steps,
        "devices": len(case.devices),
        "weather_states": len(case.weather.levels),
        "uncertain_series": len(sites[0].uncertain_series),
        "joint_states": max(map(len, shares), default=0),
        "seasons": len(case.seasons),
        "sizings": len(grid_of(case.design.sizes)) if case.design.sizes else 0,
        "ranges": len(ranges_of(case.design.sizes, case.devices)),
        "requirements": len(stated(case.design.require)),
    }
    listed = ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in counts.items() if n)
    return f"{given.case} is valid: {listed}.", {"valid": True, **counts}


def examples(given: Namespace) -> Answer:
    """List the bundled cases."""
    about = {
        name: path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        for name, path in example_paths().items()
    }
    width = max(map(len, about))
    return "\n".join(f"{name:{width}}  {line}" for name, line in about.items()), {"examples": about}


def init(given: Namespace) -> Answer:
    """Start a case.toml, from a bundled case or from your own files."""
    keys = reading_of(given) | reading_of(given, Station)
    keys |= those_set(given, "load", "weather", "tariff", "price")
    if not keys:
        if not given.name:
            raise InputError("Name one of `hedgegrid examples`, or give --load and --weather.")
        return _copy_example(given.name, given.folder or Path())
    if given.folder or not {"load", "weather"} <= keys.keys():
        raise InputError(
            "With your own files, give --load, --weather and a folder, but no example."
        )
    case = world().once(lambda: hedgegrid.start_case(given.name or ".", **keys))
    hint = (
        f"Wrote {case}. Put in your own costs and sizes, then run:\n"
        f"  hedgegrid design {shlex.quote(str(case))} -o design.h5\n"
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
