"""Get tasks done that the checkpoint does not hold yet, on all ranks or cores."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from design.case.sizes import Sizes
from design.search.checkpoint import Checkpoint
from design.search.evaluate import Evaluator
from design.search.tasks import Finding, Kind, Task
from stochastic.base.errors import Interrupted
from stochastic.runtime.settings import Job, Tick
from stochastic.runtime.task_pool import TaskPool

RULES_AT_ONCE = 1000


class Candidate(NamedTuple):
    """Some sizes, which may leave ranges open, and the connection if those depend on it."""

    sizes: Sizes
    connection: str | None = None


class Work:
    """Every rank calls `do` and `stream`, and only the leader's tasks and checkpoint count."""

    def __init__(
        self,
        evaluator: Evaluator,
        checkpoint: Checkpoint,
        job: Job,
        pool: TaskPool[Task, list[Finding]],
    ) -> None:
        self._evaluator, self._checkpoint, self._job, self._pool = evaluator, checkpoint, job, pool

    def found(self, kind: Kind, candidate: Candidate) -> Finding | None:
        return self._checkpoint.get(kind, *candidate)

    def tasks(self, kind: Kind, candidates: Iterable[Candidate]) -> Iterator[Task]:
        """Of those that are not found yet. A rule takes many at once."""
        due = [candidate for candidate in candidates if self.found(kind, candidate) is None]
        if kind != "rule" and self._job.settings.method != "rule":
            yield from (Task(kind, [sizes], connection) for sizes, connection in due)
            return
        size = min(math.ceil(len(due) / self._job.comm.size), RULES_AT_ONCE) or 1
        for connection in dict.fromkeys(candidate.connection for candidate in due):
            own = [sizes for sizes, its in due if its == connection]
            yield from (Task(kind, own[i : i + size], connection) for i in range(0, len(own), size))

    def do(self, what: str | None, tasks: Sequence[Task]) -> None:
        """With a count of `what` is done."""
        left = len(tasks)

        def done(task: Task) -> None:
            nonlocal left
            left -= 1
            if what:
                self._job.say(Tick(what, len(tasks) - left, len(tasks)))

        self.stream(iter(tasks), done)

    def stream(self, tasks: Iterator[Task], done: Callable[[Task], None]) -> None:
        def keep(task: Task, findings: list[Finding]) -> None:
            self._checkpoint.add(task, findings)
            done(task)

        self._pool.run(tasks, keep)

    def together(self, tasks: Sequence[Task]) -> None:
        """One at a time, each shared among all ranks, as `ph` shares its bundles."""
        job = self._job
        with suppress(Interrupted):
            for task in job.comm.once(lambda: tasks):
                findings = self._evaluator.findings(task, job)
                job.comm.once(partial(self._checkpoint.add, task, findings))
