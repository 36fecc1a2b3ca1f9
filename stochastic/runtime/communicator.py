"""The processes that share a job: the ranks of `mpiexec`, or this process alone."""

import os
import reprlib
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from stochastic.base.errors import HedgegridError, InputError

T = TypeVar("T")
R = TypeVar("R")

_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")
RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMIX_RANK")

_SECONDS_TO_MEET = 3.0
_chosen: ContextVar["Communicator | None"] = ContextVar("communicator", default=None)


class Communicator:
    """Every rank calls the same methods in the same order. An error on one is raised on all.

    If the others do not come to hear of an unforeseen error within seconds, it is raised on that
    rank alone, and the job is aborted when that rank exits.
    """

    def __init__(self, mpi_comm: Any = None) -> None:
        self.mpi_comm = mpi_comm
        self.size: int = 1 if mpi_comm is None else mpi_comm.size
        self.rank: int = 0 if mpi_comm is None else mpi_comm.rank
        self._stranded = False

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def each(self, work: Callable[[], R]) -> list[R]:
        """What the work gives on each rank."""
        if self.size == 1:
            return [work()]
        result, failure = None, None
        try:
            result = work()
        except Exception as error:
            failure = error
        if failure is None or (isinstance(failure, HedgegridError) and not self._stranded):
            wait(self.mpi_comm.Ibarrier())
        elif self._stranded or not wait(self.mpi_comm.Ibarrier(), _SECONDS_TO_MEET):
            # Nobody planned for this, and the others may be waiting for this rank elsewhere.
            from mpi4py.run import set_abort_status

            self._stranded = True
            set_abort_status(1)  # so that they end when this process does
            raise failure
        replies = self.mpi_comm.allgather((result, portable(failure, self.rank)))
        if failure is not None:
            raise failure
        for _, elsewhere in replies:
            if elsewhere is not None:
                raise elsewhere
        return [reply for reply, _ in replies]

    def apart(self, work: Callable[[], R]) -> R:
        """What the work gives on this rank. Only errors are shared."""
        own: list[R] = []
        self.each(lambda: own.append(work()))
        return own[0]

    def once(self, work: Callable[[], R]) -> R:
        """What the work gives on the leader, who alone does it."""
        return self.each(lambda: [work()] if self.leads else [])[0][0]

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The work on each item, which are dealt out in turn."""
        hands = self.each(lambda: [work(item) for item in items[self.rank :: self.size]])
        return [hands[i % self.size][i // self.size] for i in range(len(items))]

    def any(self, flag: bool) -> bool:
        return any(self.each(lambda: flag))

    @contextmanager
    def first(self, count: int) -> Iterator["Communicator | None"]:
        """A communicator of the first `count` ranks, for them, and None for the others."""
        if self.size <= count:
            yield self
            return
        mpi_comm = self.mpi_comm.Split(color=int(self.rank >= count), key=self.rank)
        try:
            yield Communicator(mpi_comm) if self.rank < count else None
        finally:
            mpi_comm.Free()


def wait(request: Any, seconds: float = float("inf")) -> bool:
    """Whether an MPI request ends in time. It sleeps, where MPI would spin on a core."""
    latest = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > latest:
            return False
        time.sleep(0.001)
    return True


def portable(error: Exception | None, rank: int) -> Exception | None:
    """An error in a form that is sure to survive pickling."""
    if error is None or isinstance(error, HedgegridError):
        return error
    if isinstance(error, MemoryError):
        return MemoryError()
    return RuntimeError(f"rank {rank} failed:\n{''.join(traceback.format_exception(error))}")


def launched_rank() -> int | None:
    """This process's rank, if an MPI launcher started it among others."""
    rank = next((os.environ[name] for name in RANK_VARIABLES if name in os.environ), None)
    sizes = [os.environ[name] for name in _SIZE_VARIABLES if name in os.environ]
    # In an interactive shell, `srun` may set a PMIx rank, which comes with no size.
    alone = "1" in (sizes or [os.environ.get("SLURM_STEP_NUM_TASKS", "")])
    return None if rank is None or alone else int(rank)


def world() -> Communicator:
    """Those who share the work at hand: a caller's communicator, or all who were launched."""
    return _chosen.get() or _launched()


@contextmanager
def working_with(mpi_comm: Any) -> Iterator[None]:
    """Within it, `world` is this communicator of mpi4py's. None leaves it as it is."""
    if mpi_comm is None:
        yield
        return
    if not hasattr(mpi_comm, "Ibarrier") or not mpi_comm:
        raise InputError(
            f"comm: it is {reprlib.repr(mpi_comm)}. Give a communicator of mpi4py's that this rank "
            "is in, such as MPI.COMM_SELF."
        )
    token = _chosen.set(Communicator(mpi_comm if mpi_comm.size > 1 else None))
    try:
        yield
    finally:
        _chosen.reset(token)


def leads(mpi_comm: Any = None) -> bool:
    """Whether this is the first rank of a communicator, or else of the `world`."""
    with working_with(mpi_comm):
        return world().leads


def own_cores() -> int:
    """How many worker processes to start. A rank leaves the other cores to the other ranks."""
    from loky import cpu_count  # it knows the limits of a container

    return int(cpu_count()) if launched_rank() is None else 1


@cache
def _launched() -> Communicator:
    """MPI is not touched unless there was a launcher."""
    if launched_rank() is None:
        return Communicator()
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError(
            "This was launched by MPI, but mpi4py cannot be loaded. Install hedgegrid's extra "
            "`mpi` (for the machine's own MPI) or `mpich` (which brings one)."
        ) from None
    if MPI.COMM_WORLD.size == 1 and any(name in os.environ for name in _SIZE_VARIABLES):
        raise InputError(
            "The launcher and mpi4py belong to different MPIs, so each rank would run alone. "
            "Use the mpiexec of the MPI that mpi4py loads."
        )
    return Communicator(MPI.COMM_WORLD)
