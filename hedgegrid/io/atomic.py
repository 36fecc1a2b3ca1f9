"""Write a file so that it is always whole, the old one or the new, and has one writer at a time."""

import errno
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stochastic.base.errors import InputError

_PREFIX = ".hedgegrid-"
_SECONDS_TO_WAIT = 1.0
_SECONDS_UNTIL_STALE = 600
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP}
_FULL = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


class Unwritable(InputError):
    """The system refused a write."""


class Writer(ExitStack):
    """The only writer of a file, from `lock` until it is closed."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self._target = Path(os.path.realpath(path))  # a link is followed, not replaced
        self._stem = _PREFIX + hashlib.sha256(os.fsencode(self._target.name)).hexdigest()[:12]

    def lock(self) -> None:
        """Fail now, rather than when the work is done. Remove what killed writers left behind."""
        from filelock import Timeout

        folder = self._target.parent
        with explained(self.path):
            if self._target.is_dir():
                raise InputError(f"{self.path} is a folder. Give the name of a file.")
            if folder.is_file():
                raise InputError(
                    f"{self.path.parent} is a file, not a folder. Choose another place."
                )
            folder.mkdir(parents=True, exist_ok=True)
            try:
                self.enter_context(_locked(folder, self._stem, _SECONDS_TO_WAIT))
            except Timeout:
                raise InputError(
                    f"{self.path} is being written by another run. Wait for that run to end, or "
                    "choose another name."
                ) from None
        for abandoned in folder.glob(f"{self._stem}.*.part"):
            _remove(abandoned)
        _remove_stale_files(folder)

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """A path to write to, which takes the place of the file if the block ends well."""
        draft = self._target.with_name(f"{self._stem}.{uuid.uuid4().hex[:12]}.part")
        with explained(self.path):
            try:
                yield draft
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
                draft.replace(self._target)
            finally:
                _remove(draft)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """The draft of a file that is written in one go."""
    with Writer(path) as writer:
        writer.lock()
        with writer.draft() as draft:
            yield draft


@contextmanager
def explained(what: Path | str) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        remedy = "Free some space, or choose" if error.errno in _FULL else "Choose"
        raise Unwritable(f"{what} cannot be written: {reason}. {remedy} another place.") from None


@contextmanager
def _locked(folder: Path, stem: str, seconds: float) -> Iterator[None]:
    """The system releases this lock when its process dies. A cluster's disk may give none."""
    from filelock import FileLock

    path = folder / f"{stem}.lock"
    lock = FileLock(path, timeout=seconds, mode=0o666, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        _remove(path)
        lock.release()


def _remove_stale_files(folder: Path) -> None:
    """Recent ones are spared, since some disks do not show the locks of other machines."""
    for path in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError):  # its writer is alive, or has just removed it
            if time.time() - path.stat().st_mtime > _SECONDS_UNTIL_STALE:
                with _locked(folder, "." + path.name.split(".")[1], seconds=0):
                    _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
