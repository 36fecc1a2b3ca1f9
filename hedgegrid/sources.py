"""What a report or an export is made from: a result, or the name of its archive."""

import os

from hedgegrid.archive import Result, load_archive
from hedgegrid.billing import Bill
from stochastic.errors import InputError

Source = Result | Bill | str | os.PathLike[str]


def result_of(source: object) -> Result | Bill:
    if isinstance(source, Result | Bill):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a result. Give one, or its archive.")
    return load_archive(source)
