"""Write a file so that it is always whole: the old one, or the new."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stochastic.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block ends well."""
    if os.path.islink(path):  # noqa: PTH114  (Path.is_symlink raises for a path out of reach)
        path = Path(os.path.realpath(path))
    draft = _draft_of(path)
    try:
        with _explained(path):
            yield draft
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def require_writable(path: Path) -> None:
    """Fail now, rather than when the work is done."""
    draft = _draft_of(path)
    with _explained(path):
        draft.touch()
        draft.unlink()


def _draft_of(path: Path) -> Path:
    with _explained(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file.")
        if path.parent.is_file():
            raise InputError(f"{path.parent} is a file, not a folder. Choose another place.")
        path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f".hedgegrid-{uuid.uuid4().hex[:12]}.part")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"{path} cannot be written: {reason}. Choose another place.") from None
