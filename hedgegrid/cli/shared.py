"""What several commands do alike."""

import tomllib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from hedgegrid.api.dispatch import Options
from hedgegrid.io.archive import Result, write_archive
from hedgegrid.io.atomic import Writer
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import world

Answer = tuple[str, dict[str, Any]]
"""What a command found, twice: in words, and for `--json`."""

R = TypeVar("R", bound=Result)


def options_of(given: Namespace) -> Options:
    named = {name: getattr(given, name) for name in Options.__annotations__}
    return cast(Options, {name: value for name, value in named.items() if value is not None})


def archived(path: Path | None, work: Callable[[], R]) -> R:
    """The archive is locked first, so that no finished work is refused its place."""
    if path is None:
        return work()
    check_archive_path(path)
    with Writer(path) as writer:
        world().once(writer.lock)
        result = work()
        world().once(lambda: write_archive(result, writer))
    return result


def check_suffix(path: Path, what: str, *suffixes: str) -> None:
    """So that a slip cannot overwrite a case or its data."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"-o {path}: {what}'s name ends in {suffixes[0]}. Rename it.")


def check_archive_path(path: Path | None) -> None:
    if path is not None:
        check_suffix(path, "an archive", ".h5", ".hdf5")


def vary_of(given: Namespace) -> dict[str, list[Any]]:
    vary = {}
    for key, values in map(_key_and_values, given.vary or ()):
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all its values once.")
        vary[key] = values
    return vary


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
