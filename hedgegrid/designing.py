"""`rank_designs`: what should be built?"""

import hashlib
import os
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, Unpack

from design.case import Case
from design.ranking import Ranking
from design.space import Sizes, distinct, grid_of
from hedgegrid.dispatching import CaseLike, Options, as_case, job_of, sun
from stochastic.errors import InputError
from stochastic.settings import Method, Progress, Settings


def rank_designs(
    case: CaseLike,
    designs: Iterable[Sizes] | None = None,
    *,
    dispatch: Method = "ph",
    top: int | None = None,
    workers: int | None = None,
    archive: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[Options],
) -> Ranking:
    """Rank designs by net present cost plus reliability cost, each operated by `dispatch`.

    A design is a mapping such as `{"roof.capacity_kw": 300}`, or a row of a DataFrame. Left out,
    they are every combination in the case's `[design.sizes]`. The options are those of `dispatch`.

    With `top`, designs that are proved to miss that many first places are skipped. The work is
    shared among MPI ranks, or else among `workers` processes (left out: one for each core).
    Findings go to `archive` as they come, and the same search resumes from it.
    """
    from loky import cpu_count

    from design.journal import Journal
    from design.search import Search
    from hedgegrid.archive import SearchArchive

    job, case = job_of(dispatch, options, progress), as_case(case)
    for name, value in (("top", top), ("workers", workers)):
        if value is not None and (type(value) is not int or value < 1):
            raise InputError(f"{name}: it is {value!r}. Give a whole number from 1 up.")
    # The leader's list holds, in case each rank drew its own at random.
    listed = job.team.once(lambda: _listed(case, designs))

    store, lines = None, list[str]()
    if archive is not None:
        store = SearchArchive(Path(archive), _fingerprint(case, job.settings))
        lines = job.team.once(store.resume)
    journal = Journal(lines, store.add if store else None)
    with job.budget.catching_interrupt():
        ranking = Search(case, sun, listed, job, journal, top).run(workers or cpu_count())
    if store is not None:
        job.team.once(lambda: store.finish(ranking))
    return ranking


def _listed(case: Case, designs: Any) -> list[Sizes]:
    if designs is None:
        return grid_of(case.design.sizes)
    return distinct(designs.to_dict("records") if hasattr(designs, "to_dict") else designs)


def _fingerprint(case: Case, settings: Settings) -> str:
    """All that a finding depends on. The sizes to try are not part of it, so a range can grow."""
    case_json = case.model_dump_json(exclude={"design": {"sizes"}})
    text = "\n".join([version("hedgegrid"), case_json, settings.model_dump_json()])
    return hashlib.sha256(text.encode()).hexdigest()
