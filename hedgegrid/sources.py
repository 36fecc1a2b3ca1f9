"""What a report or an export is made from: a result, or the name of its archive."""

import os

from hedgegrid.archive import Result, load_archive
from stochastic.errors import InputError

Source = Result | str | os.PathLike[str]


def result_of(source: object) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a result. Give one, or its archive.")
    return load_archive(source)
