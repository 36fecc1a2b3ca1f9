"""Import the modules in which a user defines devices. A case file itself never runs code."""

import importlib
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from stochastic.base.errors import InputError


def import_devices(names: Iterable[str]) -> None:
    """Each is a `.py` file, or a module that is installed or lies in the working folder.

    Its folder joins the path, so that worker processes can import it too.
    """
    for name in names:
        is_file, file = name.endswith(".py"), Path(name).resolve()
        if is_file and not file.is_file():
            raise InputError(f"--devices: there is no file {name}. Check its name.")
        folder = str(file.parent if is_file else Path.cwd())
        sys.path += [folder] * (folder not in sys.path)
        importlib.invalidate_caches()
        try:
            module = importlib.import_module(file.stem if is_file else name)
        except Exception as error:
            raise InputError(
                f"--devices {name}: {_why(error, file.stem if is_file else name)}"
            ) from None
        if is_file and Path(getattr(module, "__file__", None) or "").resolve() != file:
            raise InputError(f"--devices {name}: another module has that name. Rename the file.")


def _why(error: Exception, module: str) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}."):
        return "there is no such module. Give an installed one, or a file that ends in .py."
    frames = [own for own in traceback.extract_tb(error.__traceback__) if own.name == "<module>"]
    where = f"line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else "it"
    return f"{where} fails with {type(error).__name__}: {error}. Mend that."
