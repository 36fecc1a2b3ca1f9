"""End in failure with one message and the right exit status, however many ranks there are."""

import time
import traceback
from contextlib import suppress

from hedgegrid.cli.console import silence_stderr, tell
from stochastic.base.errors import HedgegridError, InfeasibleError, InputError
from stochastic.runtime.communicator import Communicator, launched_rank, world

_FAILED = 911  # a tag that nothing else uses
_SECONDS_TO_HEAR = 3.0


def fail(error: BaseException) -> int:
    """Tell the user, and return the exit status."""
    status, message = _verdict(error)
    comm = Communicator()
    with suppress(InputError):  # MPI itself may be what failed
        comm = world()
    if comm.size == 1:
        if not launched_rank():
            tell(message)
        return status

    failed = _ranks_that_failed(comm)
    if comm.rank == min(failed):
        tell(message)
    if len(failed) < comm.size:
        # The others wait for this rank in vain. Give the message time to leave, then end them.
        time.sleep(0.5 if comm.rank == min(failed) else 2)
        silence_stderr()  # MPI would add a report of its own
        comm.mpi_comm.Abort(status)
    return status


def _verdict(error: BaseException) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        return 130, "Interrupted."
    if isinstance(error, MemoryError):
        return 4, "Error: out of memory. Use fewer scenarios, steps or paths."
    for kind, status in ((InputError, 2), (InfeasibleError, 3), (HedgegridError, 4)):
        if isinstance(error, kind):
            return status, f"Error: {error}"
    report = "".join(traceback.format_exception(error))
    return 1, f"{report}This is a fault in hedgegrid. Please report it, with the case."


def _ranks_that_failed(comm: Communicator) -> set[int]:
    """Tell every rank of this failure, and listen a while for theirs."""
    others = set(range(comm.size)) - {comm.rank}
    sent = [comm.mpi_comm.isend(comm.rank, dest=rank, tag=_FAILED) for rank in others]
    failed, deadline = {comm.rank}, time.monotonic() + _SECONDS_TO_HEAR
    while len(failed) < comm.size and time.monotonic() < deadline:
        if (message := comm.mpi_comm.improbe(tag=_FAILED)) is None:
            time.sleep(0.005)
        else:
            failed.add(message.recv())
    if len(failed) == comm.size:
        for request in sent:
            request.wait()
    return failed
