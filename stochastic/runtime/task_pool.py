"""Deal tasks out to whoever is free: MPI ranks, or else the cores of this machine."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import partial
from itertools import islice
from typing import Any, Generic, TypeVar

from stochastic.base.errors import HedgegridWarning, Interrupted, NoSolutionError
from stochastic.runtime.communicator import RANK_VARIABLES, Communicator, portable
from stochastic.runtime.deadline import Deadline

T = TypeVar("T")
R = TypeVar("R")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_Warned = tuple[str, type[Warning]]

_work: Any = None
"""In a worker process: what it does with each task."""


class TaskPool(ExitStack, Generic[T, R]):
    """Tasks are drawn one at a time, so the results so far can decide which are still needed.

    Only the leader draws tasks and sees results. Work that Ctrl-C cuts short raises `Interrupted`,
    and is thrown away. The leader issues each warning of the other processes, once.
    """

    def __init__(
        self,
        work: Callable[[T, Deadline | None], R],
        comm: Communicator,
        workers: int,
        deadline: Deadline,
    ) -> None:
        super().__init__()
        self._work, self._comm, self._workers, self._deadline = work, comm, workers, deadline
        self._pool: Any = None
        self._warned: set[_Warned] = set()

    def run(self, tasks: Iterator[T], done: Callable[[T, R], None]) -> None:
        if self._comm.size > 1:
            self._comm.each(lambda: self._on_ranks(tasks, done))
        elif self._workers > 1:
            self._on_cores(tasks, done)
        else:
            with suppress(Interrupted):
                while not self._deadline.interrupted and (task := next(tasks, None)) is not None:
                    done(task, self._work(task, self._deadline))

    def _on_cores(self, tasks: Iterator[T], done: Callable[[T, R], None]) -> None:
        running: dict[Future[tuple[R, list[_Warned]]], T] = {}
        try:
            while not self._deadline.interrupted:
                for task in islice(tasks, self._workers - len(running)):
                    running[self._started_pool().submit(_do, task)] = task
                if not running:
                    return
                for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                    done(running.pop(future), self._heard(*future.result()))
        except BrokenExecutor:
            if not self._deadline.interrupted:  # Ctrl-C ends a worker that is still starting
                raise NoSolutionError(
                    "A worker process died, most likely for lack of memory. Use fewer workers."
                ) from None

    def _heard(self, result: R, warned: list[_Warned]) -> R:
        for warning in warned:
            if warning not in self._warned:
                self._warned.add(warning)
                warnings.warn(*warning, stacklevel=1)
        return result

    def _started_pool(self) -> Any:
        if self._pool is None:
            import loky  # unlike multiprocessing, it needs no `__main__` guard in a user's script

            self._pool = loky.ProcessPoolExecutor(
                self._workers,
                initializer=_start,
                initargs=(self._work, os.getpid()),
                env=_ONE_THREAD,
            )
            self.push(
                lambda failed, *_: self._pool.shutdown(
                    kill_workers=failed is not None or self._deadline.interrupted
                )
            )
        return self._pool

    def _on_ranks(self, tasks: Iterator[T], done: Callable[[T, R], None]) -> None:
        """Every rank works. A thread of the leader deals, so that nobody waits for its solve."""
        mpi_comm = self._comm.mpi_comm.Dup()
        with ThreadPoolExecutor(1) as thread:
            dealer = thread.submit(self._deal, mpi_comm, tasks, done) if self._comm.leads else None
            mpi_comm.send((mpi_comm.rank, None, None), dest=0, tag=0)
            while (task := _receive(mpi_comm, tag=1)) is not None:
                try:
                    work = partial(self._work, task, self._deadline)
                    result: Any = (work(), []) if self._comm.leads else _with_warnings(work)
                except Exception as error:
                    result = portable(error, mpi_comm.rank)
                mpi_comm.send((mpi_comm.rank, task, result), dest=0, tag=0)
        mpi_comm.Free()
        if dealer is not None:
            dealer.result()

    def _deal(self, mpi_comm: Any, tasks: Iterator[T], done: Callable[[T, R], None]) -> None:
        working, failure = mpi_comm.size, None
        while working:
            rank, task, result = _receive(mpi_comm, tag=0)
            following = None
            try:
                if isinstance(result, Exception):
                    raise result
                if task is not None:
                    done(task, self._heard(*result))
                if failure is None and not self._deadline.interrupted:
                    following = next(tasks, None)
            except Exception as error:  # every rank must still be told to stop
                failure = failure or error
            mpi_comm.send(following, dest=rank, tag=1)
            working -= following is None
        if failure is not None and not isinstance(failure, Interrupted):
            raise failure


def _receive(mpi_comm: Any, tag: int) -> Any:
    while (message := mpi_comm.improbe(tag=tag)) is None:
        time.sleep(0.002)
    return message.recv()


def _start(work: Any, parent: int) -> None:
    global _work
    _work = work
    for name in RANK_VARIABLES:  # a worker is no rank, and MPI would abort if it started as one
        os.environ.pop(name, None)
    with suppress(ValueError):  # Windows has neither `fork` nor the fault
        # Pyomo makes a semaphore. Under other methods, it is reported as leaked if we are killed.
        multiprocessing.set_start_method("fork", force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    threading.Thread(target=_die_with, args=(parent,), daemon=True).start()


def _die_with(parent: int) -> None:
    """A parent that is killed cannot dismiss its workers, who would wait for ever."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _do(task: Any) -> Any:
    return _with_warnings(partial(_work, task, None))


def _with_warnings(work: Callable[[], R]) -> tuple[R, list[_Warned]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", HedgegridWarning)
        result = work()
    return result, list(dict.fromkeys((str(own.message), own.category) for own in caught))
