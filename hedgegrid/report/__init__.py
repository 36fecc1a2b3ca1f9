"""`write_report`: results as one HTML page that needs no network and no script.

Each kind of result has a module whose `section` turns it into the blocks of `page`. `contents`
lists those modules, and `page.html.jinja` lays the blocks out.
"""

import os
from collections.abc import Sequence
from pathlib import Path

from hedgegrid.archive import Result, load_archive
from hedgegrid.files import replacing
from stochastic.errors import InputError

Source = Result | str | os.PathLike[str]


def write_report(archives: Source | Sequence[Source], path: str | os.PathLike[str]) -> None:
    """Write one page about an archive or a result, or about several, in the order given.

    A dispatch that follows another of the same case is shown briefly, beside that one.
    """
    if isinstance(archives, str) or not isinstance(archives, Sequence):
        archives = [archives]
    if not archives:
        raise InputError("There is nothing to report. Give at least one archive.")
    results = [_result(source, Path(path)) for source in archives]

    from hedgegrid.report.contents import html  # matplotlib takes a second to import

    with replacing(Path(path)) as draft:
        draft.write_text(html(results), encoding="utf-8", newline="\n")


def _result(source: object, page: Path) -> Result:
    if isinstance(source, Result):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a result. Give one, or its archive.")
    if Path(source).resolve() == page.resolve():
        raise InputError(f"{page} would overwrite the archive. Choose another name.")
    return load_archive(source)
