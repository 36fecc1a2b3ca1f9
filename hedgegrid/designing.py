"""`rank_designs`: what should be built?"""

import hashlib
import json
import os
import reprlib
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any, Unpack

from design.case import Case
from design.space import Sizes, distinct, grid_of
from hedgegrid.dispatching import CaseLike, Options, as_case, job_of
from hedgegrid.results import Ranking
from hedgegrid.solar import sun
from stochastic.errors import InputError
from stochastic.settings import Job, Method, Progress, Settings
from stochastic.team import world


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

    Ctrl-C ranks what is finished. Under `mpiexec` every rank calls this and gets the result.
    """
    job, case = job_of(dispatch, options, progress), as_case(case)
    with job.budget.catching_interrupt():
        return search(case, designs, job, top, workers, None if archive is None else Path(archive))


def is_leader() -> bool:
    """Whether this process should print: the first rank under `mpiexec`, or one that runs alone."""
    return world().leads


def search(
    case: Case,
    designs: Iterable[Sizes] | None,
    job: Job,
    top: int | None,
    workers: int | None,
    archive: Path | None,
) -> Ranking:
    """The ranking, as part of a job that may be larger."""
    from loky import cpu_count  # it knows the limits of a container

    from design.journal import Journal
    from design.search import Search
    from hedgegrid.archive import SearchArchive

    for name, value in (("top", top), ("workers", workers)):
        if value is not None and (type(value) is not int or value < 1):
            raise InputError(f"{name}: it is {value!r}. Give a whole number from 1 up.")
    # The leader's list holds, in case each rank drew its own at random.
    listed = job.team.once(lambda: _listed(case, designs))

    store, journal = None, Journal()
    if archive is not None:
        store = SearchArchive(archive, _fingerprint(case, job.settings))
        journal = Journal(job.team.once(store.resume), store.add)
    found = Search(case, sun, listed, job, journal, top).run(workers or cpu_count())
    ranking = Ranking(**vars(found))  # with plots, of which `design` knows nothing
    if store is not None:
        job.team.once(lambda: store.finish(ranking))
    return ranking


def _listed(case: Case, designs: Any) -> list[Sizes]:
    if designs is None:
        return grid_of(case.design.sizes)
    if hasattr(designs, "columns"):
        return distinct(designs.to_dict("records"))
    if isinstance(designs, str | Mapping) or not isinstance(designs, Iterable):
        raise InputError(
            f"designs: it is {reprlib.repr(designs)}. Give a DataFrame or a list of designs, such "
            'as [{"roof.capacity_kw": 300}].'
        )
    return distinct(designs)


def _fingerprint(case: Case, settings: Settings) -> str:
    """All that a finding depends on. The sizes to try are not part of it, so a range can grow."""
    case_json = json.dumps(case.model_dump(exclude={"design": {"sizes"}}))
    text = "\n".join([version("hedgegrid"), case_json, settings.model_dump_json()])
    return hashlib.sha256(text.encode()).hexdigest()
