"""Results in HDF5 files that h5py alone can read, and that load back as the same objects."""

import errno
import os
import platform
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

from hedgegrid.backtests import Backtest
from hedgegrid.billing import Bill
from hedgegrid.comparison import Comparison
from hedgegrid.files import replacing, require_writable
from hedgegrid.fitting import WeatherFit
from hedgegrid.forecasting import ForecastScores
from hedgegrid.results import Dispatch, Ranking
from hedgegrid.sweeping import Sweep
from stochastic.errors import InputError, warn
from stochastic.team import world

if TYPE_CHECKING:
    import h5py

FORMAT_VERSION = 1

Result = Dispatch | Comparison | Ranking | Sweep | WeatherFit | Backtest | ForecastScores | Bill
ResultOrPath = Result | str | os.PathLike[str]

_KINDS: dict[str, type[Result]] = {
    "dispatch": Dispatch,
    "comparison": Comparison,
    "design": Ranking,
    "sweep": Sweep,
    "chain": WeatherFit,
    "backtest": Backtest,
    "forecasts": ForecastScores,
    "bill": Bill,
}
_PACKAGES = ("hedgegrid", "highspy", "mpi-sppy", "pyomo", "pvlib", "numpy", "scipy", "h5py")
_JOURNAL = "journal"
_NO_ACCESS: dict[int | None, str] = {
    errno.EACCES: "permission is denied. Ask its owner for it",
    errno.EAGAIN: "another program has it open for writing. Close it there",
    errno.ENOLCK: "its disk gives no locks. Set HDF5_USE_FILE_LOCKING=FALSE in the environment",
}
_OF_DAMAGE = (
    OSError,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    RuntimeError,
    OverflowError,
)


def save_archive(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result. The file is replaced in one step, so it is never half written.

    Under `mpiexec` every rank may call this, and only the first writes.
    """
    if world().leads:
        _save(result, Path(path))


def load_archive(path: str | os.PathLike[str]) -> Result:
    """The result that `save_archive` or `-o` wrote."""
    from hedgegrid.archive import tree

    with _reading(Path(path)) as file:
        if file.attrs["kind"] == "design" and "designs" not in file:
            raise InputError(f"{path} holds an unfinished search. Run it again, and it resumes.")
        fields = {name: tree.read(file[name]) for name in file if name != _JOURNAL}
        result: Result = tree.revive(_KINDS[file.attrs["kind"]], fields)
        return result


def result_of(given: object) -> Result:
    """A result as it is, or from the archive that a path names."""
    if isinstance(given, Result):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is not a result. Give one, or its archive.")
    return load_archive(given)


class SearchArchive:
    """The archive of a search under way. Whenever it is killed, the file holds what was found."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self._path, self._fingerprint = path, fingerprint
        self._lines: list[str] = []

    def resume(self) -> list[str]:
        """The findings that an earlier run of the same search left."""
        require_writable(self._path)
        if self._path.exists():
            with suppress(InputError), _reading(self._path) as file:
                if _JOURNAL in file and file[_JOURNAL].attrs["fingerprint"] == self._fingerprint:
                    self._lines = file[_JOURNAL].asstr()[()].tolist()
                elif _JOURNAL in file:
                    warn(f"{self._path} is of another case or other options, so it is not resumed.")
        return list(self._lines)

    def add(self, lines: Sequence[str]) -> None:
        import h5py

        if not self._lines:
            self._lines += lines
            with _writing(self._path, "design") as file:
                self._write_journal(file)
            return
        self._lines += lines
        # HDF5 does not survive being killed while it appends, so a copy is appended to.
        with replacing(self._path) as draft:
            shutil.copyfile(self._path, draft)
            with h5py.File(draft, "r+", locking=False) as file:
                for name in set(file) - {_JOURNAL}:  # an earlier ranking no longer tells it all
                    del file[name]
                file[_JOURNAL].resize((len(self._lines),))
                file[_JOURNAL][-len(lines) :] = lines

    def finish(self, ranking: Ranking) -> None:
        from hedgegrid.archive import tree

        with _writing(self._path, "design") as file:
            tree.write(file, ranking)
            self._write_journal(file)

    def _write_journal(self, file: "h5py.File") -> None:
        import h5py

        journal = file.create_dataset(
            _JOURNAL, data=self._lines, dtype=h5py.string_dtype(), maxshape=(None,)
        )
        journal.attrs.update(fingerprint=self._fingerprint, encoding="json")


def _save(result: Result, path: Path) -> None:
    from hedgegrid.archive import tree

    kind = next((name for name, kind in _KINDS.items() if isinstance(result, kind)), None)
    if kind is None:
        raise InputError(
            f"A {type(result).__name__} is not a result. Give the result, then the path."
        )
    with _writing(path, kind) as file:
        tree.write(file, result)


@contextmanager
def _writing(path: Path, kind: str) -> Iterator["h5py.File"]:
    """Nobody else knows of a draft, so it needs no lock, which a cluster's disk may refuse."""
    import h5py

    with replacing(path) as draft, h5py.File(draft, "w", track_order=True, locking=False) as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=kind)
        file.attrs["version_python"] = platform.python_version()
        file.attrs.update({f"version_{name}": version(name) for name in _PACKAGES})
        yield file


@contextmanager
def _reading(path: Path) -> Iterator["h5py.File"]:
    import h5py

    from hedgegrid.archive.guard import check_archive

    if not os.path.isfile(path):  # noqa: PTH113  (it is false for a name that the system refuses)
        raise InputError(f"There is no file {path}. Check its name.")
    try:
        with h5py.File(path, "r") as file:
            if (found := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format_version {found}, and this hedgegrid reads up to "
                    f"{FORMAT_VERSION}. Upgrade hedgegrid."
                )
            check_archive(path, file)
            yield file
    except InputError:
        raise
    except _OF_DAMAGE as error:
        if isinstance(error, OSError) and error.errno in _NO_ACCESS:
            raise InputError(f"{path} cannot be read: {_NO_ACCESS[error.errno]}.") from None
        raise InputError(
            f"{path} is not a hedgegrid archive, or it is damaged. Give a file that -o wrote."
        ) from None
