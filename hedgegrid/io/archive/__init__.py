"""Results in HDF5 files that h5py alone can read, and that load back as the same objects."""

import errno
import os
import platform
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from design.case.case import Case
from hedgegrid.io.atomic import Writer
from hedgegrid.results.backtest import Backtest
from hedgegrid.results.bill import Bill
from hedgegrid.results.comparison import Comparison
from hedgegrid.results.dispatch import Dispatch
from hedgegrid.results.fit import SeriesFit, WeatherFit
from hedgegrid.results.forecast import ForecastScores
from hedgegrid.results.ranking import Ranking
from hedgegrid.results.survival import Survival
from hedgegrid.results.sweep import Sweep
from stochastic.base.errors import InputError
from stochastic.base.schema import explain
from stochastic.devices.base import TYPES, Device, built_in_types
from stochastic.runtime.communicator import leads
from stochastic.site.uncertainty import Uncertainty

if TYPE_CHECKING:
    import h5py

    from stochastic.model.step import Step

FORMAT_VERSION = 2
CHECKPOINT = "journal"  # the name that stored archives give its dataset

Result = (
    Dispatch
    | Comparison
    | Ranking
    | Sweep
    | WeatherFit
    | SeriesFit
    | Backtest
    | ForecastScores
    | Bill
    | Survival
)
ResultOrPath = Result | str | os.PathLike[str]

_KINDS: dict[str, type[Result]] = {
    "dispatch": Dispatch,
    "comparison": Comparison,
    "design": Ranking,
    "sweep": Sweep,
    "chain": WeatherFit,
    "series_chain": SeriesFit,
    "backtest": Backtest,
    "forecasts": ForecastScores,
    "bill": Bill,
    "outage": Survival,
}
_PACKAGES = ("hedgegrid", "highspy", "mpi-sppy", "pyomo", "pvlib", "numpy", "scipy", "h5py")
_NO_ACCESS: dict[int | None, str] = {
    errno.EACCES: "permission is denied. Ask its owner for it",
    errno.EAGAIN: "another program has it open for writing. Close it there",
    errno.ENOLCK: "its disk gives no locks. Set HDF5_USE_FILE_LOCKING=FALSE in the environment",
}
_DAMAGE = (OSError, LookupError, TypeError, ValueError, AttributeError, RuntimeError, OverflowError)


class Damaged(InputError):
    """The file holds nothing that any hedgegrid could read."""


def save_archive(result: Result, path: str | os.PathLike[str], *, comm: Any = None) -> None:
    """Write a result. The file is replaced in one step, so it is never half written.

    Under `mpiexec` every rank may call this, and only the first of `comm` writes.
    """
    if not leads(comm):
        return
    if not isinstance(result, Result):
        raise InputError(
            f"A {type(result).__name__} is not a result. Give the result, then the path."
        )
    with Writer(Path(path)) as writer:
        writer.lock()
        write_archive(result, writer)


def load_archive(path: str | os.PathLike[str]) -> Result:
    """The result that `save_archive` or `-o` wrote."""
    return _load(Path(path), needs_classes=True)


def result_of(given: object) -> Result:
    """A result to show: as it is, or from an archive, whose custom devices need no class."""
    if isinstance(given, Result):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"A {type(given).__name__} is not a result. Give one, or its archive.")
    return _load(Path(given), needs_classes=False)


def _load(path: Path, needs_classes: bool) -> Result:
    from hedgegrid.io.archive import hdf5

    with reading(path) as file:
        if file.attrs["kind"] == "design" and "designs" not in file:
            raise InputError(f"{path} holds an unfinished search. Run it again, and it resumes.")
        fields = {name: hdf5.read(own) for name, own in hdf5.members(file) if name != CHECKPOINT}
        case = hdf5.listed(fields.get("case", {"devices": {}}))
        devices = case["devices"]
        unknown = {name: why for name, keys in devices.items() if (why := _why_unknown(keys))}
        for name, why in unknown.items():
            kind = devices[name]["type"]
            if needs_classes:
                named = file["case/devices"][hdf5.escaped(name)].attrs.get("class")
                whose = f"class {named}" if named else "class"  # the first release kept no name
                raise InputError(
                    f"{path}: devices.{name} has the type {kind!r}, whose {whose} {why}"
                )
            devices[name] = UnknownDevice(type=kind, saved=devices[name])
        if unknown:
            tables = case.get("uncertainty", {}).items()
            case["uncertainty"] = {n: own for n, own in tables if not _drives(own, unknown)}
            fields["case"] = CaseWithUnknownDevices.model_validate(case)
        result: Result = hdf5.revive(_KINDS[file.attrs["kind"]], fields)
        return result


def write_archive(result: Result, writer: Writer) -> None:
    from hedgegrid.io.archive import hdf5
    from hedgegrid.io.archive.dimensions import add_scales

    kind = next(name for name, kind in _KINDS.items() if isinstance(result, kind))
    with new_archive(kind) as file:
        hdf5.write(file, result)
        add_scales(file)
        store(file, writer)


def new_archive(kind: str) -> "h5py.File":
    """It is built in memory, because HDF5 crashes when one of its own writes to a disk fails."""
    import h5py

    file = h5py.File.in_memory(track_order=True)
    file.attrs.update(format_version=FORMAT_VERSION, kind=kind)
    file.attrs["version_python"] = platform.python_version()
    file.attrs.update({f"version_{name}": version(name) for name in _PACKAGES})
    return file


def store(file: "h5py.File", writer: Writer) -> None:
    """Put an archive that is in memory on the disk."""
    file.flush()
    with writer.draft() as draft:
        draft.write_bytes(file.id.get_file_image())


@contextmanager
def reading(path: Path) -> Iterator["h5py.File"]:
    import h5py

    from hedgegrid.io.archive import hdf5

    if not os.path.isfile(path):  # noqa: PTH113  (it is false for a name that the system refuses)
        raise InputError(f"There is no file {path}. Check its name.")
    try:
        with h5py.File(path, "r") as file:
            if (found := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format_version {found}, and this hedgegrid reads up to "
                    f"{FORMAT_VERSION}. Upgrade hedgegrid."
                )
            hdf5.check_archive(path, file)
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno in _NO_ACCESS:
            raise InputError(f"{path} cannot be read: {_NO_ACCESS[error.errno]}.") from None
        raise Damaged(
            f"{path} is not a hedgegrid archive, or it is damaged. Give a file that -o wrote."
        ) from None


class UnknownDevice(Device):
    """A custom device whose class this program lacks. Its keys are kept, and its figures show."""

    saved: dict[str, Any]

    def _equations(self, step: "Step") -> None:
        raise InputError(f"The class of the type {self.type!r} is not defined. Import it first.")


class CaseWithUnknownDevices(Case):
    """Nobody knows what such a device supplies, or which keys it takes, so those checks are off."""

    def _device_faults(self) -> Iterator[str]:
        return iter(())

    _season_faults = _design_faults = _device_faults


def _drives(table: Mapping[str, Any], devices: Container[str]) -> bool:
    """Whether an [uncertainty] table has a series of theirs, and so needs their classes."""
    names = Uncertainty.model_validate(table)._names()
    return any(name.rpartition(".")[0] in devices for name in names)


def _why_unknown(keys: Mapping[str, Any]) -> str | None:
    """What is wrong with the class of a stored custom device, and the remedy, if anything is."""
    kind = keys["type"]
    if kind in built_in_types():
        return None
    if kind not in TYPES:
        return "is not defined here. Define or import it in Python first, or give --devices."
    try:
        TYPES[kind].model_validate(keys)
    except ValidationError as error:
        return f"no longer takes the keys that were saved. Restore the class.\n{explain(error)}"
    return None
