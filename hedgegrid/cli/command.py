"""What a command is, and how it writes its result to an archive."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, Protocol, TypeVar

from hedgegrid.io.archive import Result, write_archive
from hedgegrid.io.atomic import Writer
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import world

Answer = tuple[str, dict[str, Any]]
"""What a command found, twice: as text, and for `--json`."""

P = ParamSpec("P")
R = TypeVar("R", bound=Result)


def archived(path: Path | None, work: Callable[P, R], /, *args: P.args, **keys: P.kwargs) -> R:
    """The archive is locked first, so that no finished work is refused its place."""
    if path is None:
        return work(*args, **keys)
    check_archive_path(path)
    with Writer(path) as writer:
        world().once(writer.lock)
        result = work(*args, **keys)
        world().once(lambda: write_archive(result, writer))
    return result


def check_suffix(path: Path, what: str, *suffixes: str) -> None:
    """So that a slip cannot overwrite a case or its data."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"-o {path}: {what}'s name ends in {suffixes[0]}. Rename it.")


def check_archive_path(path: Path | None) -> None:
    if path is not None:
        check_suffix(path, "an archive", ".h5", ".hdf5")


class Command(Protocol):
    """Makes a function the command of its name, with its docstring as the help."""

    def __call__(
        self, run: Callable[..., Any], example: str, *, case: bool = True
    ) -> ArgumentParser: ...
