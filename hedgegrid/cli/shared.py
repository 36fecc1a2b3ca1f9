"""What several commands do alike."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from hedgegrid.archive import Result, save_archive
from hedgegrid.dispatching import Options
from hedgegrid.files import require_writable
from stochastic.errors import InputError
from stochastic.team import world

Answer = tuple[str, dict[str, Any]]
"""What a command found, twice: in words, and for `--json`."""

R = TypeVar("R", bound=Result)


def options_of(given: Namespace) -> Options:
    named = {name: getattr(given, name) for name in Options.__annotations__}
    return cast(Options, {name: value for name, value in named.items() if value is not None})


def archived(path: Path | None, work: Callable[[], R]) -> R:
    check_archive_path(path)
    result = work()
    if path is not None:
        world().once(lambda: save_archive(result, path))
    return result


def check_archive_path(path: Path | None) -> None:
    if path is None:
        return
    if path.suffix.lower() not in (".h5", ".hdf5"):  # so that a slip cannot overwrite the case
        raise InputError(f"-o {path}: an archive's name ends in .h5. Rename it.")
    world().once(lambda: require_writable(path))
