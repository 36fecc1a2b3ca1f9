"""The commands that plan, size, and handle files."""

import shutil
import tomllib
from argparse import Namespace
from typing import Any

import hedgegrid
from design.seasons import one_horizon
from design.space import grid_of
from hedgegrid import fitting, words
from hedgegrid.cli import json_forms
from hedgegrid.cli.shared import Answer, archived, check_archive_path, options_of
from hedgegrid.dispatching import sun
from hedgegrid.examples import example_path, example_paths
from hedgegrid.files import require_writable
from stochastic.errors import InputError
from stochastic.settings import Progress
from stochastic.team import world


def dispatch(given: Namespace, progress: Progress) -> Answer:
    """Plan one horizon, and simulate the plan."""
    options = options_of(given)
    result = archived(
        given.output,
        lambda: hedgegrid.dispatch(
            given.case,
            method=given.method,
            season=given.season,
            risk_weight=given.risk_weight,
            risk_level=given.risk_level,
            progress=progress,
            **options,
        ),
    )
    return words.dispatch(result), json_forms.dispatch(result)


def design(given: Namespace, progress: Progress) -> Answer:
    """Rank every sizing by its lifetime cost."""
    check_archive_path(given.output)
    ranking = hedgegrid.rank_designs(
        given.case,
        dispatch=given.dispatch,
        top=given.top,
        workers=given.workers,
        archive=given.output,
        progress=progress,
        **options_of(given),
    )
    return words.ranking(ranking), json_forms.ranking(ranking)


def sweep(given: Namespace, progress: Progress) -> Answer:
    """Repeat a dispatch or a design over values of case keys."""
    vary = dict(map(_key_and_values, given.vary))
    method: Any = given.dispatch or given.method or "ph"
    result = archived(
        given.output,
        lambda: hedgegrid.sweep(
            given.case,
            vary,
            method=method,
            design=given.dispatch is not None,
            season=given.season,
            progress=progress,
            **options_of(given),
        ),
    )
    return words.sweep(result), json_forms.sweep(result)


def study(given: Namespace, progress: Progress) -> Answer:
    """Hedge a day, set it beside planning on the mean weather, rank the sizings, and plot."""
    case, folder, options = hedgegrid.load_case(given.case), given.output, options_of(given)
    if case.weather.source:
        progress(f"Weather: {len(case.weather.levels)} states, fitted to {case.weather.source}")

    def plan(method: Any, name: str) -> hedgegrid.Dispatch:
        return archived(
            folder / name,
            lambda: hedgegrid.dispatch(
                case, method=method, season=given.season, progress=progress, **options
            ),
        )

    hedged, mean = plan("ph", "hedged.h5"), plan("expected", "mean-weather.h5")
    archives, ranking = [folder / "hedged.h5", folder / "mean-weather.h5"], None
    if case.design.sizes:
        # A small tree is enough to rank by, since the leaders are simulated on the full chain.
        options = {"scenarios": 16, **options}
        archives.append(folder / "design.h5")
        ranking = hedgegrid.rank_designs(case, archive=archives[-1], progress=progress, **options)
    world().once(lambda: hedgegrid.write_report(archives, folder / "report.html"))
    data = {
        "hedged": json_forms.dispatch(hedged),
        "mean_weather": json_forms.dispatch(mean),
        "design": ranking and json_forms.ranking(ranking),
    }
    return words.study(hedged, mean, ranking, folder / "report.html"), data


def fit(given: Namespace, progress: Progress) -> Answer:
    """Fit a Markov chain to a weather file, and show how well it fits."""
    result = archived(
        given.output,
        lambda: hedgegrid.fit_weather(
            given.weather, states=given.states, months=given.months, step_minutes=given.step_minutes
        ),
    )
    return fitting.describe(result), json_forms.fit(result)


def report(given: Namespace, progress: Progress) -> Answer:
    """Make an HTML page of plots from archives."""
    path = given.output or given.archives[0].with_suffix(".html")
    if path.resolve() in {archive.resolve() for archive in given.archives}:
        raise InputError(f"-o {path} would overwrite the archive. Choose another name.")
    world().once(lambda: hedgegrid.write_report(given.archives, path))
    return f"Wrote {path}", {"files": [str(path)]}


def export(given: Namespace, progress: Progress) -> Answer:
    """Write an archive's tables as CSV."""
    folder = given.output or given.archive.with_name(given.archive.stem + "-tables")
    paths = world().once(lambda: hedgegrid.export_tables(given.archive, folder))
    return "\n".join(f"Wrote {path}" for path in paths), {"files": list(map(str, paths))}


def check(given: Namespace, progress: Progress) -> Answer:
    """Validate a case, without solving it."""
    case = hedgegrid.load_case(given.case)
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
    return "\n".join(f"{name:8} {line}" for name, line in about.items()), {"examples": about}


def init(given: Namespace, progress: Progress) -> Answer:
    """Copy a bundled case out, as case.toml, to edit."""
    source = example_path(given.name.removeprefix("example:")).parent
    files = sorted(path for path in source.iterdir() if path.is_file())

    def copy() -> None:
        for path in files:
            if (given.folder / path.name).exists():
                raise InputError(f"{given.folder / path.name} exists already. Name another folder.")
        require_writable(given.folder / "case.toml")
        for path in files:
            shutil.copyfile(path, given.folder / path.name)

    world().once(copy)
    case = given.folder / "case.toml"
    written = [str(given.folder / path.name) for path in files]
    return f"Wrote {case}. Edit it, then run: hedgegrid dispatch {case}", {"files": written}


def _key_and_values(text: str) -> tuple[str, list[Any]]:
    """`KEY=A,B` with values as in TOML, where plain words need no quotes."""
    key, _, listed = text.partition("=")
    if not key.strip() or not listed.strip():
        raise InputError(f"--vary {text}: write it as KEY=A,B, such as economics.years=15,25.")

    def parsed(values: str) -> list[Any] | None:
        try:
            return list(tomllib.loads(f"values = [{values}]")["values"])
        except tomllib.TOMLDecodeError:
            return None

    words = [word.strip() for word in listed.split(",")]
    return key.strip(), parsed(listed) or [(parsed(word) or [word])[0] for word in words]
