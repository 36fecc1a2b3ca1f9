"""`rank_designs`: what should be built?"""

import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Unpack

from design.case.case import Case
from design.case.sizes import Key, Sizes, distinct, grid_of, key_of, ranges_of
from design.year.books import DesignYear
from hedgegrid.api.dispatch import Options, job_of
from hedgegrid.api.mpi import collective
from hedgegrid.io.case.load import CaseLike, as_case
from hedgegrid.io.fingerprints import Fingerprint, custom_devices, equations_digest, fingerprint
from hedgegrid.io.weather.clear_sky import sun
from hedgegrid.results.ranking import Ranking
from stochastic.base.errors import HedgegridError, InputError, warn
from stochastic.model.context import Range
from stochastic.runtime.communicator import own_cores, world
from stochastic.runtime.settings import Job, Method, Progress, Settings
from stochastic.site.site import Site


@collective
def rank_designs(
    case: CaseLike,
    designs: Iterable[Sizes] | None = None,
    *,
    dispatch: Method = "ph",
    top: int | None = None,
    workers: int | None = None,
    archive: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    comm: Any = None,
    **options: Unpack[Options],
) -> Ranking:
    """Rank designs by net present cost plus reliability cost, each operated by `dispatch`.

    A design is a mapping such as `{"roof.capacity_kw": 300}`, or a row of a DataFrame. Left out,
    they are every combination of the lists in the case's `[design.sizes]`, each with the best
    values of its ranges. The options are those of `dispatch`. With a `risk_weight`, a day costs
    what its risk-averse objective comes to, and the excess over its mean is the `risk_premium`.

    With `top`, designs that are proved to miss that many first places are skipped. The work is
    shared among MPI ranks, or else among `workers` processes (left out: one for each core).
    Findings go to `archive` as they come, and the same search resumes from it.

    Ctrl-C ranks what is finished. Under `mpiexec` every rank calls this and gets the result.
    """
    job, case = job_of(dispatch, options, progress), as_case(case)
    with job.deadline.catching_interrupt():
        path = None if archive is None else Path(archive)
        # A rule keeps no plans. Its year takes one pass, which is left until it is asked for.
        return search(case, designs, job, top, workers, path, keeps_year=dispatch != "rule")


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
    keeps_year: bool = False,
) -> Ranking:
    """The ranking, as part of a job that may be larger."""
    from design.search.checkpoint import Checkpoint
    from design.search.search import Search
    from hedgegrid.io.archive.search import SearchArchive

    for name, value in (("top", top), ("workers", workers)):
        if value is not None and (type(value) is not int or value < 1):
            raise InputError(f"{name}: it is {value!r}. Give a whole number from 1 up.")
    # The leader's list holds, in case each rank drew its own at random.
    listed = job.comm.once(lambda: _listed(case, designs))
    ranges = ranges_of(case.design.sizes, case.devices) if designs is None else {}

    if ranges and job.settings.textbook:
        raise InputError("textbook: it is for a dispatch, or for listed sizes. Leave it out.")

    def run(checkpoint: Checkpoint, earlier: DesignYear | None = None) -> Ranking:
        ready = job.interruptible(lambda: Search(case, sun, listed, ranges, job, checkpoint, top))
        found = ready.run(workers or own_cores())

        def year() -> DesignYear:
            if earlier and earlier.sizes == found.best.sizes:
                return earlier
            return ready.best_year(found)

        if keeps_year and not job.comm.any(job.deadline.interrupted):
            try:
                found = replace(found, year=job.comm.once(year))
            except HedgegridError as error:  # the ranking is worth having without it
                warn(f"The best design's year is not kept. {error}")
        return Ranking(**vars(found))  # with plots, of which `design` knows nothing

    if archive is None:
        return run(Checkpoint())
    inputs, equations = _inputs(case, ranges, job.settings), _equations(case, job.settings)
    with SearchArchive(archive, inputs, equations) as store:
        ranking = run(Checkpoint(job.comm.once(store.resume), store.add), store.year)
        job.comm.once(lambda: store.finish(ranking))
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


def _inputs(case: Case, ranges: Mapping[str, Range], settings: Settings) -> Fingerprint:
    """All that a finding depends on. The listed sizes are not part of it, so a list can grow."""
    unsized = dict(case) | {"design": case.design.replace(sizes={})}
    inputs = {"hedgegrid's version": version("hedgegrid"), **dict(settings), "case": unsized}
    inputs["textbook"] = settings.textbook or None  # as in archives that have no such option
    inputs["ranges"] = {path: own[:2] for path, own in ranges.items()}
    return fingerprint(inputs)


def _equations(case: Case, settings: Settings) -> Callable[[Sizes], str]:
    """The digest of a design's equations. For built-in devices, the version stands for them."""
    from design.year.periods import Year

    if not custom_devices(case):
        return lambda _: ""
    year = Year(case, sun, settings)

    def sites(sizes: Key) -> Iterator[Site]:
        yield from (period.site for period in year.periods(dict(sizes)))

    digest = cache(lambda sizes: equations_digest(sites(sizes)))
    return lambda sizes: digest(key_of(sizes))
