"""`write_report`: results as one HTML page that needs no network and no script.

Each kind of result has a module whose `section` turns it into the blocks of `page`. `contents`
lists those modules, and the templates lay the blocks out.
"""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hedgegrid.io.archive import ResultOrPath, result_of
from hedgegrid.io.atomic import replacing
from hedgegrid.output.year import with_year
from hedgegrid.results.ranking import Ranking
from stochastic.base.errors import InputError
from stochastic.runtime.communicator import leads


def write_report(
    archives: ResultOrPath | Sequence[ResultOrPath],
    path: str | os.PathLike[str],
    design: int | None = None,
    *,
    comm: Any = None,
) -> None:
    """Write one page about an archive or a result, or about several, in the order given.

    A dispatch that follows another of the same case is shown briefly, beside that one.
    Of a ranking, `design` is the place whose year is shown, in place of the best's.
    Under `mpiexec` only the first rank writes, of `comm` if one is given.
    """
    if isinstance(archives, str) or not isinstance(archives, Sequence):
        archives = [archives]
    if not archives:
        raise InputError("There is nothing to report. Give at least one archive.")
    files = [Path(source).resolve() for source in archives if isinstance(source, str | os.PathLike)]
    if Path(path).resolve() in files:
        raise InputError(f"{path} would overwrite the archive. Choose another name.")
    results = [result_of(source) for source in archives]
    if design is not None:
        rankings = [n for n, result in enumerate(results) if isinstance(result, Ranking)]
        for number in rankings or [0]:  # any other result is refused
            results[number] = with_year(results[number], design)
    if not leads(comm):
        return

    from hedgegrid.output.report.contents import html  # matplotlib takes a second to import

    with replacing(Path(path)) as draft:
        draft.write_text(html(results), encoding="utf-8", newline="\n")
